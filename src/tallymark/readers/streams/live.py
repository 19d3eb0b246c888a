"""Input that is still being written: a pipe, or a file that grows, is rotated or is truncated."""

import codecs
import io
import os
import select
import time
from typing import Any

from tallymark.readers.streams import archives, compression
from tallymark.readers.streams.stream import Stream

_POLL = 0.05
_GRACE = 0.5
"""How long a rotated file may be quiet before its writer is taken to have moved on."""
_REMEMBERED = 256


class Pipe(io.RawIOBase):
    """A pipe whose reads return whatever has arrived, and do not wait for a full buffer."""

    def __init__(self, name: str, descriptor: int) -> None:
        self.name, self._file = name, io.FileIO(descriptor, closefd=False)

    def ready(self, seconds: float) -> bool:
        return bool(select.select([self._file], [], [], seconds)[0])

    def readinto(self, buffer: Any) -> int:
        while (count := self._file.readinto(buffer)) is None:  # a pipe that does not block
            self.ready(1)
        return count


class Growing(io.RawIOBase):
    """A file that ends just when another takes its name, or when it is truncated."""

    def __init__(self, path: str, header: bytes = b"") -> None:
        self.name, self.file = path, io.FileIO(path)
        self.fate: str | None = None
        self.first_line = b""
        self._header = header
        """The header of the file before this one, in case this one has none."""
        self._tail, self._quiet_since = b"", time.monotonic()

    def close(self) -> None:
        self.file.close()
        super().close()

    def ready(self, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not self._has_news():
            if (left := deadline - time.monotonic()) <= 0:
                return False
            time.sleep(min(_POLL, left))
        return True

    def _has_news(self) -> bool:
        descriptor, position = self.file.fileno(), self.file.tell()
        # A truncated file may have grown past this position again, so compare the last bytes read.
        if os.pread(descriptor, len(self._tail), position - len(self._tail)) != self._tail:
            self.fate = "truncated"
        status = os.fstat(descriptor)
        if self.fate or status.st_size > position:
            return True
        try:
            named = os.stat(self.name)
        except FileNotFoundError:
            return False
        if os.path.samestat(named, status) or not named.st_size:
            self._quiet_since = time.monotonic()
        elif time.monotonic() - self._quiet_since > _GRACE:
            self.fate = "rotated"
        return bool(self.fate)

    def readinto(self, buffer: Any) -> int:
        while not self.ready(1):
            pass
        if self.fate:
            return 0
        if not self.file.tell() and (count := self._lend_header(buffer)):
            return count
        count = self.file.readinto(buffer) or 0
        self._tail = (self._tail + bytes(buffer[max(count - _REMEMBERED, 0) : count]))[
            -_REMEMBERED:
        ]
        self._quiet_since = time.monotonic()
        return count or self.readinto(buffer)

    def _lend_header(self, buffer: Any) -> int:
        if not self.first_line:
            while (
                b"\n" not in (head := os.pread(self.file.fileno(), 1 << 20, 0))
                and len(head) < 1 << 20
            ):
                if not os.path.exists(self.name) or not os.path.samefile(
                    self.name, self.file.fileno()
                ):
                    break
                time.sleep(_POLL)
            self.first_line = head.partition(b"\n")[0] + b"\n"
            if self._header and not shares_a_name(self.first_line, self._header):
                self.first_line = self._header
            else:
                self._header = b""
        count = min(len(self._header), len(buffer))
        buffer[:count], self._header = self._header[:count], self._header[count:]
        return count


def shares_a_name(line: bytes, header: bytes) -> bool:
    """Whether a line has more than half of a header's names."""

    def cells(text: bytes) -> set[bytes]:
        text = text.removeprefix(codecs.BOM_UTF8)
        return set(text.lower().translate(bytes.maketrans(b',;|"', b"    ")).split())

    return 2 * len(cells(line) & cells(header)) > len(cells(header))


def is_packed(path: str) -> bool:
    """Whether a file is compressed or in a binary format, and so does not grow a line at a time."""
    with open(path, "rb", buffering=0) as file:
        stream = Stream(path, file)
        head = stream.peek(512)
        return (
            head.startswith((b"PAR1\x15", b"PAR1\x19", b"ARROW1\0\0"))
            or archives.is_zip(head)
            or archives.is_tar(head)
            or compression.decompressed(stream) is not None
        )
