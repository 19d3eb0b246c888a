"""Bins that suit the eye, for one distribution or for several that are to be compared."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tallymark.core.driver import Driver
from tallymark.core.estimate import Estimate, mapped
from tallymark.quantiles.distribution import Distribution, counts_between, quantile
from tallymark.quantiles.sketch import ValueSketch
from tallymark.quantiles.values import Family

BLOCKS = 16
"""How many bins a histogram has in a terminal."""

_TAIL = 0.01
_BLOCKS, _ASCII_BLOCKS = " ▁▂▃▄▅▆▇█", " _.:-=+*#"


@dataclass(frozen=True)
class Histogram:
    family: Family
    whole: bool
    """Whether the values are integers, so that the last in a bin is 1 below the next edge."""
    edges: list[float]
    shares: list[Estimate]
    below: Estimate | None
    """The share in a far tail that the bins leave out."""
    above: Estimate | None

    def blocks(self, plain: bool = False) -> str:
        """A character for each bin. Only an empty bin is blank, and < or > marks a far tail."""
        marks, most = _ASCII_BLOCKS if plain else _BLOCKS, max(x.value for x in self.shares)
        heights = (max(round(8 * x.value / most), 1) if x.value > 0 else 0 for x in self.shares)
        bars = "".join(marks[height] for height in heights)
        return (" " if self.below is None else "<") + bars + (" " if self.above is None else ">")


def histograms(sketches: Sequence[ValueSketch[Any]], bins: int) -> list[Histogram]:
    """At most this many equal bins, which sketches of one family share. None may be empty."""
    states: list[Distribution] = [Driver(sketch).state for sketch in sketches]
    if len({state.family for state in states}) != 1:
        return [histograms([sketch], bins)[0] for sketch in sketches]
    whole = all(state.whole for state in states)
    edges = _edges(*_span(states), bins, whole)
    is_vast = whole and max(-edges[0], edges[-1]) >= 2**53
    padded = np.array([-math.inf, *edges, math.inf], object if is_vast else np.float64)

    def histogram(state: Distribution) -> Histogram:
        counts, steps = counts_between(state, padded), state.steps()
        below, *shares, above = (mapped(x, lambda n: n / state.total) for x in counts)
        under = below if steps.min() < edges[0] else None
        over = above if steps.max() >= edges[-1] else None
        return Histogram(state.family, whole, edges, shares, under, over)

    return [histogram(state) for state in states]


def _span(states: list[Distribution]) -> tuple[float, float]:
    """The finite values' range, less each end's 1% if that would squeeze all the rest."""
    finite = [steps[abs(steps) < math.inf] for steps in (state.steps() for state in states)]
    ends = [x for steps in finite if len(steps) for x in np.sort(steps)[[0, -1]].tolist()]
    least, most = min(ends, default=0), max(ends, default=0)
    low = max(min(quantile(state, _TAIL).value for state in states), least)
    high = min(max(quantile(state, 1 - _TAIL).value for state in states), most)
    if not low < high:
        return least, most
    return low if low - least > high - low else least, high if most - high > high - low else most


def _edges(low: float, high: float, bins: int, whole: bool) -> list[float]:
    """The last lies past ``high``. Bins of integers each hold equally many."""
    if whole:
        start, stop = math.floor(low), math.floor(high) + 1
        step = -((start - stop) // bins)
        return [*range(start, stop + step, step)]
    inner = {low * (1 - at / bins) + high * (at / bins) for at in range(1, bins)}
    return [low, *sorted(x for x in inner if low < x < high), math.nextafter(high, math.inf)]
