"""The answer to every question: a value with its error bar."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any


@dataclass(frozen=True, slots=True)
class Estimate:
    """A value, and an interval that holds the truth with probability ``confidence``.

    Where ``exact`` is true, ``low == value == high`` and a count is an ``int``. ``float``,
    ``int``, ``round``, ``bool`` and a format such as ``:,.0f`` take the value. To compare or
    calculate, choose ``value``, ``low`` or ``high``: an estimate never equals a plain number.

    >>> print(Estimate(1204321.7, 1192388.2, 1216290.5, 0.95))
    1,204,300 (95%: 1,192,300 to 1,216,300)
    >>> Estimate(3, 1, math.inf, 0.95).to_dict()
    {'value': 3, 'low': 1, 'high': None, 'confidence': 0.95, 'exact': False}
    """

    value: float
    low: float
    high: float
    confidence: float
    exact: bool = False

    def __float__(self) -> float:
        return float(self.value)

    def __int__(self) -> int:
        return int(self.value)

    def __round__(self, digits: int | None = None) -> float:
        return round(self.value, digits)

    def __bool__(self) -> bool:
        return bool(self.value)

    if not TYPE_CHECKING:  # so that a type checker refuses these too

        def _refuse(self, other):
            raise TypeError(
                "an Estimate is an interval. To compare or calculate, use .value, .low or .high."
            )

        __lt__ = __le__ = __gt__ = __ge__ = __add__ = __radd__ = __sub__ = __rsub__ = _refuse
        __mul__ = __rmul__ = __truediv__ = __rtruediv__ = _refuse

    def __str__(self) -> str:
        value, low, high = printed(self)
        if self.exact:
            return f"{value} (exact)"
        return f"{value} ({percent(self.confidence)}: {low} to {high})"

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """IPython and notebooks show an estimate as it prints."""
        printer.text(str(self))

    def to_dict(self) -> dict[str, float | bool | None]:
        """The five fields, ready for JSON: an unbounded end is ``None``."""
        numbers = {"value": self.value, "low": self.low, "high": self.high}
        finite = {name: None if abs(x) == math.inf else x for name, x in numbers.items()}
        return {**finite, "confidence": self.confidence, "exact": self.exact}


def exactly(value: float, confidence: float) -> Estimate:
    return Estimate(value, value, value, confidence, exact=True)


def within(
    value: float,
    low: float,
    high: float,
    confidence: float,
    least: float = 0,
    most: float = math.inf,
) -> Estimate:
    """An estimate kept between ``least`` and ``most``, which the truth cannot leave."""
    value, low, high = (float(min(max(x, least), most)) for x in (value, low, high))
    return Estimate(value, min(low, value), max(high, value), confidence)


def rounded(estimate: Estimate) -> Estimate:
    """Round a count. Every whole number that was in the interval stays in it."""
    return mapped(estimate, lambda x: round(x) if math.isfinite(x) else x)


def mapped(estimate: Estimate, increasing: Callable[[float], float]) -> Estimate:
    value, low, high = map(increasing, (estimate.value, estimate.low, estimate.high))
    return Estimate(value, low, high, estimate.confidence, estimate.exact)


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def printed(estimate: Estimate) -> tuple[str, str, str]:
    """The value and its two ends, with no more digits than the interval supports."""
    numbers = (estimate.value, estimate.low, estimate.high)
    whole = all(isinstance(x, int) for x in numbers)
    if estimate.low == estimate.high:
        text = f"{estimate.value:,}" if whole else f"{estimate.value:,.12g}"
        return text, text, text
    width = estimate.high - estimate.low
    if not math.isfinite(width):
        width = max((abs(x) for x in numbers if math.isfinite(x)), default=1) or 1
    place = math.floor(math.log10(width / 40))
    place = max(place, 0) if whole else place
    return (
        _to_place(estimate.value, place, round),
        _to_place(estimate.low, place, math.floor),
        _to_place(estimate.high, place, math.ceil),
    )


def _to_place(number: float, place: int, to_whole: Callable[[float], int]) -> str:
    if not math.isfinite(number):
        return str(number)
    if isinstance(number, int) and place == 0:
        return f"{number:,}"
    steps = to_whole(round(number / 10.0**place, 6))
    if abs(number) >= 1e18 or place < -9:
        return f"{steps * 10.0**place:.{len(str(abs(steps)))}g}"
    return f"{steps * 10**place:,}" if place >= 0 else f"{steps * 10.0**place:,.{-place}f}"
