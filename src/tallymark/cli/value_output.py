"""How a sketch of numbers or times is printed."""

from collections.abc import Iterable
from typing import Any

from tallymark.cli.output import print_json
from tallymark.core.canonical import key_json
from tallymark.core.driver import Driver
from tallymark.core.estimate import Estimate
from tallymark.quantiles.sketch import checked_share
from tallymark.quantiles.values import Family
from tallymark.report.values import quantile_name, value_figure, value_text
from tallymark.report.words import key_text, order_name

_USUAL = 0.01, 0.25, 0.5, 0.75, 0.99
_TOTALS = "min", "max", "sum", "mean", "std"


def _has_ranks(sketch: Any) -> bool:
    """An empty sketch has none, and nor has one that lost more than it was given."""
    return bool(sketch.count) and not Driver(sketch).state.overdrawn


def _quantiles(sketch: Any, extra: Iterable[float]) -> dict[float, Estimate]:
    shares = sorted({*_USUAL, *map(checked_share, extra)})
    return dict(zip(shares, sketch.quantile(shares), strict=True)) if _has_ranks(sketch) else {}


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


def _estimate_text(estimate: Estimate, family: Family) -> str:
    if family == Family.NUMBER:
        return str(estimate)
    return value_figure(estimate, family) + " (exact)" * estimate.exact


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
        lines[quantile_name(q)] = _estimate_text(estimate, family)
    print(*(f"{name:<7} {text}" for name, text in lines.items()), sep="\n")
    return None


def median_text(sketch: Any, interval: bool) -> str:
    if not _has_ranks(sketch):
        return ""
    median, family = sketch.quantile(0.5), Driver(sketch).state.family
    if interval:
        return _estimate_text(median, family)
    return str(median.value) if family == Family.NUMBER else value_text(median.value, family)
