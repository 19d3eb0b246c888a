"""Histograms and bars, written straight as SVG and HTML, which is quick for hundreds of columns."""

import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from html import escape
from typing import Any

from tallymark.core.estimate import Estimate
from tallymark.quantiles.values import Family
from tallymark.report.histogram import Histogram
from tallymark.report.html import Markup
from tallymark.report.values import ends_text, tick_texts
from tallymark.report.words import change_text, count_text, key_label, share_figure, top_told_apart

BLUE, ORANGE = "#2563eb", "#ea6c0c"
BINS = 32
_OPACITY = {1: [0.85], 2: [0.4, 0.1]}
"""Of each side's bars, by the number of sides."""
_WIDTH, _HEIGHT, _TOP, _BASE, _LEFT, _TAIL = 400, 150, 20, 130, 4, 18


def sparkline(*sides: Histogram) -> Markup:
    """For a cell of a table. A second side is a line over the first."""
    most, step = _tallest(sides), 120 / len(sides[0].shares)
    bars = "".join(
        f"M{at * step:.1f} 20v-{_height(x, most, 19):.1f}h{step - 0.6:.1f}V20z"
        for at, x in enumerate(sides[0].shares)
        if x.value > 0
    )
    lines = "".join(_outline(side, most, 0, step, 20, 19) for side in sides[1:])
    return Markup(
        '<svg width="120" height="20" role="img" aria-label="histogram" '
        'style="width:120px;height:20px;vertical-align:middle">'
        f'<path d="{bars}" fill="{BLUE}" opacity="{_OPACITY[len(sides)][0]}"/>{lines}</svg>'
    )


def _outline(side: Histogram, most: float, start: float, step: float, base: int, room: int) -> str:
    steps = "".join(
        f"V{base - _height(x, most, room):.1f}h{step:.2f}"
        if x.value > 0
        else f"V{base}m{step:.2f} 0"
        for x in side.shares
    )
    pen = f'fill="none" stroke="{ORANGE}" stroke-width="1.4"'
    return f'<path d="M{start} {base}{steps}V{base}" {pen}/>'


def histogram_plot(sides: Mapping[str, Histogram]) -> str:
    """One side, or two with the same edges. A far tail is a pale bar apart from the rest."""
    both = list(sides.values())
    first, most = both[0], _tallest(both)
    start = _LEFT + _TAIL * any(x.below is not None for x in both)
    end = _WIDTH - _LEFT - _TAIL * any(x.above is not None for x in both)
    step = (end - start) / len(first.shares)
    width = min(step - 1, 60)
    parts = [
        f'<path d="M0 {_TOP}H{_WIDTH}" class="guide"/><path d="M0 {_BASE}H{_WIDTH}" class="axis"/>',
        f'<text y="{_TOP - 5}">{100 * most:.3g}% of values</text>',
    ]
    for at, ((name, side), colour) in enumerate(zip(sides.items(), (BLUE, ORANGE), strict=False)):
        opacity, stroke = _OPACITY[len(both)][at], f' stroke="{colour}"' * at
        places = (start + (bar + 0.5) * step - width / 2 for bar in range(len(side.shares)))
        bars = [
            _bar(x, width, share, most, f"{name} {label}")
            for x, share, label in zip(places, side.shares, _bin_labels(side), strict=True)
            if share.value > 0
        ]
        low, high = ends_text(side.edges[0], side.edges[-1] - side.whole, side.family)
        for x, tail, label in (
            (_LEFT, side.below, f"below {low}"),
            (end + 8, side.above, f"above {high}"),
        ):
            if tail is not None:
                bar = _bar(x, 10, tail, most, f"{name} {label}")
                bars.append(f'<g opacity=".5"{stroke}>{bar}</g>')
        parts.append(f'<g fill="{colour}" fill-opacity="{opacity}">{"".join(bars)}</g>')
        if at:
            parts.append(_outline(side, most, start, step, _BASE, _BASE - _TOP))
        if name:
            x = _WIDTH - 110 + 55 * at
            parts.append(
                f'<rect x="{x}" y="6" width="10" height="10" fill="{colour}" '
                f'fill-opacity="{opacity}"{stroke}/>'
                f'<text x="{x + 14}" y="15">{escape(name)}</text>'
            )
    parts += _ticks(first, start, end)
    return (
        f'<svg class="plot" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="histogram">'
        f"{''.join(parts)}</svg>"
    )


def key_chart(top: list[tuple[Any, Estimate]], are_changes: bool = False) -> str:
    """A bar for each key, to the near end of its interval, and a pale one to the far end.

    A change has the colour of the side that has more.
    """
    describe = change_text if are_changes else count_text
    most = max((max(-x.low, x.high) for _, x in top), default=0) or 1
    rows = []
    for key, x in top_told_apart(top):
        near, far = sorted(100 * abs(end) / most for end in (x.low, x.high))
        kind = "bar rise" if are_changes and x.value > 0 else "bar"
        rows.append(
            f'<span>{escape(key_label(key))}</span><span class="{kind}">'
            f'<i style="width:{near:.1f}%"></i><i style="width:{far - near:.1f}%"></i></span>'
            f"<span>{escape(describe(x))}</span>"
        )
    return f'<div class="keys">{"".join(rows)}</div>'


def _tallest(sides: Sequence[Histogram]) -> float:
    shares = (x for side in sides for x in (*side.shares, side.below, side.above))
    return max(x.value for x in shares if x is not None) or 1


def _height(share: Estimate, most: float, room: float) -> float:
    return min(max(room * share.value / most, 1), room)


def _bar(x: float, width: float, share: Estimate, most: float, label: str) -> str:
    height = _height(share, most, _BASE - _TOP)
    return (
        f'<rect x="{x:.1f}" y="{_BASE - height:.1f}" width="{width:.1f}" height="{height:.1f}">'
        f"<title>{escape(label.strip())}: {share_figure(share)}</title></rect>"
    )


def _bin_labels(side: Histogram) -> Iterator[str]:
    for low, high in zip(side.edges, side.edges[1:], strict=False):
        if side.whole or high == math.nextafter(low, math.inf):
            high = high - 1 if side.whole else low
        yield " to ".join(dict.fromkeys(ends_text(low, high, side.family)))


def _ticks(side: Histogram, start: float, end: float) -> Iterator[str]:
    """As many labels as have room."""
    low, high = Fraction(side.edges[0]), Fraction(min(side.edges[-1], sys.float_info.max))
    is_single = side.edges[1] == (low + 1 if side.whole else math.nextafter(low, math.inf))
    for count in (12 if is_single else 6), 4, 3, 2, 1:
        values = _round_values(low, high - side.whole, count, side)
        texts = tick_texts([int(x) if side.whole else float(x) for x in values], side.family)
        if (8.5 if side.family == Family.NUMBER else 11) * max(map(len, texts)) * len(
            texts
        ) <= _WIDTH:
            break
    for value, text in zip(values, texts, strict=True):
        share = (value + Fraction(side.whole, 2) - low) / (high - low or 1)
        x = start + (end - start) * (0.5 if len(side.shares) == 1 else float(share))
        reach = 3.6 * len(text)
        middle = min(max(x, reach), _WIDTH - reach)
        yield (
            f'<path d="M{x:.1f} {_BASE}v4" class="axis"/>'
            f'<text x="{middle:.1f}" y="{_BASE + 16}" text-anchor="middle">{escape(text)}</text>'
        )


def _round_values(low: Fraction, high: Fraction, count: int, side: Histogram) -> list[Fraction]:
    """Up to about ``count`` multiples of a round step, or else the two ends."""
    if len(side.shares) == 1 or low == high:
        return [low]
    least = max((high - low) / count, Fraction(side.whole))
    unit = 1
    if side.family != Family.NUMBER:
        unit = next((x for x in (86_400, 3600, 60) if least > x / 2), 1)
    size = least / unit
    power = unit * Fraction(10) ** math.floor(
        math.log10(size.numerator) - math.log10(size.denominator)
    )
    step = next((power * x for x in (1, 2, 5) if power * x >= least), power * 10)
    values = [step * x for x in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return values if len(values) > 1 else [low, high]
