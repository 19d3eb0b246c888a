"""What a first pass keeps, to show a second which keys have different rows on two sides."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tallymark import _native
from tallymark.core.arrays import Words
from tallymark.core.batch import Batch
from tallymark.core.driver import Driver
from tallymark.heavy.sparse_recovery.sketch import SparseRecovery

CELLS = 1 << 19
_SHIFT = np.uint64(64 - 19)
_NAMED_KEYS = 12_000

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
    While few keys differ, a sketch of keys that are weighted by their rows names those very keys.
    """

    def __init__(self) -> None:
        self._sums = np.zeros(CELLS, np.uint64)
        self._keys = Driver(SparseRecovery(_NAMED_KEYS)).collector()
        self._rows = 0

    def prepare(self, keys: Words, rows: Words) -> None:
        """On any thread."""
        weights = (rows >> np.uint64(36)).view(np.int64) + 1
        self._keys.prepare(Batch.of(_native.from_fingerprints(keys, 0), weights))

    def accept(self, keys: Words, rows: Words) -> None:
        add_to_sums(self._sums, keys, rows)
        self._rows += len(rows)

    def suspects(self, right: "RowSums") -> Suspects:
        gaps = right._sums - self._sums
        cells = gaps != 0
        named = right._keys.result().merged(self._keys.result(), -1).peeled()
        if named is not None and np.array_equal(np.unique(cells_of(named[0])), cells.nonzero()[0]):
            return Suspects(among(named[0]), len(named[0]), gaps)
        count = float(cells.mean()) * max(self._rows, right._rows, CELLS)
        return Suspects(lambda keys: cells[cells_of(keys)], count, gaps)
