"""CSV and its kin. The extension finds whole records, and Arrow parses each piece of them."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

from tallymark import _native
from tallymark.core.errors import CapacityError
from tallymark.readers.cells import Cells
from tallymark.readers.dialect import DELIMITERS, Layout, find_layout
from tallymark.readers.header import is_second_header
from tallymark.readers.kinds import Kind
from tallymark.readers.limits import MAX_LINE, PIECE
from tallymark.readers.notes import BLANK, SHORT, Notes
from tallymark.readers.options import ReadOptions
from tallymark.readers.table import Piece, Rows, Table, unique_names
from tallymark.readers.text import Block, Text

_TOTALS = re.compile(rb"(?:\A|\n)[^\w\n]*(?:grand )?(?:totals?|sum)\b[^\n]*\s*\Z", re.IGNORECASE)
_FENCE = re.compile(rb"(?<=\n)```\s*\Z")


def read_delimited(text: Text, options: ReadOptions, notes: Notes, usual: str) -> Table:
    blocks = text.blocks()
    head = next(blocks, Block(memoryview(b""), 1))
    # The header and a few rows, also where a title fills a block or the table is very wide.
    while head.newlines < 20 and len(head.text) < PIECE:
        if (more := next(blocks, None)) is None:
            break
        head = Block(memoryview(b"".join((head.text, more.text))), head.line)
    layout = find_layout(str(head.text, "utf-8"), options, usual)
    if not layout.header and head.text.tobytes().strip(b' \t\r\n",;|'):
        raise CapacityError(
            f"{text.name}: no header is in sight. If the first row is not one, pass --no-header "
            "or --skip; if it has a stray quote, pass --no-quotes."
        )
    _tell(text.name, layout, usual, options, notes)
    names, unnamed = unique_names(text.name, layout.header)
    text.piece_size = min(max(PIECE, len(names) << 18), 8 * PIECE)
    if taken := layout.above + layout.header_lines:
        head = head.after_lines(taken)
    reader = _Reader(text.name, layout, names, options, notes)
    pieces = partial(reader.pieces, chain([head], blocks) if names else iter(()))
    return Table(text.name, names, pieces, set() if options.no_header else unnamed)


def _tell(file: str, layout: Layout, usual: str, options: ReadOptions, notes: Notes) -> None:
    if not layout.header:
        return
    if layout.delimiter not in (usual, options.delimiter) and len(layout.header) > 1:
        shown = DELIMITERS.get(layout.delimiter, repr(layout.delimiter))
        notes.about(file, f"cells are split at {shown}; --delimiter overrides that")
    if layout.padded:
        notes.about(file, "a space follows every delimiter, and is not counted as part of a cell")
    if layout.above:
        lines = "1 line" if layout.above == 1 else f"{layout.above:,} lines"
        notes.about(file, f"skipped {lines} above the header; --skip overrides that")
    if not options.no_header and is_second_header(layout.rows):
        notes.about(file, "the row under the header looks like units or names, and counts as data")


class _Reader:
    def __init__(
        self, file: str, layout: Layout, names: list[str], options: ReadOptions, notes: Notes
    ) -> None:
        self._file, self._layout, self._names, self._notes = file, layout, names, notes
        self._quotes = not options.no_quotes
        self._dialect = _native.Dialect(layout.delimiter, self._quotes, layout.padded)

    def pieces(self, blocks: Iterator[Block], wanted: list[str] | None) -> Iterator[Piece]:
        columns = self._names if wanted is None else wanted
        rest = Block(memoryview(b""), 1)
        upcoming = next(blocks, None)
        while (block := upcoming) is not None:
            if rest.text:
                block = Block(memoryview(b"".join((rest.text, block.text))), rest.line)
            if (upcoming := next(blocks, None)) is None:
                block = self._last(block)
            last = upcoming is None or len(rest.text) > MAX_LINE
            size, regular = self._dialect.cut(block.text, last)
            rest = block.after(size) if size < len(block.text) else Block(block.text[:0], 1)
            if size:
                yield partial(self._load, Block(block.text[:size], block.line), regular, columns)

    def _last(self, block: Block) -> Block:
        tail = block.text[-2000:].tobytes()
        if self._layout.above and (fence := _FENCE.search(tail)):
            return Block(block.text[: -len(fence[0])], block.line)
        if len(self._names) > 1 and _TOTALS.search(tail):
            self._notes.about(self._file, "the last row looks like a total, and counts as data")
        return block

    def _load(self, block: Block, regular: bool, columns: list[str]) -> Rows:
        import pyarrow as pa

        def mend() -> _native.Mended:
            return self._dialect.mend(block.text, len(self._names))

        def place(row: int) -> str:
            return f"line {block.line + mend().lines()[row]:,}"

        if regular and not self._layout.padded and not self._dialect.has_blank_line(block.text):
            try:
                return self._parse(block.text, columns, place)
            except pa.ArrowInvalid:
                pass
        mended = mend()
        rows = self._parse(mended.text(), columns, place)
        rows.counts = {BLANK: mended.blank, SHORT: mended.lengthened}
        if mended.bad:
            cause = (
                f"the row has {mended.first_bad_cells:,} cells, and the header has "
                f"{len(self._names):,}. Check its quotes, the --delimiter and the lines to --skip"
                if mended.first_bad_cells
                else "a quote opens here and never closes. Close it, or pass --no-quotes"
            )
            rows.reject(f"line {block.line + mended.first_bad_line:,}", cause, mended.bad)
        return rows

    def _parse(self, text: bytes | memoryview, columns: list[str], place: Any) -> Rows:
        import pyarrow as pa
        from pyarrow import csv

        if not text:
            return Rows(0, {}, place)
        converted = columns or self._names[:1]
        table = csv.read_csv(
            pa.BufferReader(pa.py_buffer(text)),
            csv.ReadOptions(use_threads=False, block_size=len(text) + 1, column_names=self._names),
            csv.ParseOptions(
                delimiter=self._layout.delimiter,
                quote_char='"' if self._quotes else False,
                newlines_in_values=True,
            ),
            csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(converted, pa.string()),
                include_columns=converted,
            ),
        )
        cells = {name: Cells(table.column(name), Kind.WRITTEN) for name in columns}
        return Rows(table.num_rows, cells, place)
