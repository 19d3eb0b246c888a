"""A table of sums that shows which keys may have different rows on two sides."""

import numpy as np
from numpy.typing import NDArray

from tallymark.core.arrays import Words

_BITS = 20
_SHIFT = np.uint64(64 - _BITS)


class RowSums:
    """Each row adds its fingerprint to the cell that its key picks.

    Where two tables agree in a cell, they have the same rows with those keys, but for a chance of
    2^-64. So a second pass need keep just the rows of the other cells, however many those are.
    """

    def __init__(self) -> None:
        self.sums = np.zeros(1 << _BITS, np.uint64)

    @staticmethod
    def cells_of(keys: Words) -> NDArray[np.int64]:
        return (keys >> _SHIFT).view(np.int64)

    def add(self, keys: Words, rows: Words, counts: Words | int = 1) -> None:
        # A row of missing cells has the fingerprint 0, and must count too.
        np.add.at(self.sums, self.cells_of(keys), (rows + np.uint64(1)) * counts)
