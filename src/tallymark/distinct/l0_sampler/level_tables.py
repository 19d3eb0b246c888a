"""The state of ``L0Sampler``: at each level, a table like that of ``SparseRecovery``."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.array_state import ArrayState, Layout
from tallymark.core.arrays import Integers, Words
from tallymark.core.batch import Batch
from tallymark.core.overflow import check_unwrapped, largest
from tallymark.core.polynomials import evaluate, polynomials
from tallymark.core.shape import Shape
from tallymark.core.state import Write
from tallymark.core.weights import LIMIT
from tallymark.core.wire import Reader
from tallymark.heavy.sparse_recovery.lookup_table import PRIME, ROWS, LookupTable

MOST_LEVELS = 61


@dataclass(frozen=True, eq=False)
class LevelTables(ArrayState):
    """A key's *rank* is a hash of 61 bits, and its level is the rank's leading zeros.

    The last level also takes the keys that would be deeper. The sizes are those of the sample, of
    the levels and of a table's row.
    """

    bound: int = 0
    """No count is larger than this."""

    size_count = 3
    independence = 8

    @classmethod
    def layout(cls, shape: Shape) -> Layout:
        _, levels, width = shape.sizes
        return {"tables": (np.uint64, (levels, ROWS, width, 3))}

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        if not super().fits(shape):
            return False
        size, levels, width = shape.sizes
        return levels <= MOST_LEVELS and size <= ROWS * width

    @property
    def _as_one(self) -> LookupTable:
        """All the cells as one table, for work that treats each cell alike."""
        cells = self.arrays["tables"].reshape(ROWS, -1, 3)
        return LookupTable(self.shape, self.seed, cells, self.bound)

    @property
    def roomy(self) -> bool:
        return self._as_one.roomy

    @property
    def _ranking(self) -> Words:
        return polynomials(self.seed, "L0Sampler", 1, self.degree)

    def _adding(self, keys: Keys, weights: Integers | None) -> partial[None]:
        tables = self.arrays["tables"]
        return partial(_native.add_to_level_tables, keys, weights, self._ranking, tables)

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        if (bound := self.bound + batch.mass) < LIMIT:
            return replace(self, bound=bound), self._adding(batch.keys, batch.weights)
        state, shadow = self.copy(), self.empty(self.shape, self.seed)
        state._adding(batch.keys, batch.weights)()
        shadow._adding(batch.keys, batch.each_weight() >> 32)()
        counts = state._as_one.counts
        check_unwrapped(counts, (self._as_one.counts >> 32) + shadow._as_one.counts)
        return replace(state, bound=largest(counts)), None

    def merged(self, other: Self, sign: int = 1) -> Self:
        both = self._as_one.merged(other._as_one, sign)
        tables = both.cells.reshape(self.arrays["tables"].shape)
        return replace(self, arrays={"tables": tables}, bound=both.bound)

    def loaded(self, source: Reader) -> Self:
        bound, sums = largest(self._as_one.counts), self._as_one.cells[..., 1:]
        source.check(bound < LIMIT and (sums < PRIME).all(), "a cell is out of range")
        return replace(self, bound=bound)

    def drawn(self) -> tuple[Words, Integers] | None:
        """The fingerprints of least rank, in order of rank, and their totals.

        A table that cannot be read whole gives the keys that it can. Those are no less uniform,
        since peeling looks at where keys fell and not at their totals. ``None`` means that the
        sample is short though more keys remain.
        """
        size, parts, found, whole = self.shape.sizes[0], [], 0, True
        for table in self.arrays["tables"][::-1]:
            parts.append(_native.peel(cells := table.copy()))
            whole &= not cells.any()
            if (found := found + len(parts[-1][1])) >= size:
                break
        fingerprints, totals = map(np.concatenate, zip(*parts, strict=True))
        if found < size and not whole:
            return None
        least = np.argsort(evaluate(self._ranking, fingerprints)[0], kind="stable")[:size]
        return fingerprints[least], totals[least]
