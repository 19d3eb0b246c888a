"""The state of ``Moments``: exact totals while keys are few, and then a tower of counters."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from tallymark import _native
from tallymark.core.arrays import Integers, Words
from tallymark.core.batch import Batch
from tallymark.core.errors import some_total_is_negative
from tallymark.core.overflow import ROOMY, check_unwrapped, checked_total, exact_sum, largest
from tallymark.core.shape import MAX_NBYTES, Shape
from tallymark.core.state import State, Write
from tallymark.core.weights import LIMIT
from tallymark.core.wire import Reader, Writer

LEVELS = 32
MIN_BUCKETS = 256
MAX_COPIES = 63
BUCKETS_PER_EXACT_KEY = 16


@dataclass(frozen=True, eq=False)
class Tower(State):
    """A key adds its weight, with a random sign, to one cell of each copy.

    The cell's level and bucket are those of ``Distinct``. The sign is a bit that no bucket uses,
    so a tower folds to a smaller one exactly.
    """

    shape: Shape
    seed: int
    fingerprints: Words | None
    """In the exact form, the keys whose total is not zero, sorted."""
    counts: Integers
    """Those keys' totals, or otherwise the cells: copies by levels by buckets."""
    total: int = 0
    signed: bool = False
    """Whether some key's total may be negative."""
    bound: int = 0
    """An upper bound on the size of every count, and of every cell that folding could produce."""
    solved: dict[Any, Any] = field(default_factory=dict, init=False)
    """A cache for the estimators. Every update makes a new state, whose cache is empty."""

    @property
    def totals(self) -> Integers | None:
        """Every key's total, where this state holds them or was told them by ``tell_totals``."""
        return self.counts if self.exact else self.solved.get("totals")

    @property
    def copies(self) -> int:
        return self.shape.sizes[0]

    @property
    def buckets(self) -> int:
        return self.shape.sizes[1]

    @property
    def exact_limit(self) -> int:
        return self.buckets // BUCKETS_PER_EXACT_KEY

    @property
    def exact(self) -> bool:
        return self.fingerprints is not None

    @property
    def nbytes(self) -> int:
        return self.counts.nbytes * (2 if self.exact else 1)

    @property
    def roomy(self) -> bool:
        return max(self.bound, abs(self.total)) < ROOMY

    @property
    def full_nbytes(self) -> int:
        return 8 * self.copies * self.buckets * LEVELS // 4

    @classmethod
    def empty(cls, shape: Shape, seed: int) -> Self:
        return cls(shape, seed, np.empty(0, np.uint64), np.empty(0, np.int64))

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        copies, buckets = shape.sizes if len(shape.sizes) == 2 else (0, 0)
        if copies % 2 == 0 or copies > MAX_COPIES or buckets.bit_count() != 1:
            return False
        return MIN_BUCKETS <= buckets <= MAX_NBYTES // (8 * LEVELS * copies)

    def _spread(self, counts: Integers, sizes: tuple[int, ...]) -> Integers:
        """``counts`` as the cells of a tower of these sizes, modulo 2^64. It may be a view."""
        copies, buckets = sizes
        if self.fingerprints is None:
            if buckets == self.buckets:
                return counts[:copies]
            folded: Integers = counts[:copies].reshape(copies, LEVELS, -1, buckets).sum(axis=2)
            return folded
        cells = np.zeros((copies, LEVELS, buckets), np.int64)
        _native.add_to_cells(_native.from_fingerprints(self.fingerprints, self.seed), counts, cells)
        return cells

    def cells(self, sizes: tuple[int, ...] | None = None) -> Integers:
        """The general form, at these sizes or its own. It may be this state's own array."""
        sizes = sizes or self.shape.sizes
        cells = self._spread(self.counts, sizes)
        if self.bound >= LIMIT:
            check_unwrapped(cells, self._spread(self.counts >> 32, sizes))
        return cells

    def _with_totals(self, fingerprints: Words, totals: Integers) -> Self:
        """The exact form plus these keys' totals, or the general form if they are too many."""
        assert self.fingerprints is not None
        keys = _native.from_fingerprints(np.concatenate([self.fingerprints, fingerprints]), 0)
        tally = Batch.of(keys, np.concatenate([self.counts, totals])).tally(len(keys))
        assert tally is not None
        fingerprints, totals = tally[0].fingerprints(), tally[1]
        order = np.argsort(fingerprints)
        order = order[totals[order] != 0]
        state = self._exact_form(fingerprints[order], totals[order])
        return state if len(order) <= self.exact_limit else state._general_form()

    def _exact_form(self, fingerprints: Words, totals: Integers) -> Self:
        total, bound = exact_sum(totals), exact_sum(np.abs(totals))
        return type(self)(
            self.shape, self.seed, fingerprints, totals, checked_total(total), total != bound, bound
        )

    def _general_form(self) -> Self:
        return replace(self, fingerprints=None, counts=self.cells())

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        if self.exact and (tally := batch.tally(self.exact_limit)):
            return self._with_totals(tally[0].fingerprints(), tally[1]), None
        state = replace(
            self._general_form() if self.exact else self,
            total=checked_total(self.total + batch.total),
            signed=self.signed or batch.signed,
            bound=self.bound + batch.mass,
        )
        if state.bound < LIMIT:
            return state, partial(_native.add_to_cells, batch.keys, batch.weights, state.counts)
        cells, shadow = state.counts.copy(), state.counts >> 32
        _native.add_to_cells(batch.keys, batch.weights, cells)
        _native.add_to_cells(batch.keys, batch.each_weight() >> 32, shadow)
        check_unwrapped(cells, shadow)
        return replace(state, counts=cells, bound=_bound_of(cells)), None

    def merged(self, other: Self, sign: int = 1) -> Self:
        shape = self.shape.coarser(other.shape)
        if self.exact and other.fingerprints is not None:
            return replace(self, shape=shape)._with_totals(other.fingerprints, sign * other.counts)
        total = checked_total(self.total + sign * other.total)
        mine, theirs = self.cells(shape.sizes), other.cells(shape.sizes)
        combine = np.add if sign > 0 else np.subtract
        # Rows that stay zero are never written, so the system need not find memory for them.
        cells = np.zeros(mine.shape, np.int64)
        used = max(levels_used(mine), levels_used(theirs))
        combine(mine[:, :used], theirs[:, :used], out=cells[:, :used])
        bound = self.bound + other.bound
        if bound >= LIMIT:
            check_unwrapped(cells, combine(mine >> 32, theirs >> 32))
            bound = _bound_of(cells)
        signed = self.signed or other.signed or (sign < 0 and other.bound > 0)
        return type(self)(shape, self.seed, None, cells, total, signed, bound)

    def joined(self, other: Self) -> Self:
        bound = self.bound + other.bound
        if self.exact or other.exact or self.shape != other.shape or bound >= LIMIT:
            return self.merged(other)
        total, used = checked_total(self.total + other.total), levels_used(other.counts)
        self.counts[:, :used] += other.counts[:, :used]
        return replace(self, total=total, signed=self.signed or other.signed, bound=bound)

    def unsigned(self) -> Self:
        """A copy, for a stream that is said to have no negative total."""
        if _bound_of(self.counts[None] if self.exact else self.counts) > self.total:
            raise some_total_is_negative()
        if not self.total:
            return self.empty(self.shape, self.seed)
        return replace(self, counts=self.counts.copy(), signed=False, bound=self.total)

    def copy(self) -> Self:
        return replace(self, counts=self.counts.copy())

    def same(self, other: Self) -> bool:
        if self.fingerprints is not None and other.fingerprints is not None:
            same_keys = np.array_equal(self.fingerprints, other.fingerprints)
            return same_keys and np.array_equal(self.counts, other.counts)
        mine, theirs = (x._spread(x.counts, x.shape.sizes) for x in (self, other))
        return self.total == other.total and np.array_equal(mine, theirs)

    def write(self, out: Writer) -> None:
        out.count(not self.exact)
        if self.fingerprints is not None:
            out.fingerprints(self.fingerprints)
            out.integers(self.counts)
            return
        out.count(self.signed)
        out.signed(self.total)
        cells = self.counts[:, : levels_used(self.counts)]
        divisor = common_divisor(cells)
        out.claim(max(cells.nbytes, self.nbytes // 4))
        out.count(divisor)
        out.count(cells.shape[1])
        for copy in cells:
            out.blob(_native.encode_integers(copy // divisor))

    @classmethod
    def read(cls, shape: Shape, seed: int, source: Reader) -> Self:
        state = cls.empty(shape, seed)
        if not source.flag():
            fingerprints = source.fingerprints(state.exact_limit)
            totals = source.integers(len(fingerprints))
            fitting = max(largest(totals), abs(exact_sum(totals))) < LIMIT
            source.check(totals.all() and fitting, "a total is out of range")
            return state._exact_form(fingerprints, totals)
        signed, total = source.flag(), source.signed()
        divisor, used = source.count(), source.count(LEVELS)
        # Levels that stay zero take address space, and no memory.
        source.claim(8 * state.copies * max(used, LEVELS // 4) * state.buckets)
        cells = np.zeros((state.copies, LEVELS, state.buckets), np.int64)
        for copy in cells:
            _native.decode_integers(source.blob(), copy[:used])
        source.check(
            divisor > 0 and largest(cells[:, :used]) * divisor < LIMIT, "a cell is too big"
        )
        if divisor > 1:
            cells[:, :used] *= divisor
        bound = _bound_of(cells[:, :used])
        source.check(signed or 0 < total >= bound, "the cells pass their total")
        return cls(shape, seed, None, cells, total, signed, max(bound, abs(total)))


def levels_used(cells: Integers) -> int:
    """How many levels there are up to the last that is not all zero."""
    level = LEVELS
    while level and not cells[:, level - 1].any():
        level -= 1
    return level


def common_divisor(cells: Integers) -> int:
    if abs(int(np.gcd.reduce(cells[..., :64], axis=None))) == 1:
        return 1
    return abs(int(np.gcd.reduce(cells, axis=None))) or 1


def _bound_of(cells: Integers) -> int:
    return max(exact_sum(np.abs(copy)) for copy in cells)
