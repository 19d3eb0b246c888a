"""A key's total to within a share of the L2 norm, from buckets with random signs."""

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


class SignedRows(CounterRows):
    independence = 4

    @property
    def buckets(self) -> Buckets:
        return Buckets.drawn(self.seed, "CountSketch", len(self.cells), signs=self.degree)

    def adding(self, keys: Keys, weights: Integers | None, cells: Integers) -> partial[None]:
        return self.buckets.adding(keys, weights, cells)

    @cached_property
    def noise(self) -> Integers:
        return passed_by(np.abs(self.cells), miss_per_copy(self.shape.confidence, len(self.cells)))

    def count(self, key: Words) -> Bracket:
        return around(self.buckets.readings(key, self.cells)[:, 0], -self.noise, self.noise)

    def inner(self, other: "SignedRows") -> Bracket:
        """The median of the rows' inner products, with an interval from Chebyshev's inequality.

        A row's error comes from pairs of keys that collide. Its variance is at most
        ``2 F2 F2' / width``, and is estimated with pairs of cells in place of pairs of keys.
        """
        rows, width = self.cells.shape
        value = middle(row_products(self.cells, other.cells))
        mine, theirs = self.cells.astype(float), other.cells.astype(float)
        squares, products = (mine**2).sum(1) * (theirs**2).sum(1), mine * theirs
        pairs = squares + products.sum(1) ** 2 - 2 * (products**2).sum(1)
        rounding = 1e-14 * squares
        miss = miss_per_copy(min(self.shape.confidence, other.shape.confidence), rows)
        reach = int(math.sqrt(np.median(pairs + rounding) / (width * miss)))
        return value, value - reach, value + reach


class CountSketch(PointSketch[SignedRows]):
    """Estimate any key's total to within ``error`` times the L2 norm, with deletions.

    In each row a key adds its weight, times a random sign, to one bucket. The other keys there
    cancel on average, so each row gives an unbiased reading with a variance of at most
    ``F2 / width``, and the answer is their median. Buckets are pairwise independent and signs are
    4-wise. There are 3 rows at 95%, each of about ``11 / error^2`` counters, and a key costs one
    write a row. It stores no keys: ``Dyadic`` and ``HeavyHitters`` can list the heavy ones.

    >>> stock = CountSketch()
    >>> stock.update(["tea", "jam", "tea"], weights=[12, 5, -20])
    >>> stock.count("tea").value, stock.inner(stock).value
    (-8, 89)

    Charikar, Chen and Farach-Colton, 2002. A count's interval comes from the quantiles of each
    row's cells and not from Chebyshev's bound, which is far wider on skewed data. That treats the
    buckets as fully independent, so its coverage is measured and not proved.
    """

    _laws = Law.MERGE | Law.ORDER_FREE | Law.LINEAR
    _state_type = SignedRows
    _size_names = ("rows", "buckets")

    def __init__(
        self,
        *,
        error: float = 0.01,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> None:
        error, confidence = checked_goals(error, confidence)
        rows = groups_for(confidence, ROW_MISS)
        width = _width(error, confidence, rows)
        check_room("CountSketch", error, confidence, 8 * rows * width)
        shape = Shape(error, confidence, (rows, width))
        super().__init__(SignedRows.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls,
        *,
        rows: int,
        buckets: int,
        independence: int = 4,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> Self:
        """The paper's ``t`` rows of ``b`` buckets, and the independence of the signs."""
        sizes = checked_size("rows", rows, most=MOST_ROWS), checked_size("buckets", buckets)
        return cls._from_sizes(
            sizes,
            lambda e, c: _width(e, c, sizes[0]) <= buckets,
            confidence,
            seed,
            unit,
            independence=independence,
        )

    def inner(self, other: "CountSketch") -> Estimate:
        """The sum over keys of both totals' product: the number of rows in a join.

        The half-width is within ``error`` times the product of the two L2 norms.
        """
        with self._paired(other) as (mine, theirs):
            return self._answer(mine.inner(theirs), mine, theirs)


def _width(error: float, confidence: float, rows: int) -> int:
    """An inner product's interval uses norms that may be ``1 + error`` times too high."""
    return math.ceil(2 * (1 + 1 / error) ** 2 / miss_per_copy(confidence, rows))
