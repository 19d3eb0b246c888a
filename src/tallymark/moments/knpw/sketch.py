"""The moment sketch of Kane, Nelson, Porat and Woodruff: heavy keys plus light keys."""

import math
from typing import Self

from tallymark.core.copies import Bracket, groups_for, median_bracket, modelled_miss
from tallymark.core.shape import Shape, check_room, checked_goals, checked_seed, normal_quantile
from tallymark.core.sizes import checked_copies, checked_size
from tallymark.core.state import Law
from tallymark.moments.geometric_mean import relative_variance
from tallymark.moments.knpw.heavy_light import BUCKETS_PER_HEAVY, STABLE_ROWS, HeavyLight, Parts
from tallymark.moments.stable.sketch import StableSketch, checked_p

_LEAST_MISS = 0.01
"""One copy's error is nearly normal down to this chance of a miss. Below it, use several copies."""


class KNPW(StableSketch[HeavyLight]):
    """Estimate the moment ``Fp``, for ``p`` from 0.01 to 2, in a fixed time for each key.

    Hashing keys into buckets, each with a tiny ``GeometricMean``, makes updates cheap. But one
    heavy key would make its bucket's error the whole sum's. So the keys that hold more than about
    ``error ** 2 / 4`` of the moment are found, and measured apart in counters of random roots of
    unity. The buckets that hold no heavy key give the rest. The interval is within ``error``, and
    narrower where the tables show that it can be.

    A key writes 13 counters at any ``error``, and as many again for each further copy, which a
    ``confidence`` above 0.99 needs. Space grows as ``1 / error ** 2``, with a constant some 25
    times ``Indyk``'s. So does the time of the first ``estimate()`` after an update, which searches
    the tables.

    >>> sketch = KNPW(1.5, error=0.05, confidence=0.99)
    >>> sketch.update(range(100_000))
    >>> sketch.add("giant", -2500)
    >>> moment = sketch.estimate()
    >>> moment.low < 100_000 + 2500**1.5 < moment.high
    True

    Kane, Nelson, Porat and Woodruff, 2011. The proof's constants are too large to run, so sizes
    come from the light part's variance and are checked by measurement. Other departures:

    - Heavy keys are found in a CountSketch of the reduced keys, by listing the reduced keys that
      fall in each large cell. The paper's binary tree of ``Fp`` sketches would cost a key hundreds
      of counters.
    - Hashing is 4-wise independent, rows are fixed in number, and the roots are the fourth roots,
      which are exact in integers. In the paper all three grow as ``error`` falls.
    - A bucket's five rows come from one start and stride, as in ``Indyk``, and have no cap.
    - A heavy key that shares its counter with another in every row takes the finder's estimate,
      where the paper gives up.
    """

    _laws = Law.MERGE | Law.ORDER_FREE | Law.LINEAR
    _state_type = HeavyLight
    _size_names = ("copies", "buckets")

    def __init__(
        self,
        p: float,
        *,
        error: float = 0.1,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> None:
        shape = _shape_for(checked_p("KNPW", p), *checked_goals(error, confidence))
        super().__init__(HeavyLight.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls,
        p: float,
        *,
        copies: int = 1,
        buckets: int,
        independence: int = 4,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> Self:
        """The light estimator's buckets in each copy, and the independence of every hash.

        The tables for heavy keys grow with ``buckets``.
        """
        p, copies = checked_p("KNPW", p), checked_copies(copies, confidence, _LEAST_MISS)
        return cls._from_sizes(
            (copies, checked_size("buckets", buckets, 64)),
            lambda e, c: _needed(p, e, c, copies) <= buckets,
            confidence,
            seed,
            unit,
            parameters=(p,),
            independence=independence,
        )

    def _bracket(self, state: HeavyLight) -> Bracket:
        miss = modelled_miss(self.confidence, len(state.parts))
        z = normal_quantile(miss)

        def bracket(parts: Parts) -> Bracket:
            value = max(parts.heavy + parts.light, 0)
            # A few keys just under the threshold may hide, or sit in the buckets that were dropped.
            variance = parts.variance + parts.threshold**2
            # Two of h equal keys share a name with chance h^2 / 2N, and move the moment by 2 / h.
            shared = 2 * value / math.sqrt(miss * 2**state.name_bits)
            # The variance is estimated from the same skewed buckets as the value, so it tends to be
            # too low just when the value is. Widen the interval for that.
            skew = 1.05 + z / 2 * math.sqrt(BUCKETS_PER_HEAVY / state.shape.sizes[1])
            margin = min(math.hypot(z * skew * math.sqrt(variance), shared), self.error * value)
            return value, value - margin, value + margin

        return median_bracket(map(bracket, state.parts))


def _needed(p: float, error: float, confidence: float, copies: int) -> float:
    """Buckets for the greatest variance, which comes when every key is just short of heavy."""
    z = max(normal_quantile(modelled_miss(confidence, copies)), 1)
    variance = relative_variance(p, STABLE_ROWS) * (BUCKETS_PER_HEAVY + 1)
    return variance * (z * (1 + error) / error) ** 2


def _shape_for(p: float, error: float, confidence: float) -> Shape:
    copies = groups_for(confidence, _LEAST_MISS)
    buckets = max(math.ceil(_needed(p, error, confidence, copies)), 64)
    shape = Shape(error, confidence, (copies, buckets), (p,))
    check_room("KNPW", error, confidence, HeavyLight.nbytes_for(shape))
    return shape
