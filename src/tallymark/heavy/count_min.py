"""A key's total to within a share of the total weight, from buckets with no signs."""

import math
from functools import cached_property, partial
from typing import Self

import numpy as np

from tallymark._native import Keys
from tallymark.core.arrays import Integers, Words
from tallymark.core.buckets import Buckets
from tallymark.core.copies import Bracket, groups_for, middle, miss_per_copy
from tallymark.core.estimate import Estimate
from tallymark.core.shape import Shape, check_room, checked_goals, checked_seed
from tallymark.core.sizes import checked_size
from tallymark.core.state import Law
from tallymark.heavy.point_counts import (
    MOST_ROWS,
    ROW_MISS,
    CounterRows,
    PointSketch,
    around,
    passed_by,
    row_products,
)


class PlainRows(CounterRows):
    independence = 2

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        return super().fits(shape) and shape.sizes[1] > 1

    @property
    def buckets(self) -> Buckets:
        return Buckets.drawn(self.seed, "CountMin", len(self.cells), places=self.degree, signs=0)

    def adding(self, keys: Keys, weights: Integers | None, cells: Integers) -> partial[None]:
        return self.buckets.adding(keys, weights, cells)

    @cached_property
    def noise(self) -> tuple[Integers, Integers]:
        """For each row, a likely lower and upper bound on what other keys add to a key's bucket."""
        confidence, rows = self.shape.confidence, len(self.cells)
        if not self.signed:
            # The least reading is too high only if every row's is.
            return np.zeros(rows, np.int64), passed_by(self.cells, (1 - confidence) ** (1 / rows))
        side = miss_per_copy(confidence, rows) / 2
        return -passed_by(-self.cells, side), passed_by(self.cells, side)

    @cached_property
    def negative(self) -> bool:
        """Whether some total is plainly negative, so that the least reading is no bound."""
        return bool(self.cells.min() < 0)

    def count(self, key: Words) -> Bracket:
        readings = self.buckets.readings(key, self.cells)[:, 0]
        least = int(readings.min())
        if not self.signed:
            return least, int((readings - self.noise[1]).min()), least
        centre, low, high = around(readings, *self.noise)
        return centre if self.negative else least, low, high

    def inner(self, other: "PlainRows") -> Bracket:
        """A row's product is off by at most ``F1 * F1' / width`` on average."""
        rows, width = self.cells.shape
        confidence = min(self.shape.confidence, other.shape.confidence)
        products = row_products(self.cells, other.cells)
        if not (self.signed or other.signed):
            excess = self.total * other.total / (width * (1 - confidence) ** (1 / rows))
            return min(products), min(products) - int(excess), min(products)
        # With negative weights F1 is not known, so Markov's bound uses the sum of the cells'
        # absolute values. That falls short of F1 once many keys cancel within cells, but by then
        # Cantelli's bound, which needs only F2, is the narrower one and is used.
        side = miss_per_copy(confidence, rows) / 2
        sizes = (float(np.abs(x.cells).sum(1, float).max()) for x in (self, other))
        median, by_markov = middle(products), int(math.prod(sizes) / (width * side))
        centred, squares = self._centred(other), self._centred(self) * other._centred(other)
        by_cantelli = int(math.sqrt(max(squares + centred**2, 0) * (1 / side - 1) / (width - 1)))
        centre, reach = (median, by_markov) if by_markov <= by_cantelli else (centred, by_cantelli)
        value = median if self.negative or other.negative else min(products)
        return value, centre - reach, centre + reach

    def _centred(self, other: "PlainRows") -> int:
        """The inner product, less what collisions add to it on average."""
        product, width = middle(row_products(self.cells, other.cells)), self.shape.sizes[1]
        return (width * product - self.total * other.total) // (width - 1)


class CountMin(PointSketch[PlainRows]):
    """Estimate any key's total to within ``error`` times F1, the sum of the totals' sizes.

    In each row a key adds its weight to one bucket, chosen with pairwise independence. Other keys
    can only raise that bucket, so the answer is the least of the rows. It is never too low as long
    as no key's total is negative, whatever was deleted. Once a counter is negative the answer is
    the median row. There are 3 rows at 95%, each of about ``11 / error`` counters, and a key costs
    one write a row. It stores no keys: ``Dyadic`` and ``HeavyHitters`` can list the heavy ones.

    >>> visits = CountMin()
    >>> visits.update(["/", "/about", "/", "/"])
    >>> visits.add("/", -1)
    >>> visits.count("/").value
    2

    Cormode and Muthukrishnan, 2005. The paper's rows have ``e / error`` counters where no total
    is negative. A sketch cannot check that, so this one is sized for any signs. A count's interval
    comes from the quantiles of each row's cells and not from Markov's bound, which is far wider on
    skewed data. That treats the buckets as fully independent, so its coverage is measured.
    """

    _laws = Law.MERGE | Law.ORDER_FREE | Law.LINEAR
    _state_type = PlainRows
    _size_names = ("rows", "buckets")

    def __init__(
        self,
        *,
        error: float = 0.001,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> None:
        error, confidence = checked_goals(error, confidence)
        rows = groups_for(confidence, ROW_MISS)
        width = _width(error, confidence, rows)
        check_room("CountMin", error, confidence, 8 * rows * width)
        shape = Shape(error, confidence, (rows, width))
        super().__init__(PlainRows.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls,
        *,
        rows: int,
        buckets: int,
        independence: int = 2,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> Self:
        """The paper's depth ``d`` and width ``w``, and the independence of the buckets' hash.

        >>> CountMin.from_sizes(rows=5, buckets=2000).error
        0.00341
        """
        sizes = checked_size("rows", rows, most=MOST_ROWS), checked_size("buckets", buckets, 2)
        return cls._from_sizes(
            sizes,
            lambda e, c: _width(e, c, sizes[0]) <= buckets,
            confidence,
            seed,
            unit,
            independence=independence,
        )

    def inner(self, other: "CountMin") -> Estimate:
        """The sum over keys of both totals' product: the number of rows in a join.

        The half-width is within ``error`` times the product of the two F1, as in the paper. The
        bound for ``CountSketch`` has the two L2 norms in place of F1, and those are smaller.
        """
        with self._paired(other) as (mine, theirs):
            return self._answer(mine.inner(theirs), mine, theirs)


def _width(error: float, confidence: float, rows: int) -> int:
    return math.ceil(2 / (error * miss_per_copy(confidence, rows)))
