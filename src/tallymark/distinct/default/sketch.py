"""The default sketch for distinct counts."""

import math
from dataclasses import replace

from tallymark.core.driver import Driver
from tallymark.core.estimate import Estimate, exactly, rounded, within
from tallymark.core.shape import (
    Shape,
    check_room,
    checked_goals,
    checked_seed,
    normal_quantile,
    power_of_two,
)
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law
from tallymark.distinct.default.bit_matrix import LEVELS, MIN_BUCKETS, BitMatrix
from tallymark.distinct.default.likelihood import SPREAD, count_brackets
from tallymark.distinct.default.overlap import Overlap


class Distinct(Sketch[BitMatrix]):
    """Count distinct keys, and compare two sets of them.

    Exact up to 1,024 keys at the default ``error``. Above that, each key sets one bit in a matrix
    of levels by buckets, and the count is the likeliest one given each level's bits. The relative
    standard error is ``0.65 / sqrt(buckets)``, and a saved bucket takes 4.8 bits.

    >>> monday, tuesday = Distinct(), Distinct()
    >>> monday.update(["ann", "bo", "ann"])
    >>> tuesday.update(["bo", "cy"])
    >>> (monday + tuesday).estimate().value, monday.intersection(tuesday).value
    (3, 1)

    The matrix is that of Flajolet and Martin, 1985. Pettie and Wang, 2021, analyse its likelihood.
    """

    _laws = Law.MERGE | Law.FOLD | Law.ORDER_FREE
    _state_type = BitMatrix
    _for_deletions = "Moments, whose moment(0) counts distinct keys under deletions, or distinct.L0"

    def __init__(
        self,
        *,
        error: float = 0.01,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> None:
        error, confidence = checked_goals(error, confidence)
        needed = (normal_quantile(1 - confidence) * SPREAD / math.asinh(error)) ** 2
        buckets = power_of_two(needed, MIN_BUCKETS)
        check_room("Distinct", error, confidence, buckets * LEVELS // 8)
        shape = Shape(error, confidence, (buckets,))
        super().__init__(BitMatrix.empty(shape, checked_seed(seed)), unit)

    def estimate(self) -> Estimate:
        """How many different keys there are."""
        with self._settled() as state:
            if state.exact:
                return exactly(len(state.words), self.confidence)
            if state.known is not None:
                return exactly(state.known, self.confidence)
            value, low, high = (
                state.bracket
                or count_brackets(state.ones(state.buckets)[None], state.buckets, self.confidence)[
                    :, 0
                ]
            )
        return rounded(within(value, low, high, self.confidence, most=state.most))

    def intersection(self, other: "Distinct") -> Estimate:
        """How many keys are in both. The half-width is within ``1.3 * error`` of the union."""
        return self._overlap(other).intersection()

    def difference(self, other: "Distinct") -> Estimate:
        """How many keys are here and not in ``other``, as precisely as ``intersection``."""
        return self._overlap(other).difference()

    def jaccard(self, other: "Distinct") -> Estimate:
        """The intersection over the union, within ``1.3 * error``. Two empty sets give 1."""
        return self._overlap(other).jaccard()

    def _overlap(self, other: "Distinct") -> Overlap:
        with self._paired(other) as (mine, theirs):
            return Overlap(mine, theirs)


def cap_count(sketch: Distinct, keys: int, exact: bool = False) -> None:
    """Tell a sketch that it has at most this many keys or, with ``exact``, just this many."""
    with Driver(sketch).locked() as state:
        state = replace(state, most=keys)
        object.__setattr__(state, "known", keys if exact else None)
        Driver(sketch).commit(state)
