"""Rows of Python objects from a driver, in batches of bounded size."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from tallymark import _native

_BYTES_A_BATCH = 4 << 20
_BYTES_A_CELL = 64
_MOST_A_FETCH = 256

Row = Sequence[Any]


def row_batches(fetch: Callable[[int], Sequence[Row]]) -> Iterator[list[Row]]:
    """``fetch`` is a cursor's ``fetchmany``. The longer the rows, the fewer are asked for.

    >>> rows = iter([(bytes(3 << 20),)] * 3)
    >>> [len(x) for x in row_batches(lambda n: [row for _, row in zip(range(n), rows)])]
    [2, 1]
    """
    batch: list[Row] = []
    held, asked = 0, 1
    while rows := fetch(asked):
        size = _native.length_of_cells(rows) + _BYTES_A_CELL * len(rows) * len(rows[0])
        batch += rows
        held += size
        asked = min(max(len(rows) * _BYTES_A_BATCH // (4 * size), 1), 2 * asked, _MOST_A_FETCH)
        if held >= _BYTES_A_BATCH:
            yield batch
            batch, held = [], 0
    if batch:
        yield batch
