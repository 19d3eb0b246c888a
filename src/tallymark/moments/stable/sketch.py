"""What the sketches of one moment from p-stable projections share."""

import math
from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Callable
from numbers import Real
from typing import ClassVar, TypeVar

from tallymark.core.copies import Bracket
from tallymark.core.errors import InputError
from tallymark.core.estimate import Estimate, exactly, within
from tallymark.core.shape import MAX_NBYTES, check_room
from tallymark.core.sketch import SummingSketch
from tallymark.moments.default.distance import root
from tallymark.moments.stable.projection import LEAST_P, ProjectionState, limbs_for

P = TypeVar("P", bound=ProjectionState)


class StableSketch(SummingSketch[P]):
    """A linear sketch of ``Fp``, the sum of ``|x| ** p`` over the keys' totals, for one ``p``."""

    _parameters: ClassVar[dict[str, Callable[[float], object]]] = {"p": float}

    @property
    def p(self) -> float:
        return self._state.shape.parameters[0]

    def estimate(self) -> Estimate:
        """The moment ``Fp``."""
        with self._settled() as state:
            if state.blank:
                return exactly(0, self.confidence)
            value, low, high = self._bracket(state)
        # Some total is not zero, so the moment is at least 1 in steps of the unit. Always raising
        # the value to 1 would bias it, so it is raised only when the whole interval is below 1.
        steps = within(value if high >= 1 else 1, max(low, 1), max(high, 1), self.confidence)
        return self._in_units(steps, self.p)

    def norm(self) -> Estimate:
        """``estimate() ** (1 / p)``, whose interval widens as ``p`` falls."""
        return root(self.estimate(), self.p)

    @abstractmethod
    def _bracket(self, state: P) -> Bracket:
        """The moment in steps of the unit, where some total is not zero."""


def checked_p(name: str, p: float) -> float:
    if isinstance(p, Real) and LEAST_P <= p <= 2:
        return float(p)
    advice = "Use Moments for any p from 0 to 2"
    if isinstance(p, Real) and p > 2:
        advice = "Use HighMoment above 2"
    raise InputError(f"{name} needs a p from {LEAST_P} to 2, not {p!r}. {advice}.")


def is_within(bracket: Bracket, error: float) -> bool:
    value, low, high = bracket
    return high - low <= 2 * error * value


def fewest_rows(
    name: str,
    p: float,
    goals: tuple[float, float],
    roughly: float,
    margins: Callable[[int], Bracket],
) -> int:
    """The least odd number of rows, from 9, whose interval is within the error asked for."""
    row_bytes = 8 * limbs_for(p)
    check_room(name, *goals, roughly * row_bytes)

    def enough(rows: int) -> bool:
        return is_within(margins(rows), goals[0])

    choices = range(9, min(4 * math.ceil(roughly) + 1000, MAX_NBYTES), 2)
    rows = choices[bisect_left(choices, True, key=enough)]
    check_room(name, *goals, 8 + rows * row_bytes)
    return rows
