"""How a sketch of numbers or times is printed."""

import datetime as dt
from collections.abc import Iterable
from typing import Any

from tallymark.cli.output import print_json
from tallymark.core.canonical import key_json
from tallymark.core.driver import Driver
from tallymark.core.estimate import Estimate, percent, printed
from tallymark.quantiles.sketch import checked_share
from tallymark.quantiles.values import Family
from tallymark.report.words import key_text, order_name

_USUAL = 0.01, 0.25, 0.5, 0.75, 0.99
_TOTALS = "min", "max", "sum", "mean", "std"


def has_ranks(sketch: Any) -> bool:
    """An empty sketch has none, and nor has one that lost more than it was given."""
    return bool(sketch.count) and not Driver(sketch).state.overdrawn


def _quantiles(sketch: Any, extra: Iterable[float]) -> dict[float, Estimate]:
    shares = sorted({*_USUAL, *map(checked_share, extra)})
    return dict(zip(shares, sketch.quantile(shares), strict=True)) if has_ranks(sketch) else {}


def _totals(sketch: Any) -> dict[str, Any]:
    known = _TOTALS if hasattr(type(sketch), "sum") and sketch.count else ()
    return {name: getattr(sketch, name) for name in known}


def values_json(sketch: Any, extra: Iterable[float] = ()) -> dict[str, Any]:
    totals = {
        name: key_json(x) if name in ("min", "max") or isinstance(x, int) else float(x)
        for name, x in _totals(sketch).items()
    }
    quantiles = {order_name(q): x.to_dict() for q, x in _quantiles(sketch, extra).items()}
    return {"count": sketch.count, **totals, "quantiles": quantiles}


def value_text(seconds: float, family: Family) -> str:
    """A time is in UTC, if it had a zone. One that the calendar lacks stays in seconds."""
    try:
        if family == Family.TIME:
            return str(dt.datetime(1970, 1, 1) + dt.timedelta(seconds=seconds))
        if family > Family.TIME:
            return "-" * (seconds < 0) + str(dt.timedelta(seconds=abs(seconds)))
    except (OverflowError, ValueError):
        pass
    return str(seconds)


def estimate_text(estimate: Estimate, family: Family) -> str:
    value, low, high = (
        printed(estimate)
        if family == Family.NUMBER
        else (value_text(x, family) for x in (estimate.value, estimate.low, estimate.high))
    )
    reach = "exact" if estimate.exact else f"{percent(estimate.confidence)}: {low} to {high}"
    return f"{value} ({reach})"


def print_values(sketch: Any, extra: Iterable[float], as_json: bool) -> None:
    if as_json:
        return print_json(values_json(sketch, extra))
    family, lines = Driver(sketch).state.family, {"count": f"{sketch.count:,}"}
    for name, x in _totals(sketch).items():
        if name in ("min", "max"):
            lines[name] = key_text(x)
        elif family == Family.NUMBER:
            lines[name] = f"{x:,.12g}" if isinstance(x, float) else key_text(x)
        elif name != "sum" or family == Family.DURATION:
            lines[name] = value_text(x, family if name == "mean" else Family.DURATION)
    for q, estimate in _quantiles(sketch, extra).items():
        lines["median" if q == 0.5 else percent(q)] = estimate_text(estimate, family)
    print(*(f"{name:<7} {text}" for name, text in lines.items()), sep="\n")
    return None


def median_text(sketch: Any, interval: bool) -> str:
    if not has_ranks(sketch):
        return ""
    median, family = sketch.quantile(0.5), Driver(sketch).state.family
    return estimate_text(median, family) if interval else value_text(median.value, family)
