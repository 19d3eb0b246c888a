"""The base class of ``DistinctTracker`` and ``NormTracker``: their intervals and history."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import Any, ClassVar

from tallymark.core.driver import Driver
from tallymark.core.errors import CapacityError, InputError
from tallymark.core.estimate import Estimate, exactly, within
from tallymark.core.overflow import checked_total
from tallymark.core.shape import Shape, checked_goals, checked_seed
from tallymark.core.sketch import Sketch
from tallymark.tracking.deferred import Deferred, Member
from tallymark.tracking.state import Point, TrackerState

MAX_TOTAL = 2**50

PARAMETERS: dict[str, Callable[[float], object]] = {
    "max_total": int,
    "weak": bool,
    "algorithm": int,
}


class Tracker(Sketch[TrackerState]):
    """An estimate whose interval holds at every moment of a stream of insertions, all at once."""

    _state_type: ClassVar[type[TrackerState]]
    _cannot_merge = "its history is of one stream. Use Distinct or Moments to combine machines"

    def _start(
        self,
        order: tuple[float, ...],
        goals: tuple[float, float],
        seed: int,
        unit: float | None,
        max_total: float,
        weak: bool,
        algorithm: object,
    ) -> None:
        names = self._state_type.algorithms
        name = algorithm.__name__ if isinstance(algorithm, type) else str(algorithm)
        if name.lower() not in (known := {x.lower(): at for at, x in enumerate(names)}):
            choices = ", ".join(dict.fromkeys(names))
            raise InputError(f"algorithm must be one of {choices}, not {name!r}.")
        if not isinstance(max_total, Real) or not 1 <= float(max_total) <= 2.0**63:
            raise InputError(f"max_total must be from 1 to 2**63, not {max_total!r}.")
        parameters = *order, math.ceil(max_total), bool(weak), known[name.lower()]
        shape = Shape(*checked_goals(*goals), (), tuple(map(float, parameters)))
        try:
            shape = replace(shape, sizes=self._state_type.sizes(shape))
        except CapacityError as error:  # which names the inner sketch, and goals that nobody gave
            name = type(self).__name__ + "".join(f"({p})" for p in order)
            asked = f"{name} with error={shape.error:g} and confidence={shape.confidence}"
            raise CapacityError(re.sub(r"^.* (?=would need)", f"{asked} ", str(error))) from None
        Sketch.__init__(self, self._state_type.empty(shape, checked_seed(seed)), unit)

    def _named_parameters(self) -> dict[str, object]:
        number = int(self._state.shape.parameters[-1])
        return super()._named_parameters() | {"algorithm": self._state_type.algorithms[number]}

    @property
    def rows(self) -> int:
        """How many keys have come, apart from missing ones and those of weight 0."""
        with self._settled() as state:
            return state.rows

    def estimate(self) -> Estimate:
        """The value now. With ``weak``, this interval takes now to be the stream's end."""
        with self._settled() as state:
            return self._around(state, Point(state.rows, *state.measure()))

    def history(self) -> Any:
        """An Arrow table of ``rows``, ``value``, ``low`` and ``high``, up to now.

        It has four points to each doubling of the rows, wherever batches began and ended. With
        ``weak``, each band is a share of the latest value, so earlier ones widen as that grows.
        """
        import pyarrow as pa

        with self._settled() as state:
            points = list(state.points)
            if state.rows and (not points or points[-1].rows < state.rows):
                points.append(Point(state.rows, *state.measure()))
        final = points[-1].value if points and state.shape.parameters[-2] else None
        found = [self._around(state, point, final) for point in points]
        columns = {x: [float(getattr(y, x)) for y in found] for x in ("value", "low", "high")}
        schema = pa.schema([("rows", pa.int64()), *((name, pa.float64()) for name in columns)])
        return pa.table({"rows": [point.rows for point in points], **columns}, schema)

    def _around(self, state: TrackerState, point: Point, final: float | None = None) -> Estimate:
        shape, value = state.shape, point.value
        max_total, weak, _ = shape.parameters[-3:]
        confidence, share = shape.confidence, state.share(shape)
        if state.total > max_total and not weak:
            overrun = state.doublings(shape, state.total) / state.doublings(shape, max_total)
            confidence = max(1 - (1 - confidence) * overrun, 0)
        if point.exact:
            return self._finished(exactly(value, confidence), point.rows)
        low, high = value / (1 + share), value / (1 - share)
        if final is not None and point.rows < state.rows:
            reach = share * final / (1 - share)
            low, high = value - reach, value + reach
        return self._finished(within(value, low, high, confidence), point.rows)

    def _finished(self, estimate: Estimate, rows: int) -> Estimate:
        """The estimate in the user's unit, and kept to what is possible with this many rows."""
        raise NotImplementedError


def empty_part(tracker: Tracker) -> Sketch[Any]:
    """An empty sketch in which rows can be counted apart, to be added by ``append_part``."""
    part: Sketch[Any] = Driver(tracker).state.part()
    return part


def append_part(tracker: Tracker, part: Member, rows: int, total: int) -> None:
    """Continue the tracker's stream with a part that has this many rows and this total weight."""
    with Driver(tracker).locked() as state:
        state = replace(state, total=checked_total(state.total + total))
        if isinstance(part, Deferred):
            inner = part.added_to(state.inner)
        else:
            inner = state.inner.joined(Driver(part).state)
        Driver(tracker).commit(state.advanced(inner, rows))
