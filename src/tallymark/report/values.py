"""Numbers, times and durations in few characters. A time is seconds since 1970, shown in UTC."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context, Decimal
from itertools import pairwise

import numpy as np

from tallymark.core.estimate import Estimate
from tallymark.quantiles.values import Family
from tallymark.report.words import Figure, plus_minus

_DAY = 86_400
_UNITS = {"y": 365.25 * _DAY, "d": _DAY, "h": 3600, "m": 60, "s": 1, "ms": 1e-3, "us": 1e-6}
_CLOCK_STEPS = {"D": _DAY, "m": 60, "s": 1, "ms": 1e-3, "us": 1e-6}
_LAST_TIME = 9e12
"""In seconds: NumPy counts microseconds up to here."""


def value_text(value: float | Decimal, family: Family, digits: int = 6) -> str:
    """A number that is not a small whole one is rounded to ``digits``.

    >>> [value_text(x, Family.NUMBER) for x in (2013, 1234567, 0.1 + 0.2, 2**80)]
    ['2013', '1,234,567', '0.3', '1.20893e+24']
    >>> [value_text(5400, x) for x in (Family.TIME, Family.TIME_OF_DAY, Family.DURATION)]
    ['1970-01-01 01:30', '01:30', '1h 30m']
    """
    if family <= Family.NUMBER or not -_LAST_TIME < value < _LAST_TIME:
        return _number(value, digits) + "s" * (family > Family.NUMBER and math.isfinite(value))
    if family == Family.DURATION:
        return _duration(float(value), digits)
    micros = round(float(value) * 1e6)
    unit = next(name for name, step in _CLOCK_STEPS.items() if not micros % round(step * 1e6))
    return _clock(float(value), unit, family)


def value_plus_minus(estimate: Estimate, family: Family, digits: int = 6) -> Figure:
    """A value, and how far its interval reaches from it. An exact one has no reach.

    >>> print(value_plus_minus(Estimate(1372856400, 1372800000, 1372990000, 0.95), Family.TIME))
    2013-07-03 13:00 ±1.6d
    """
    value, low, high = estimate.value, estimate.low, estimate.high
    if estimate.exact:
        return Figure(value_text(value, family, digits))
    if low == high:
        return Figure(value_text(value, family, digits), "±0")
    if not math.isfinite(high - low):
        return Figure(value_text(value, family, 3), "±inf")
    reach = max(high - value, value - low)
    if family <= Family.NUMBER or not abs(value) < _LAST_TIME:
        if isinstance(value, int) and reach < abs(value) / 1e12:
            return Figure(value_text(value, family), f"±{math.ceil(reach):,}")
        text, bar = plus_minus(estimate)
        return Figure(text.replace(",", "") if abs(value) < 10_000 else text, bar)
    if family == Family.DURATION:
        shown = _as_shown(value)
        text = _duration(shown, 4)
    else:
        unit = _clock_unit(reach / 2)
        shown = round(value / _CLOCK_STEPS[unit]) * _CLOCK_STEPS[unit]
        text = _clock(shown, unit, family)
    return Figure(text, f"±{_rounded_up(max(high - shown, shown - low))}")


def value_figure(estimate: Estimate, family: Family) -> str:
    return str(value_plus_minus(estimate, family))


def ends_text(
    low: float | Decimal, high: float | Decimal, family: Family, digits: int = 6
) -> tuple[str, str]:
    """Two values, with as many digits as it takes to tell them apart.

    >>> ends_text(1.0000001, 1.0000002, Family.NUMBER)
    ('1.0000001', '1.0000002')
    >>> ends_text(2**70, 2**70 + 5, Family.NUMBER)
    ('1,180,591,620,717,411,303,424', '1,180,591,620,717,411,303,429')
    """
    for more in range(digits, 41):
        texts = value_text(low, family, more), value_text(high, family, more)
        if low == high or texts[0] != texts[1]:
            break
    return texts


def mean_text(mean: float, std: float, family: Family, digits: int = 6) -> str:
    """A mean of times has no finer unit than their spread calls for."""
    if family in (Family.TIME, Family.TIME_OF_DAY) and std > 0 and abs(mean) < _LAST_TIME:
        return _clock(mean, _clock_unit(std / 100), family)
    return value_text(mean, family, digits)


def tick_texts(values: Sequence[float], family: Family) -> list[str]:
    """Rising values on an axis, as short as they can be and still differ."""
    gap = min((b - a for a, b in pairwise(values)), default=0)
    if not gap:
        return [value_text(x, family) for x in values]
    if family in (Family.TIME, Family.TIME_OF_DAY) and max(map(abs, values)) < _LAST_TIME:
        return [_clock(x, _clock_unit(gap / 2), family) for x in values]
    size = min(max(map(abs, values)) / gap, 1e18)
    digits = 3 + (round(math.log10(size)) if size > 10 else 0)
    return [value_text(x, family, digits) for x in values]


def quantile_name(share: float) -> str:
    """A quantile's title.

    >>> quantile_name(0.5), quantile_name(0.999)
    ('median', 'p99.9')
    """
    return "median" if share == 0.5 else f"p{100 * share:.10g}"


def _number(value: float | Decimal, digits: int) -> str:
    number = Decimal(value)
    if not number.is_finite():
        return str(float(value))
    if isinstance(value, int) and 13 <= number.adjusted() < 20:
        return str(value)  # it may be an identifier
    if number and not -4 <= number.adjusted() < max(digits + 1, 13):
        mantissa, _, power = f"{number:.{digits - 1}e}".partition("e")
        return f"{mantissa.rstrip('0').rstrip('.')}e{power}"
    places = max(digits - 1 - number.adjusted(), 0)
    text = f"{number:{',' * (number.adjusted() >= 4)}.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text


def _duration(seconds: float, digits: int) -> str:
    sign, size = "-" * (seconds < 0), abs(seconds)
    if size < 60 or digits > 6:
        name, step = _unit_of(min(size, 1) or 1)
        return f"{sign}{_number(size / step, digits)}{name}"
    minutes, rest = divmod(round(_as_shown(size)), 60)
    parts = {"d": minutes // 1440, "h": minutes // 60 % 24, "m": minutes % 60, "s": rest}
    return sign + " ".join(f"{count:,}{name}" for name, count in parts.items() if count)


def _as_shown(seconds: float) -> float:
    """A duration to four digits or, from a minute, to three units."""
    if (size := abs(seconds)) < 60:
        return float(f"{seconds:.4g}")
    step = 1 if size < _DAY else 60 if size < 1000 * _DAY else _DAY
    return round(seconds / step) * step


def _unit_of(seconds: float) -> tuple[str, float]:
    return next(((name, step) for name, step in _UNITS.items() if step <= seconds), ("ns", 1e-9))


def _rounded_up(seconds: float) -> str:
    name, step = _unit_of(seconds)
    return _number(Context(2, ROUND_CEILING).create_decimal(str(seconds / step)), 2) + name


def _clock_unit(most: float) -> str:
    return next((name for name, step in _CLOCK_STEPS.items() if step <= most), "us")


def _clock(seconds: float, unit: str, family: Family) -> str:
    unit = "m" if unit == "D" and family == Family.TIME_OF_DAY else unit
    text = str(np.datetime64(round(seconds * 1e6), "us").astype(f"datetime64[{unit}]"))
    return text.partition("T")[2] if family == Family.TIME_OF_DAY else text.replace("T", " ")
