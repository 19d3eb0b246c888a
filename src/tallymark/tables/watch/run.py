"""Runs a ``Watcher`` over a file or a pipe, and checkpoints it."""

import glob
import hashlib
import os
import re
import stat
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.errors import InputError
from tallymark.core.threads import thread_count
from tallymark.readers.sources.following import following
from tallymark.readers.sources.paths import STDIN, expand
from tallymark.readers.streams.live import Growing, Pipe, is_packed
from tallymark.tables.profile.value_notes import tell_of_values
from tallymark.tables.scan.column_kinds import Kinds
from tallymark.tables.scan.column_names import display_name
from tallymark.tables.scan.one_pass import Scan
from tallymark.tables.scan.part import Part
from tallymark.tables.scan.request import Request
from tallymark.tables.watch.state import Place, Watcher
from tallymark.tables.watch.window_report import WindowReport

_HEAD = 1 << 16
_SAVE_EVERY = 1.0
"""In seconds, and no less than ten times as long as the last save took."""

Piece = tuple[list[Keys], list[Kinds], Integers | None, Integers | None]


def _digest(descriptor: int, size: int) -> bytes:
    return hashlib.sha256(os.pread(descriptor, size, 0)).digest()[:16]


def _is_at(place: Place, path: str) -> bool:
    with suppress(OSError), open(path, "rb") as file:
        return _digest(file.fileno(), place.head_size) == place.head
    return False


def _rotations(place: Place, path: str) -> list[str]:
    """The file of the checkpoint under its new name, and then those that were rotated since."""
    stem = glob.escape(os.path.splitext(path)[0])
    alike = [x for x in glob.glob(stem + "*") if os.path.isfile(x) and x != path]
    if not place.head or not (found := [x for x in alike if _is_at(place, x)]):
        return []
    old = max(found, key=os.path.getsize)
    series = re.sub(r"\d+", "0", old)
    later = [
        x
        for x in alike
        if x not in found
        and re.sub(r"\d+", "0", x) == series
        and os.path.getmtime(x) > os.path.getmtime(old)
    ]
    return [old, *sorted(later, key=os.path.getmtime)]


def _ends_mid_line(path: str, descriptor: int) -> bool:
    size = os.fstat(descriptor).st_size
    return size > 0 and os.pread(descriptor, 1, size - 1) not in b"\r\n\0" and not is_packed(path)


@dataclass
class WatchRun:
    watcher: Watcher
    request: Request
    path: str
    follow: bool = False
    state: str | None = None
    on_rows: Callable[[], None] = lambda: None

    def __post_init__(self) -> None:
        self._next_save = time.monotonic() + _SAVE_EVERY
        self._is_file = self.path != STDIN and os.path.isfile(self.path)
        self._idle = False
        """Whether a live input is being waited for, with every row so far counted in full."""
        self._is_many = self.path != STDIN and (
            os.path.isdir(self.path) or not os.path.exists(self.path)
        )
        if self._is_many and (self.state or self.follow):
            expand([self.path], self.request.quietly().notes)  # which names a file that is absent
            option = "--state keeps a place in" if self.state else "--follow reads"
            raise InputError(f"{self.path}: {option} one file. Name a file.")
        if self.follow and self._is_file and is_packed(self.path):
            raise InputError(
                f"{self.path}: --follow needs plain text, and this file is compressed or binary. "
                "Leave --follow out."
            )
        if self.watcher.timeline.clock.is_time and not self.request.time:
            if (self._is_file or self._is_many) and not self.follow:
                raise InputError(
                    "windows by time need a column of times. Name it with --time, or pass a "
                    "number of rows to --every."
                )
            self.request.notes.say("there is no --time, so rows are timed as they arrive")

    def reports(self) -> Iterator[WindowReport]:
        """Each window's report. A checkpoint is saved after its closed windows are reported."""
        explained = set()
        for report in self._windows():
            for name, column in report.columns.items():
                if column.unsettled and name not in explained:
                    explained.add(name)
                    tell_of_values([(name, column.unsettled, False)], self.request.notes)
            yield report

    def _windows(self) -> Iterator[WindowReport]:
        try:
            for source, descriptor, skip in self._inputs():
                yield from self._read(source, descriptor, skip)
        except (KeyboardInterrupt, SystemExit):  # which is how a live input usually ends
            if self._idle:
                yield from self._ending()
            raise
        yield from self._ending()

    def _ending(self) -> Iterator[WindowReport]:
        self._save()  # before the last windows close, so that a later run can add to them
        yield from self.watcher.flush()

    def _inputs(self) -> Iterator[tuple[Any, int | None, int]]:
        """Each source, the file behind it if there is one, and how many of its rows are counted."""
        notes, place = self.request.notes, self.watcher.place
        if not self._is_file:
            if self.state:
                notes.say(
                    "this is a pipe, so after a kill, rows since the checkpoint cannot be replayed"
                )
            yield from ((source, None, 0) for source in self._stream())
            return
        skip = place.rows
        if place.rows and not _is_at(place, self.path):
            for old in (rotated := _rotations(place, self.path)):
                notes.say(f"{self.path} was rotated, so {old} is finished first")
                with open(old, "rb") as file:
                    yield old, file.fileno(), skip
                skip = 0
            if not rotated:
                notes.say(
                    f"{self.path} is not the file of the checkpoint, so it is read from its start; "
                    "any later rows of the old file are lost"
                )
            skip = 0
        if self.follow:
            for growing in following(self.path, notes, self._in_header()):
                yield growing, growing.file.fileno(), skip
                skip = 0
        else:
            with open(self.path, "rb") as file:
                yield self.path, file.fileno(), skip
                if self.state and _ends_mid_line(self.path, file.fileno()):
                    notes.say(
                        f"the last line of {self.path} has no line break, and is counted as it "
                        "stands; --follow waits for the rest of a line"
                    )

    def _in_header(self) -> str | None:
        """A column's name by which to know the header line, or ``None`` if files have no header."""
        options = self.request.options
        as_lines = self.request.whole_lines and not (options.format or options.delimiter)
        if as_lines or options.no_header or options.format not in (None, "csv", "tsv"):
            return None
        return self.request.named[0].split("+")[0]

    def _stream(self) -> Iterator[Any]:
        if self._is_many:
            yield self.path
        elif self.path != STDIN:
            with open(self.path, "rb") as file:
                yield Pipe(self.path, file.fileno())
        else:
            try:
                descriptor = sys.stdin.fileno()
            except (AttributeError, OSError):
                yield STDIN
            else:
                is_file = stat.S_ISREG(os.fstat(descriptor).st_mode)
                yield STDIN if is_file else Pipe("stdin", descriptor)

    def _read(self, source: Any, descriptor: int | None, skip: int) -> Iterator[WindowReport]:
        # Threads work ahead, which on a slow input would hold rows and windows back.
        live = isinstance(source, Pipe | Growing)
        request = replace(self.request, threads=1) if live else self.request
        ahead = 2 * (thread_count(request.threads) > 1)
        waiting: deque[Future[WindowReport]] = deque()
        with ThreadPoolExecutor(1, thread_name_prefix="tallymark") as reporter:
            try:
                self._idle = live
                for call in self._closing(Scan(source, request, self._hashed), descriptor, skip):
                    if call:
                        waiting.append(reporter.submit(call))
                    saving = not call and self.state and time.monotonic() >= self._next_save
                    while len(waiting) > (0 if saving else ahead):
                        yield waiting.popleft().result()
                    if saving:
                        self._save()
                    self._idle = live and not call
            except InputError:  # the windows that closed before a bad row are sound
                yield from (future.result() for future in waiting)
                raise
            yield from (future.result() for future in waiting)

    def _closing(
        self, scan: Scan[Piece], descriptor: int | None, skip: int
    ) -> Iterator[Callable[[], WindowReport] | None]:
        """Add the scan's rows, after the first ``skip``.

        This gives a function that reports each window that closes. It gives ``None`` after each
        piece, which is when a checkpoint may be saved.
        """
        watcher, read = self.watcher, 0
        for _, (columns, kinds, times, weights) in scan:
            watcher.note_kinds(kinds)
            size = len(columns[0])
            done, read = min(max(skip - read, 0), size), read + size
            if done == size:
                continue
            self._idle = False
            if weights is not None and weights.min() < 0:
                raise InputError(
                    f"column {self.request.weight!r} has a negative weight, and running totals "
                    "cannot take keys away. Use profile or diff for such data."
                )
            if times is None and watcher.timeline.clock.is_time:
                times = np.full(size, time.time_ns() // 1000)
            watcher.names = {spec: display_name(spec, scan.columns) for spec in watcher.names}
            times, weights = (None if x is None else x[done:] for x in (times, weights))
            rest = [keys.slice(done, size) for keys in columns]
            yield from watcher.update(rest, times, weights, kinds)
            self._note_place(read, descriptor, fresh=not skip and read == size)
            self.on_rows()
            yield None
        if read < skip:
            self.request.notes.say(f"{self.path} has {skip - read:,} fewer rows than were counted")

    def _hashed(self, part: Part) -> Piece:
        found = [part.key([spec]) for spec in self.request.columns or ()]
        columns = [keys.hash_once([]) for keys, _ in found]
        return columns, [kinds for _, kinds in found], part.times, part.weights

    def _note_place(self, rows: int, descriptor: int | None, fresh: bool) -> None:
        place = self.watcher.place
        if descriptor is None:  # a pipe has no place, and leaves a file's as it was
            return
        if fresh or (
            place.head_size < _HEAD and _digest(descriptor, place.head_size) == place.head
        ):
            size = min(os.fstat(descriptor).st_size, _HEAD)
            place = Place(rows, size, _digest(descriptor, size))
        self.watcher.place = replace(place, rows=rows)

    def _save(self) -> None:
        start = time.monotonic()
        if self.state:
            self.watcher.save(self.state)
        self._next_save = time.monotonic() + max(_SAVE_EVERY, 10 * (time.monotonic() - start))
