"""Runs a ``Watcher`` over files or a pipe, and checkpoints it."""

import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from time import sleep
from typing import Any

import numpy as np

from tallymark.core.errors import InputError
from tallymark.core.threads import thread_count
from tallymark.tables.profile.value_notes import tell_of_values
from tallymark.tables.scan.column_names import display_name
from tallymark.tables.scan.request import Request
from tallymark.tables.watch.inputs.feeds import Rows
from tallymark.tables.watch.inputs.rounds import Inputs, is_pipe
from tallymark.tables.watch.lateness import Lateness
from tallymark.tables.watch.state import Watcher
from tallymark.tables.watch.window_report import WindowReport

_SAVE_EVERY = 1.0
"""In seconds, and no less than ten times as long as the last save took."""
_POLL = 0.1
"""Seconds between rounds. It is longer, up to ten times, where rounds without rows are slow."""


@dataclass
class WatchRun:
    watcher: Watcher
    request: Request
    names: list[str]
    follow: bool = False
    state: str | None = None
    page: str | None = None
    on_rows: Callable[[], None] = lambda: None

    def __post_init__(self) -> None:
        notes, piped = self.request.notes, any(map(is_pipe, self.names))
        self._next_save = time.monotonic() + _SAVE_EVERY
        self._saved: object = None
        self._counted = 0
        self._idle = False
        """Whether a pipe is being waited for, with every row so far counted in full."""
        self._stopping = False
        self._lateness, self._ahead = Lateness(notes), self.watcher.timeline.ahead
        self._inputs = Inputs(
            self.names,
            self.request,
            self.watcher.place,
            follow=self.follow,
            state=self.state,
            page=self.page,
            idle=self._save_if_due,
        )
        if self.watcher.timeline.clock.is_time and not self.request.time:
            if not (piped or self.follow):
                raise InputError(
                    "windows by time need a column of times. Name it with --time, or pass a "
                    "number of rows to --every."
                )
            notes.say("there is no --time, so rows are timed as they arrive")
        if self.state and piped:
            notes.say(
                "this is a pipe, so after a kill, rows since the checkpoint cannot be replayed"
            )

    def reports(self) -> Iterator[WindowReport]:
        """Each window's report. A checkpoint is saved after its closed windows are reported."""
        explained = set()
        with closing(self._inputs):
            for report in self._followed() if self.follow and self._inputs.logs else self._read():
                for name, column in report.columns.items():
                    if column.unsettled and name not in explained:
                        explained.add(name)
                        tell_of_values([(name, column.unsettled, False)], self.request.notes)
                yield report

    def finish_notes(self) -> None:
        self._lateness.finish()
        ahead = self.watcher.timeline.ahead - self._ahead
        self.request.notes.count("left out {count:,} row{s} far ahead of the others", ahead)
        self.request.notes.finish()

    def _read(self) -> Iterator[WindowReport]:
        try:
            yield from self._counting(self._inputs.round(self.watcher.timeline.clock))
        except (KeyboardInterrupt, SystemExit):  # which is how a pipe usually ends
            if self._idle:
                yield from self._ending()
            raise
        self._inputs.check_understood(self._counted > 0)
        yield from self._ending(self._inputs.unfinished_lines())

    def _followed(self) -> Iterator[WindowReport]:
        clock = self.watcher.timeline.clock
        with self._stopping_cleanly():
            while not self._stopping:
                start, counted = time.monotonic(), self._counted
                yield from self._counting(self._inputs.round(clock, patient=True))
                if self._stopping:
                    break
                if self._counted:
                    self._inputs.tell_of_absent()
                self._save_if_due()
                spent = (time.monotonic() - start) * (counted == self._counted)
                sleep(min(max(_POLL, 5 * spent), 10 * _POLL))
            # What is there by now is counted too, unless that would take long.
            self._stopping, deadline = False, time.monotonic() + _SAVE_EVERY
            yield from self._counting(self._inputs.round(clock), deadline)
            yield from self._ending()

    @contextmanager
    def _stopping_cleanly(self) -> Iterator[None]:
        """Hold a first Ctrl-C or ``SIGTERM`` back until the block ends."""
        caught: list[Any] = []

        def stop(number: int, frame: Any) -> None:
            if caught:
                before[number](number, frame)
            caught.append((number, frame))
            self._stopping = True

        is_main = threading.current_thread() is threading.main_thread()
        found = {int(x): signal.getsignal(x) for x in (signal.SIGINT, signal.SIGTERM) if is_main}
        before = {number: handler for number, handler in found.items() if callable(handler)}
        for number in before:
            signal.signal(number, stop)
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
        for number, frame in caught[:1]:
            before[number](number, frame)

    def _ending(self, unsaved: Iterable[Rows] = ()) -> Iterator[WindowReport]:
        self._save()  # before the last windows close, so that a later run can add to them
        self.state = None
        yield from self._counting(unsaved)
        yield from self.watcher.flush()

    def _counting(
        self, batches: Iterable[Rows], deadline: float = np.inf
    ) -> Iterator[WindowReport]:
        """Add the rows, and give the windows that close. A thread makes their reports meanwhile."""
        live = self._inputs.live
        ahead = 2 * (not live and thread_count(self.request.threads) > 1)
        waiting: deque[Future[WindowReport]] = deque()
        with ThreadPoolExecutor(1, thread_name_prefix="tallymark") as reporter:
            try:
                self._idle = live
                for rows in batches:
                    self._idle = False
                    for call in self._add(rows):
                        waiting.append(reporter.submit(call))
                        while len(waiting) > ahead:
                            yield waiting.popleft().result()
                    if self.state and time.monotonic() >= self._next_save:
                        while waiting:
                            yield waiting.popleft().result()
                        self._save()
                    self._idle = live
                    if self._stopping or time.monotonic() > deadline:
                        break
            except InputError:  # the windows that closed before a bad row are sound
                yield from (future.result() for future in waiting)
                raise
            yield from (future.result() for future in waiting)

    def _add(self, rows: Rows) -> Iterator[Callable[[], WindowReport]]:
        """This gives a function that reports each window that closes."""
        timeline, start = self.watcher.timeline, 0
        for at in [*rows.strays, len(rows)]:
            if start < at:
                yield from self._add_run(rows.between(start, at))
            if (start := at + 1) <= len(rows):  # each stray is a leap that nothing confirms
                previous = timeline.clock.previous
                yield from self._add_run(rows.between(at, start))
                timeline.clock = replace(timeline.clock, previous=previous)

    def _add_run(self, rows: Rows) -> Iterator[Callable[[], WindowReport]]:
        watcher, timeline, times = self.watcher, self.watcher.timeline, rows.times
        watcher.note_kinds(rows.kinds)
        if rows.weights is not None and rows.weights.min() < 0:
            raise InputError(
                f"column {self.request.weight!r} has a negative weight, and running totals "
                "cannot take keys away. Use profile or diff for such data."
            )
        if times is None and timeline.clock.is_time:
            times = np.full(len(rows), time.time_ns() // 1000)
        watcher.names = {spec: display_name(spec, self._inputs.columns) for spec in watcher.names}
        clock, late = timeline.clock, timeline.late
        yield from watcher.update(rows.columns, times, rows.weights, rows.kinds)
        if times is not None:
            self._lateness.note(times, timeline.late - late, clock, timeline.clock)
        self._counted += len(rows)
        if self._inputs.live:
            self._inputs.tell_of_absent()
        self.on_rows()

    def _save_if_due(self) -> None:
        """For an input that is idle. An unchanged checkpoint is not written again."""
        if self.state and time.monotonic() >= self._next_save:
            if self._saved != self._progress():
                self._save()
            else:
                self._next_save = time.monotonic() + _SAVE_EVERY

    def _progress(self) -> object:
        return self._counted, repr(self._inputs.place())

    def _save(self) -> None:
        start = time.monotonic()
        if self.state:
            self.watcher.place, self._saved = self._inputs.place(), self._progress()
            self.watcher.save(self.state)
        self._next_save = time.monotonic() + max(_SAVE_EVERY, 10 * (time.monotonic() - start))
