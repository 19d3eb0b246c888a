"""Tsallis's entropy to within a share of itself, however small it is."""

import math
from numbers import Real
from typing import Self

from tallymark.core.copies import Bracket, groups_for, median_bracket, modelled_miss
from tallymark.core.errors import CapacityError, InputError
from tallymark.core.estimate import Estimate, exactly, within
from tallymark.core.shape import (
    Shape,
    band,
    check_room,
    checked_goals,
    checked_seed,
    normal_quantile,
)
from tallymark.core.sizes import checked_copies, checked_size
from tallymark.core.sketch import SummingSketch
from tallymark.core.state import Law
from tallymark.moments.geometric_mean import relative_variance
from tallymark.moments.knpw.heavy_light import BUCKETS_PER_HEAVY, STABLE_ROWS
from tallymark.moments.stable.projection import LEAST_P
from tallymark.moments.tsallis.residuals import Reading, Residuals

_LEAST_MISS = 0.01
"""One copy's error is nearly normal down to this chance of a miss. Below it, use several copies."""

_FEWEST_BUCKETS = 64

_LIGHT_KEYS = 32
"""Light keys cause the error, and it takes at least about this many to make up a moment."""


class Tsallis(SummingSketch[Residuals]):
    """Estimate Tsallis's entropy of order ``alpha`` to within ``error`` times itself.

    The entropy is ``(1 - sum(q ** alpha)) / (alpha - 1)`` over the shares ``q = |x| / F1``, for an
    ``alpha`` from 0.01 to 2 other than 1. Where one key is nearly the whole stream, that sum is so
    near 1 that an estimate of the moment says nothing. So the heaviest key is measured apart, and
    the entropy comes from the residual moments of the rest, of orders ``alpha`` and 1.

    >>> sketch = Tsallis(2, confidence=0.99)
    >>> sketch.update(range(2000))
    >>> sketch.add("giant", 10**12)
    >>> entropy = sketch.estimate()
    >>> 3e-9 < entropy.low < 4e-9 < entropy.high < 5e-9
    True

    Space grows as ``log(1 / (1 - confidence)) / (error * (alpha - 1)) ** 2``. A key writes 18
    counters at any ``error``, and as many again for each further copy above a confidence of 0.99.

    Theorem 87 of Nelson's thesis, 2011. It has the departures of ``KNPW``, whose tables it uses, so
    its sizes and intervals are checked by measurement, and not proved. Also:

    - The CountSketch that finds heavy keys names the heaviest, so there is no Count-Min sketch,
      and totals may be negative. That key is always kept apart, and not just above a share of 2/3.
    - A key is heavy by its share of the residual moments, and not of the whole ones.
    - Both orders share their heavy keys and their random numbers, so some of their errors cancel.
    """

    _laws = Law.MERGE | Law.ORDER_FREE | Law.LINEAR
    _state_type = Residuals
    _parameters = {"alpha": float}  # noqa: RUF012
    _size_names = ("copies", "buckets")

    def __init__(
        self,
        alpha: float,
        *,
        error: float = 0.1,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> None:
        alpha, (error, confidence) = _checked_alpha(alpha), checked_goals(error, confidence)
        copies = groups_for(confidence, _LEAST_MISS)
        buckets = max(_buckets_for(alpha, error, confidence, copies), _FEWEST_BUCKETS)
        shape = Shape(error, confidence, (copies, buckets), (alpha,))
        try:
            check_room(f"Tsallis({alpha!r})", error, confidence, Residuals.nbytes_for(shape))
        except CapacityError as refusal:
            advice = " For an alpha this near 1, use HNOEntropy." * (abs(alpha - 1) < 0.05)
            raise CapacityError(f"{refusal}{advice}") from None
        super().__init__(Residuals.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls,
        alpha: float,
        *,
        copies: int = 1,
        buckets: int,
        independence: int = 4,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> Self:
        """The median of ``copies`` tables, each with this many ``buckets`` for its light keys."""
        alpha = _checked_alpha(alpha)
        copies = checked_copies(copies, confidence, _LEAST_MISS)
        buckets = checked_size("buckets", buckets, _FEWEST_BUCKETS)
        return cls._from_sizes(
            (copies, buckets),
            lambda e, c: _buckets_for(alpha, e, c, copies) <= buckets,
            confidence,
            seed,
            unit,
            parameters=(alpha,),
            independence=independence,
        )

    @property
    def alpha(self) -> float:
        return self._state.shape.parameters[0]

    def estimate(self) -> Estimate:
        """Tsallis's entropy of the shares ``|x| / F1``."""
        with self._settled() as state:
            if state.blank:
                return exactly(0.0, self.confidence)
            readings = state.readings
        miss = modelled_miss(self.confidence, len(readings))
        z = normal_quantile(miss)
        # The variance comes from the same skewed buckets as the value, so it tends to be too low
        # just when the value is.
        z *= 1.05 + z / 2 * math.sqrt(BUCKETS_PER_HEAVY / state.shape.sizes[1])
        # Two of h equal keys share a name with chance h^2 / 2N, and move the answer by about 2 / h.
        shared = 2 / math.sqrt(miss * 2**state.name_bits)

        def bracket(reading: Reading) -> Bracket:
            if not (value := reading.value):
                return 0, 0, z * math.sqrt(reading.variance)
            # Above 1, the entropy nears its limit as the sum of powers nears 0, and a shared name
            # moves that sum by no more than `alpha` times that share of itself.
            excess = (self.alpha - 1) * value
            damping = min(self.alpha * abs(1 - excess) / excess, 1) if excess > 0 else 1
            share = math.hypot(z * math.sqrt(reading.variance) / value, shared * damping)
            share = min(share, band(self.error))
            return value, value / (1 + share), value / (1 - share)

        most = 1 / (self.alpha - 1) if self.alpha > 1 else math.inf
        return within(*median_bracket(map(bracket, readings)), self.confidence, most=most)


def _checked_alpha(alpha: float) -> float:
    if isinstance(alpha, Real) and LEAST_P <= alpha <= 2 and alpha != 1:
        return float(alpha)
    advice = "At 1, use HNOEntropy" if alpha == 1 else "Moments.tsallis takes any from 0 to 2"
    raise InputError(
        f"Tsallis needs an alpha from {LEAST_P} to 2 other than 1, not {alpha!r}. {advice}."
    )


def _buckets_for(alpha: float, error: float, confidence: float, copies: int) -> int:
    """Size for the greatest variance, which comes when every key is just short of heavy.

    The entropy is a difference of two terms, whose ratio is ``keys ** abs(alpha - 1)`` or more.
    That says how much the difference magnifies their errors, as in the thesis's Lemma 86.
    """
    z = max(normal_quantile(modelled_miss(confidence, copies)), 1)
    gain = -1 / math.expm1(-abs(alpha - 1) * math.log(_LIGHT_KEYS))
    variance = relative_variance(1, STABLE_ROWS) * (BUCKETS_PER_HEAVY + 1)
    return math.ceil(variance * (z * gain * (1 + error) / error) ** 2)
