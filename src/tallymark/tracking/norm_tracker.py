"""A norm whose interval holds at every moment."""

import math
from dataclasses import replace
from functools import lru_cache
from numbers import Real
from typing import Any

from tallymark import moments
from tallymark.core.driver import holding
from tallymark.core.errors import CapacityError, FormatError, InputError
from tallymark.core.estimate import Estimate, mapped
from tallymark.core.shape import Shape, band
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law, State
from tallymark.core.weights import in_units
from tallymark.core.wire import Reader, Writer
from tallymark.moments.default import estimators
from tallymark.moments.default.sketch import Moments
from tallymark.moments.default.tower import MIN_BUCKETS, Tower
from tallymark.moments.stable.projection import LEAST_P
from tallymark.tracking import norm_sizing
from tallymark.tracking.one_norm import OneNorm, RunningSum, TotalsFirst
from tallymark.tracking.state import TrackerState
from tallymark.tracking.tracker import MAX_TOTAL, PARAMETERS, Tracker

_INDYK, _BUCKETED_AMS, _CLASSIC_AMS, _AUTO = 1, 2, 3, 4


class NormState(TrackerState):
    algorithms = "Moments", "Indyk", "AMS", "AMS", "Auto"

    @classmethod
    def kind(cls, shape: Shape) -> type[Sketch[Any]]:
        kind: type[Sketch[Any]] = getattr(moments, cls.algorithms[int(shape.parameters[-1])])
        return kind

    @classmethod
    def doublings(cls, shape: Shape, total: float) -> int:
        return norm_sizing.doublings(shape, total)

    @classmethod
    @lru_cache(maxsize=32)
    def sizes(cls, shape: Shape) -> tuple[int, ...]:
        p, *options, number = shape.parameters
        if number != _AUTO:
            return super().sizes(shape)
        if p == 1:
            return ()
        rival = replace(shape, parameters=(p, *options, _CLASSIC_AMS if p == 2 else _INDYK))
        sizes = super().sizes(rival)
        if p == 2:
            return norm_sizing.square_sizes(shape, 8 * math.prod(sizes))
        room = cls.empty(replace(rival, sizes=sizes), 0).nbytes
        return norm_sizing.tower_sizes(shape, room) or norm_sizing.stable_sizes(shape, sizes[0])

    @classmethod
    @lru_cache(maxsize=32)
    def share(cls, shape: Shape) -> float:
        most = band(shape.error)
        if shape.parameters[-1] != _AUTO or not shape.sizes:
            return most
        if len(shape.sizes) == 2:
            return min(norm_sizing.bucket_share(shape), most)
        return min(norm_sizing.stable_share(shape, shape.sizes[0]), most)

    @classmethod
    def _inner(cls, shape: Shape) -> tuple[type[State], Shape]:
        p, number = shape.parameters[0], shape.parameters[-1]
        if number != _AUTO:
            return super()._inner(shape)
        return RunningSum if p == 1 else TotalsFirst, replace(shape, parameters=(p,))

    def part(self) -> Sketch[Any]:
        if not isinstance(self.inner, OneNorm):
            return super().part()
        copies, buckets = self.shape.sizes if len(self.shape.sizes) == 2 else (0, 0)
        if buckets.bit_count() != 1 or self.shape.parameters[0] != 2:
            raise FormatError("the checkpoint is damaged: its tracker is not one that watch makes.")
        shape = replace(self.shape, sizes=(copies, max(buckets, MIN_BUCKETS)), parameters=())
        return holding(Moments, Tower.empty(shape, self.seed), None)

    def _write_inner(self, out: Writer) -> None:
        if isinstance(self.inner, OneNorm):
            self.inner.write(out)
        else:
            super()._write_inner(out)

    @classmethod
    def _read_inner(cls, shape: Shape, seed: int, source: Reader) -> State:
        if shape.parameters[-1] != _AUTO:
            return super()._read_inner(shape, seed, source)
        kind, inner = cls._inner(shape)
        return kind.read(inner, seed, source)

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
        form = {"tracking": True, "bucketed": shape.parameters[-1] == _BUCKETED_AMS}
        own = {"Moments": {}, "Indyk": {"p": p}, "AMS": form}[name]
        build: Any = cls.kind(shape)
        sketch: Sketch[Any] = build(**own, **goals)  # type: ignore[arg-type]
        return sketch

    def measure(self) -> tuple[float, bool]:
        p, inner = self.shape.parameters[0], self.inner
        if isinstance(inner, OneNorm):
            moment, exact = inner.moment()
        elif not isinstance(inner, Tower):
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

    The default, ``"Auto"``, is an exact sum at ``p=1``. Otherwise it keeps exact totals while those
    are smaller than a sketch. Then it keeps signed buckets at ``p=2``, and at any other ``p`` a
    small tower like that of ``Moments``. At coarse goals it keeps Indyk's projections, which are
    then smaller, and slower.

    ``algorithm`` may be ``Moments``, ``Indyk`` or, for ``p=2``, ``AMS`` in its classic form with
    8-wise signs, as a class or a name. These are sized by weak tracking and a union over the norm's
    doublings, as in Braverman, Chestnut, Ivkin, Nelson, Wang and Woodruff, 2017, and Błasiok, Ding
    and Nelson, 2017, with measured constants.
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
        algorithm: str | type = "Auto",
    ) -> None:
        if not isinstance(p, Real) or not float(p) > 0:
            raise InputError(
                f"p must be above 0 and at most 2, not {p!r}. For 0 use DistinctTracker."
            )
        arguments = (p,), (error, confidence), seed, unit, max_total, weak
        is_auto = str(algorithm).lower() == "auto"
        try:
            self._start(*arguments, "Moments" if is_auto and p < LEAST_P else algorithm)
        except CapacityError:
            if not is_auto:
                raise
            self._start(*arguments, "Moments")  # near p=0, it can be the smaller

    def _finished(self, estimate: Estimate, rows: int) -> Estimate:
        return mapped(estimate, lambda steps: in_units(float(steps), self.unit))
