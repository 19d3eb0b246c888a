"""A large object as a file, whose blocks are fetched in parallel just before they are read."""

import io
import threading
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import Any

from tallymark.readers.sources.stores.version import Version
from tallymark.readers.streams.stream import Ranges

BLOCK = 2 << 20
"""The most bytes that are asked for ahead in one request."""
AHEAD = 8 * BLOCK
"""How many bytes may be fetched before anything has begun to read them."""
EDGE = 1 << 16
"""How much is kept of an object's start, and of a Parquet file's end, where its index is."""
_GAP = 1 << 15
"""Ranges this close are fetched as one."""
_LEAST = AHEAD // 32
"""What a small block counts as, which bounds the number of requests that are ahead."""


@dataclass(eq=False, slots=True)
class _Block:
    start: int
    end: int
    turn: tuple[int, float]
    """Its stage, and how far through its range it starts."""
    unread: int
    fetched: Future[tuple[memoryview, int]] | None = None
    begun: bool = False

    @property
    def cost(self) -> int:
        return max(self.end - self.start, _LEAST)


def _planned(stages: Iterable[Ranges]) -> list[_Block]:
    """In the order of the file."""
    cuts = sorted(
        (at, min(at + BLOCK, end), (stage, (at - start) / (end - start)))
        for stage, ranges in enumerate(stages)
        for start, end in ranges
        for at in range(start, end, BLOCK)
    )
    blocks: list[_Block] = []
    for start, end, turn in cuts:
        if blocks and 0 <= start - (last := blocks[-1]).end <= _GAP and end - last.start <= BLOCK:
            last.end, last.turn, last.unread = end, min(turn, last.turn), last.unread + end - start
        else:
            blocks.append(_Block(start, end, turn, end - start))
    return blocks


class Blocks(io.RawIOBase):
    """Each thread has its own position. Until ``expect`` is called, all is expected, in order."""

    def __init__(
        self, version: Version, pool: Executor, ahead: int, on_read: Callable[[], None]
    ) -> None:
        self._version, self._pool, self._ahead, self._on_read = version, pool, ahead, on_read
        self._lock, self._here = threading.Lock(), threading.local()
        size = self._size = version.size
        head, came = version.fetch(0, EDGE)
        self._edges = {0: head}
        if bytes(head[:4]) == b"PAR1":
            self._edges[size - EDGE], came = version.fetch(size - EDGE, size)
        version.confirm(came)
        self._plan([[(EDGE, size)]] if len(self._edges) == 1 else [])

    def expect(self, stages: Iterable[Ranges]) -> None:
        """What lies in the edges is there already."""
        end = max(self._edges) or self._size
        self._plan([(max(a, EDGE), min(b, end)) for a, b in ranges] for ranges in stages)
        with self._lock:
            self._fetch_ahead()

    def arrow_file(self) -> Any:
        import pyarrow as pa

        return pa.PythonFile(self, "r")

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return int(getattr(self._here, "position", 0))

    def seek(self, offset: int, whence: int = 0) -> int:
        self._here.position = offset + (0, self.tell(), self._size)[whence]
        return self.tell()

    def read(self, size: int = -1) -> bytes:
        at, parts = self.tell(), []
        end = self._size if size < 0 else min(at + size, self._size)
        while at < end:
            parts.append(self._some(at, end))
            at += len(parts[-1])
        self.seek(at)
        return b"".join(parts)

    def readinto(self, buffer: Any) -> int:
        at = self.tell()
        end = min(at + len(buffer), self._size)
        part = self._some(at, end) if at < end else b""
        buffer[: len(part)] = part
        self.seek(at + len(part))
        return len(part)

    def _plan(self, stages: Iterable[Ranges]) -> None:
        self._blocks = _planned(stages)
        self._coming = deque(sorted(self._blocks, key=lambda block: block.turn))
        self._waiting = 0

    def _fetch(self, block: _Block) -> None:
        block.fetched = self._pool.submit(self._version.fetch, block.start, block.end)
        self._waiting += block.cost

    def _fetch_ahead(self) -> None:
        while self._coming and self._waiting < self._ahead:
            if not (block := self._coming.popleft()).begun:
                self._fetch(block)

    def _some(self, at: int, end: int) -> memoryview:
        """At least one of the bytes from ``at`` to ``end``."""
        self._on_read()
        for start, data in self._edges.items():
            if start <= at < start + len(data):
                return data[at - start : end - start]
        with self._lock:
            index = bisect_right(self._blocks, at, key=lambda block: block.start)
            start, fetched = at, None
            if index and at < (block := self._blocks[index - 1]).end and block.unread > 0:
                start, end, fetched = block.start, min(end, block.end), self._begin(block)
                block.unread -= end - at
                block.fetched = fetched if block.unread > 0 else None
        data, came = fetched.result() if fetched else self._version.fetch(at, end)
        self._version.confirm(came)
        return data[at - start : end - start]

    def _begin(self, block: _Block) -> Future[tuple[memoryview, int]] | None:
        if not block.begun:
            if block.fetched is None:
                self._fetch(block)
            block.begun, self._waiting = True, self._waiting - block.cost
            self._fetch_ahead()
        return block.fetched
