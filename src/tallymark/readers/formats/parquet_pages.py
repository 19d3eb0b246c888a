"""Decodes the usual Parquet columns from their pages: flat numbers, times and strings.

Any thread can decode any range of rows, and strings are not copied out of their pages, so this is
quicker than Arrow's reader. Every other type, encoding and codec is left to that.
"""

import json
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import pyarrow as pa

from tallymark import _native
from tallymark.core.errors import FormatError

_DATA, _DICTIONARY, _DATA_V2 = 0, 2, 3
_PLAIN, _CODED, _RUNS = 0, (2, 8), 3
_ENCODINGS = {"PLAIN", "PLAIN_DICTIONARY", "RLE_DICTIONARY", "RLE", "BIT_PACKED"}
_CODECS = {"UNCOMPRESSED", "SNAPPY", "ZSTD", "GZIP", "BROTLI"}
_VIEW = 16
_FIXED = {
    "INT32": (4, (pa.int32(), pa.uint32(), pa.date32())),
    "INT64": (8, (pa.int64(), pa.uint64())),
    "FLOAT": (4, (pa.float32(),)),
    "DOUBLE": (8, (pa.float64(),)),
}
_UNITS = {"ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_MOST_PAGE_BYTES = 16 << 20
_LEAST_PAGE_ROWS = 500
"""With smaller pages, the time for each in Python would outweigh the gain."""


@dataclass(frozen=True)
class Layout:
    type: Any
    width: int
    nullable: bool


def layout_of(field: Any, leaf: Any) -> Layout | None:
    """How a top-level column's values lie, if this module can read them as Arrow would."""
    kind, physical = field.type, leaf.physical_type
    if leaf.max_repetition_level or leaf.max_definition_level > 1 or kind.num_fields:
        return None
    width, kinds = _FIXED.get(physical, (0, ()))
    if physical == "BYTE_ARRAY" and kind in (pa.string(), pa.large_string(), pa.string_view()):
        kind, width = pa.string_view(), _VIEW
    elif physical == "INT64" and pa.types.is_timestamp(kind):
        stored = json.loads(leaf.logical_type.to_json()).get("timeUnit")
        width *= stored == _UNITS.get(kind.unit, "")
    elif kind not in kinds:
        return None
    return Layout(kind, width, leaf.max_definition_level == 1) if width else None


@dataclass(frozen=True)
class _Page:
    header: _native.PageHeader
    start: int
    """Where its bytes are in the file, after the header."""


class Pages:
    """One column of one row group. ``is_usual`` tells whether this module can decode it."""

    def __init__(self, source: Any, chunk: Any, span: tuple[int, int], layout: Layout) -> None:
        self._source, self._codec, self._layout = source, chunk.compression, layout
        self._dictionary: _Page | None = None
        self._pages: list[_Page] = []
        self.is_usual = self._codec in _CODECS and _ENCODINGS.issuperset(chunk.encodings)
        self.is_usual = (
            self.is_usual and not chunk.file_path and self._walk(*span, chunk.num_values)
        )
        self.starts = list(accumulate((page.header.values for page in self._pages), initial=0))
        """Each page's first row, and then the number of rows."""
        self.nbytes = sum(page.header.unpacked for page in self._pages)

    def _walk(self, at: int, end: int, rows: int) -> bool:
        """Whatever is odd is left for Arrow to read, or to refuse."""
        most = rows // _LEAST_PAGE_ROWS + 2
        while rows > 0 and len(self._pages) < most:
            header = _header_at(self._source, at, end)
            if header is None or not _is_usual(header, self._layout):
                return False
            page, at = _Page(header, at + header.size), at + header.size + header.packed
            if header.type != _DICTIONARY:
                self._pages.append(page)
                rows -= header.values
            elif self._dictionary or self._pages:
                return False
            else:
                self._dictionary = page
            if at > end or (header.encoding in _CODED and not self._dictionary):
                return False
        return rows == 0

    def _unpacked(self, pages: list[_Page], keeps: bool) -> Iterator[tuple[Any, Any]]:
        """Of each of these neighbours: its levels, if the column may have nulls, and its values.

        One read and one buffer serve them all, since each call lets another thread take Python's
        lock. Without ``keeps``, each page overwrites the one before.
        """
        start = pages[0].start
        size = pages[-1].start + pages[-1].header.packed - start
        packed = self._source.get_stream(start, size).read_buffer(size)
        rooms = [page.header.unpacked + _native.SNAPPY_SLACK for page in pages]
        space = pa.allocate_buffer((sum if keeps else max)(rooms) * (self._codec == "SNAPPY"))
        for page, at in zip(pages, accumulate(rooms, initial=0), strict=False):
            data = packed[page.start - start :][: page.header.packed]
            yield self._unpack(page.header, data, space, at * keeps)

    def _unpack(
        self, header: _native.PageHeader, data: Any, space: Any, at: int
    ) -> tuple[Any, Any]:
        levels = None
        if len(data) < header.packed or header.checksum not in (None, _crc(data, header)):
            raise FormatError("a page is cut short, or fails its checksum")
        size = header.unpacked - header.level_bytes
        if header.type == _DATA_V2:
            levels, data = data[: header.level_bytes], data[header.level_bytes :]
        if size and header.is_packed and self._codec == "SNAPPY":
            _native.unsnap(data, memoryview(space)[at : at + size + _native.SNAPPY_SLACK])
            data = space[at : at + size]
        elif size and header.is_packed and self._codec != "UNCOMPRESSED":
            data = pa.decompress(data, size, self._codec)
        if header.type == _DATA and self._layout.nullable:
            end = 4 + int.from_bytes(data[:4], "little")
            if end > len(data):
                raise FormatError("a page's levels run past its end")
            levels, data = data[4:end], data[end:]
        return levels if self._layout.nullable else None, data

    def read(self, rows: range) -> Any:
        """These rows, as an Arrow array. Strings that are all coded stay a dictionary."""
        layout, size, start, stop = self._layout, len(rows), rows.start, rows.stop
        chosen = range(bisect_right(self.starts, start) - 1, bisect_left(self.starts, stop))
        coded = [self._pages[at].header.encoding in _CODED for at in chosen]
        entries, count, buffers = None, 0, []
        if self._dictionary and any(coded):
            count = self._dictionary.header.values
            _, data = next(self._unpacked([self._dictionary], True))
            entries, buffers = pa.allocate_buffer(count * layout.width), [data]
            target: Any = layout.width, entries, bytearray(count // 8 + 1), 0, None, 0
            _native.decode_page(None, data, False, 0, count, 0, *target)
        as_codes = layout.width == _VIEW and all(coded) and count > 0
        width, looked_up = (4, None) if as_codes else (layout.width, entries)
        values, nulls = pa.allocate_buffer(size * width), 0
        validity = bytearray(b"\xff") * (size // 8 + 1)
        pages = self._unpacked(self._pages[chosen.start : chosen.stop], width == _VIEW)
        for at, is_coded, (levels, data) in zip(chosen, coded, pages, strict=True):
            first, last = max(self.starts[at], start), min(self.starts[at + 1], stop)
            part = first - self.starts[at], last - first
            target = width, values, validity, first - start, looked_up, count
            nulls += _native.decode_page(levels, data, is_coded, *part, len(buffers), *target)
            buffers += [data] * (width == _VIEW and not is_coded)
        own = [pa.py_buffer(validity) if nulls else None, values]
        if not as_codes:
            return pa.Array.from_buffers(layout.type, size, own + buffers * (width == _VIEW), nulls)
        texts = pa.Array.from_buffers(layout.type, count, [None, entries, *buffers])
        kind = pa.dictionary(pa.int32(), layout.type)
        return pa.DictionaryArray.from_buffers(kind, size, own, texts, nulls)


def row_ranges(
    columns: Iterable[Pages], step: int, needed: Sequence[int] | None
) -> Iterator[range]:
    """Ranges of about ``step`` rows, cut where the largest column's pages are.

    With ``needed``, just the pages that hold one of those rows.
    """
    starts = max(columns, key=lambda pages: pages.nbytes).starts
    if needed is not None:
        for at in sorted({bisect_right(starts, row) for row in needed}):
            yield from _cut(starts[at - 1], starts[at], step)
        return
    count = -(-starts[-1] // step)
    cuts = sorted(
        {starts[bisect_left(starts, starts[-1] * at // count)] for at in range(count + 1)}
    )
    for start, stop in pairwise(cuts):
        yield from _cut(start, stop, step)


def _cut(start: int, stop: int, step: int) -> Iterator[range]:
    """A page is unpacked once for each range in it, so just a very long one is cut."""
    step = stop - start if stop - start <= 2 * step else step
    return (range(at, min(at + step, stop)) for at in range(start, stop, step))


def _crc(data: Any, header: _native.PageHeader) -> int | None:
    return None if header.checksum is None else zlib.crc32(data)


def _header_at(source: Any, at: int, end: int) -> _native.PageHeader | None:
    """A header is short, unless it holds the page's least and greatest strings."""
    for size in 1 << 9, 1 << 16:
        try:
            if at < end and (found := _native.page_header(source.read_at(min(size, end - at), at))):
                return found
        except FormatError:
            break
    return None


def _is_usual(header: _native.PageHeader, layout: Layout) -> bool:
    sizes = header.packed, header.unpacked
    if not 0 <= header.level_bytes <= min(sizes) <= max(sizes) <= _MOST_PAGE_BYTES:
        return False
    if header.repetition_bytes or (
        header.type != _DATA_V2 and (header.level_bytes or not header.is_packed)
    ):
        return False
    if header.type == _DICTIONARY:
        return header.encoding in (_PLAIN, _CODED[0]) and 0 <= 4 * header.values <= header.unpacked
    levels_fit = header.level_encoding == _RUNS or not layout.nullable
    is_data = header.type in (_DATA, _DATA_V2) and header.values > 0
    return is_data and levels_fit and header.encoding in (_PLAIN, *_CODED)
