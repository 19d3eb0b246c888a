"""Tumbling and sliding windows over any sketch that merges."""

import datetime as dt
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.batch import Batch
from tallymark.core.driver import Driver, check_template, traits
from tallymark.core.errors import InputError
from tallymark.core.saved import Saveable
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law
from tallymark.core.times import FIRST, LAST, microseconds_of
from tallymark.core.wire import Reader, Writer
from tallymark.tracking.clock import Clock, Length
from tallymark.tracking.deferred import Deferred, as_sketch, blank, ready_for
from tallymark.tracking.sliding import SlidingSum
from tallymark.tracking.timeline import Closed, Pane, Rows, Timeline

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


@dataclass(frozen=True)
class Window:
    start: Any
    """A ``datetime`` in UTC or, for windows of rows, the first row's number from 0."""
    end: Any
    """Just past the window."""
    sketch: Any
    rows: int


def edge(clock: Clock, at: int) -> dt.datetime | int:
    if not clock.is_time:
        return min(max(at, 0), clock.watermark)
    return _EPOCH + dt.timedelta(microseconds=min(max(at, FIRST), LAST))


def selected(keys: Keys, weights: Integers | None, rows: Rows) -> tuple[Keys, Integers | None]:
    part = keys.slice(rows.start, rows.stop) if isinstance(rows, slice) else keys.take(rows)
    return part, None if weights is None else weights[rows]


def size_of(rows: Rows) -> int:
    return int(rows.stop - rows.start) if isinstance(rows, slice) else len(rows)


def _rows_of(pane: Pane) -> int:
    return pane.counts[0]


def _sketch_of(pane: Pane) -> Any:
    return pane.sketches[0]


class Windows(Saveable):
    """A sketch like ``template`` for each window of a stream.

    ``every`` is a time such as ``"10m"``, aligned to the epoch, or a number of rows. With ``span``,
    a multiple of it, windows are that long and slide. A window closes once time is ``late`` past
    its end, which is ``every`` by default. Rows that come after that are counted in ``late``.
    A window with no rows is passed over, and a lone time far ahead closes nothing.

    >>> import tallymark as tm
    >>> minutes = Windows(tm.Distinct(), every="1m", late="10s")
    >>> closed = minutes.update(["a", "b", "a", "c"], times=[0, 65, 30, 71])
    >>> [(str(window.start), window.rows) for window in closed + minutes.flush()]
    [('1970-01-01 00:00:00+00:00', 2), ('1970-01-01 00:01:00+00:00', 2)]
    """

    def __init__(
        self,
        template: Sketch[Any],
        every: Length,
        span: Length | None = None,
        *,
        late: Length | None = None,
    ) -> None:
        check_template(template)
        clock = Clock.of(every, span, late)
        check_template(template, merging=clock.span > clock.every)
        self._start(Timeline(Pane([0], [template.empty_like()]), clock))

    def _start(self, timeline: Timeline) -> None:
        self._timeline, self._lock = timeline, threading.Lock()
        self._rows = SlidingSum[Pane](0, _rows_of)
        self._sketches = SlidingSum[Pane](blank(timeline.template.sketches[0]), _sketch_of)

    @property
    def late(self) -> int:
        """How many rows were left out: they came too late, or found 1,000 panes open far ahead."""
        return self._timeline.late + self._timeline.ahead

    @property
    def nbytes(self) -> int:
        return sum(pane.sketches[0].nbytes for pane in list(self._timeline.panes.values()))

    def update(
        self,
        keys: Iterable[Any],
        times: Iterable[Any] | None = None,
        weights: Iterable[Any] | None = None,
    ) -> list[Window]:
        """Add rows, and return the windows that closed. Times are timestamps or epoch seconds."""
        timeline = self._timeline
        template: Sketch[Any] = timeline.template.sketches[0]
        if (times is not None) != timeline.clock.is_time:
            raise InputError(
                "windows by time need times, and windows by rows take none. "
                'For a minute, pass every="1m".'
            )
        column, steps = Driver(template).column(keys, weights)
        moments = None if times is None else microseconds_of(times)
        if moments is not None and len(moments) != len(column):
            raise InputError(
                f"there are {len(column):,} keys and {len(moments):,} times. Give one a key."
            )
        if not len(column):
            return []
        with self._lock:
            placement, planned = timeline.placement(moments, len(column)), []
            for at, rows in placement.groups:
                pane = timeline.panes.get(at) or timeline.template.empty_like()
                batch = Batch.of(*selected(column, steps, rows))
                member: Any = ready_for(pane.sketches[0], batch)
                plan = None if isinstance(member, Deferred) else Driver(member).state.plan(batch)
                planned.append((at, pane, size_of(rows), member, plan))
            Driver(template).admit(column)
            for at, pane, size, member, plan in planned:
                if plan:
                    Driver(member).commit(*plan)
                pane.sketches[0] = member
                pane.counts[0] += size
                timeline.panes[at] = pane
            timeline.adopt(placement)
            return list(timeline.close(timeline.clock.due, self._window))

    def flush(self) -> list[Window]:
        """Close and return every window that has rows. Rows that come later for those are late."""
        with self._lock:
            return list(self._timeline.flush(self._window))

    def _window(self, closed: Closed) -> Window:
        start, end = (edge(self._timeline.clock, at) for at in (closed.start, closed.end))
        panes, first, last = self._timeline.panes, closed.first, closed.last
        if first == last:
            return Window(start, end, as_sketch(_sketch_of(panes[last])), _rows_of(panes[last]))
        sketch, rows = (x.of(panes, first, last) for x in (self._sketches, self._rows))
        return Window(start, end, as_sketch(sketch), rows)

    def _summary(self) -> dict[str, Any]:
        timeline = self._timeline
        rows = sum(pane.counts[0] for pane in timeline.panes.values())
        return {
            "template": repr(timeline.template.sketches[0]),
            "open_rows": rows,
            "late": self.late,
        }

    def __repr__(self) -> str:
        return "<Windows of {template}, with {open_rows:,} rows open>".format(**self._summary())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Windows):
            return NotImplemented
        a, b = self._timeline, other._timeline
        return (a.template, a.clock, a.panes, self.late) == (
            b.template,
            b.clock,
            b.panes,
            other.late,
        )

    def _write(self, out: Writer) -> None:
        with self._lock:
            self._timeline.template.write(out)
            self._timeline.write(out)

    @classmethod
    def _read(cls, source: Reader) -> Self:
        windows, template = cls.__new__(cls), Pane.read(source, 1, 1)
        windows._start(Timeline.read(source, template))
        clock = windows._timeline.clock
        merges = Law.MERGE in traits(template.sketches[0]).laws
        source.check(clock.span == clock.every or merges, "these sketches cannot slide")
        return windows
