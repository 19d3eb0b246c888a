"""The state of ``Quantiles``: levels for ranks, buckets for values, and exact totals."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from tallymark import _native
from tallymark.core.shape import Shape
from tallymark.core.wire import Reader, Writer
from tallymark.quantiles.default.totals import Totals
from tallymark.quantiles.distribution import Band, Distribution, Span
from tallymark.quantiles.kll.levels import EXACT, Levels
from tallymark.quantiles.log_histogram.buckets import Buckets
from tallymark.quantiles.values import NO_POINTS, Family, Numbers, ValueBatch


def _shapes(shape: Shape) -> tuple[Shape, Shape]:
    capacity, bits = shape.sizes
    return replace(shape, sizes=(capacity,)), replace(shape, sizes=(bits, EXACT))


@dataclass(frozen=True, eq=False)
class Summary(Distribution):
    shape: Shape
    seed: int
    levels: Levels
    buckets: Buckets | None
    """``None`` while the levels are exact."""
    totals: Totals
    told: Levels | None = field(default=None, init=False)
    """Every value, from elsewhere, for exact answers. It is not saved, and any change drops it."""

    def __post_init__(self) -> None:
        for name in "family", "total", "whole":
            object.__setattr__(self, name, getattr(self.levels, name))

    @classmethod
    def empty(cls, shape: Shape, seed: int) -> Self:
        return cls(shape, seed, Levels.empty(_shapes(shape)[0], seed), None, Totals())

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        sized = len(shape.sizes) == 2
        return sized and Levels.fits(_shapes(shape)[0]) and Buckets.fits(_shapes(shape)[1])

    @property
    def nbytes(self) -> int:
        return self.levels.nbytes + (self.buckets.nbytes if self.buckets else 0)

    @property
    def full_nbytes(self) -> int:
        return self.levels.full_nbytes + self.in_buckets().full_nbytes

    @property
    def roomy(self) -> bool:
        return self.levels.roomy

    def of_family(self, family: Family) -> Self:
        buckets = self.buckets and self.buckets.of_family(family)
        return replace(self, levels=self.levels.of_family(family), buckets=buckets)

    def in_buckets(self) -> Buckets:
        if self.buckets:
            return self.buckets
        levels, empty = self.levels, Buckets.empty(_shapes(self.shape)[1], self.seed)
        if not levels.total:
            return empty
        return empty.with_points(levels.points, levels.family, levels.whole, levels.rounded)

    def with_values(self, batch: ValueBatch) -> Self:
        levels = self.levels.with_values(batch)
        buckets = self.in_buckets().with_values(batch) if levels.chance else None
        return replace(self, levels=levels, buckets=buckets, totals=self.totals + Totals.of(batch))

    def merged(self, other: Self, sign: int = 1) -> Self:
        levels = self.levels.merged(other.levels)
        buckets = self.in_buckets().merged(other.in_buckets()) if levels.chance else None
        shape = self.shape.coarser(other.shape)
        return type(self)(shape, self.seed, levels, buckets, self.totals + other.totals)

    def same(self, other: Self) -> bool:
        sums = [(x.totals.sum, x.totals.squares) for x in (self, other)]
        alike = sums[0] == sums[1] and self.levels.same(other.levels)
        return alike and self.in_buckets().same(other.in_buckets())

    def knowing(self, batches: list[ValueBatch]) -> Self | None:
        """The same state with exact answers, if these have the sums of all of its values."""
        totals = sum((Totals.of(batch) for batch in batches), Totals())
        sums = [(x.sum, x.squares) for x in (totals, self.totals)]
        if sums[0] != sums[1] or sum(batch.total for batch in batches) != self.total:
            return None
        points, room = NO_POINTS, sum(len(batch.values) for batch in batches)
        for batch in batches:
            points = _native.tabulated(points, room, batch.values)[0].reshape(3, -1)
        state = replace(self)
        object.__setattr__(state, "told", replace(self.levels, points=points, chance=None))
        return state

    def steps(self) -> Numbers:
        if self.told:
            return self.told.steps()
        steps = self.levels.steps()
        if self.buckets is None:
            return steps
        edges = self.buckets.steps().astype(steps.dtype)
        return np.concatenate([steps, edges[(edges > steps.min()) & (edges < steps.max())]])

    def ranks(self, numbers: Numbers, miss: float, strictly: bool = False) -> Band:
        likely = (self.told or self.levels).ranks(numbers, miss, strictly)
        if self.buckets is None or self.told:
            return likely
        sure = self.buckets.ranks(numbers, miss, strictly)
        # Where the two do not meet, the levels have missed, and the buckets alone are believed.
        missed = (likely.low > sure.high) | (likely.high < sure.low)
        low = np.where(missed, sure.low, np.maximum(likely.low, sure.low))
        high = np.where(missed, sure.high, np.minimum(likely.high, sure.high))
        value = sure.value.clip(likely.low, likely.high).clip(sure.low, sure.high)
        return Band(low, value, high)

    def at_rank(self, rank: int, miss: float) -> Span:
        likely = (self.told or self.levels).at_rank(rank, miss)
        if self.buckets is None or likely.exact:
            return likely
        sure, bounds = self.buckets.at_rank(rank, miss), self.levels.at_rank(rank, 0)
        least, most = max(sure.low, bounds.low), min(sure.high, bounds.high)
        value = min(max(min(max(sure.value, likely.low), likely.high), least), most)
        low, high = max(likely.low, least), min(likely.high, most)
        return Span(*((low, value, high) if low <= high else (least, value, most)), least == most)

    def write(self, out: Writer) -> None:
        self.levels.write(out)
        if self.buckets:
            self.buckets.write(out)
        if self.total:
            self.totals.write(out)

    @classmethod
    def read(cls, shape: Shape, seed: int, source: Reader) -> Self:
        levels = Levels.read(_shapes(shape)[0], seed, source)
        buckets = Buckets.read(_shapes(shape)[1], seed, source) if levels.chance else None
        totals = Totals.read(source, levels.family) if levels.total else Totals()
        state = cls(shape, seed, levels, buckets, totals)
        if buckets:
            agree = buckets.family == levels.family and buckets.total == buckets.mass == state.total
            for rank in (1, state.total) if agree else ():
                a, b = (part.at_rank(rank, 0) for part in (levels, buckets))
                agree = agree and a.low <= b.high and b.low <= a.high
            source.check(agree, "the buckets and the levels are not of the same values")
        return state
