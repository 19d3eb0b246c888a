"""A norm whose interval holds at every moment."""

import math
from numbers import Real
from typing import Any

from tallymark import moments
from tallymark.core.errors import InputError
from tallymark.core.estimate import Estimate, mapped
from tallymark.core.shape import Shape
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law
from tallymark.core.weights import in_units
from tallymark.moments.default import estimators
from tallymark.moments.default.tower import Tower
from tallymark.tracking.state import TrackerState
from tallymark.tracking.tracker import MAX_TOTAL, PARAMETERS, Tracker


class NormState(TrackerState):
    algorithms = "Moments", "Indyk", "AMS"

    @classmethod
    def kind(cls, shape: Shape) -> type[Sketch[Any]]:
        kind: type[Sketch[Any]] = getattr(moments, cls.algorithms[int(shape.parameters[-1])])
        return kind

    @classmethod
    def doublings(cls, shape: Shape, total: float) -> int:
        return math.floor(math.log2(total) / min(shape.parameters[0], 1)) + 1

    @classmethod
    def build(cls, shape: Shape, error: float, confidence: float) -> Sketch[Any]:
        p, name = shape.parameters[0], cls.algorithms[int(shape.parameters[-1])]
        if not 0 < p <= 2:
            raise InputError(
                f"p must be above 0 and at most 2, not {p!r}. For 0 use DistinctTracker, and "
                "above 2 use HighMoment, whose interval holds for one look."
            )
        if name == "AMS" and p != 2:
            raise InputError(f"AMS tracks p=2, and not {p!r}. Use Moments or Indyk.")
        # The sketches' goals are for the moment, which is the norm to the power p.
        goals = {
            "error": min(math.expm1(p * math.log1p(error)), -math.expm1(p * math.log1p(-error))),
            "confidence": confidence,
        }
        own = {"Moments": {}, "Indyk": {"p": p}, "AMS": {"tracking": True}}[name]
        build: Any = cls.kind(shape)
        sketch: Sketch[Any] = build(**own, **goals)  # type: ignore[arg-type]
        return sketch

    def measure(self) -> tuple[float, bool]:
        p, inner = self.shape.parameters[0], self.inner
        if not isinstance(inner, Tower):
            estimate = self.sketch().estimate()
            moment, exact = estimate.value, estimate.exact or not self.rows
        elif exact := inner.exact or p == 1:
            moment = self.sketch().moment(p).value
        else:
            moment = estimators.moment_alone(inner, p)
        return math.exp(700) if moment and math.log(moment) > 700 * p else moment ** (1 / p), exact


class NormTracker(Tracker):
    """The ``p``-norm of the keys' totals, with an interval that holds after every key at once.

    With probability ``confidence``, the truth never leaves the interval while the weights, which
    must be positive, add up to at most ``max_total`` steps. Past that, estimates report a lower
    confidence. ``weak=True`` is far smaller, and bounds every error by a share of the final norm.
    Memory grows as ``1 / (p * error)^2``.

    >>> load = NormTracker(2)
    >>> load.update(["a", "b"], weights=[3, 4])
    >>> load.estimate().value
    5.0

    ``algorithm`` is ``Moments``, ``Indyk`` or, for ``p=2``, ``AMS``, as a class or a name. The size
    comes from weak tracking and a union over the norm's doublings, as in Braverman, Chestnut,
    Ivkin, Nelson, Wang and Woodruff, 2017, and Błasiok, Ding and Nelson, 2017. The constants are
    calibrated and not proved.
    """

    _laws = Law(0)
    _state_type = NormState
    _parameters = {"p": float} | PARAMETERS
    _for_deletions = "Moments, whose intervals hold for one look"

    def __init__(
        self,
        p: float,
        *,
        error: float = 0.05,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
        weak: bool = False,
        max_total: float = MAX_TOTAL,
        algorithm: str | type = "Moments",
    ) -> None:
        if not isinstance(p, Real) or not float(p) > 0:
            raise InputError(
                f"p must be above 0 and at most 2, not {p!r}. For 0 use DistinctTracker."
            )
        self._start((p,), (error, confidence), seed, unit, max_total, weak, algorithm)

    def _finished(self, estimate: Estimate, rows: int) -> Estimate:
        return mapped(estimate, lambda steps: in_units(float(steps), self.unit))
