"""How far a log has been read, and how to know it again under another name."""

import hashlib
import os
from dataclasses import dataclass, field
from typing import Self

from tallymark.core.wire import Reader, Writer

SETTLED_OPTIONS = ("format", "delimiter", "quote", "escape", "encoding", "time_format", "decimal")
MOST_MARKED = 1 << 20


def digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:16]


@dataclass(frozen=True)
class Mark:
    """A digest of the bytes that reading ``size`` of them from ``start`` gave."""

    start: int
    size: int
    digest: bytes

    @classmethod
    def of(cls, start: int, data: bytes) -> Self:
        return cls(start, min(len(data), MOST_MARKED), digest(data[:MOST_MARKED]))


@dataclass
class Position:
    """Offsets are into a file's text: after decompression, and after any leading NULs."""

    origin: str
    """The name that the log was written under."""
    path: str
    identity: tuple[int, int] = (0, 0)
    """The device and the inode."""
    found_at: int = 0
    """When the file had last been changed as it was found, in nanoseconds."""
    finished: tuple[int, int] = (0, 0)
    """The file's size and time of change, if it was read to its end."""
    marks: list[Mark] = field(default_factory=list)
    """The first one ends with the first row. A file that has had no row has none."""
    zeros: int = 0
    offset: int = 0
    lines: int = 0
    """How many lie before the offset."""
    rows: int = 0
    """How many rows after the offset are counted."""
    counted: int = 0
    """How many rows are counted in all."""
    context: bytes = b""
    """What a reader needs before the text at the offset, such as the header."""
    carried: bytes = b""
    """The start of the first line, which a truncation left in the file before."""
    options: dict[str, str] = field(default_factory=dict)
    """The reading options that the text before the offset has settled."""
    passed: bool = False
    """Whether it was rotated before the watch began, and so is not to be read."""
    truncated: bool = False
    """Whether its writer went on in the same file after a truncation."""
    gone: bool = False

    def write(self, out: Writer) -> None:
        for name in self.origin, self.path:
            out.blob(os.fsencode(name))
        for count in *self.identity, self.finished[0]:
            out.count(count)
        out.signed(self.finished[1])
        out.signed(self.found_at)
        out.count(self.passed | self.truncated << 1 | self.gone << 2)
        for count in self.zeros, self.offset, self.lines, self.rows, self.counted, len(self.marks):
            out.count(count)
        for mark in self.marks:
            out.count(mark.start)
            out.count(mark.size)
            out.blob(mark.digest)
        out.blob(self.context)
        out.blob(self.carried)
        out.count(len(self.options))
        for name, value in self.options.items():
            out.text(name)
            out.text(value)

    @classmethod
    def read(cls, source: Reader) -> Self:
        names = [bytes(source.blob()) for _ in range(2)]
        source.check(not any(b"\0" in x for x in names), "a file's name has a NUL")
        new = cls(os.fsdecode(names[0]), os.fsdecode(names[1]))
        new.identity = source.count(2**64 - 1), source.count(2**64 - 1)
        new.finished, new.found_at = (source.count(), source.signed()), source.signed()
        flags = source.count(7)
        new.passed, new.truncated, new.gone = (bool(flags & x) for x in (1, 2, 4))
        new.zeros, new.offset, new.lines, new.rows, new.counted = (
            source.count(2**60) for _ in range(5)
        )
        new.marks = [
            Mark(source.count(2**60), source.count(MOST_MARKED), bytes(source.blob()))
            for _ in range(source.count(16))
        ]
        new.context, new.carried = bytes(source.blob()), bytes(source.blob())
        for _ in range(source.count(len(SETTLED_OPTIONS))):
            name = source.text()
            source.check(name in SETTLED_OPTIONS, "a reading option is unknown")
            new.options[name] = source.text()
        return new
