"""When a window leaves the baseline of those before it, and which keys took it there."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import median
from typing import Any

import numpy as np

from tallymark.core.driver import Driver
from tallymark.core.estimate import Estimate, mapped
from tallymark.core.saved import read_nested, write_nested
from tallymark.core.wire import Reader, Writer
from tallymark.heavy.default.sketch import HeavyHitters

STATISTICS = "entropy", "distinct", "concentration"

LENGTH = 24
"""The baseline is this many recent windows."""
WARM = 5
"""No alert is raised until the baseline has this many windows."""
PATIENCE = 12
"""Windows that alert stay out of the baseline, until more than this many alert in a row."""

_LEAST_SPREAD = 0.1
"""In bits. However steady a stream has been, it is taken to vary by this much."""
_NAMED = 5


@dataclass(frozen=True)
class Alert:
    column: str
    statistic: str
    direction: str
    keys: list[Any]


@dataclass(frozen=True)
class Reading:
    """One column of one window. Each statistic is in bits, so one rule serves all three."""

    rows: int
    values: tuple[float, ...]
    errors: tuple[float, ...]
    """How far each interval reaches from its value."""
    heavy: HeavyHitters

    @classmethod
    def of(
        cls,
        rows: int,
        entropy: Estimate,
        distinct: Estimate,
        squares: Estimate,
        heavy: HeavyHitters,
    ) -> "Reading":
        """Concentration is the chance that two rows share a key: F2 over the total squared."""
        concentration = mapped(squares, lambda x: x / heavy.total**2)
        found = [entropy, *(mapped(x, _bits) for x in (distinct, concentration))]
        errors = (min(max(x.high - x.value, x.value - x.low), 1000) for x in found)
        return cls(rows, tuple(x.value for x in found), tuple(errors), heavy)


def _bits(x: float) -> float:
    return math.log2(max(x, 1e-300))


def variation(past: list[float]) -> float:
    """The median absolute deviation, scaled to a standard deviation.

    It is widened while the baseline is short, since it is then uncertain itself.
    """
    centre = median(past)
    return 1.4826 * median(abs(x - centre) for x in past) * (1 + 2 / len(past))


@dataclass
class Baseline:
    readings: list[Reading] = field(default_factory=list)
    streak: int = 0

    @property
    def usual_rows(self) -> float:
        return median(x.rows for x in self.readings) if self.readings else 0

    def judge(self, column: str, now: Reading, deviations: float) -> list[Alert]:
        """The window's alerts. It joins the baseline unless it is part of a new disturbance."""
        found = list(self._departures(now, deviations)) if len(self.readings) >= WARM else []
        changes = self._changes(now.heavy) if found else []
        alerts = [
            Alert(
                column,
                name,
                "up" if up else "down",
                _responsible(changes, up == (name == "concentration")),
            )
            for name, up in found
        ]
        self.streak = self.streak + 1 if alerts else 0
        if not alerts or self.streak > PATIENCE:
            few = HeavyHitters(error=0.01, seed=now.heavy.seed, unit=now.heavy.unit) + now.heavy
            kept = Reading(now.rows, now.values, now.errors, few)
            self.readings = [*self.readings[1 - LENGTH :], kept]
        return alerts

    def _departures(self, now: Reading, deviations: float) -> Iterator[tuple[str, bool]]:
        for at, name in enumerate(STATISTICS):
            past = [x.values[at] for x in self.readings]
            centre = median(past)
            spread = variation(past)
            error = now.errors[at] + median(x.errors[at] for x in self.readings)
            if (
                abs(gap := now.values[at] - centre)
                > deviations * max(spread, _LEAST_SPREAD) + error
            ):
                yield name, gap > 0

    def _changes(self, heavy: HeavyHitters) -> list[tuple[float, Any]]:
        """For keys that are heavy now or were before, this window's count less the usual one."""
        usual = sum((x.heavy for x in self.readings[1:]), self.readings[0].heavy)
        keys = {key: None for sketch in (heavy, usual) for key, _ in sketch.top(50)}
        return [
            (heavy.count(key).value - median(x.heavy.count(key).value for x in self.readings), key)
            for key in keys
        ]

    def write(self, out: Writer) -> None:
        out.count(self.streak)
        out.count(len(self.readings))
        for reading in self.readings:
            out.count(reading.rows)
            out.array(np.array([*reading.values, *reading.errors], np.float64))
            write_nested(reading.heavy, out)

    @classmethod
    def read(cls, source: Reader, like: HeavyHitters) -> "Baseline":
        baseline = cls([], source.count())
        for _ in range(source.count(LENGTH)):
            rows, figures = source.count(), source.array(np.float64, 6)
            heavy = read_nested(source, HeavyHitters)
            source.check(
                np.isfinite(figures).all() and Driver(like).combines_with(heavy),
                "a baseline is wrong",
            )
            values, errors = map(tuple, figures.reshape(2, 3).tolist())
            baseline.readings.append(Reading(rows, values, errors, heavy))
        return baseline


def _responsible(changes: list[tuple[float, Any]], concentrated: bool) -> list[Any]:
    """The keys to name in an alert.

    A stream grows more concentrated when keys rise. It spreads out when a heavy key falls, or
    when many new keys arrive.
    """
    rise, fall = (max(sign * change for change, _ in changes) for sign in (1, -1))
    sign = 1 if (rise > fall / 5 if concentrated else rise >= fall) else -1
    ranked = sorted(changes, key=lambda pair: -sign * pair[0])[:_NAMED]
    return [key for change, key in ranked if sign * change > (rise if sign > 0 else fall) / 5]
