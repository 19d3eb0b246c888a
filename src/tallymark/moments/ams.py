"""The second moment from sums with random signs."""

import math
from functools import partial
from typing import Self

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.array_state import CounterState
from tallymark.core.arrays import Integers
from tallymark.core.batch import Batch
from tallymark.core.buckets import Buckets
from tallymark.core.copies import groups_for, median_of_means, miss_per_copy, modelled_miss
from tallymark.core.errors import InputError
from tallymark.core.estimate import Estimate, within
from tallymark.core.polynomials import polynomials
from tallymark.core.shape import Shape, check_room, checked_goals, checked_seed, normal_quantile
from tallymark.core.sizes import MOST_COPIES, MOST_INDEPENDENCE, checked_size
from tallymark.core.sketch import SummingSketch
from tallymark.core.state import Law
from tallymark.core.wire import Reader

_SIGNS_PER_VALUE = 60
"""In the classic form, one value of a polynomial gives this many counters a sign bit each."""

_NORMAL_MISS = 0.18
"""The least chance of a miss for which a mean of copies is taken to be normal."""


def _groups(confidence: float, bucketed: bool) -> int:
    """The number of groups. Each hashes every key again, so the bucketed form has one up to 95%."""
    return groups_for(confidence, 0.0499 if bucketed else _NORMAL_MISS)


def _spread(confidence: float, groups: int, bucketed: bool) -> float:
    """The relative error that a group exceeds with its allowed chance, times sqrt(counters).

    The variance is at most 2. A mean of copies is close to normal, but for its tails. Buckets are
    not: equal heavy keys collide just often enough to meet Chebyshev's bound.
    """
    miss = miss_per_copy(confidence, groups)
    if bucketed or miss < _NORMAL_MISS * (1 - 1e-9):
        return math.sqrt(2) * math.pow(miss, -0.5)
    return math.sqrt(2) * (1.05 * normal_quantile(modelled_miss(confidence, groups)))


def _needed(error: float, confidence: float, groups: int, bucketed: bool) -> float:
    return (_spread(confidence, groups, bucketed) * (1 + error) / error) ** 2


def _worst_error(shape: Shape) -> float:
    groups, width = shape.sizes
    return _spread(shape.confidence, groups, bool(shape.parameters[0])) / math.sqrt(width)


class SignedSums(CounterState):
    """A row of counters for each group.

    A key adds its weight, times a sign, to one counter of each group in the bucketed form, and to
    every counter in the classic form.
    """

    size_count = 2
    independence = least_independence = 4

    @classmethod
    def dimensions(cls, shape: Shape) -> tuple[int, ...]:
        """The classic form fills whole values of its polynomials, and ignores spare counters."""
        groups, width = shape.sizes
        return groups, width if shape.parameters[0] else width + -width % _SIGNS_PER_VALUE

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        if not (super().fits(shape) and set(shape.parameters) <= {0, 1}):
            return False
        (groups, width), bucketed = shape.sizes, bool(shape.parameters[0])
        if shape.chosen:
            return groups <= MOST_COPIES
        whole = bucketed or width % _SIGNS_PER_VALUE == 0
        return whole and groups == _groups(shape.confidence, bucketed)

    def loaded(self, source: Reader) -> Self:
        source.check(_worst_error(self.shape) < 1, "there are too few counters")
        return super().loaded(source)

    @property
    def bucketed(self) -> bool:
        return bool(self.shape.parameters[0])

    @property
    def degree(self) -> int:
        return 8 if self.shape.parameters[1] else super().degree

    def prepared(self, batch: Batch) -> Batch:
        return batch if self.bucketed else batch.combined()

    def adding(self, keys: Keys, weights: Integers | None, cells: Integers) -> partial[None]:
        if self.bucketed:
            buckets = Buckets.drawn(self.seed, "AMS", len(cells), signs=self.degree)
            return buckets.adding(keys, weights, cells)
        signs = polynomials(self.seed, "AMS signs", cells.size // _SIGNS_PER_VALUE, self.degree)
        return partial(_native.add_with_signs, keys, weights, signs, cells)

    def product(self, other: Self) -> float:
        """The median of the groups' unbiased estimates of the inner product."""
        products = np.multiply(self.cells, other.cells, dtype=np.float64)[:, : self.shape.sizes[1]]
        return median_of_means(products) * (self.shape.sizes[1] if self.bucketed else 1)


class AMS(SummingSketch[SignedSums]):
    """Estimate F2, the sum of the keys' squared totals, and the sizes of joins.

    A counter adds up the weights, each times its key's random sign. Signs that are 4-wise
    independent make its square an unbiased estimate of F2, with a variance of
    ``2 (F2 ** 2 - F4)``. The answer is the median of a few means of such squares. It takes
    ``O(log(1 / (1 - confidence)) / error ** 2)`` counters, and weights may be negative.

    >>> orders, visits = AMS(), AMS()
    >>> orders.update(["a", "a", "b"])
    >>> visits.update(["a", "b", "c"], weights=[5, 1, 7])
    >>> round(orders.estimate().value), round(orders.inner(visits).value)
    (5, 11)

    With ``bucketed=False`` it is the classic sketch of Alon, Matias and Szegedy, 1996, in which a
    key goes to every counter. By default a key goes to one counter of each group, and a group's
    squares are summed (Thorup and Zhang, 2004). That has the same variance and takes constant
    time, but needs three to four times the counters, since heavy keys can collide.

    ``tracking=True`` makes the signs 8-wise independent. Braverman, Chestnut, Ivkin, Nelson, Wang
    and Woodruff, 2017, show that the classic form then stays within ``O(error)`` times the final F2
    at every moment of a stream of insertions. Each interval still covers only the moment at which
    it is asked for.

    The classic form departs in two ways. It is sized by the normal law and not by Chebyshev's
    bound, and it takes 60 signs from each value of a polynomial, which keeps the variance.
    """

    _laws = Law.MERGE | Law.ORDER_FREE | Law.LINEAR
    _state_type = SignedSums
    _size_names = ("groups", "counters")
    _parameters = {"bucketed": bool, "tracking": bool}  # noqa: RUF012

    def __init__(
        self,
        *,
        error: float = 0.05,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
        bucketed: bool = True,
        tracking: bool = False,
    ) -> None:
        error, confidence = checked_goals(error, confidence)
        switches = checked_switch("bucketed", bucketed), checked_switch("tracking", tracking)
        groups = _groups(confidence, bucketed)
        needed = _needed(error, confidence, groups, bucketed)
        check_room("AMS", error, confidence, 8 * groups * (needed + _SIGNS_PER_VALUE))
        step = 1 if bucketed else _SIGNS_PER_VALUE
        shape = Shape(error, confidence, (groups, step * math.ceil(needed / step)), switches)
        super().__init__(SignedSums.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls,
        *,
        groups: int,
        counters: int,
        independence: int = 4,
        bucketed: bool = True,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> Self:
        """The median of the paper's ``s2`` groups of ``s1`` counters, and the signs' independence.

        Pass ``bucketed=False`` for the classic form. An independence of 8 is ``tracking=True``.
        """
        sizes = checked_size("groups", groups, most=MOST_COPIES), checked_size("counters", counters)
        tracking = checked_size("independence", independence, 4, MOST_INDEPENDENCE) == 8
        return cls._from_sizes(
            sizes,
            lambda e, c: _needed(e, c, sizes[0], bucketed) <= counters,
            confidence,
            seed,
            unit,
            parameters=(checked_switch("bucketed", bucketed), float(tracking)),
            independence=None if tracking else independence,
        )

    def _arguments(self) -> dict[str, object]:
        given = super()._arguments()
        if self._state.shape.chosen:
            del given["tracking"]
        return given

    def estimate(self) -> Estimate:
        """The sum of the keys' squared totals."""
        with self._settled() as state:
            value, worst = state.product(state), _worst_error(state.shape)
        steps = within(value, value / (1 + worst), value / (1 - worst), self.confidence)
        return self._in_units(steps, 2)

    def inner(self, other: "AMS") -> Estimate:
        """The sum over keys of both totals' product: the number of rows in a join.

        The half-width is within ``error`` times the product of the two estimated L2 norms.
        """
        with self._paired(other) as (mine, theirs):
            shape = mine.shape.coarser(theirs.shape)
            value, squares = mine.product(theirs), mine.product(mine) * theirs.product(theirs)
        # The variance of an estimate of F2 is proportional to 2 * F2^2. For an inner product, that
        # becomes the product of the two F2s plus the square of the inner product.
        worst = _worst_error(shape)
        reach = worst / (1 - worst) * math.sqrt((squares + min(value**2, squares)) / 2)
        steps = within(value, value - reach, value + reach, shape.confidence, least=-math.inf)
        return self._in_units(steps, 2)


def checked_switch(name: str, value: bool) -> float:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return float(value)
