"""Compressed streams, known by their first bytes."""

import io
import re
import sys
from collections.abc import Callable
from typing import Any

from tallymark.readers.streams.stream import Stream, damaged

SUFFIXES = (".gz", ".gzip", ".zst", ".zstd", ".bz2", ".xz", ".tgz")
_STARTS = (b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"BZh91AY&SY", b"\xfd7zXZ\0", b"PK\x03\x04")
_WINDOW_BITS = 31
"""zstd and xz remember as much text as their writer chose to, which is at most 2 GiB."""


class _Members(io.RawIOBase):
    """Reads compressed streams that were joined. Python's readers ignore a damaged later one."""

    def __init__(self, source: Stream, start: Callable[[], Any]) -> None:
        self._source, self._start = source, start
        self._member = start()

    def readinto(self, buffer: Any) -> int:
        while True:
            data = b""
            if self._member.eof:
                data = self._member.unused_data.lstrip(b"\0")
                while not data and (more := self._source.read(1 << 16)):
                    data = more.lstrip(b"\0")
                if not data:
                    return 0
                self._member = self._start()
            elif self._member.needs_input and not (data := self._source.read(1 << 16)):
                raise EOFError("it ends in the middle of its compressed data")
            if text := self._member.decompress(data, len(buffer)):
                buffer[: len(text)] = text
                return len(text)


def _zstd_decompressor() -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    return zstd.ZstdDecompressor(options={zstd.DecompressionParameter.window_log_max: _WINDOW_BITS})


def check_started(stream: Stream) -> None:
    """Refuse a file with a compressed file's name that is cut off within its signature."""
    head = re.sub(rb"^BZh\d", b"BZh9", stream.peek(10))
    is_cut = any(start.startswith(head) and start != head for start in _STARTS)
    if is_cut and stream.name.lower().endswith((*SUFFIXES, ".zip", ".tar")):
        raise damaged(stream.name, f"it has {len(head)} bytes")


def decompressed(stream: Stream) -> Stream | None:
    """The stream's contents, or ``None`` if it is not compressed."""
    head = stream.peek(10)
    inner: Any
    if head.startswith(b"\x1f\x8b"):
        import gzip

        inner = gzip.GzipFile(fileobj=io.BufferedReader(stream, 1 << 18))
    elif re.match(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", head):
        inner = _Members(stream, _zstd_decompressor)
    elif re.match(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", head):
        import bz2

        inner = _Members(stream, bz2.BZ2Decompressor)
    elif head.startswith(b"\xfd7zXZ\0"):
        import lzma

        inner = _Members(stream, lambda: lzma.LZMADecompressor(memlimit=1 << _WINDOW_BITS))
    else:
        return None
    return Stream(stream.name, inner)
