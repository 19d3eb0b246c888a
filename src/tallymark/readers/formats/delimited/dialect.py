"""A delimited file's delimiter and header, from its first lines."""

import re
from dataclasses import dataclass

from tallymark import _native
from tallymark.readers.formats.header import filled, find_header, heads_figures, is_comment
from tallymark.readers.limits import MAX_COLUMNS
from tallymark.readers.options import ReadOptions

DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_SAMPLE_ROWS = 200
_SAMPLE_LINES = 20_000
"""With comments and empty rows, which do not count as rows of the sample."""
_SAMPLE_CELLS = 100_000
_SEP_LINE = re.compile(rb'"?sep=([^"\r\n\x80-\xff])"?[ ,;\t]*(?:\r\n?|\n|\Z)', re.IGNORECASE)

Sample = bytes | memoryview


@dataclass(frozen=True)
class Layout:
    """One way to read a sample."""

    delimiter: str
    padded: bool
    above: int
    """How many lines stand above the header."""
    start: int
    end: int
    """Where the header lies in the sample."""
    header: list[str]
    rows: list[list[str]]
    misquoted: float = 0
    """The share of rows whose quotes are not well formed."""
    unclosed: bool = False
    """Whether a quote in the header never closes."""

    def share(self, exactly: bool) -> float:
        """Of the rows that have as many cells as the header or, unless ``exactly``, no more."""
        width = len(self.header)
        rows = [row for row in self.rows if filled(row)]
        fits = (len(row) == width if exactly else not filled(row[width:]) for row in rows)
        return sum(fits) / len(rows) if rows else 1

    @property
    def only_comments(self) -> bool:
        return not self.rows and (not self.header or is_comment(self.header))

    @property
    def is_table(self) -> bool:
        """Whether text with no telling name is surely a table, and not lines with commas."""
        short_names = all(len(name) < 80 for name in self.header)
        return len(self.header) > 1 and short_names and self.share(exactly=True) >= 0.9


def _rows(
    sample: Sample, at: int, dialect: _native.Dialect
) -> tuple[list[list[str]], list[_native.DelimitedRow]]:
    """The first rows' cells, and their records."""
    rows: list[list[str]] = []
    records = []
    wanted, room = _SAMPLE_ROWS, _SAMPLE_CELLS
    while at < len(sample) and wanted and (room > 0 or wanted > _SAMPLE_ROWS - 4):
        record = dialect.row(sample, at, MAX_COLUMNS + 1)
        rows.append(record.cells)
        records.append(record)
        at = record.next
        if filled(rows[-1]) and not is_comment(rows[-1]):
            wanted -= 1
        room -= len(rows[-1])
        if room < -4 * _SAMPLE_CELLS or len(rows) > _SAMPLE_LINES or len(rows[-1]) > MAX_COLUMNS:
            break
    return rows, records


def _layout(
    sample: Sample, delimiter: str, options: ReadOptions, begin: int = 0, padded: bool = False
) -> Layout:
    """``begin`` is the size of a ``sep=`` line."""
    rows, records = _rows(sample, begin, _native.Dialect(delimiter, not options.no_quotes, padded))
    if options.skip is None and not options.no_header:
        at = find_header(rows)
    else:
        at = next((at for at, row in enumerate(rows) if filled(row)), len(rows))
    above = bool(begin) + sum(record.lines for record in records[:at])
    start = records[at - 1].next if at else begin
    if at == len(rows):
        return Layout(delimiter, padded, above, start, start, [], [])
    later_cells = [row[1:2] for row in rows[at:] if filled(row[1:2])] + [rows[at][1:]]
    spaced = all(cell.startswith(" ") for cells in later_cells for cell in cells if cell)
    if spaced and not padded and delimiter != " " and filled(rows[at][1:]):
        return _layout(sample, delimiter, options, begin, padded=True)
    misquoted = sum(x.stray or x.broken for x in records[at:]) / len(records[at:])
    if options.no_header:
        header = [""] * max(len(row) for row in rows)
        return Layout(delimiter, padded, above, start, start, header, rows[at:], misquoted)
    end, unclosed = records[at].next, records[at].broken
    return Layout(
        delimiter, padded, above, start, end, rows[at], rows[at + 1 :], misquoted, unclosed
    )


def find_layout(sample: Sample | str, options: ReadOptions, usual: str = ",") -> Layout:
    """The reading that gives the most even table. ``usual`` is what the file's name suggests.

    Bytes must be UTF-8.
    """
    text = sample.encode(errors="replace") if isinstance(sample, str) else sample
    if declared := _SEP_LINE.match(text):
        return _layout(text, options.delimiter or declared[1].decode(), options, declared.end())
    if options.delimiter:
        return _layout(text, options.delimiter, options)
    present = [x for x in DELIMITERS if x == usual or re.search(re.escape(x.encode()), text)]
    layouts = {x: _layout(text, x, options) for x in present}
    plain = layouts[usual]

    def merit(layout: Layout) -> tuple[float, ...]:
        even = layout.share(exactly=False) + layout.share(exactly=True) / 2 - layout.misquoted
        return (
            round(even, 1),
            layout.delimiter == "\t",
            len(layout.header),
            layout.delimiter == usual,
        )

    def splits_values(layout: Layout) -> bool:
        """Whether this takes one column's name for a title, and its lists for rows."""
        if layout.above <= plain.above or len(plain.header) != 1 or plain.share(exactly=True) < 1:
            return False
        ragged = layout.share(exactly=True) < 0.8 and not heads_figures(layout.header, layout.rows)
        return ragged or layout.misquoted > plain.misquoted

    if tables := [x for x in layouts.values() if len(x.header) > 1 and not splits_values(x)]:
        return max(tables, key=merit)
    # A single column of figures with decimal commas was saved with some other delimiter.
    cells = [",".join(row) for row in plain.rows if len(row) > 1]
    if usual == "," and cells and all(re.fullmatch(r"-?[\d.\s]+,\d+", cell) for cell in cells):
        return _layout(text, ";", options)
    return plain
