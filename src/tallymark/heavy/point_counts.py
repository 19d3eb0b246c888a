"""What CountMin, CountSketch and Dyadic share: a key's total, read from rows of buckets.

A row's reading is the key's total plus noise: what the other keys left in its bucket. That bucket
is a random one, so the noise is a random cell of the row, whatever the stream. The row's own
quantiles therefore give the interval. They are narrow where a few keys hold most of the weight,
which the papers' bounds are not.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from tallymark.core.array_state import CounterState, Layout
from tallymark.core.arrays import Integers, Words
from tallymark.core.batch import Batch
from tallymark.core.copies import Bracket, median_bracket
from tallymark.core.errors import some_total_is_negative
from tallymark.core.estimate import Estimate, exactly
from tallymark.core.keys import fingerprint
from tallymark.core.overflow import exact_sum, largest
from tallymark.core.shape import Shape
from tallymark.core.sizes import fits_copies
from tallymark.core.sketch import SummingSketch
from tallymark.core.state import Write
from tallymark.core.weights import LIMIT
from tallymark.core.wire import Reader

ROW_MISS = 0.18
"""How often one row may miss. That makes three rows at 95%."""


MOST_ROWS = 255

SIGNED = 1
"""The flag that says that something was taken away."""


def passed_by(cells: Integers, share: float) -> Integers:
    """For each row, a value that the noise exceeds with chance at most ``share``.

    This allows for one of the row's cells being the key's own.
    """
    place = cells.shape[1] - max(int(share * cells.shape[1]), 1)
    return np.partition(cells, place)[:, place]


def around(readings: Integers, below: Integers, above: Integers) -> Bracket:
    """A key's total and interval, given likely bounds on each row's noise."""
    rows = zip(readings.tolist(), below.tolist(), above.tolist(), strict=True)
    return median_bracket((x, x - most, x - least) for x, least, most in rows)


def row_products(first: Integers, second: Integers) -> list[int]:
    """The exact inner product of each pair of rows."""
    fits = largest(first) * largest(second) * first.shape[1] < LIMIT
    kind = np.int64 if fits else object
    return [int(x.astype(kind) @ y.astype(kind)) for x, y in zip(first, second, strict=True)]


@dataclass(frozen=True, eq=False)
class PointCounts(CounterState):
    """Counters that also note whether anything was taken away. Until then no total is negative."""

    all_flags: ClassVar[int] = SIGNED

    @abstractmethod
    def count(self, key: Words) -> Bracket:
        """The total of the key with this one fingerprint."""

    @classmethod
    def layout(cls, shape: Shape) -> Layout:
        return super().layout(shape) | {"flags": (np.uint8, (1,))}

    @property
    def flags(self) -> int:
        """What has ever happened to the stream, as bits. They play no part in equality."""
        return int(self.arrays["flags"][0])

    @property
    def signed(self) -> bool:
        return bool(self.flags & SIGNED)

    def flags_of(self, batch: Batch) -> int:
        return SIGNED * batch.signed

    def _noting(self, flags: int) -> Self:
        return self.having(flags=np.array([flags], np.uint8))

    @property
    def count_rows(self) -> Integers:
        """Rows of counters, in each of which a key has one."""
        return self.cells

    def unsigned(self) -> Self:
        """A copy, for a stream that is said to have no negative total."""
        if any(exact_sum(np.abs(row)) > self.total for row in self.count_rows):
            raise some_total_is_negative()
        return self.copy()._noting(self.flags & ~SIGNED)

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        state, write = super().plan(batch)
        return state._noting(self.flags | self.flags_of(batch)), write

    def merged(self, other: Self, sign: int = 1) -> Self:
        flags = self.flags | other.flags | SIGNED * (sign * other.total < 0)
        return super().merged(other, sign)._noting(flags)

    def same(self, other: Self) -> bool:
        return self.total == other.total and np.array_equal(self.cells, other.cells)

    def loaded(self, source: Reader) -> Self:
        source.check(self.flags <= self.all_flags, "a flag is not this kind's")
        source.check(self.signed or self.total >= 0, "the total of insertions is negative")
        return super().loaded(source)


P = TypeVar("P", bound=PointCounts)


class CounterRows(PointCounts):
    """Counters whose two sizes are the rows and the width."""

    size_count = 2

    @classmethod
    def dimensions(cls, shape: Shape) -> tuple[int, ...]:
        return shape.sizes

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        return super().fits(shape) and fits_copies(shape.sizes[0], shape, MOST_ROWS)


class PointSketch(SummingSketch[P]):
    """A linear sketch that can be asked for any one key's total."""

    def assume_nonnegative(self) -> Self:
        """A copy that takes your word that no key's total is negative.

        After a subtraction or a negative weight, a sketch cannot know that, and answers less
        exactly. If your word is wrong, so may the answers be.
        """
        with self._settled() as state:
            return self._holding(state.unsigned(), self.unit)

    def count(self, key: Any) -> Estimate:
        """One key's total weight. A missing key has none."""
        found = fingerprint([key], self.seed)
        with self._settled() as state:
            if not len(found):
                return exactly(0, self.confidence)
            return self._answer(state.count(found), state)

    def _answer(self, steps: Bracket, *states: P) -> Estimate:
        """The estimate for a count or an inner product, clamped to the values that are possible."""
        confidence = min(state.shape.confidence for state in states)
        value, low, high = map(round, steps)
        if not any(state.signed for state in states):
            most = math.prod(state.total for state in states)
            value, low, high = (min(max(x, 0), most) for x in (value, low, high))
        exact = any(not state.signed and not state.total for state in states)
        estimate = Estimate(value, min(low, value), max(high, value), confidence, exact)
        return self._in_units(estimate, len(states))
