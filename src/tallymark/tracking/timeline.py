"""The sketches of each pane of a stream, and the windows that they close into."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any, TypeVar

import numpy as np

from tallymark.core.arrays import Integers
from tallymark.core.driver import Driver
from tallymark.core.saved import read_nested, write_nested
from tallymark.core.sketch import Sketch
from tallymark.core.wire import Reader, Writer
from tallymark.tracking.clock import MOST, NEVER, Clock
from tallymark.tracking.deferred import as_sketch, blank

MOST_AHEAD = 1000
"""How many panes may be open before one that is far ahead of the watermark is refused."""

Rows = slice | Integers
T = TypeVar("T")


@dataclass
class Pane:
    counts: list[int]
    """The number of rows, followed by any other counts that the timeline's user keeps."""
    sketches: list[Any]
    """A template's are all sketches. Another pane's may be ``Deferred``."""

    def empty_like(self) -> "Pane":
        """A new pane, from a template."""
        return Pane([0] * len(self.counts), [blank(x) for x in self.sketches])

    def write(self, out: Writer) -> None:
        for count in self.counts:
            out.count(count)
        for sketch in self.sketches:
            write_nested(as_sketch(sketch), out)

    @classmethod
    def read(cls, source: Reader, counts: int, sketches: int) -> "Pane":
        found = [source.count() for _ in range(counts)]
        return cls(found, [read_nested(source, Sketch) for _ in range(sketches)])


@dataclass(frozen=True)
class Closed:
    start: int
    end: int
    first: int
    last: int
    """The numbers of its panes, of which some may have no rows."""


@dataclass(frozen=True)
class Placement:
    clock: Clock
    groups: Sequence[tuple[int, Rows]]
    """Each pane's rows, the earliest pane first."""
    late: int
    ahead: int


class Timeline:
    def __init__(self, template: Pane, clock: Clock) -> None:
        self.template, self.clock = template, clock
        self.panes: dict[int, Pane] = {}
        self.late = self.ahead = 0

    def placement(self, times: Integers | None, rows: int) -> Placement:
        """Where these rows would go. This changes nothing."""
        if times is None:
            return Placement(*self.clock.counted(rows), 0, 0)
        if steady := self.clock.in_order(times):
            return Placement(*steady, 0, 0)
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

    def close(self, before: int, made: Callable[[Closed], T]) -> Iterator[T]:
        """Close each window whose last pane is before pane number ``before``.

        This gives what is ``made`` of each, while all of its panes are still here.
        """
        length, every = self.clock.span // self.clock.every, self.clock.every
        while self.panes:
            last = self.clock.closed
            if last not in self.panes:
                last = max(last, min(self.panes))
            if last >= before:
                return
            first = last - length + 1
            window = made(Closed(first * every, (last + 1) * every, first, last))
            self.panes.pop(first, None)
            self.clock = replace(self.clock, closed=last + 1)
            yield window

    def flush(self, made: Callable[[Closed], T]) -> Iterator[T]:
        """Close every pane. Windows do not slide on past the last row."""
        return self.close(max(self.panes, default=NEVER) + 1, made)

    def write(self, out: Writer) -> None:
        for field in astuple(self.clock):
            out.signed(int(field))
        for count in self.late, self.ahead, len(self.panes):
            out.count(count)
        for at in sorted(self.panes):
            out.signed(at)
            self.panes[at].write(out)

    @classmethod
    def read(
        cls, source: Reader, template: Pane, lighten: Callable[[Pane], None] | None = None
    ) -> "Timeline":
        """``lighten`` may shrink each pane, before the next is read."""
        every, span, late, is_time, *marks = (source.signed() for _ in range(8))
        sound = 0 < every <= span <= MOST and not span % every and 0 <= late <= MOST
        sound = sound and is_time in (0, 1) and all(NEVER <= x <= MOST for x in marks)
        source.check(
            sound and (is_time > 0 or marks[0] >= 0 == late), "the windows' clock is wrong"
        )
        timeline = cls(template, Clock(every, span, late, bool(is_time), *marks))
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
            if lighten:
                lighten(pane)
            timeline.panes[at] = pane
        return timeline
