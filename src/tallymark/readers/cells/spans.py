"""Intervals and periods as keys. Each becomes a duration, or the text that it prints as."""

from decimal import Decimal
from typing import Any

import numpy as np

_CLOCK_UNITS = {name: name for name in ("D", "h", "s", "ms", "us", "ns")} | {"min": "m"}
"""NumPy's unit for each of pandas' names of a frequency, both the current and the older ones."""
_CLOCK_UNITS |= {"H": "h", "T": "m", "S": "s", "L": "ms", "U": "us", "N": "ns"}

_WEEKDAYS = "SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"


def calendar_interval(months: int, days: int, nanoseconds: int) -> Any:
    """An SQL interval. Without months it is a duration, with days of 24 hours.

    >>> calendar_interval(0, 1, 10**9), calendar_interval(14, 0, 15 * 10**8)
    (np.timedelta64(86401000000,'us'), 'P14MT1.5S')
    """
    nanoseconds += days * 86_400 * 10**9
    unit, ticks = ("ns", nanoseconds) if nanoseconds % 1000 else ("us", nanoseconds // 1000)
    if not months and abs(ticks) < 2**63:
        make: Any = np.timedelta64
        return make(ticks, unit)
    seconds = f"{Decimal(f'{nanoseconds}e-9'):f}".rstrip("0").rstrip(".")
    return f"P{months}M" + f"T{seconds}S" * bool(nanoseconds)


def bounded_interval(left: Any, right: Any, closed: str) -> str:
    """One of pandas' intervals, such as ``(0, 5]``."""
    opening, closing = "(["[closed in ("left", "both")], ")]"[closed in ("right", "both")]
    return f"{opening}{left}, {right}{closing}"


def period(ordinal: int, frequency: str) -> str:
    """One of pandas' periods, from its number since 1970. pandas need not be installed.

    >>> period(648, "M"), period(216, "Q-DEC")
    ('2024-01', '2024Q1')
    """
    name, _, anchor = frequency.lstrip("0123456789").partition("-")
    if name in ("Y", "A", "YE"):
        return str(1970 + ordinal)
    if name in ("Q", "QE"):
        return f"{1970 + ordinal // 4}Q{ordinal % 4 + 1}"
    if name in ("M", "ME"):
        return str(np.datetime64(ordinal, "M"))
    if name == "W":
        last = 7 * ordinal - 4 + _WEEKDAYS.index(anchor or "SUN")
        return f"{np.datetime64(last - 6, 'D')}/{np.datetime64(last, 'D')}"
    if name == "B":
        return str(np.busday_offset(np.datetime64(0, "D"), ordinal))
    if name not in _CLOCK_UNITS:
        return f"{ordinal} {frequency}"
    make: Any = np.datetime64
    return str(make(ordinal, _CLOCK_UNITS[name])).replace("T", " ") + ":00" * (name in ("h", "H"))
