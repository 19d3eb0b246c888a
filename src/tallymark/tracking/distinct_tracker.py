"""A distinct count whose interval holds at every moment."""

import math
from functools import lru_cache
from typing import Any

from tallymark import distinct
from tallymark.core.estimate import Estimate, rounded, within
from tallymark.core.shape import Shape, band, normal_quantile, power_of_two
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law
from tallymark.distinct.default.likelihood import SPREAD
from tallymark.distinct.default.sketch import Distinct
from tallymark.tracking.bounds import brownian_reach
from tallymark.tracking.state import TrackerState
from tallymark.tracking.tracker import MAX_TOTAL, PARAMETERS, Tracker

_LEAST_BUCKETS = 256
"""With fewer, errors are too far from normal for the bound."""


class DistinctState(TrackerState):
    algorithms = "Distinct", "KNW", "Blasiok"

    @classmethod
    def kind(cls, shape: Shape) -> type[Sketch[Any]]:
        kind: type[Sketch[Any]] = getattr(distinct, cls.algorithms[int(shape.parameters[-1])])
        return kind

    @classmethod
    def doublings(cls, shape: Shape, total: float) -> int:
        return math.floor(math.log2(total)) + 1

    @classmethod
    def build(cls, shape: Shape, error: float, confidence: float) -> Sketch[Any]:
        build: Any = cls.kind(shape)
        sketch: Sketch[Any] = build(error=error, confidence=confidence)
        return sketch

    @classmethod
    def _spread(cls, shape: Shape) -> float:
        """How far the logarithm of ``Distinct``'s estimate ever strays, times sqrt(buckets).

        Its errors at two moments have the earlier one's variance as their covariance (see
        ``Likelihood.covariance``). So in the normal limit they are a Brownian motion, whose
        variance is at most ``(SPREAD * count)^2 / buckets``. By reflection, its maximum passes a
        fixed level twice as often as its end does.
        """
        (max_total, weak, _), miss = shape.parameters, 1 - shape.confidence
        span = 2 * math.log(2) * cls.doublings(shape, max_total)
        return SPREAD * (normal_quantile(miss / 2) if weak else brownian_reach(span, miss))

    @classmethod
    def sizes(cls, shape: Shape) -> tuple[int, ...]:
        papers = super().sizes(shape)
        if cls.kind(shape) is not Distinct:
            return papers
        needed = (cls._spread(shape) / math.log1p(band(shape.error))) ** 2
        return min((power_of_two(needed, _LEAST_BUCKETS),), papers)

    @classmethod
    @lru_cache(maxsize=32)
    def share(cls, shape: Shape) -> float:
        if cls.kind(shape) is not Distinct:
            return band(shape.error)
        return min(math.expm1(cls._spread(shape) / math.sqrt(shape.sizes[0])), band(shape.error))

    def measure(self) -> tuple[float, bool]:
        estimate = self.sketch().estimate()
        return float(min(estimate.value, self.rows)), estimate.exact


class DistinctTracker(Tracker):
    """Count distinct keys, with an interval that holds after every key at once.

    With probability ``confidence``, the truth never leaves the interval while the weights add up
    to at most ``max_total``. Past that, estimates report a lower confidence. ``weak=True`` costs
    about a quarter of the memory, and bounds every error by a share of the final count.

    >>> visitors = DistinctTracker()
    >>> visitors.update(["ann", "bo", "ann"])
    >>> visitors.history().to_pydict()["value"]
    [1.0, 2.0, 2.0]

    ``algorithm`` is ``Distinct``, ``KNW`` or ``Blasiok``, as a class or a name. The default's
    interval comes from Doob's maximal inequality, in the normal limit. The others are sized by weak
    tracking and a union over the count's doublings, as in Błasiok, 2018, with measured constants.
    """

    _laws = Law(0)
    _state_type = DistinctState
    _parameters = PARAMETERS
    _for_deletions = "L0 or Moments, whose intervals hold for one look"

    def __init__(
        self,
        *,
        error: float = 0.02,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
        weak: bool = False,
        max_total: float = MAX_TOTAL,
        algorithm: str | type = "Distinct",
    ) -> None:
        self._start((), (error, confidence), seed, unit, max_total, weak, algorithm)

    def _finished(self, estimate: Estimate, rows: int) -> Estimate:
        if not estimate.exact:
            ends = estimate.value, estimate.low, estimate.high
            estimate = within(*ends, estimate.confidence, min(rows, 1), rows)
        return rounded(estimate)
