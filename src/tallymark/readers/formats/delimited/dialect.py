"""A delimited file's delimiter, quoting and header, from its first lines."""

import re
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import accumulate

from tallymark import _native
from tallymark.core.errors import InputError
from tallymark.readers.formats.delimited.quoting import Quoting, best_quoting
from tallymark.readers.formats.header import (
    filled,
    heads_figures,
    is_comment,
    is_figure,
    search_header,
)
from tallymark.readers.limits import MAX_COLUMNS
from tallymark.readers.options import ReadOptions

DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_SAMPLE_ROWS = 200
_SAMPLE_LINES = 20_000
"""With comments and empty rows, which do not count as rows of the sample."""
_SAMPLE_CELLS = 100_000
_SEP_LINE = re.compile(rb'"?sep=([^"\r\n\x80-\xff])"?[ ,;\t]*(?:\r\n?|\n|\Z)', re.IGNORECASE)
_SPACED_NAMES = re.compile(rb'(?:#.*\n)*+"[^"\r\n]*"(?:(?: "[^"\r\n]*")++[\r\n]|\r?\n"1" )')
"""How R's write.table starts a file. Spaces split cells in no other file, unless by a flag."""

Sample = bytes | memoryview


@dataclass(frozen=True)
class Layout:
    """One way to read a sample."""

    delimiter: str
    padded: bool
    quoting: Quoting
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
    row_names: bool = False
    """Whether the header is written without a cell for the first column."""
    doubtful: bool = False
    """Whether what stands above the header may be data."""
    sampled: list[list[str]] = field(default_factory=list)
    """Every row of the sample, from the top."""
    lines: list[int] = field(default_factory=list)
    """How many lines stand above each of those."""

    @property
    def skips_text(self) -> bool:
        """Whether some line above the header is not blank."""
        above = (x for x, line in zip(self.sampled, self.lines, strict=False) if line < self.above)
        return self.lines[0] > 0 or any(map(filled, above))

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
        even = self.share(exactly=True) >= 0.9
        return len(self.header) > 1 and short_names and even and not self.doubtful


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


def _layout(text: bytes, delimiter: str, options: ReadOptions, begin: int = 0) -> Layout:
    """The layout under the quoting that fits best. ``begin`` is the size of a ``sep=`` line."""
    if delimiter in (options.quote, options.escape):
        raise InputError(
            f"{delimiter} is taken as the delimiter, so it cannot be the --quote or the --escape. "
            "Pass the file's --delimiter."
        )

    @cache
    def under(quoting: Quoting) -> Layout:
        return _layout_under(text, delimiter, quoting, options, begin)

    @cache
    def fit(quoting: Quoting) -> _native.Mended:
        layout = under(quoting)
        body = text[layout.end if layout.row_names else layout.start :]
        return quoting.dialect(delimiter, layout.padded).mend(body, max(len(layout.header), 1))

    first = Quoting.given(options)
    single = replace(first, quote="'")
    if (
        single in first.rivals(text, delimiter, options)
        and _is_single_quoted(under(first))
        and fit(single).uneven <= fit(first).uneven
    ):
        first = single
    return under(best_quoting(text, delimiter, first, options, fit))


def _is_single_quoted(layout: Layout) -> bool:
    """Whether single quotes enclose every name, or all the text in the rows."""
    for rows in [layout.header], layout.rows:
        cells = (cell for row in rows for cell in row if cell not in ("", "NULL", "NA", "\\N"))
        texts = [cell for cell in cells if not is_figure(cell)]
        if len(texts) > 1 and all(len(x) > 1 and x[0] == x[-1] == "'" for x in texts):
            return True
    return False


def _layout_under(
    text: bytes,
    delimiter: str,
    quoting: Quoting,
    options: ReadOptions,
    begin: int,
    padded: bool = False,
) -> Layout:
    rows, records = _rows(text, begin, quoting.dialect(delimiter, padded))
    if options.skip is None and not options.no_header:
        at, doubt = search_header(rows)
    else:
        at, doubt = next((at for at, row in enumerate(rows) if filled(row)), len(rows)), None
    lines = list(accumulate((x.lines for x in records), initial=int(begin > 0)))
    starts = [begin, *(x.next for x in records)]
    layout = Layout(delimiter, padded, quoting, lines[at], starts[at], starts[at], [], [])
    layout = replace(layout, doubtful=doubt is not None, sampled=rows, lines=lines)
    if at == len(rows):
        return layout
    # A quoted cell often follows its delimiter directly, even where the others have a space.
    tight = (delimiter + (quoting.quote or '"')).encode()
    plain = [
        rows[x] for x in range(at + 1, len(rows)) if tight not in text[starts[x] : starts[x + 1]]
    ]
    seconds = [row[1] for row in plain if filled(row[1:2])]
    seconds = seconds or [row[1] for row in rows[at + 1 :] if filled(row[1:2])]
    spaced = all(cell.startswith(" ") for cell in seconds + rows[at][1:] if cell)
    if spaced and not padded and delimiter != " " and filled(rows[at][1:]):
        return _layout_under(text, delimiter, quoting, options, begin, padded=True)
    misquoted = sum(x.stray or x.broken for x in records[at:]) / len(records[at:])
    layout = replace(layout, misquoted=misquoted)
    if options.no_header:
        return replace(layout, header=[""] * max(len(row) for row in rows), rows=rows[at:])
    quoted = all(
        chr(text[starts[x]]) == quoting.quote for x in range(at, len(rows)) if filled(rows[x])
    )
    row_names = _has_row_names(rows[at], rows[at + 1 :], quoted and not misquoted, delimiter)
    return replace(
        layout,
        end=records[at].next,
        header=[""] * row_names + rows[at],
        rows=rows[at + 1 :],
        unclosed=records[at].broken,
        row_names=row_names,
    )


def _has_row_names(header: list[str], below: list[list[str]], quoted: bool, delimiter: str) -> bool:
    """Whether each row starts with a name of its own that the header has no cell for, as in R.

    Without quotes, a comma or a space too many may as well be part of a value.
    """
    rows = [row for row in below if filled(row)]
    if any(len(row) != len(header) + 1 for row in rows) or not any(x[-1].strip() for x in rows):
        return False
    names = [row[0] for row in rows]
    if not all(header) or len(set(names)) < len(names):
        return False
    if len(header) == 1:  # which may as well be a title
        return quoted and all(map(str.isdigit, names))
    return quoted or (len(rows) > 1 and delimiter not in ", ")


def find_layout(sample: Sample | str, options: ReadOptions, usual: str = ",") -> Layout:
    """The reading that gives the most even table. ``usual`` is what the file's name suggests.

    Bytes must be UTF-8.
    """
    text = sample.encode(errors="replace") if isinstance(sample, str) else bytes(sample)
    if declared := _SEP_LINE.match(text):
        return _layout(text, options.delimiter or declared[1].decode(), options, declared.end())
    if options.delimiter:
        return _layout(text, options.delimiter, options)
    present = [x for x in "\t;,|" if x == usual or x.encode() in text]
    present += [" "] if _SPACED_NAMES.match(text) else []
    present = [x for x in present if x == usual or x not in (options.quote, options.escape)]
    layouts = {x: _layout(text, x, options) for x in present}
    plain = layouts[usual]

    def merit(layout: Layout) -> tuple[float, ...]:
        even = layout.share(exactly=False) + layout.share(exactly=True) / 2 - layout.misquoted
        return (
            round(even, 1),
            not layout.doubtful,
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
