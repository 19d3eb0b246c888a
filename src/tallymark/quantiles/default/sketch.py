"""The default sketch for numbers and times."""

import math
from decimal import Decimal
from fractions import Fraction
from typing import Any

from tallymark.core.shape import Shape, check_room, checked_goals, checked_seed
from tallymark.core.state import Law
from tallymark.core.weights import step_of
from tallymark.quantiles.default.summary import Summary
from tallymark.quantiles.default.totals import Seen, as_decimal, nearest_float, square_root
from tallymark.quantiles.kll.levels import BYTES_A_POINT, EXACT, capacity_for
from tallymark.quantiles.log_histogram.buckets import BYTES_A_BUCKET, bits_for, most_buckets
from tallymark.quantiles.sketch import ValueSketch
from tallymark.quantiles.values import Family


class Quantiles(ValueSketch[Summary]):
    """Find medians, tails, ranks and histograms of numbers, times or durations.

    Each end of a quantile's interval is within ``error`` of it in rank, and also within ``error``
    of its value. It is exact up to 1,024 different values. ``count``, ``min``, ``max``, ``sum``,
    ``mean`` and ``std`` are always exact, and are plain values.

    >>> latency = Quantiles()
    >>> latency.update([12, 15, 11, 250, None, 14])
    >>> print(latency.quantile(0.5), latency.rank(100), latency.max, latency.mean)
    14 (exact) 0.8 (exact) 250 60.4

    It holds a ``KLL`` and a ``LogHistogram`` of the same values, and each interval is the part that
    theirs share.
    """

    _laws = Law.MERGE | Law.FOLD
    _state_type = Summary

    def __init__(
        self,
        *,
        error: float = 0.01,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> None:
        error, confidence = checked_goals(error, confidence)
        capacity, bits = capacity_for(error, confidence), bits_for(error)
        nbytes = capacity * BYTES_A_POINT + most_buckets(bits, EXACT) * BYTES_A_BUCKET
        check_room("Quantiles", error, confidence, nbytes)
        shape = Shape(error, confidence, (capacity, bits))
        super().__init__(Summary.empty(shape, checked_seed(seed)), unit)

    @property
    def min(self) -> Any:
        """The least value, in its own type."""
        return self._ranked().totals.extreme(0)

    @property
    def max(self) -> Any:
        """The greatest value, in its own type."""
        return self._ranked().totals.extreme(1)

    @property
    def sum(self) -> int | float | Decimal:
        """Exact for integers and decimals. For floats, and times in seconds, it is rounded once."""
        with self._settled() as state:
            totals, family = state.totals, state.family
        if totals.infinite_sum is not None:
            return totals.infinite_sum
        total = totals.sum * step_of(self.unit)
        if totals.seen & Seen.FLOATS or family > Family.NUMBER:
            return nearest_float(total)
        if totals.seen & Seen.DECIMALS:
            return as_decimal(total)
        return int(total) if step_of(self.unit).denominator == 1 else nearest_float(total)

    @property
    def mean(self) -> float:
        """For times, in seconds since 1970."""
        state = self._ranked()
        return state.totals.infinite_sum or nearest_float(state.totals.sum / state.total)

    @property
    def std(self) -> float:
        """The sample's standard deviation. It is NaN for a count of 1, or with an infinity."""
        state = self._ranked()
        totals, freedom = state.totals, state.total - 1 / step_of(self.unit)
        if freedom <= 0 or totals.infinite_sum is not None:
            return math.nan
        spread = totals.squares - totals.sum**2 / state.total
        return square_root(max(spread, Fraction(0)) / freedom)
