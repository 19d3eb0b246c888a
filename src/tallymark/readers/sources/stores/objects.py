"""The objects that some URLs stand for, as one source."""

import io
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from tallymark.core.errors import SourceError
from tallymark.readers.formats.opener import Opener
from tallymark.readers.formats.table import Table
from tallymark.readers.notes import Notes, Progress
from tallymark.readers.sources.held import Held
from tallymark.readers.sources.paths import expand
from tallymark.readers.sources.stores.blocks import AHEAD, Blocks
from tallymark.readers.sources.stores.listing import Listing
from tallymark.readers.sources.stores.version import Listed, Version
from tallymark.readers.streams.stream import Stream

SMALL = 1 << 19
"""An object up to this size is fetched whole."""
_REQUESTS = 16
"""How many are in flight at most."""


class Objects(Held):
    typed = False

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(_REQUESTS, thread_name_prefix="tallymark-store")
        self.listing = Listing(self._pool)
        self._interrupted, self._finished = False, 0
        self._stream: Stream | None = None
        self._progress: Progress | None = None

    def find(self, urls: Sequence[str]) -> "Objects":
        """List the objects, once for all passes."""
        self.name, self._urls = ", ".join(urls), urls
        found = expand(self._urls, Notes(), self.listing)
        self.files = len(found)
        self.size = sum(self.listing.objects[url].size for url, _ in found)
        return self

    @property
    def position(self) -> int:  # type: ignore[override]
        return self._finished + (self._stream.position if self._stream else 0)

    def tables(self, opener: Opener) -> Iterator[Table]:
        self._interrupted, self._finished, self._stream = False, 0, None
        self._progress = opener.notes.progress
        found = expand(self._urls, opener.notes, self.listing)
        objects = [self.listing.objects[url] for url, _ in found]
        streams = self._streams(objects, opener.glance)
        for (_, folders), listed, stream in zip(found, objects, streams, strict=True):
            self._stream = stream
            for table in opener.below(folders).tables(stream):
                self._progress = None
                yield table
            self._finished, self._stream = self._finished + listed.size, None

    def interrupt(self) -> None:
        self._interrupted = True

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _streams(self, objects: list[Listed], glance: bool) -> Iterator[Stream]:
        """In order. The next ones are opened while one is read."""
        opening: deque[Future[Stream]] = deque()
        for listed in objects:
            opening.append(self._pool.submit(self._open, listed, glance))
            if glance or len(opening) > _REQUESTS:
                self._on_read()
                yield opening.popleft().result()
        while opening:
            yield opening.popleft().result()

    def _open(self, listed: Listed, glance: bool) -> Stream:
        if listed.size <= SMALL:
            return Stream(listed.url, io.BytesIO(listed.whole()))
        blocks: Any = Blocks(Version(listed), self._pool, 0 if glance else AHEAD, self._on_read)
        return Stream(listed.url, blocks, remote=blocks)

    def _on_read(self) -> None:
        if self._interrupted:
            raise SourceError(f"{self.name}: the read was stopped.")
        if self._progress:  # a zip is fetched whole before it gives a row
            self._progress(0, self.position, self.size)
