"""Web servers' logs, in the Common and Combined formats."""

import re
from collections.abc import Iterator
from functools import partial

from tallymark import _native
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.formats.table import Piece, Rows, Table
from tallymark.readers.notes import BLANK
from tallymark.readers.streams.text import Block, Text

COLUMNS = ["host", "user", "time", "method", "path", "status", "bytes", "referer", "agent"]

_UNCLOSED = "read {count:,} log line{s} whose last quote never closes"
_LONGER = "ignored the extra fields at the end of {count:,} log line{s}"


def looks_like_log(sample: bytes) -> bool:
    lines = [line for line in sample.split(b"\n", 20)[:20] if line.strip()]
    start = re.compile(rb'\S+ \S+ [^[]+ \[\d\d?/\w+/\d{4}[^]]*\] "')
    return 2 * sum(bool(start.match(line)) for line in lines) >= max(len(lines), 1)


def read_web_log(text: Text) -> Table:
    def pieces(wanted: list[str] | None) -> Iterator[Piece]:
        columns = COLUMNS if wanted is None else wanted
        return (partial(_load, block, columns) for block in text.blocks())

    return Table(text.name, COLUMNS, pieces)


def _load(block: Block, columns: list[str]) -> Rows:
    import pyarrow as pa

    log = _native.read_web_log(block.text, sum(1 << COLUMNS.index(name) for name in columns))
    lines = log.lines()

    def cells(name: str) -> Cells:
        buffers = [None, *map(pa.py_buffer, log.field(COLUMNS.index(name)))]
        return Cells(pa.Array.from_buffers(pa.large_string(), len(lines), buffers), Kind.WRITTEN)

    rows = Rows(
        len(lines),
        {name: cells(name) for name in columns},
        lambda row: f"line {block.line + lines[row]:,}",
        {BLANK: log.blank, _UNCLOSED: log.unclosed, _LONGER: log.longer},
    )
    if log.bad:
        cause = "the line is not in the Common or Combined log format"
        rows.reject(f"line {block.line + log.first_bad_line:,}", cause, log.bad)
    return rows
