"""The sketches of each pane of a stream, and the windows that they close into."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

from tallymark.core.arrays import Integers
from tallymark.core.driver import Driver
from tallymark.core.saved import read_nested, write_nested
from tallymark.core.sketch import Sketch
from tallymark.core.wire import Reader, Writer
from tallymark.tracking.clock import MOST, NEVER, Clock

MOST_AHEAD = 1000
"""How many panes may be open before one that is far ahead of the watermark is refused."""

Rows = slice | Integers


@dataclass
class Pane:
    counts: list[int]
    """The number of rows, followed by any other counts that the timeline's user keeps."""
    sketches: list[Any]

    def __add__(self, other: "Pane") -> "Pane":
        return Pane(
            [a + b for a, b in zip(self.counts, other.counts, strict=False)],
            [a + b for a, b in zip(self.sketches, other.sketches, strict=False)],
        )

    def empty_like(self, sketches: int | None = None) -> "Pane":
        return Pane([0] * len(self.counts), [x.empty_like() for x in self.sketches[:sketches]])

    def write(self, out: Writer) -> None:
        for count in self.counts:
            out.count(count)
        for sketch in self.sketches:
            write_nested(sketch, out)

    @classmethod
    def read(cls, source: Reader, counts: int, sketches: int) -> "Pane":
        found = [source.count() for _ in range(counts)]
        return cls(found, [read_nested(source, Sketch) for _ in range(sketches)])


@dataclass(frozen=True)
class Closed:
    start: int
    end: int
    whole: Pane
    newest: Pane | None
    """The window's last pane, which no earlier window had."""


@dataclass(frozen=True)
class Placement:
    clock: Clock
    groups: list[tuple[int, Rows]]
    """Each pane's rows, the earliest pane first."""
    late: int
    ahead: int


class Timeline:
    def __init__(self, template: Pane, clock: Clock, sliding: int | None = None) -> None:
        self.template, self.clock = template, clock
        self.panes: dict[int, Pane] = {}
        self.late = self.ahead = 0
        self._sliding = sliding
        """How many of a pane's sketches a sliding window merges."""
        self._older: dict[int, Pane] = {}
        """For the older panes of a sliding window: each one plus all the older panes after it."""
        self._newer: Pane | None = None
        """The sum of the panes that came after all of those."""

    def placement(self, times: Integers | None, rows: int) -> Placement:
        """Where these rows would go. This changes nothing."""
        if times is None:
            (clock, panes), late = self.clock.counted(rows), np.zeros(rows, bool)
        else:
            clock, panes, late = self.clock.placed(times)
        order = None
        if late.any() or (panes[1:] < panes[:-1]).any():
            order = np.flatnonzero(~late)
            order = order[np.argsort(panes[order], kind="stable")]
            panes = panes[order]
        starts = [0, *(np.flatnonzero(panes[1:] != panes[:-1]) + 1).tolist()][: len(panes)]
        groups: list[tuple[int, Rows]] = []
        ahead, room = 0, MOST_AHEAD - sum(x >= self.clock.closed for x in self.panes)
        for start, stop in zip(starts, [*starts[1:], len(panes)], strict=False):
            pane = int(panes[start])
            far = pane not in self.panes and pane * clock.every > clock.watermark + clock.near
            if far and (room := room - 1) < 0:
                ahead += stop - start
            else:
                groups.append((pane, slice(start, stop) if order is None else order[start:stop]))
        return Placement(clock, groups, int(np.count_nonzero(late)), ahead)

    def adopt(self, placement: Placement) -> None:
        self.clock = placement.clock
        self.late += placement.late
        self.ahead += placement.ahead

    def close(self, before: int) -> Iterator[Closed]:
        """Close and give each window whose last pane is before pane number ``before``."""
        length, every = self.clock.span // self.clock.every, self.clock.every
        while self.panes:
            last = max(self.clock.closed, min(self.panes))
            if last >= before:
                return
            newest = self.panes.get(last)
            whole = self.panes[last] if length == 1 else self._slid(last - length + 1, last)
            self.panes.pop(last - length + 1, None)
            self.clock = replace(self.clock, closed=last + 1)
            yield Closed((last - length + 1) * every, (last + 1) * every, whole, newest)

    def flush(self) -> Iterator[Closed]:
        """Close every pane. Windows do not slide on past the last row."""
        return self.close(max(self.panes, default=NEVER) + 1)

    def _slid(self, first: int, last: int) -> Pane:
        """The sum of these panes. Partial sums are kept, so it takes three merges on average."""
        nothing = self.template.empty_like(self._sliding)
        self._older = {at: total for at, total in self._older.items() if at >= first}
        if not self._older:
            total, self._newer = nothing, nothing
            for at in sorted((x for x in self.panes if x <= last), reverse=True):
                self._older[at] = total = total + self.panes[at]
        elif last in self.panes:
            self._newer = (self._newer or nothing) + self.panes[last]
        return self._older[min(self._older)] + (self._newer or nothing)

    def write(self, out: Writer) -> None:
        for field in astuple(self.clock):
            out.signed(int(field))
        for count in self.late, self.ahead, len(self.panes):
            out.count(count)
        for at in sorted(self.panes):
            out.signed(at)
            self.panes[at].write(out)

    @classmethod
    def read(cls, source: Reader, template: Pane, sliding: int | None = None) -> "Timeline":
        every, span, late, is_time, *marks = (source.signed() for _ in range(8))
        sound = 0 < every <= span <= MOST and not span % every and 0 <= late <= MOST
        sound = sound and is_time in (0, 1) and all(NEVER <= x <= MOST for x in marks)
        source.check(
            sound and (is_time > 0 or marks[0] >= 0 == late), "the windows' clock is wrong"
        )
        timeline = cls(template, Clock(every, span, late, bool(is_time), *marks), sliding)
        timeline.late, timeline.ahead = source.count(), source.count()
        for _ in range(source.count(source.left)):
            at, pane = (
                source.signed(),
                Pane.read(source, len(template.counts), len(template.sketches)),
            )
            source.check(timeline.clock.closed - span // every < at, "a pane has closed")
            source.check(abs(at * every) <= MOST, "a pane is out of range")
            pairs = zip(pane.sketches, template.sketches, strict=True)
            source.check(
                all(Driver(a).combines_with(b) for a, b in pairs), "a pane is not of its template"
            )
            timeline.panes[at] = pane
        return timeline
