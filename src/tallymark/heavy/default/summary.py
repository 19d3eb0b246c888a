"""The state of ``HeavyHitters``: named counters with bounds that always hold."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from tallymark import _native
from tallymark.core.arrays import Integers
from tallymark.core.batch import Batch
from tallymark.core.names import read_key
from tallymark.core.overflow import ROOMY, checked_total, exact_sum, largest
from tallymark.core.shape import MAX_NBYTES, Shape
from tallymark.core.state import State, Write
from tallymark.core.wire import Reader, Writer

BYTES_PER_KEPT_KEY = 128
"""Two counters and their share of the index, without the keys themselves."""


@dataclass(frozen=True, eq=False)
class Summary(State):
    """A listed key's count is in ``[seen, seen + slack]``, and any other's in ``[0, ceiling]``."""

    shape: Shape
    seed: int
    counters: _native.Counters
    total: int = 0

    @property
    def nbytes(self) -> int:
        return self.counters.nbytes

    @property
    def roomy(self) -> bool:
        return self.total < ROOMY

    @property
    def full_nbytes(self) -> int:
        return self.shape.sizes[0] * BYTES_PER_KEPT_KEY

    @classmethod
    def empty(cls, shape: Shape, seed: int) -> Self:
        return cls(shape, seed, _native.Counters(shape.sizes[0]))

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        return len(shape.sizes) == 1 and 0 < shape.sizes[0] <= MAX_NBYTES // BYTES_PER_KEPT_KEY

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        state = replace(self, total=checked_total(self.total + batch.total))
        return state, partial(self.counters.update, batch.keys, batch.weights)

    def merged(self, other: Self, sign: int = 1) -> Self:
        total = checked_total(self.total + other.total)
        shape = self.shape.coarser(other.shape)
        return replace(
            self, shape=shape, counters=self.counters.merged(other.counters), total=total
        )

    def copy(self) -> Self:
        return replace(self, counters=self.counters.copy())

    def ranking(self) -> Integers:
        """The counters' places, heaviest first. Ties go by fingerprint, so every run agrees."""
        counters = self.counters
        fingerprints, seen, slack = counters.fingerprints(), counters.seen(), counters.slack()
        # Sorting plain integers is quick. Each holds a key's bounds, as much of its fingerprint as
        # fits, and its place. Just those that tie but for their places need all three columns.
        bits, slacks = len(seen).bit_length(), counters.ceiling + 1
        spare = 63 - bits - ((largest(seen) + 1) * slacks).bit_length()
        if spare < 1:
            return np.lexsort((fingerprints, -slack, -seen))
        ranks = (fingerprints >> 64 - spare).view(np.int64) - (seen * slacks + slack << spare)
        ranks = np.sort(ranks << bits | np.arange(len(seen)))
        order: Integers = ranks & (1 << bits) - 1
        ties = np.flatnonzero(ranks[1:] ^ ranks[:-1] < 1 << bits)
        tied = order[at := np.union1d(ties, ties + 1)]
        order[at] = tied[np.lexsort((fingerprints[tied], -slack[tied], -seen[tied]))]
        return order

    def keys_at(self, places: Integers) -> list[Any]:
        source = Reader(self.counters.names(places))
        return [read_key(source) for _ in places]

    def _contents(self) -> list[Any]:
        order, counters = self.ranking(), self.counters
        columns = counters.fingerprints(), counters.seen(), counters.slack()
        return [self.total, counters.ceiling, *(column[order].tobytes() for column in columns)]

    def same(self, other: Self) -> bool:
        return self._contents() == other._contents()

    def write(self, out: Writer) -> None:
        order = self.ranking()
        out.claim(len(order) * BYTES_PER_KEPT_KEY)
        out.count(self.total)
        out.count(self.counters.ceiling)
        out.count(len(order))
        out.deflated(self.counters.names(order))
        # Most keys tie with their neighbours, so bounds are written once for each run.
        seen, slack = self.counters.seen()[order], self.counters.slack()[order]
        ends = np.flatnonzero(np.diff(seen, append=0) | np.diff(slack, append=0))
        out.count(len(ends))
        out.integers(np.diff(ends, prepend=-1) - 1)
        out.integers(-np.diff(seen[ends], append=0))
        out.integers(self.counters.ceiling - slack[ends])

    @classmethod
    def read(cls, shape: Shape, seed: int, source: Reader) -> Self:
        total = source.count()
        ceiling, size = source.count(total), source.count(2 * shape.sizes[0])
        source.claim(size * BYTES_PER_KEPT_KEY)
        keys = _native.from_names(source.deflated(), size, seed)
        source.check(not keys.may_miss, "a stored key is missing")
        runs = (
            source.integers(source.count(size)) + 1
            if source.version > 1
            else np.ones(size, np.int64)
        )
        source.check(runs.min(initial=1) > 0 and exact_sum(runs) == size, "runs are wrong")
        drops, gaps = source.integers(len(runs)), source.integers(len(runs))
        source.check(drops.min(initial=0) >= 0 and exact_sum(drops) <= total, "counts are wrong")
        seen = drops[::-1].cumsum()[::-1]
        source.check(((gaps >= 0) & (gaps <= ceiling) & (seen > gaps)).all(), "bounds are wrong")
        source.check((seen <= total // runs).all(), "counts pass their total")
        listed = exact_sum((seen - gaps) * runs) + ceiling * (shape.sizes[0] + 1)
        source.check(max(listed, exact_sum(seen * runs)) <= total, "counts pass their total")
        state = cls(shape, seed, _native.Counters(shape.sizes[0]), total)
        state.counters.restore(keys, seen.repeat(runs), (ceiling - gaps).repeat(runs), ceiling)
        return state
