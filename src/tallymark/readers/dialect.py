"""A delimited file's delimiter and header, from its first lines."""

import csv
import io
import re
from dataclasses import dataclass

from tallymark.readers.header import filled, find_header, is_comment
from tallymark.readers.options import ReadOptions

DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Layout:
    """One way to read a sample."""

    delimiter: str
    padded: bool
    above: int
    """How many lines stand above the header."""
    header_lines: int
    header: list[str]
    rows: list[list[str]]

    def share(self, exactly: bool) -> float:
        """Of the rows that have as many cells as the header or, unless ``exactly``, no more."""
        width = len(self.header)
        rows = [row for row in self.rows if filled(row)]
        fits = (len(row) == width if exactly else not filled(row[width:]) for row in rows)
        return sum(fits) / len(rows) if rows else 1

    @property
    def is_table(self) -> bool:
        """Whether text with no telling name is surely a table, and not lines with commas."""
        short_names = all(len(name) < 80 for name in self.header)
        return len(self.header) > 1 and short_names and self.share(exactly=True) >= 0.9


def _rows(
    sample: str, delimiter: str, quotes: bool, padded: bool
) -> tuple[list[list[str]], list[int]]:
    """The first rows, and the line that each starts on, with one more for the end."""
    reader = csv.reader(
        io.StringIO(sample, newline=""),
        delimiter=delimiter,
        quoting=csv.QUOTE_MINIMAL if quotes else csv.QUOTE_NONE,
        skipinitialspace=padded,
    )
    rows, starts, wanted = [], [0], _SAMPLE_ROWS
    try:
        for row in reader:
            rows.append(row)
            starts.append(reader.line_num)
            wanted -= not is_comment(row)
            if not wanted:
                break
    except csv.Error:  # a very long cell; the rows before it are enough
        pass
    return rows, starts


def _layout(sample: str, delimiter: str, options: ReadOptions, padded: bool = False) -> Layout:
    rows, starts = _rows(sample, delimiter, not options.no_quotes, padded)
    if options.skip is None and not options.no_header:
        at = find_header(rows)
    else:
        at = next((at for at, row in enumerate(rows) if filled(row)), len(rows))
    if at == len(rows):
        return Layout(delimiter, padded, starts[at], 0, [], [])
    later_cells = [row[1:2] for row in rows[at:] if len(row) > 1] + [rows[at][1:]]
    spaced = all(cell.startswith(" ") for cells in later_cells for cell in cells)
    if spaced and not padded and delimiter != " " and len(rows[at]) > 1:
        return _layout(sample, delimiter, options, padded=True)
    if options.no_header:
        width = max(len(row) for row in rows)
        return Layout(delimiter, padded, starts[at], 0, [""] * width, rows[at:])
    return Layout(
        delimiter, padded, starts[at], starts[at + 1] - starts[at], rows[at], rows[at + 1 :]
    )


def find_layout(sample: str, options: ReadOptions, usual: str = ",") -> Layout:
    """The reading that gives the most even table. ``usual`` is what the file's name suggests."""
    if declared := re.match(r'"?sep=(.)"?[ ,;\t]*\r?\n', sample, re.IGNORECASE):
        delimiter = options.delimiter or declared[1]
        if delimiter.isascii() and delimiter != '"':
            return _layout("\n" + sample[declared.end() :], delimiter, options)
    if options.delimiter:
        return _layout(sample, options.delimiter, options)
    layouts = {x: _layout(sample, x, options) for x in DELIMITERS if x == usual or x in sample}

    def merit(layout: Layout) -> tuple[float, ...]:
        even = round(layout.share(exactly=False) + layout.share(exactly=True) / 2, 1)
        return even, layout.delimiter == "\t", len(layout.header), layout.delimiter == usual

    if tables := [layout for layout in layouts.values() if len(layout.header) > 1]:
        return max(tables, key=merit)
    # A single column of figures with decimal commas was saved with some other delimiter.
    cells = [",".join(row) for row in layouts[usual].rows if len(row) > 1]
    if usual == "," and cells and all(re.fullmatch(r"-?[\d.\s]+,\d+", cell) for cell in cells):
        return _layout(sample, ";", options)
    return layouts[usual]
