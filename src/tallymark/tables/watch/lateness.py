"""Tells when a noticeable share of rows is late, and which ``--late`` would keep them."""

import numpy as np

from tallymark.core.arrays import Integers
from tallymark.readers.notes import Notes
from tallymark.tracking.clock import NEVER, Clock

_SHARE, _FEWEST, _RECENT = 0.01, 10, 10_000
_UNITS = {"d": 86_400 * 10**6, "h": 3600 * 10**6, "m": 60 * 10**6, "s": 10**6, "ms": 10**3}


def rounded_up(microseconds: int) -> str:
    """
    >>> rounded_up(61_000_001), rounded_up(7_300_000_000), rounded_up(1)
    ('62s', '122m', '1ms')
    """
    unit = next((x for x, size in _UNITS.items() if microseconds >= 3 * size), "ms")
    return f"{-(-microseconds // _UNITS[unit])}{unit}"


class Lateness:
    def __init__(self, notes: Notes) -> None:
        self.rows = self.needed = 0
        """How many rows were late, and the least ``--late`` that keeps them all."""
        self._notes, self._told, self._highest = notes, 0, NEVER
        self._recent = self._recent_late = 0

    def note(self, times: Integers, late: int, before: Clock, after: Clock) -> None:
        """``late`` of these rows were left out, while the clock went from one state to the next."""
        if late:
            # A time that the clock did not come to believe closed no window.
            reached = max(after.watermark, before.watermark)
            believed = np.maximum.accumulate(np.where(times <= reached, times, NEVER))
            start = max(self._highest, before.watermark, before.closed * before.every + before.late)
            ends = (times // before.every + 1) * before.every
            self.needed = max(self.needed, int((np.maximum(believed, start) - ends).max()) + 1)
        leap = after.previous if after.due * after.every + after.late > after.watermark else NEVER
        self._highest = max(self._highest, after.watermark, leap)
        if self._recent > _RECENT:
            self._recent = self._recent_late = 0
        self.rows += late
        self._recent, self._recent_late = self._recent + len(times), self._recent_late + late
        if (
            self._recent_late >= max(_FEWEST, _SHARE * self._recent)
            and self.needed > 2 * self._told
        ):
            self._told = self.needed
            self._notes.tell(
                f"{self._recent_late:,} of the last {self._recent:,} rows came after their windows "
                f"had closed, and are left out; --late {rounded_up(self.needed)} would keep them"
            )

    def finish(self) -> None:
        flag = f"--late {rounded_up(self.needed)}"
        self._notes.count(
            f"left out {{count:,}} late row{{s}}; {flag} waits long enough", self.rows
        )
