"""The state of ``KLL``: points that each stand for a number of values.

Up to ``EXACT`` different values are kept with their weights. Beyond that, each point weighs a power
of two, and those of one weight make a level. When the levels pass their shared capacity, one is
compacted: every other point rises to the next level, and the rest are dropped. A coin picks which,
so each rank moves by 0 on average, and the state adds up the variance of those moves.
native/quantiles has the loops.
"""

import math
import struct
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from tallymark import _native
from tallymark.core.arrays import Floats
from tallymark.core.overflow import ROOMY, checked_total, exact_sum
from tallymark.core.shape import MAX_NBYTES, Shape
from tallymark.core.wire import Reader, Writer
from tallymark.quantiles.distribution import Band, Distribution, Span
from tallymark.quantiles.values import (
    INFINITE_BITS,
    NO_POINTS,
    Family,
    Numbers,
    Points,
    ValueBatch,
    ascending,
    numbers_of,
)

EXACT = 1024
BYTES_A_POINT = 24
LEAST_CAPACITY = 192
"""Three points for each level."""

_CHANCE = struct.Struct("<3Qd32f")


def capacity_for(error: float, confidence: float) -> int:
    """A rank's deviation is about ``2 / capacity``. An interval's end is off by its half-width,
    by its own error, which is given 3.5 deviations, and by the weight of one point."""
    return max(math.ceil((2 * (_deviations(1 - confidence) + 3.5) + 3.5) / error), LEAST_CAPACITY)


def _deviations(miss: float) -> float:
    """By Hoeffding's inequality, for a sum of bounded moves."""
    return math.sqrt(2 * math.log(2 / miss))


@dataclass(frozen=True)
class Chance:
    """The coins that have been tossed, and the error that they may have caused."""

    digest: int = 0
    """Gives the next coin. It takes in the data, so that sketches of one seed are independent."""
    unpaired: int = 0
    """A bit for each level whose last compaction is the first of a pair."""
    took_odd: int = 0
    """What that compaction chose. The second takes the other half, which tends to cancel it."""
    variance: float = 0.0
    shadows: tuple[float, ...] = (0.0,) * 32
    """Sums of each move's deviation times a random sign. Where a sketch is merged with a copy of
    itself, their errors add up and do not average out. The shadows do the same, and so show it."""

    def packed(self) -> bytes:
        return _CHANCE.pack(self.digest, self.unpaired, self.took_odd, self.variance, *self.shadows)

    @classmethod
    def unpacked(cls, data: bytes | memoryview) -> "Chance":
        digest, unpaired, took_odd, variance, *shadows = _CHANCE.unpack(data)
        return cls(digest, unpaired, took_odd, variance, tuple(shadows))

    def __add__(self, other: "Chance") -> "Chance":
        return Chance(
            (3 * self.digest + other.digest) % 2**64,
            self.unpaired | other.unpaired,
            self.took_odd & self.unpaired | other.took_odd & ~self.unpaired,
            self.variance + other.variance,
            tuple(a + b for a, b in zip(self.shadows, other.shadows, strict=True)),
        )

    @property
    def deviation(self) -> float:
        shadowed = sum(x * x for x in self.shadows) / len(self.shadows)
        return math.sqrt(max(self.variance, shadowed))


@dataclass(frozen=True, eq=False)
class Levels(Distribution):
    shape: Shape
    seed: int
    points: Points
    """Ascending while exact. After that, by weight and then ascending."""
    ends: Points
    """The least and the greatest value."""
    chance: Chance | None = None
    """``None`` while the points are exact."""
    family: Family = Family.NONE
    total: int = 0
    whole: bool = True
    rounded: bool = False
    """Whether some value is an integer that its point does not give to the last digit."""

    @classmethod
    def empty(cls, shape: Shape, seed: int) -> Self:
        return cls(shape, seed, NO_POINTS, NO_POINTS)

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        most = MAX_NBYTES // BYTES_A_POINT
        return len(shape.sizes) == 1 and LEAST_CAPACITY <= shape.sizes[0] <= most

    @classmethod
    def nbytes_for(cls, shape: Shape) -> int:
        return max(shape.sizes[0], EXACT) * BYTES_A_POINT

    @property
    def nbytes(self) -> int:
        return self.points.nbytes + self.ends.nbytes + _CHANCE.size

    @property
    def full_nbytes(self) -> int:
        return self.nbytes_for(self.shape)

    @property
    def roomy(self) -> bool:
        return self.total < ROOMY

    def of_family(self, family: Family) -> Self:
        return replace(self, family=family)

    def with_values(self, batch: ValueBatch) -> Self:
        values, first, table = batch.values, 0, NO_POINTS
        state = self._widened(batch.family, batch.total, batch.ends, values.whole, values.rounded)
        if self.chance is None:
            flat, first = _native.tabulated(self.points, EXACT, values)
            table = flat.reshape(3, -1)
            if first == len(values):
                return replace(state, points=table)
            if len(values) >= 8 * max(first, 2 * EXACT):  # these few go faster with the rest
                first, table = 0, self.points
        held = self.points if self.chance else NO_POINTS
        return state._compacted(self.chance, held, table, values, first)

    def merged(self, other: Self, sign: int = 1) -> Self:
        state = self._widened(other.family, other.total, other.ends, other.whole, other.rounded)
        state = replace(state, shape=self.shape.coarser(other.shape))
        sketched = [x for x in (self, other) if x.chance]
        table = _summed([x.points for x in (self, other) if not x.chance])
        if not sketched and table.shape[1] <= EXACT:
            return replace(state, points=table)
        chances = [x.chance for x in sketched if x.chance]
        chance = sum(chances[1:], chances[0]) if chances else None
        return state._compacted(
            chance, np.hstack([NO_POINTS, *(x.points for x in sketched)]), table
        )

    def _widened(
        self, family: Family, total: int, ends: Points, whole: bool, rounded: bool
    ) -> Self:
        both = ascending(np.hstack([self.ends, ends]))
        return replace(
            self,
            family=self.family.joined(family),
            total=checked_total(self.total + total),
            ends=both[:, [0, -1]] if both.size else both,
            whole=self.whole and whole,
            rounded=self.rounded or rounded,
        )

    def _compacted(
        self,
        chance: Chance | None,
        held: Points,
        table: Points,
        values: _native.Values | None = None,
        first: int = 0,
    ) -> Self:
        coins, capacity = (chance or Chance(self.seed)).packed(), self.shape.sizes[0]
        held, table = np.ascontiguousarray(held), np.ascontiguousarray(table)
        flat, coins = _native.compacted(capacity, coins, held, table, values, first, self.total)
        return replace(self, points=flat.reshape(3, -1), chance=Chance.unpacked(coins))

    def same(self, other: Self) -> bool:
        alike = (self.total, self.chance) == (other.total, other.chance)
        alike = alike and (self.family == other.family or not self.total)
        return alike and all(map(np.array_equal, *((x.points, x.ends) for x in (self, other))))

    @cached_property
    def _sorted(self) -> tuple[Numbers, Floats, list[float]]:
        """The points' values; the weight below each, and then that of all; the extremes."""
        points = ascending(self.points)
        weights = points[2].astype(np.float64) if self.chance else points[2]
        return numbers_of(points), np.append(0, weights.cumsum()), numbers_of(self.ends).tolist()

    def _slack(self, miss: float) -> float:
        """How far a rank may be from what the points give."""
        deviation = self.chance.deviation if self.chance else 0
        if not deviation:
            return 0
        return math.floor(_deviations(miss) * deviation) if miss else math.inf

    def steps(self) -> Numbers:
        return np.concatenate([self._sorted[0], numbers_of(self.ends)])

    def ranks(self, numbers: Numbers, miss: float, strictly: bool = False) -> Band:
        values, below, (least, most) = self._sorted
        if object in (values.dtype, numbers.dtype) or int in (type(least), type(most)):
            values, numbers = values.astype(object), numbers.astype(object)
        none, every = (
            (numbers <= least, numbers > most) if strictly else (numbers < least, numbers >= most)
        )
        value = below[np.searchsorted(values, numbers, "left" if strictly else "right")]
        low = high = value = value.astype(np.float64)
        if self.rounded:  # values that share a double with the number may lie on either side
            doubles, nearest = values.astype(np.float64), numbers.astype(np.float64)
            low, high = (below[np.searchsorted(doubles, nearest, x)] for x in ("left", "right"))
            none, every = nearest < float(least), nearest > float(most)
        slack = self._slack(miss)
        # Between the extremes, the least is below the number and the greatest is not.
        floor = np.where(every, self.total, 0 if self.rounded else ~none).astype(np.float64)
        ceiling = np.where(none, 0, self.total - (0 if self.rounded else ~every)).astype(np.float64)
        return Band(*(np.clip(x, floor, ceiling) for x in (low - slack, value, high + slack)))

    def at_rank(self, rank: int, miss: float) -> Span:
        values, below, (least, most) = self._sorted

        def at(weight: float) -> float:
            place = int(np.searchsorted(below, weight)) - 1
            if weight <= 1 or weight >= self.total or place >= len(values):
                return least if weight <= 1 else most
            return values[place : place + 1].tolist()[0]  # type: ignore[no-any-return]

        slack = 0 if rank in (1, self.total) else self._slack(miss)
        low, value, high = at(rank - slack), at(rank), at(rank + slack)
        if self.rounded and max(abs(low), abs(high)) >= 2**53:
            return Span(
                math.nextafter(low, -math.inf), value, math.nextafter(high, math.inf), False
            )
        return Span(low, value, high, not slack or least == most)

    def write(self, out: Writer) -> None:
        out.count(self.family)
        out.count(self.total)
        if not self.total:
            return
        out.count(self.whole | self.rounded << 1 | (self.chance is not None) << 2)
        inner = ascending(self.points)
        places, rests, _ = np.hstack([self.ends[:, :1], inner, self.ends[:, 1:]])
        spare = int(np.bitwise_or.reduce(places))
        zeros = max((spare & -spare).bit_length() - 1, 0)
        out.count(inner.shape[1])
        out.count(zeros)
        out.integers(np.diff(places >> zeros, prepend=0))
        out.integers(rests)
        out.integers(np.bitwise_count(inner[2] - 1).astype(np.int64) if self.chance else inner[2])
        out.data += self.chance.packed() if self.chance else b""

    @classmethod
    def read(cls, shape: Shape, seed: int, source: Reader) -> Self:
        family, total = Family(source.count(max(Family))), source.count()
        if not total:
            return cls.empty(shape, seed).of_family(family)
        flags = source.count(7)
        size, zeros = source.count(shape.sizes[0] if flags & 4 else EXACT), source.count(62)
        places = source.integers(size + 2).cumsum() << zeros
        rests, weights = source.integers(size + 2), source.integers(size)
        chance = Chance.unpacked(source.take(_CHANCE.size)) if flags & 4 else None
        if chance:
            tame = all(abs(x) < 2**70 for x in chance.shadows) and 0 <= chance.variance < 2**140
            source.check(tame and ((weights >= 0) & (weights < 63)).all(), "a level is wrong")
            weights = 1 << weights
        every = np.array([places, rests, [1, *weights.tolist(), 1]])
        sizes = np.abs(places.clip(-(2**63) + 1))
        with_rests = sizes[rests != 0].view(np.float64)
        sound = sizes.max() <= INFINITE_BITS and ((rests >= -1024) & (rests <= 1024)).all()
        sound = sound and ((with_rests >= 2**53) & (with_rests <= 2**64)).all()
        sound = sound and np.array_equal(ascending(every[:2]), every[:2])
        source.check(sound and size > 0 and family != Family.NONE, "the values are wrong")
        inner, weight = every[:, 1:-1], exact_sum(weights)
        if chance:
            source.check(weight <= 2 * total, "the points outweigh their total")
            inner = inner[:, np.argsort(weights, kind="stable")]
        else:
            same_ends = np.array_equal(every[:2, [0, -1]], inner[:2, [0, -1]])
            sound = weights.min() > 0 and weight == total and _summed([inner]).shape == inner.shape
            source.check(sound and same_ends, "the weights do not make their total")
        points, ends = np.ascontiguousarray(inner), every[:, [0, -1]]
        return cls(shape, seed, points, ends, chance, family, total, bool(flags & 1), flags & 2 > 0)


def _summed(tables: list[Points]) -> Points:
    """Each different point once, in order, with the sum of its weights."""
    points = ascending(np.hstack([NO_POINTS, *tables]))
    if not points.size:
        return NO_POINTS
    firsts = np.flatnonzero(np.append(True, (points[:2, 1:] != points[:2, :-1]).any(axis=0)))
    return np.ascontiguousarray(np.vstack([points[:2, firsts], np.add.reduceat(points[2], firsts)]))
