"""Web servers' logs, in the Common and Combined formats."""

import re
from collections.abc import Iterator
from functools import partial

from tallymark import _native
from tallymark.readers.cells.column import Cells, Lines
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.formats.lines import LINE
from tallymark.readers.formats.logs.rows import Asked, log_rows, text_cells
from tallymark.readers.formats.table import Piece, Rows, Table
from tallymark.readers.streams.text import Block, Text

_USUAL = ["host", "user", "time", "method", "path", "status", "bytes", "referer", "agent"]
_OPTIONAL = ["vhost", "forwarded"]
_FIELDS = _USUAL + _OPTIONAL

_UNCLOSED = "read {count:,} log line{s} whose last quote never closes"
_LONGER = "ignored the extra fields at the end of {count:,} log line{s}"
_LATE = (
    "left out the {0} of {{count:,}} log line{{s}}, as the first lines have none; -c {0} reads it"
)
_BAD = "the line is not in the Common or Combined log format. --pattern reads other layouts"
_TIME = rb' \[\d\d?/\w+/\d{4}[^]]*\] "'


def looks_like_log(sample: bytes) -> bool:
    def fits(line: bytes) -> bool:
        if re.match(rb"\S+ \S+ [^[]+" + _TIME, line):
            return True
        # A bracket before the time may be in a user's name, or in what syslog has put in front.
        return bool(re.search(_TIME, line)) and not _native.read_web_log(line, 0).bad

    lines = [line[:8192] for line in sample.split(b"\n", 20)[:20] if line.strip()]
    return 2 * sum(map(fits, lines)) >= max(len(lines), 1)


def read_web_log(text: Text, asked: Asked) -> Table:
    """The first lines show which of the optional columns there are."""
    counts = _native.read_web_log(text.sample()[0], 0).counts[2:]
    shown = [name for name, count in zip(_OPTIONAL, counts, strict=True) if count]
    known = _USUAL + shown + [LINE] * (LINE in asked.names)
    awaited = [name for name in _OPTIONAL if name in asked.names and name not in shown]

    def load(block: Block, columns: list[str]) -> Rows:
        fields = {x: _FIELDS.index(x) for x in columns + awaited if x != LINE}
        log = _native.read_web_log(block.text, sum(1 << at for at in fields.values()))
        unclosed, longer, *counts = log.counts
        found = dict(zip(_OPTIONAL, counts, strict=True))
        cells = {
            name: _cells(log, at, alone=len(columns) == 1)
            for name, at in fields.items()
            if name not in awaited or found[name]
        }
        rows = log_rows(block, log, cells, LINE in columns, _BAD)
        rows.counts |= {_UNCLOSED: unclosed, _LONGER: longer}
        if asked.others:
            rows.counts |= {_LATE.format(x): found[x] for x in _OPTIONAL if x not in fields}
        return rows

    def pieces(wanted: list[str] | None) -> Iterator[Piece]:
        columns = known if wanted is None else wanted
        return (partial(load, block, columns) for block in text.blocks())

    return Table(text.name, None if awaited else known, pieces)


def _cells(log: _native.LogRows, field: int, alone: bool) -> Cells:
    """One column by itself is counted without Arrow, which is slow to import."""
    if alone:
        return Cells(Lines(memoryview(log.as_lines(field))), Kind.WRITTEN)
    return text_cells(*log.field(field))
