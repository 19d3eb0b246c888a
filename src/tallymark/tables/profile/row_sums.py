"""What a first pass keeps, to show a second which keys have different rows on two sides."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tallymark import _native
from tallymark.core.arrays import Integers, Words

CELLS = 1 << 19
_SHIFT = np.uint64(64 - 19)

Mask = NDArray[np.bool]


def cells_of(keys: Words) -> NDArray[np.int64]:
    return (keys >> _SHIFT).view(np.int64)


def add_to_sums(sums: Words, keys: Words, rows: Words, counts: Words | None = None) -> None:
    rows = rows + np.uint64(1)  # a row of missing cells has the fingerprint 0, and must count too
    np.add.at(sums, cells_of(keys), rows if counts is None else rows * counts)


def among(words: Words) -> Callable[[Words], Mask]:
    """A test for these ascending fingerprints. Their cells rule out most others at once."""
    cells = np.zeros(CELLS, bool)
    cells[cells_of(words)] = True

    def test(given: Words) -> Mask:
        found: Mask = cells[cells_of(given)]
        found[found] = words[np.searchsorted(words, given[found]) % len(words)] == given[found]
        return found

    return test


@dataclass(frozen=True)
class Suspects:
    """The keys whose rows may differ."""

    test: Callable[[Words], Mask]
    count: float
    """About how many there are."""
    gaps: Words
    """The right side's sums less the left's. The suspects' rows must account for all of it."""


class RowSums:
    """Each row adds its fingerprint to the cell that its key picks.

    Where two tables agree in a cell, they have the same rows with those keys, but for a chance of
    2^-64. So a second pass need keep just the rows of the other cells, however many those are.
    A cell also sums its rows times their keys, which names the key if it is the one that differs.
    """

    def __init__(self) -> None:
        self._sums = np.zeros((CELLS, 3), np.uint64)
        self._rows = 0

    def add(self, keys: Words, rows: Words) -> None:
        _native.add_row_sums(keys, rows, self._sums)
        self._rows += len(rows)

    def suspects(self, right: "RowSums") -> Suspects:
        gaps = right._sums[:, 0] - self._sums[:, 0]
        cells = np.flatnonzero(gaps)
        keys, named = _lone_keys(cells, *(right._sums[cells] - self._sums[cells]).T)
        differs, suspect, is_named = gaps != 0, np.zeros(CELLS, np.uint64), np.zeros(CELLS, bool)
        suspect[cells], is_named[cells] = keys, named

        def test(given: Words) -> Mask:
            found: Mask = differs[cells_of(given)]
            hits = given[found]
            found[found] = ~is_named[cells_of(hits)] | (suspect[cells_of(hits)] == hits)
            return found

        in_a_cell = max(self._rows, right._rows, CELLS) / CELLS
        return Suspects(test, float(named.sum() + (~named).sum() * in_a_cell), gaps)


def _lone_keys(cells: Integers, rows: Words, keys: Words, check: Words) -> tuple[Words, Mask]:
    """The key that would account for each cell's three gaps alone, and whether it does."""
    # Dividing modulo 2^64 loses a top bit for each factor of 2. The cell's number has those bits.
    twos = np.bitwise_count((rows - np.uint64(1)) & ~rows).astype(np.uint64)
    inverse = odd = rows >> twos
    for _ in range(5):  # each of Newton's steps doubles the bits that are right, from 3
        inverse = inverse * (np.uint64(2) - odd * inverse)
    found = (keys >> twos) * inverse % (np.uint64(1) << _SHIFT) | cells.astype(np.uint64) << _SHIFT
    alone = np.zeros((CELLS, 3), np.uint64)
    _native.add_row_sums(found, rows - np.uint64(1), alone)
    return found, (alone[cells, 1] == keys) & (alone[cells, 2] == check)
