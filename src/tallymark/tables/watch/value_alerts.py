"""When a window's median or 99th percentile leaves the baseline of those before it.

A move must be both large and sure. It is large when it is several times what windows usually
differ by. It is sure when so many rows lie past the usual figure that chance cannot have put them
there, which holds for any distribution, tied or heavy-tailed.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from tallymark.core.wire import Reader, Writer
from tallymark.quantiles.default.sketch import Quantiles
from tallymark.quantiles.values import Family
from tallymark.tables.profile.values import Values
from tallymark.tables.watch.alerts import LENGTH, PATIENCE, WARM, Alert, variation

SHARES = {"median": 0.5, "p99": 0.99}

_MOST_ROWS = {"median": 2_500, "p99": 25_000}
"""Rows past these make a window no surer. Among tied values, the slightest change in the mix would
otherwise be a sure jump from one to the next."""
_LEAST_OF_WIDTH = 0.05
"""However steady a figure has been, it is taken to vary by this share of the values' width."""
_LEAST_OF_SIZE = 0.002
"""The same, as a share of the figure itself, for values that have no width."""
_LARGEST = 1e300


class Level(NamedTuple):
    """Where one window's values lie."""

    rows: float
    lower: float
    median: float
    upper: float
    p99: float

    @classmethod
    def of(cls, sketch: Quantiles, rows: float) -> "Level":
        return cls(rows, *(_finite(x.value) for x in sketch.quantile([0.25, 0.5, 0.75, 0.99])))

    def width(self, name: str) -> float:
        return self.upper - self.lower if name == "median" else self.p99 - self.median


def _finite(value: float) -> float:
    return float(min(max(value, -_LARGEST), _LARGEST))


@dataclass
class ValueBaseline:
    family: Family = Family.NONE
    levels: list[Level] = field(default_factory=list)
    streak: int = 0

    def judge(
        self, column: str, values: Values, rows: float, deviations: float, panes: int
    ) -> list[Alert]:
        """The window's alerts. It is worth ``rows`` of equal weight, and spans so many panes."""
        if values.family != self.family:
            self.family, self.levels, self.streak = values.family, [], 0
        if self.family in (Family.TIME, Family.TIME_OF_DAY):  # these move with the clock
            return []
        now, alerts = Level.of(values.sketch, rows), []
        if len(self.levels) >= WARM and not self._climbs(panes):
            found = self._departures(now, values.sketch, deviations, panes)
            alerts = [Alert(column, name, "up" if up else "down", []) for name, up in found]
        self.streak = self.streak + 1 if alerts else 0
        if not alerts or self.streak > PATIENCE:
            self.levels = [*self.levels[1 - LENGTH :], now]
        return alerts

    def _climbs(self, panes: int) -> bool:
        """Whether the column is like a counter: most windows leave the last one's values behind."""
        steps = [
            math.copysign(1, b.median - a.median)
            for a, b in pairwise(self.levels)
            if abs(b.median - a.median) > min(a.width("median"), b.width("median")) / (2 * panes)
        ]
        return abs(sum(steps)) >= 0.75 * (len(self.levels) - 1)

    def _departures(
        self, now: Level, sketch: Quantiles, deviations: float, panes: int
    ) -> Iterator[tuple[str, bool]]:
        for name, share in SHARES.items():
            value, past = getattr(now, name), sorted(getattr(x, name) for x in self.levels)
            if past[1] <= value <= past[-2]:
                continue
            centre, width = median(past), median(x.width(name) for x in self.levels)
            least = _LEAST_OF_WIDTH * width or _LEAST_OF_SIZE * abs(centre)
            if abs(value - centre) <= deviations * max(variation(past), least):
                continue
            up, rows = value > centre, min(self._rows_against(now, panes), _MOST_ROWS[name])
            edge = _furthest_by_chance(share, 0 if up else 1, rows, deviations)
            if edge is not None:
                bound = sketch.quantile(edge)
                if _finite(bound.low) > centre if up else _finite(bound.high) < centre:
                    yield name, up

    def _rows_against(self, now: Level, panes: int) -> float:
        """The size of one sample that is as noisy as the window and the baseline together.

        Sliding windows share rows, and a median of windows is worth 2 / pi of their mean.
        """
        separate = 1 + (len(self.levels) - 1) / panes
        usual = median(x.rows for x in self.levels) * separate * 2 / math.pi
        return now.rows * usual / (now.rows + usual or 1)

    def write(self, out: Writer) -> None:
        for count in self.family, self.streak, len(self.levels):
            out.count(count)
        out.array(np.array(self.levels, np.float64))

    @classmethod
    def read(cls, source: Reader) -> "ValueBaseline":
        family, streak = Family(source.count(max(Family))), source.count()
        table = source.array(np.float64, 5 * source.count(LENGTH)).reshape(-1, 5)
        sound = (np.abs(table) <= _LARGEST).all() and (table[:, 0] >= 0).all()
        source.check(sound and (table[:, 0] <= 2**64).all(), "a baseline is wrong")
        return cls(family, [Level(*row) for row in table.tolist()], streak)


def _furthest_by_chance(share: float, end: int, rows: float, deviations: float) -> float | None:
    """How far towards ``end`` the share of a sample below the true quantile can stray.

    By Chernoff's bound, it strays further with a chance under ``exp(-deviations^2 / 2)``. This is
    ``None`` where the sample is so small that it may stray all the way.
    """

    def is_likely(found: float) -> bool:
        pairs = (found, share), (1 - found, 1 - share)
        return rows * sum(a * math.log(a / b) for a, b in pairs if a) <= deviations**2 / 2

    near, far = share, float(end)
    if is_likely(far):
        return None
    for _ in range(20):
        middle = (near + far) / 2
        near, far = (middle, far) if is_likely(middle) else (near, middle)
    return far
