"""The state of ``LogHistogram``: counts of the values whose doubles start with the same bits.

A value's bucket is the bits of its size, shifted right, plus 1, with its sign. Zero has the bucket
0. At a shift of 52 a bucket is a doubling, and each step down halves it. The shift is the least at
which few enough buckets are occupied, so it does not depend on the order of the values.
"""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np

from tallymark.core.arrays import Floats, Integers
from tallymark.core.errors import CounterOverflowError
from tallymark.core.overflow import ROOMY, exact_sum
from tallymark.core.shape import MAX_NBYTES, Shape
from tallymark.core.weights import LIMIT
from tallymark.core.wire import Reader, Writer
from tallymark.quantiles.distribution import Band, Distribution, Span
from tallymark.quantiles.values import (
    INFINITE_BITS,
    Family,
    Numbers,
    Points,
    ValueBatch,
    doubles_of,
)

BYTES_A_BUCKET = 16
_DOUBLINGS = 41
"""Twelve orders of magnitude touch at most this many."""

_NONE: Integers = np.zeros(0, np.int64)


def bits_for(error: float) -> int:
    """The bits of a value that a bucket must keep. A shape's second size is its spare buckets:
    how many may be occupied at a shift that keeps more."""
    return math.ceil(math.log2(1 / error))


def most_buckets(bits: int, spare: int) -> int:
    """Room for values of both signs, for zero and for the infinities."""
    return max(2 * _DOUBLINGS * 2**bits + 3, spare)


@cache
def _limits(bits: int, spare: int) -> Integers:
    """For each shift, the most buckets that may be occupied."""
    return np.where(np.arange(64) < 52 - bits, spare, most_buckets(bits, spare))


def _folded(buckets: Integers, counts: Integers, by: int) -> tuple[Integers, Integers]:
    """Ascending buckets at a shift that is greater by so much, each once, without empty ones."""
    if not len(buckets):
        return buckets, counts
    if by:
        buckets = np.sign(buckets) * (((np.abs(buckets) - 1) >> by) + 1)
    firsts = np.flatnonzero(np.append(True, buckets[1:] != buckets[:-1]))
    sums = np.add.reduceat(counts, firsts)
    return buckets[firsts][sums != 0], sums[sums != 0]


def _occupied(buckets: Integers) -> Integers:
    """How many of these ascending buckets are left by a fold of 0 bits, of 1, and so on to 63.

    Neighbours of one sign join once the highest bit in which they differ is gone.
    """
    sizes, signs = np.abs(buckets) - 1, np.sign(buckets)
    apart = np.where(signs[1:] == signs[:-1], sizes[1:] ^ sizes[:-1], -1).view(np.uint64)
    return len(buckets) - np.searchsorted(np.sort(apart), 1 << np.arange(64, dtype=np.uint64))


@dataclass(frozen=True, eq=False)
class Buckets(Distribution):
    shape: Shape
    seed: int
    buckets: Integers
    counts: Integers
    shift: int = 0
    family: Family = Family.NONE
    total: int = 0
    whole: bool = True
    rounded: bool = False
    """Whether some value is an integer that no double holds."""

    @classmethod
    def empty(cls, shape: Shape, seed: int) -> Self:
        return cls(shape, seed, _NONE, _NONE)

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        if len(shape.sizes) != 2 or not 1 <= shape.sizes[0] <= 52 or shape.sizes[1] < 3:
            return False
        return most_buckets(*shape.sizes) * BYTES_A_BUCKET <= MAX_NBYTES

    @classmethod
    def nbytes_for(cls, shape: Shape) -> int:
        return BYTES_A_BUCKET * most_buckets(*shape.sizes)

    @property
    def nbytes(self) -> int:
        return BYTES_A_BUCKET * (len(self.buckets) + 1)

    @property
    def full_nbytes(self) -> int:
        return self.nbytes_for(self.shape)

    @cached_property
    def mass(self) -> int:
        """The sum of the counts without their signs. Below 2^63, no fold can overflow."""
        return exact_sum(np.abs(self.counts))

    @property
    def roomy(self) -> bool:
        return self.mass < ROOMY

    def of_family(self, family: Family) -> Self:
        return replace(self, family=family)

    def with_values(self, batch: ValueBatch) -> Self:
        self._check_room(batch.mass)
        values = batch.values
        shift, buckets, counts = values.in_buckets(self.shift, _limits(*self.shape.sizes))
        rounded = values.rounded or values.has_rests
        made = buckets, counts, shift, batch.family, batch.total, values.whole, rounded
        return self._plus(type(self)(self.shape, self.seed, *made))

    def with_points(self, points: Points, family: Family, whole: bool, rounded: bool) -> Self:
        """For an empty state, and points that are exact."""
        places, rests, counts = points
        made = places + np.sign(places), counts, 0, family, exact_sum(counts), whole
        return self._plus(type(self)(self.shape, self.seed, *made, rounded or bool(rests.any())))

    def merged(self, other: Self, sign: int = 1) -> Self:
        self._check_room(other.mass)
        return self._plus(replace(other, counts=sign * other.counts, total=sign * other.total))

    def _check_room(self, mass: int) -> None:
        if self.mass + mass >= LIMIT:
            raise CounterOverflowError("the weights, without their signs, would pass 64 bits")

    def _plus(self, other: Self) -> Self:
        shape, shift = self.shape.coarser(other.shape), max(self.shift, other.shift)
        buckets, counts = map(np.concatenate, zip(self._at(shift), other._at(shift), strict=True))
        order = np.argsort(buckets, kind="stable")
        buckets, counts = _folded(buckets[order], counts[order], 0)
        if len(buckets) > (limits := _limits(*shape.sizes)[shift:])[0]:
            by = int(np.argmax(_occupied(buckets)[: len(limits)] <= limits))
            (buckets, counts), shift = _folded(buckets, counts, by), shift + by
        family, total = self.family.joined(other.family), self.total + other.total
        flags = self.whole and other.whole, self.rounded or other.rounded
        return type(self)(shape, self.seed, buckets, counts, shift, family, total, *flags)

    def _at(self, shift: int) -> tuple[Integers, Integers]:
        if shift == self.shift:
            return self.buckets, self.counts
        return _folded(self.buckets, self.counts, shift - self.shift)

    def same(self, other: Self) -> bool:
        """Subtraction does not bring a finer shift back, so they are compared at the coarser."""
        shift = max(self.shift, other.shift)
        alike = self.family == other.family or not len(self.buckets)
        return alike and all(map(np.array_equal, self._at(shift), other._at(shift)))

    @property
    def overdrawn(self) -> bool:
        return bool(self.counts.min(initial=0) < 0)

    @cached_property
    def _edges(self) -> tuple[Floats, Floats, Integers]:
        """Each bucket's least and greatest value; the weight below each, and then that of all."""
        sizes, signs = np.abs(self.buckets), np.sign(self.buckets)
        inner = np.maximum((sizes - 1) << self.shift, 1)
        outer = np.minimum(inner | (1 << self.shift) - 1, INFINITE_BITS)
        near, far = doubles_of(signs * inner), doubles_of(signs * outer)
        starts, ends = np.minimum(near, far), np.maximum(near, far)
        if self.whole:
            starts, ends = np.ceil(starts), np.maximum(np.floor(ends), np.ceil(starts))
        if self.rounded:
            with np.errstate(over="ignore"):
                large = np.isfinite(near) & (np.abs(far) >= 2**53)
                starts = np.where(large, np.nextafter(starts, -np.inf), starts)
                ends = np.where(large, np.nextafter(ends, np.inf), ends)
        return starts, ends, np.append(0, self.counts.cumsum())

    def steps(self) -> Numbers:
        return np.concatenate(self._edges[:2])

    def ranks(self, numbers: Numbers, miss: float, strictly: bool = False) -> Band:
        starts, ends, below = self._edges
        done, begun = (
            np.searchsorted(x.astype(numbers.dtype), numbers, "left" if strictly else "right")
            for x in (ends, starts)
        )
        low, high = below[done].astype(np.float64), below[begun].astype(np.float64)
        # Within a bucket, the values are taken to be spread evenly.
        at, extra = np.minimum(done, len(starts) - 1), float(self.whole)
        with np.errstate(all="ignore"):
            passed = numbers.astype(np.float64) - starts[at] + (0 if strictly else extra)
            share = np.nan_to_num(passed / (ends[at] - starts[at] + extra)).clip(0, 1)
        return Band(low, low + share * (high - low), high)

    def at_rank(self, rank: int, miss: float) -> Span:
        starts, ends, below = self._edges
        at = int(np.searchsorted(below, rank)) - 1
        low, high = float(starts[at]), float(ends[at])
        share = (rank - int(below[at]) - 0.5) / int(self.counts[at])
        value = low + share * (high - low) if math.isfinite(high - low) else min(low, high, key=abs)
        return Span(low, min(value, high), high, low == high)

    def write(self, out: Writer) -> None:
        out.count(self.family)
        out.count(self.whole | self.rounded << 1)
        out.count(self.shift)
        out.count(len(self.buckets))
        out.integers(np.diff(self.buckets, prepend=0) - 1)
        out.integers(np.diff(self.counts, prepend=0))

    @classmethod
    def read(cls, shape: Shape, seed: int, source: Reader) -> Self:
        family, flags, shift = Family(source.count(max(Family))), source.count(3), source.count(63)
        size = source.count(int(_limits(*shape.sizes)[shift]))
        buckets, counts = (source.integers(size) + 1).cumsum(), source.integers(size).cumsum()
        most = (INFINITE_BITS >> shift) + 1
        known = (buckets >= -most) & (buckets <= most) & ((np.abs(buckets) != 1) | (shift > 0))
        source.check(known.all() and (buckets[1:] > buckets[:-1]).all(), "a bucket is wrong")
        source.check(family != Family.NONE or not size, "the values are of no kind")
        source.check(((counts != 0) & (counts > -LIMIT)).all(), "a count is wrong")
        source.check(exact_sum(np.abs(counts)) < LIMIT, "the counts pass 64 bits")
        made = buckets, counts, shift, family, exact_sum(counts), bool(flags & 1), bool(flags & 2)
        return cls(shape, seed, *made)
