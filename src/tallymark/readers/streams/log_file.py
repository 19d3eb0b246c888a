"""A file that is read at any offset, while it may be renamed, truncated or deleted."""

import errno
import io
import os
import resource
from contextlib import suppress
from typing import IO, Any, cast

from tallymark.readers.streams import compression
from tallymark.readers.streams.stream import Stream

HEAD = 1 << 16
_HOLE = b"\0" * 4
"""No text starts like this, in any encoding."""


class Moved(FileNotFoundError):
    """A file is no longer where it was seen, or no longer holds what was read from it."""


def identity_of(status: os.stat_result) -> tuple[int, int]:
    return status.st_dev, status.st_ino


class Descriptors:
    """Keeps the files that were read last open, within a share of the process's limit."""

    def __init__(self) -> None:
        limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        self.most = max(min(limit if limit > 0 else 4096, 4096) // 4, 2)
        self.open: dict[LogFile, int] = {}

    def of(self, file: "LogFile") -> int:
        if (descriptor := self.open.pop(file, None)) is None:
            if len(self.open) >= self.most:  # a deleted file could not be opened again
                self.release(min(self.open, key=lambda x: not x.status.st_nlink))
            try:
                descriptor = os.open(file.path, os.O_RDONLY | os.O_NONBLOCK)
            except FileNotFoundError:
                raise Moved(errno.ENOENT, os.strerror(errno.ENOENT), file.path) from None
            if identity_of(os.fstat(descriptor)) != file.identity:
                os.close(descriptor)
                raise Moved(errno.ENOENT, "Another file has this name", file.path)
        self.open[file] = descriptor
        return descriptor

    def release(self, file: "LogFile") -> None:
        if file in self.open:
            os.close(self.open.pop(file))

    def close(self) -> None:
        for file in list(self.open):
            self.release(file)


class LogFile:
    """Its text is what follows any leading NULs, after decompression.

    A writer that does not append leaves those NULs when its file is truncated.
    """

    def __init__(self, path: str, status: os.stat_result, descriptors: Descriptors) -> None:
        self.path, self.status, self.identity = path, status, identity_of(status)
        self.zeros, self.packed = 0, False
        self._descriptors, self._known = descriptors, False
        self._unpacked: _Unpacked | None = None

    @property
    def version(self) -> tuple[int, int]:
        return self.status.st_size, self.status.st_mtime_ns

    @property
    def length(self) -> int | None:
        """The size of its text when it was last seen, unless it is compressed."""
        self._examine()
        return None if self.packed else max(self.status.st_size - self.zeros, 0)

    def seen(self, path: str, status: os.stat_result) -> None:
        before, self.path, self.status = self.version, path, status
        if before != self.version:
            self.forget()

    def forget(self) -> None:
        self._known, self._unpacked = False, None

    def raw(self, start: int, size: int) -> bytes:
        return os.pread(self._descriptors.of(self), size, start)

    def read(self, start: int, size: int) -> bytes:
        self._examine()
        if not self.packed:
            return self.raw(self.zeros + start, size)
        if not self._unpacked or not self._unpacked.reaches(start, size):
            self._unpacked = _Unpacked(self)
        return self._unpacked.read(start, size)

    def _examine(self) -> None:
        if self._known:
            return
        start = self.raw(0, 16)
        self.packed = compression.decompressed(Stream(self.path, io.BytesIO(start))) is not None
        if self.packed:
            self._unpacked = _Unpacked(self)
            self.zeros = self._unpacked.zeros
        else:
            self.zeros = self._after_zeros() if start.startswith(_HOLE) else 0
        self._known = True

    def _after_zeros(self) -> int:
        edge = self.raw(self.zeros - 1, 2) if self.zeros else b""
        if len(edge) == 2 and not edge[0] and edge[1]:
            return self.zeros
        at = 0
        with suppress(OSError, AttributeError):
            at = os.lseek(self._descriptors.of(self), 0, os.SEEK_DATA)
        while (block := self.raw(at, HEAD)) and not block.lstrip(b"\0"):
            at += len(block)
        return at + len(block) - len(block.lstrip(b"\0"))


class _Raw(io.RawIOBase):
    def __init__(self, file: LogFile) -> None:
        self._file, self._at = file, 0

    def readinto(self, buffer: Any) -> int:
        data = self._file.raw(self._at, len(buffer))
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)


class _Unpacked:
    """Goes forward through a compressed file. It keeps the head, and what it gave last."""

    def __init__(self, file: LogFile) -> None:
        packed = Stream(file.path, cast("IO[bytes]", _Raw(file)))
        self._stream = compression.decompressed(packed) or packed
        self.zeros, head = 0, self._next(HEAD)
        if head.startswith(_HOLE):
            while head.startswith(b"\0"):
                text = head.lstrip(b"\0")
                self.zeros += len(head) - len(text)
                head = text + self._next(HEAD - len(text))
        self._head = self._kept = head
        self._start = 0

    def _next(self, size: int) -> bytes:
        parts = []
        while size > 0 and (part := self._stream.read(min(size, 1 << 20))):
            parts.append(part)
            size -= len(part)
        return b"".join(parts)

    def reaches(self, start: int, size: int) -> bool:
        return start >= self._start or start + size <= HEAD

    def read(self, start: int, size: int) -> bytes:
        if start + size <= HEAD:
            return self._head[start : start + size]
        while self._kept and (end := self._start + len(self._kept)) < start:
            self._start, self._kept = end, self._next(1 << 20)
        kept = self._kept[start - self._start :]
        self._start, self._kept = start, kept + self._next(size - len(kept))
        return self._kept[:size]
