"""Lines of ``key=value`` pairs. Each key is a column."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tallymark import _native
from tallymark.readers.cells.column import Cells, Sparse
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.formats.logs.rows import Asked, field_names, log_rows, text_cells
from tallymark.readers.formats.table import Piece, Rows, Table
from tallymark.readers.limits import MAX_COLUMNS
from tallymark.readers.streams.text import Block, Text

_COUNTED = (
    'found no key=value pairs in {count:,} line{s}, where every column but "line" is missing',
    'read {count:,} key{s} with no "=" as true',
    "kept the last value of {count:,} key{s} that a line repeats",
)
_BAD = "the line is not logfmt's key=value pairs. --pattern reads other layouts"
_MOST_DENSE_CELLS = 1 << 22


def read_logfmt(text: Text, asked: Asked, keeps_others: bool) -> Table:
    """With ``keeps_others``, a line that is not logfmt is a row with no fields, and is not bad."""

    def load(block: Block) -> Rows:
        log = _native.read_logfmt(block.text, MAX_COLUMNS + 1, keeps_others)
        names, size = field_names(text.name, log.names()), len(log.lines())
        wanted = set(asked.among(names))
        crowded = size * len(wanted) > _MOST_DENSE_CELLS
        columns = {x: _cells(log, at, size, crowded) for at, x in enumerate(names) if x in wanted}
        rows = log_rows(block, log, columns, asked.line, _BAD)
        rows.counts |= zip(_COUNTED, log.counts, strict=True)
        return rows

    def pieces(wanted: list[str] | None) -> Iterator[Piece]:
        return (partial(load, block) for block in text.blocks())

    return Table(text.name, None, pieces)


def _cells(log: _native.LogRows, index: int, size: int, crowded: bool) -> Cells:
    """Among very many keys, a rare one takes no memory for the rows that lack it."""
    (offsets, text), rows = log.field(index), log.rows(index)
    if crowded and 16 * len(rows) < size:
        values = text_cells(offsets, text).values.to_pylist()
        return Cells(Sparse(dict(zip(rows.tolist(), values, strict=True)), size), Kind.WRITTEN)
    if len(rows) < size:
        spread = np.zeros(size + 1, np.int64)
        spread[rows + 1] = offsets[1:]
        offsets = np.maximum.accumulate(spread)
    return text_cells(offsets, text)
