"""How many threads a call may use, and an ordered map over them."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from numbers import Integral
from typing import TypeVar

from tallymark.core.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_cap: int | None = None


def set_threads(n: int | None) -> None:
    """Cap the threads that one call uses. Results do not depend on it.

    ``None`` goes back to ``TALLYMARK_THREADS`` or, without that, to every core.
    """
    global _cap
    _cap = None if n is None else thread_count(n)


def thread_count(asked: int | None = None) -> int:
    if asked is not None:
        if not isinstance(asked, Integral) or asked < 1:
            raise InputError(f"threads must be a whole number of at least 1, not {asked!r}.")
        return int(asked)
    if _cap is not None:
        return _cap
    if text := os.environ.get("TALLYMARK_THREADS", "").strip():
        if not text.isdecimal() or int(text) < 1:
            raise InputError(f"TALLYMARK_THREADS is {text!r}. Set it to 1 or more, or unset it.")
        return int(text)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def ordered_map(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    threads: int | None = None,
    spare: int = 2,
) -> Iterator[Result]:
    """Like ``map``, on threads, with at most ``spare`` more items in flight than threads.

    ``items`` is read by the caller's thread alone. No thread outlives the iteration, so a process
    can fork between calls.
    """
    threads = thread_count(threads)
    rest = iter(items)
    head = list(islice(rest, 2 if threads > 1 else 0))
    if len(head) < 2:
        yield from map(work, chain(head, rest))
        return

    from concurrent.futures import Future, ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads, thread_name_prefix="tallymark")
    try:
        flying: deque[Future[Result]] = deque(pool.submit(work, item) for item in head)
        head.clear()
        for item in rest:
            flying.append(pool.submit(work, item))
            while len(flying) >= threads + spare:
                yield flying.popleft().result()
        while flying:
            yield flying.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until a change of many steps is whole."""
    import signal

    previous, caught = signal.getsignal(signal.SIGINT), []
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda *details: caught.append(details))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if caught:
            previous(*caught[0])
