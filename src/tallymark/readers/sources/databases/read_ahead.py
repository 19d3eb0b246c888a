"""Reads a driver's batches on a thread of their own."""

import queue
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from tallymark.core.threads import uninterrupted

Item = TypeVar("Item")

_AHEAD = 2
_GLANCE = 0.1


def read_ahead(items: Iterator[Item], cancel: Callable[[], None]) -> Iterator[Item]:
    """The same items. The next are fetched while these are sketched.

    A driver that waits on its server does not see Ctrl-C, but this thread does. If the items are
    not read to their end, ``cancel`` is called until the driver returns.
    """
    ready: queue.Queue[tuple[bool, Any]] = queue.Queue(_AHEAD)
    stop = threading.Event()

    def fetch() -> None:
        try:
            for item in items:
                ready.put((True, item))
                if stop.is_set():
                    break
            getattr(items, "close", tuple)()
            ready.put((False, None))
        except BaseException as error:
            ready.put((False, error))

    thread = threading.Thread(target=fetch, name="tallymark-driver", daemon=True)
    more = True
    try:
        with uninterrupted():
            thread.start()
        while more:
            more, item = ready.get()
            if more:
                yield item
            elif item is not None:
                raise item
    finally:
        stop.set()
        while more and thread.is_alive():
            cancel()
            try:
                more, _ = ready.get(timeout=_GLANCE)
            except queue.Empty:
                continue
        if thread.ident is not None:
            thread.join()
