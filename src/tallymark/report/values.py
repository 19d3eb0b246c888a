"""Numbers, times and durations in few characters. A time is seconds since 1970, shown in UTC."""

import math
from dataclasses import replace
from decimal import ROUND_CEILING, Context, Decimal

import numpy as np

from tallymark.core.estimate import Estimate
from tallymark.quantiles.values import Family
from tallymark.report.words import plus_minus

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
    if family <= Family.NUMBER or not abs(value) < _LAST_TIME:
        return _number(value, digits) + "s" * (family > Family.NUMBER and math.isfinite(value))
    if family == Family.DURATION:
        return _duration(float(value), digits)
    micros = round(float(value) * 1e6)
    unit = next(name for name, step in _CLOCK_STEPS.items() if not micros % round(step * 1e6))
    return _clock(float(value), unit, family)


def value_plus_minus(estimate: Estimate, family: Family) -> tuple[str, str]:
    """A value, and how far its interval reaches from it. An exact one has no reach.

    >>> value_plus_minus(Estimate(1372856400, 1372800000, 1372990000, 0.95), Family.TIME)
    ('2013-07-03 13:00', '±1.6d')
    """
    value, low, high = estimate.value, estimate.low, estimate.high
    if estimate.exact:
        return value_text(value, family), ""
    if low == high:
        return value_text(value, family), "±0"
    if not math.isfinite(high - low):
        return value_text(value, family, 3), "±inf"
    if family <= Family.NUMBER or not abs(value) < _LAST_TIME:
        text, bar = plus_minus(replace(estimate, exact=False))
        return text.replace(",", "") if abs(value) < 10_000 else text, bar
    reach = max(high - value, value - low)
    if family == Family.DURATION:
        return _duration(value, 4), f"±{_rounded_up(reach)}"
    unit = next((name for name, step in _CLOCK_STEPS.items() if step <= reach / 2), "us")
    shown = round(value / _CLOCK_STEPS[unit]) * _CLOCK_STEPS[unit]
    return _clock(shown, unit, family), f"±{_rounded_up(max(high - shown, shown - low))}"


def value_figure(estimate: Estimate, family: Family) -> str:
    return " ".join(value_plus_minus(estimate, family)).strip()


def ends_text(low: float | Decimal, high: float | Decimal, family: Family) -> tuple[str, str]:
    """Two values, with as many digits as it takes to tell them apart.

    >>> ends_text(1.0000001, 1.0000002, Family.NUMBER)
    ('1.0000001', '1.0000002')
    """
    for digits in range(6, 21):
        texts = value_text(low, family, digits), value_text(high, family, digits)
        if low == high or texts[0] != texts[1]:
            break
    return texts


def quantile_name(share: float) -> str:
    """>>> quantile_name(0.5), quantile_name(0.999)
    ('median', 'p99.9')
    """
    return "median" if share == 0.5 else f"p{100 * share:.10g}"


def _number(value: float | Decimal, digits: int) -> str:
    if value != value or abs(value) == math.inf:
        return str(float(value))
    if value and not 1e-4 <= abs(value) < 10 ** max(digits, 13):
        mantissa, _, power = f"{Decimal(value):.{digits - 1}e}".partition("e")
        return f"{mantissa.rstrip('0').rstrip('.')}e{power}"
    places = max(digits - 1 - Decimal(value).adjusted(), 0)
    text = f"{Decimal(value):{',' * (abs(value) >= 10_000)}.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text


def _duration(seconds: float, digits: int) -> str:
    sign, size = "-" * (seconds < 0), abs(seconds)
    if size < 60 or digits > 6:
        name, step = _unit_of(min(size, 1) or 1)
        return f"{sign}{_number(size / step, digits)}{name}"
    minutes, rest = divmod(round(size), 60)
    parts = {"d": minutes // 1440, "h": minutes // 60 % 24, "m": minutes % 60, "s": rest}
    shown = [f"{count:,}{name}" for name, count in parts.items() if count]
    return sign + " ".join(shown[: 1 if parts["d"] >= 1000 else 3])


def _unit_of(seconds: float) -> tuple[str, float]:
    return next(((name, step) for name, step in _UNITS.items() if step <= seconds), ("ns", 1e-9))


def _rounded_up(seconds: float) -> str:
    name, step = _unit_of(seconds)
    return _number(Context(2, ROUND_CEILING).create_decimal(str(seconds / step)), 2) + name


def _clock(seconds: float, unit: str, family: Family) -> str:
    unit = "m" if unit == "D" and family == Family.TIME_OF_DAY else unit
    text = str(np.datetime64(round(seconds * 1e6), "us").astype(f"datetime64[{unit}]"))
    return text.partition("T")[2] if family == Family.TIME_OF_DAY else text.replace("T", " ")
