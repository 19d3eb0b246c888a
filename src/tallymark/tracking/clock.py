"""Which pane each row falls in, which rows are late, and how far time has surely come."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from tallymark.core.arrays import Integers
from tallymark.core.errors import InputError

NEVER = -(2**61)
MOST = 2**58
"""No time, length or count is further from 0 than this, so sums of a few cannot overflow."""

Length = str | int | dt.timedelta | np.timedelta64
Runs = list[tuple[int, slice]]
"""Each pane that has rows, the earliest first, and those rows."""

_MICROSECONDS = {"ms": 10**3, "s": 10**6, "m": 60 * 10**6, "min": 60 * 10**6, "h": 3600 * 10**6}
_MICROSECONDS |= {"d": 86_400 * 10**6, "w": 7 * 86_400 * 10**6}
_BLOCK, _SAMPLED = 128, 8
_LOST = 100
"""After this many late rows in a row, the watermark is taken to be wrong, and is moved back."""


def parsed_length(name: str, length: Length) -> tuple[int, bool]:
    """In microseconds or in rows, and whether it is a time."""
    value, is_time = -1, not isinstance(length, Integral)
    if isinstance(length, dt.timedelta | np.timedelta64):
        value, is_time = int(np.timedelta64(length).astype("m8[us]").astype(np.int64)), True
    elif not is_time or re.fullmatch(r"\d+", str(length)):
        value, is_time = int(length), False
    elif re.fullmatch(r"(?:\d+(?:\.\d+)? ?(?:ms|min|[smhdw]) ?)+", str(length)):
        parts = re.findall(r"([\d.]+) ?([a-z]+)", str(length))
        value = int(sum(Decimal(number) * _MICROSECONDS[unit] for number, unit in parts))
    if not (name != "late") <= value <= MOST:
        raise InputError(
            f"{name} must be a time such as 30s, 10m or 1d, or a number of rows, not {length!r}."
        )
    return value, is_time


@dataclass(frozen=True)
class Clock:
    """Pane ``i`` is from ``i * every`` up to the next. A window is ``span // every`` panes."""

    every: int
    span: int
    late: int
    is_time: bool
    watermark: int = NEVER
    """The latest time that is believed. For windows of rows, how many there have been."""
    previous: int = NEVER
    closed: int = NEVER
    """Every pane before this one is closed, whatever the watermark."""
    lost: int = 0
    """How many of the latest rows, in a row, were late."""

    @classmethod
    def of(cls, every: Length, span: Length | None, late: Length | None) -> "Clock":
        step, is_time = parsed_length("every", every)
        lengths = {"span": step, "late": step if is_time else 0}
        for name, given in ("span", span), ("late", late):
            if given is not None:
                lengths[name], timed = parsed_length(name, given)
                if lengths[name] and (timed != is_time or (name == "late" and not is_time)):
                    raise InputError(
                        f"every is {every!r} and {name} is {given!r}. Give both as times, such as "
                        "10m. A bare number counts rows, which are never late."
                    )
        if lengths["span"] % step:
            raise InputError(f"span {span!r} must be a whole multiple of every, {every!r}.")
        return cls(step, lengths["span"], lengths["late"], is_time, NEVER if is_time else 0)

    @property
    def near(self) -> int:
        """One row can move the watermark this far. A longer leap needs a second row."""
        return self.late + 2 * self.every

    def counted(self, rows: int) -> tuple["Clock", Runs]:
        start, stop, every = self.watermark, self.watermark + rows, self.every
        runs = [
            (pane, slice(max(pane * every, start) - start, min((pane + 1) * every, stop) - start))
            for pane in range(start // every, (stop - 1) // every + 1)
            if rows
        ]
        return replace(self, watermark=stop), runs

    def in_order(self, times: Integers) -> tuple["Clock", Runs] | None:
        """The usual case, in which time goes steadily on, and no row needs a look of its own."""
        first, last, every = int(times[0]), int(times[-1]), self.every
        if first < max(self.watermark, self.closed * every) or (times[1:] < times[:-1]).any():
            return None
        runs, start, before = [], 0, self.previous
        while start < len(times):
            pane = int(times[start]) // every
            if int(times[start]) - before > self.near:  # a leap, which needs a second row
                return None
            stop = int(times.searchsorted((pane + 1) * every))
            runs.append((pane, slice(start, stop)))
            start, before = stop, int(times[stop - 1])
        return replace(self, watermark=last, previous=last, lost=0), runs

    def placed(self, times: Integers) -> tuple["Clock", Integers, NDArray[np.bool]]:
        """The clock after these rows, each row's pane, and whether that pane had already closed."""
        before = np.concatenate([[self.previous], times[:-1]])
        believed = times
        if (leaps := times - before > self.near).any():
            believed = np.where(leaps, before, times)
            self._doubt_bursts(times, believed)
        watermarks = np.maximum.accumulate(np.maximum(believed, self.watermark))
        panes = times // self.every
        late = ((panes + 1) * self.every + self.late <= watermarks) | (panes < self.closed)
        lost = self.lost + len(late) if late.all() else int(late[::-1].argmin())
        watermark = int(watermarks[-1])
        if lost >= _LOST and late.all():
            watermark, lost = min(int(times[-1]), watermark), 0
        return replace(self, watermark=watermark, previous=int(times[-1]), lost=lost), panes, late

    def _doubt_bursts(self, times: Integers, believed: Integers) -> None:
        """Keep a burst of wrong times from moving the watermark.

        A time is not believed if it is far ahead of most times in the next block of rows.
        """
        if (blocks := len(times) // _BLOCK) > 1:
            sample = times[: blocks * _BLOCK : _BLOCK // _SAMPLED].reshape(blocks, _SAMPLED)
            usual = np.sort(sample[1:], axis=1)[:, _SAMPLED // 2 - 1, None]
            early = believed[: (blocks - 1) * _BLOCK].reshape(-1, _BLOCK)
            early[early > usual + self.near] = NEVER

    @property
    def due(self) -> int:
        """The panes before this one may close.

        A leap in time normally needs a second row to confirm it, but on a slow stream that may
        take long. So a last row that is up to ten windows ahead closes the open windows. It does
        not move the watermark, so later windows still accept their rows.
        """
        latest = self.watermark
        if latest < self.previous <= latest + self.late + 10 * self.span:
            latest = self.previous
        return (latest - self.late) // self.every
