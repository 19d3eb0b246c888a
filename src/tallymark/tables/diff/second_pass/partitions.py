"""Holds the chunks of both sides, and gives them back in parts that fit in memory."""

import pickle
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import IO, NamedTuple

import numpy as np

from tallymark.core.errors import SourceError
from tallymark.tables.diff.second_pass.chunk import Chunk

MOST_HELD = 48 << 20
_BITS = 4


class Partition(NamedTuple):
    chunks: list[Chunk]
    whole_keys: bool
    """Whether it has all the rows of its keys. Those of one key are parted if they do not fit."""


class Partitions:
    """Past ``MOST_HELD`` bytes, rows go to temporary files by some bits of their keys. A file that
    is too large is parted again, by the next bits, when it is read."""

    def __init__(self, shift: int = 0, by: str = "keys") -> None:
        self._shift, self._by = shift, by
        self._held: list[Chunk] = []
        self._nbytes = 0
        self._files: dict[int, IO[bytes]] = {}
        self._stack, self._lock = ExitStack(), threading.Lock()
        self._some: set[int] = set()
        """Two or more of the keys, if there are so many."""

    def close(self) -> None:
        with suppress(OSError):  # what could not be written is not needed any more
            self._stack.close()

    def add(self, chunk: Chunk) -> None:
        with self._lock:
            if len(self._some) < 2:
                words = getattr(chunk, self._by)
                self._some |= {int(words.min()), int(words.max())}
            self._held.append(chunk)
            self._nbytes += chunk.nbytes
            while self._held and self._nbytes > MOST_HELD:
                self._spill(self._held.pop(0))

    def _spill(self, chunk: Chunk) -> None:
        numbers = getattr(chunk, self._by) >> np.uint64(self._shift) & np.uint64(2**_BITS - 1)
        with _naming_the_folder():
            for number in range(2**_BITS):
                if len(rows := np.flatnonzero(numbers == number)):
                    if number not in self._files:
                        self._files[number] = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
                    pickle.dump(chunk.taken(rows), self._files[number], pickle.HIGHEST_PROTOCOL)

    def __iter__(self) -> Iterator[Partition]:
        whole_keys = self._by == "keys"
        if self._held:
            yield Partition(self._held, whole_keys)
        for number in sorted(self._files):
            if len(self._some) < 2 and not whole_keys:
                yield from (Partition([x], False) for x in _spare_copies(self._files[number]))
                continue
            deeper = (self._shift + _BITS, self._by) if len(self._some) > 1 else (0, "rows")
            with closing(Partitions(*deeper)) as parts:
                for chunk in _chunks(self._files[number]):
                    parts.add(chunk)
                self._files[number].close()
                yield from parts


def _spare_copies(file: IO[bytes]) -> Iterator[Chunk]:
    """Of a file with just copies of one row, those that the other side has no match for."""
    net = sum(int(x.counts.sum()) * (2 * x.side - 1) for x in _chunks(file))
    side, spare = int(net > 0), abs(net)
    for chunk in _chunks(file):
        if spare and chunk.side == side:
            yield (kept := chunk.at_most(np.full_like(chunk.counts, spare)))
            spare -= int(kept.counts.sum())


def _chunks(file: IO[bytes]) -> Iterator[Chunk]:
    """The file has no name, so it holds just what this process wrote."""
    with _naming_the_folder():
        end = file.tell()
        file.seek(0)
    while file.tell() < end:
        yield pickle.load(file)


@contextmanager
def _naming_the_folder() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SourceError(
            f"the rows that differ could not be kept in {tempfile.gettempdir()}: "
            f"{error.strerror}. Make room there, or set TMPDIR to another folder."
        ) from None
