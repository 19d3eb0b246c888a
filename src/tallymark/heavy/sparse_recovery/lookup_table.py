"""The state of ``SparseRecovery``: an invertible table of counts, key sums and checksums."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from tallymark import _native
from tallymark.core.arrays import Integers, Words
from tallymark.core.batch import Batch
from tallymark.core.overflow import ROOMY, check_unwrapped, largest
from tallymark.core.shape import MAX_NBYTES, Shape
from tallymark.core.state import State, Write
from tallymark.core.weights import LIMIT
from tallymark.core.wire import Reader, Writer

ROWS = 4
CELL_BYTES = 24
PRIME = 2**64 - 59


def width_for(capacity: int) -> int:
    """The cells in each row, so that recovery at this capacity fails less than once in 2,000.

    Peeling with four rows needs 1.295 cells a key, and a margin that grows as the root of the
    keys. In a small table it is likelier that two keys share all four cells, which has a chance
    of ``capacity^2 / (2 width^4)``.
    """
    root = math.sqrt(capacity)
    return math.ceil(max(0.324 * capacity + 1.2 * root, 6.7 * root))


@dataclass(frozen=True, eq=False)
class LookupTable(State):
    shape: Shape
    seed: int
    cells: Words
    """Rows by width by (count, key sum, checksum)."""
    bound: int = 0
    """No count is larger than this."""

    @property
    def counts(self) -> Integers:
        return self.cells[..., 0].view(np.int64)

    @property
    def nbytes(self) -> int:
        return self.cells.nbytes

    @property
    def roomy(self) -> bool:
        return self.bound < ROOMY

    @classmethod
    def empty(cls, shape: Shape, seed: int) -> Self:
        return cls(shape, seed, np.zeros((ROWS, shape.sizes[1], 3), np.uint64))

    @classmethod
    def nbytes_for(cls, shape: Shape) -> int:
        return ROWS * shape.sizes[1] * CELL_BYTES

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        capacity, width = shape.sizes if len(shape.sizes) == 2 else (0, 0)
        return 0 < capacity <= ROWS * width <= MAX_NBYTES // CELL_BYTES

    def _checked(self, shadow: Integers) -> Self:
        check_unwrapped(self.counts, shadow)
        return replace(self, bound=largest(self.counts))

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        state = replace(self, bound=self.bound + batch.mass)
        if state.bound < LIMIT:
            return state, partial(_native.add_to_table, batch.keys, batch.weights, state.cells)
        state, shadow = self.copy(), self.empty(self.shape, self.seed)
        _native.add_to_table(batch.keys, batch.weights, state.cells)
        _native.add_to_table(batch.keys, batch.each_weight() >> 32, shadow.cells)
        return state._checked((self.counts >> 32) + shadow.counts), None

    def merged(self, other: Self, sign: int = 1) -> Self:
        state = replace(self.copy(), bound=self.bound + other.bound)
        _native.add_tables(state.cells, other.cells, sign < 0)
        if state.bound < LIMIT:
            return state
        return state._checked((self.counts >> 32) + sign * (other.counts >> 32))

    def peeled(self) -> tuple[Words, Integers] | None:
        """Every fingerprint, ascending, and its total. ``None`` where there are too many."""
        cells = self.cells.copy()
        fingerprints, totals = _native.peel(cells)
        order = np.argsort(fingerprints)
        return None if cells.any() else (fingerprints[order], totals[order])

    def copy(self) -> Self:
        return replace(self, cells=self.cells.copy())

    def same(self, other: Self) -> bool:
        return np.array_equal(self.cells, other.cells)

    def write(self, out: Writer) -> None:
        used = self.cells.any(axis=2).ravel()
        out.claim(self.nbytes)
        out.integers(used.astype(np.int64))
        out.integers(self.counts.ravel()[used])
        out.array(self.cells.reshape(-1, 3)[used, 1:])

    @classmethod
    def read(cls, shape: Shape, seed: int, source: Reader) -> Self:
        size = ROWS * shape.sizes[1]
        source.claim(size * CELL_BYTES)
        used = np.flatnonzero(source.integers(size))
        counts, sums = source.integers(len(used)), source.array(np.uint64, 2 * len(used))
        source.check(largest(counts) < LIMIT and (sums < PRIME).all(), "a cell is out of range")
        state = cls.empty(shape, seed)
        state.cells.reshape(-1, 3)[used] = np.c_[counts.view(np.uint64), sums.reshape(-1, 2)]
        return replace(state, bound=largest(counts))
