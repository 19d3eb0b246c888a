"""CSV and its kin. The extension finds whole records, and Arrow parses each piece of them."""

import re
from collections.abc import Iterator
from functools import cache, partial
from itertools import chain
from typing import Any

import numpy as np

from tallymark import _native
from tallymark.core.errors import InputError
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.formats.delimited.dialect import DELIMITERS, Layout, find_layout
from tallymark.readers.formats.delimited.quoting import Quoting, best_quoting
from tallymark.readers.formats.header import (
    is_comment,
    locate_header,
    tell_of_header,
    tell_of_last_row,
)
from tallymark.readers.formats.table import Piece, Rows, Table, unique_names
from tallymark.readers.limits import MAX_LINE, PIECE
from tallymark.readers.notes import BLANK, SHORT, Notes
from tallymark.readers.options import ReadOptions
from tallymark.readers.streams.text import Block, Text

_FENCE = re.compile(rb"(?<=[\r\n])```\s*\Z")
_CONTENT = re.compile(rb'[^\s",;|]')
_PIECE_CELLS = 6 << 20
"""The most cells in a piece, once its short rows are filled."""

_STRAY = "kept quotes that close in mid-cell as text, in {count:,} row{s}"
_HEADERS = "counted {count:,} repeat{s} of the header as data; pass joined files one by one"
_SWALLOWED = (
    "quotes join {count:,} line{s} that look like whole rows to the row above; "
    "if the quotes are plain text, pass --no-quotes"
)


def read_delimited(text: Text, options: ReadOptions, notes: Notes, usual: str) -> Table:
    text.keeps_returns = text.marks_pauses = True
    blocks = text.blocks()
    head, layout = _head(blocks, options, usual)
    if layout.doubtful:
        locate_header(
            text.name, layout.sampled, lambda at: f"line {head.line + layout.lines[at]:,}"
        )
    if layout.unclosed:
        raise InputError(
            f"{text.name}, line {head.line + layout.above:,}: a quote opens in the header and "
            "never closes. Close it, or pass --no-quotes."
        )
    names, unnamed = unique_names(text.name, layout.header)
    if layout.only_comments and (
        _CONTENT.search(head.text, layout.end) or any(_CONTENT.search(x.text) for x in blocks)
    ):
        raise InputError(
            f"{text.name}: no header is in sight. Pass --skip with the number of lines above it."
        )
    _tell(text.name, layout, usual, options, notes)
    if not options.no_header:
        tell_of_header(text.name, layout.header, layout.rows, names, notes)
    text.piece_size = _piece_size(len(names), text.piece_size)
    header = head.text[layout.start : layout.end].tobytes().rstrip(b"\r\n")
    reader = _Reader(text.name, layout, header, names, options, notes)
    # A live stream may pause here, and its first rows must not wait for the next.
    first = [head.after(layout.end), *[head.split(len(head.text))[1]] * text.live]
    body = chain(first, blocks) if names else iter(())
    return Table(
        text.name, names, partial(reader.pieces, body), set() if options.no_header else unnamed
    )


def _piece_size(columns: int, usual: int) -> int:
    """Each column of each piece has a fixed cost, so a wide table takes larger pieces."""
    return min(max(usual, columns << 18), 3 * usual)


def _head(blocks: Iterator[Block], options: ReadOptions, usual: str) -> tuple[Block, Layout]:
    """The header and a few rows, also where comments fill a block or the table is very wide."""
    head = next(blocks, Block(memoryview(b""), 1))
    while True:
        layout = find_layout(head.text, options, usual)
        rows = [row for row in layout.rows if not (is_comment(row) and is_comment(layout.header))]
        enough = len(rows) >= 20 and not layout.unclosed
        if enough or len(head.text) >= PIECE or (more := next(blocks, None)) is None:
            return head, layout
        if not more.text and rows and not layout.unclosed:
            return head, layout
        head += more


def _lines(count: int) -> str:
    return "1 line" if count == 1 else f"{count:,} lines"


def _tell(file: str, layout: Layout, usual: str, options: ReadOptions, notes: Notes) -> None:
    if options.skip or layout.skips_text:
        first = "first row" if options.no_header else "header"
        notes.leave_out(file, f"{_lines((options.skip or 0) + layout.above)} above the {first}")
    if not layout.header:
        return
    if layout.delimiter not in (usual, options.delimiter) and len(layout.header) > 1:
        shown = DELIMITERS.get(layout.delimiter, repr(layout.delimiter))
        notes.about(file, f"cells are split at {shown}; --delimiter overrides that")
    if layout.padded:
        notes.about(file, "a space follows every delimiter, and is not counted as part of a cell")
    given = Quoting.given(options)
    if layout.quoting.quote != given.quote:
        notes.about(file, "cells are in single quotes; --quote overrides that")
    if layout.quoting.escape != given.escape:
        notes.about(file, "a backslash is read as an escape; --escape none overrides that")
    if layout.row_names:
        notes.about(file, "the header is one cell short, so the first column is read as row names")
    if layout.above:
        notes.about(file, f"skipped {_lines(layout.above)} above the header; --skip overrides that")


class _Reader:
    def __init__(
        self,
        file: str,
        layout: Layout,
        header: bytes,
        names: list[str],
        options: ReadOptions,
        notes: Notes,
    ) -> None:
        self._file, self._layout, self._names, self._notes = file, layout, names, notes
        self._header = header if len(names) > 1 else b""
        self._places = {name: at for at, name in enumerate(names)}
        self._size = _piece_size(len(names), PIECE)
        self._options = options
        self._dialect = layout.quoting.dialect(layout.delimiter, layout.padded)

    def pieces(self, blocks: Iterator[Block], wanted: list[str] | None) -> Iterator[Piece]:
        columns = self._names if wanted is None else wanted
        rest = Block(memoryview(b""), 1)
        upcoming = next(blocks, None)
        while upcoming is not None:
            block, upcoming = rest + upcoming, next(blocks, None)
            if upcoming is None:
                block = self._last(block)
            size, regular = self._dialect.cut(block.text, upcoming is None)
            whole, rest = block.split(size)
            yield from (partial(self._load, x, regular, columns) for x in self._parts(whole))
            if len(rest.text) > MAX_LINE:  # too long for a record, so its quote never closes
                line, rest = rest.split(self._dialect.size_of(rest.text, 1))
                yield partial(self._load, line, False, columns)

    def _parts(self, block: Block) -> Iterator[Block]:
        """Split a block so that no part has too many bytes, or too many cells once it is filled."""
        lines = block.newlines
        parts = max(-(-lines * len(self._names) // _PIECE_CELLS), len(block.text) // self._size)
        while block.text:
            rows = lines // max(parts, 1) + 1
            size = self._dialect.size_of(block.text, rows) if parts > 1 else len(block.text)
            part, block = block.split(size)
            yield part

    def _last(self, block: Block) -> Block:
        tail = block.text[-2000:].tobytes()
        if self._layout.above and (fence := _FENCE.search(tail)):
            self._notes.leave_out(self._file, "the closing fence")
            return block.split(len(block.text) - len(fence[0]))[0]
        lines = tail.rstrip(b' \t\r\n"' + self._layout.delimiter.encode()).splitlines()
        if len(self._names) > 1 and len(lines) > 1:
            row = lines[-1].decode(errors="replace").split(self._layout.delimiter)
            tell_of_last_row(self._file, row, self._notes)
        return block

    def _load(self, block: Block, regular: bool, columns: list[str]) -> Rows:
        def mend() -> _native.Mended:
            return self._dialect.mend(block.text, len(self._names))

        def place(row: int) -> str:
            return f"line {block.line + mend().lines()[row]:,}"

        blank, headers, null_mark = self._dialect.survey(block.text, self._header)
        null_mark = null_mark and self._options.escape is None and "\\N" not in self._options.null
        rows = None
        if regular and not (blank or null_mark or block.returns or self._layout.padded):
            rows = self._parse(block.text, columns, place, self._layout.quoting.quote)
        if rows is None:
            mended = mend()
            if mended.uneven or (null_mark and not self._layout.quoting.escape):
                self._check_quoting(block, mended)
            rows = self._mended(mended, block, columns, place)
        rows.counts[_HEADERS] = headers
        rows.counts[_SWALLOWED] = self._swallowed(block, rows)
        return rows

    def _check_quoting(self, block: Block, mended: _native.Mended) -> None:
        """Stop where a block is written in another way than the first lines suggested."""
        layout, text = self._layout, block.text.tobytes()
        current = layout.quoting

        @cache
        def fit(quoting: Quoting) -> _native.Mended:
            dialect = quoting.dialect(layout.delimiter, layout.padded)
            return mended if quoting == current else dialect.mend(text, len(self._names))

        best = best_quoting(text, layout.delimiter, current, self._options, fit)
        if best != current:
            line = block.line + (mended if mended.uneven else fit(best)).first_odd_line
            marks = "quotes" if best.quote != current.quote else "backslashes"
            raise InputError(
                f"{self._file}, line {line:,}: from about here, {marks} are not used as in the "
                f"first lines. Pass {best.flags(current)} to read the file as these rows suggest, "
                f"or {current.flags(best)} to read it as it began."
            )

    def _swallowed(self, block: Block, rows: Rows) -> int:
        """How many lines a stray quote may have joined to the row above.

        That is suspected where every line, quoted or not, has the delimiters of a whole row.
        """
        lines = block.newlines + (block.text[-1] not in b"\r\n") - rows.counts.get(BLANK, 0)
        joined = lines - rows.size - rows.bad
        if not joined or len(self._names) == 1:
            return 0
        found = np.count_nonzero(np.frombuffer(block.text, np.uint8) == ord(self._layout.delimiter))
        return joined if found == lines * (len(self._names) - 1) else 0

    def _mended(self, mended: _native.Mended, block: Block, columns: list[str], place: Any) -> Rows:
        rows = self._parse(mended.text(), columns, place, '"')
        assert rows is not None
        rows.counts = {BLANK: mended.blank, SHORT: mended.lengthened, _STRAY: mended.stray}
        if mended.bad:
            cause = (
                f"the row has {mended.first_bad_cells:,} cells, and the header has "
                f"{len(self._names):,}. Check its quotes, the --delimiter and the lines to --skip"
                if mended.first_bad_cells
                else "a quote opens here and never closes. Close it, or pass --no-quotes"
            )
            rows.reject(f"line {block.line + mended.first_bad_line:,}", cause, mended.bad)
        return rows

    def _parse(
        self, text: bytes | memoryview, columns: list[str], place: Any, quote: str
    ) -> Rows | None:
        """``None`` if some record does not have the header's number of cells."""
        import pyarrow as pa

        if not text:
            return Rows(0, {}, place)
        names = dict.fromkeys(columns)
        places = [self._places[name] for name in names]
        split = _native.split_cells(text, self._layout.delimiter, quote, len(self._names), places)
        if split is None:
            return None
        size, buffers = split
        arrays = (
            pa.Array.from_buffers(pa.string(), size, [None, *map(pa.py_buffer, x)]) for x in buffers
        )
        cells = {name: Cells(x, Kind.WRITTEN) for name, x in zip(names, arrays, strict=True)}
        return Rows(size, cells, place)
