"""One input's rows, hashed, a batch at a time, and the count of those that have been taken."""

import re
import sys
import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.errors import InputError
from tallymark.readers.limits import PIECE
from tallymark.readers.notes import BAD, Notes
from tallymark.readers.sources.following import Log
from tallymark.readers.streams.log_file import LogFile, Moved
from tallymark.tables.scan.column_kinds import Kinds
from tallymark.tables.scan.one_pass import OpenTable, Scan
from tallymark.tables.scan.part import Part
from tallymark.tables.scan.request import Request
from tallymark.tables.watch.inputs.stretches import Cutter, Stretch


@dataclass(frozen=True)
class Rows:
    columns: list[Keys]
    kinds: list[Kinds]
    times: Integers | None
    weights: Integers | None
    strays: Sequence[int] = ()
    """The rows whose times are far ahead of those that follow them in their file."""

    def __len__(self) -> int:
        return len(self.columns[0])

    def between(self, start: int, stop: int) -> "Rows":
        if stop - start == len(self):
            return self
        times, weights = (None if x is None else x[start:stop] for x in (self.times, self.weights))
        return Rows([keys.slice(start, stop) for keys in self.columns], self.kinds, times, weights)


class SharedNotes(Notes):
    """Lets many scans of the same files speak as one."""

    def __init__(self, notes: Notes) -> None:
        super().__init__(notes.tell)
        self._notes = notes
        self._about: set[tuple[str, str]] = set()
        self.first_bad: str | None = None

    def about(self, file: str, note: str) -> None:
        if (key := (file, re.sub(r"[\d,]+", "", note))) not in self._about:
            self._about.add(key)
            self._notes.about(file, note)

    def count(self, template: str, rows: int, example: str | None = None) -> None:
        self.first_bad = self.first_bad or (example if template == BAD else None)
        self._notes.count(template, rows, example)


class Feed:
    """The rows of a source that is read once from its start, such as a pipe."""

    def __init__(self, source: Any, request: Request, columns: dict[str, None]) -> None:
        self.rows: Rows | None = None
        """The batch that is being taken."""
        self.taken = 0
        self.order: Integers | None = None
        """For the merge: a time for each row of the batch, which never falls."""
        self.latest: int | None = None
        """For the merge: the last of those that was taken."""
        self._request, self._columns = request, columns
        self._batches = None if source is None else self._scanned(source, request)

    def _scanned(self, source: Any, request: Request) -> Generator[tuple[OpenTable, Rows]]:
        def hashed(part: Part) -> Rows:
            found = [part.key([spec]) for spec in request.columns or ()]
            columns = [keys.hash_once([]) for keys, _ in found]
            return Rows(columns, [kinds for _, kinds in found], part.times, part.weights)

        scan = Scan(source, request, hashed)
        for table, rows in scan:
            self._columns.update(scan.columns)
            if len(rows):
                yield table, rows

    def fill(self, size: int) -> bool:
        """Have a batch ready if there is one. ``size`` is about how many bytes to read at once."""
        if self.rows is None:
            self.rows, self.taken, self.order = self._next(size), 0, None
        return self.rows is not None

    def _next(self, size: int) -> Rows | None:
        return next((rows for _, rows in self._batches or ()), None)

    def take(self, count: int | None = None) -> Rows:
        assert self.rows is not None
        start, size = self.taken, len(self.rows)
        self.taken = size if count is None else start + count
        rows = self.rows.between(start, self.taken)
        if self.taken == size:
            self.rows = None
        return rows

    def is_awaited(self) -> bool:
        """Whether it has no rows now, but had so lately that the next are worth waiting for."""
        return False

    def rest(self, holding: int) -> None:
        """Let go of what can be had again, if too many feeds are ``holding`` a batch."""

    def close(self) -> None:
        if self._batches:
            self._batches.close()
        self._batches = None


HOLD = 3.0
"""For how many seconds after it was written to or rotated a file is waited for."""
_ARRIVING = 3600.0
"""For how many seconds after it was written to a compressed file may still be on its way."""


def _check_whole(file: LogFile) -> None:
    """Read a new compressed file to its end, which raises if it is cut short.

    The marks of rows that were counted from a part could not be found again, and so those rows
    would be counted twice.
    """
    if file.length is None and time.time() - file.status.st_mtime < _ARRIVING:
        file.read(sys.maxsize, 1)
        file.forget()


class LogFeed(Feed):
    """Keeps a log's position at just the rows that have been taken."""

    def __init__(
        self,
        log: Log,
        cutter: Cutter,
        request: Request,
        columns: dict[str, None],
        stands: Callable[[Log], bool],
        most_open: int,
    ) -> None:
        super().__init__(None, request, columns)
        self.log, self._cutter, self._stands, self._most_open = log, cutter, stands, most_open
        self._stretch: Stretch | None = None
        self._parsed = 0
        """How many rows of the stretch."""
        self._version = (0, 0)
        """Of the file, when the stretch was cut."""
        self._dry_at: tuple[object, ...] = ()
        self.forgives = False
        """Whether a compressed or binary file that is not whole may still be being written."""

    def _situation(self) -> tuple[object, ...]:
        file = self.log.file
        return file, file and file.version, self._stands(self.log)

    @property
    def is_dry(self) -> bool:
        """Whether all that the file was seen to have is taken."""
        if self.rows is not None or self._stretch:
            return False
        return not self.log.unread or self._dry_at == self._situation()

    def _next(self, size: int) -> Rows | None:
        try:
            while not self.is_dry:
                if not self._stretch:
                    self._cut(size)
                elif (rows := self._uncounted(self._stretch)) is not None:
                    return rows
                else:
                    self._pass(self._stretch)
        except FileNotFoundError:
            self._drop()
            raise Moved from None
        except InputError as error:
            if not self.forgives or (self._stretch and self._stretch.text is not None):
                raise
            self._request.notes.say(f"{error} It is tried again when it changes.")
            self._drop()
            self._dry_at = self._situation()
        return None

    def _drop(self) -> None:
        self.close()
        self._stretch = None
        if self.log.file:
            self.log.file.forget()

    def _cut(self, size: int) -> None:
        file, position = self.log.file, self.log.position
        assert file
        self._version, self._cut_at = file.version, self._situation()
        position.finished = 0, 0
        if self.forgives and not position.offset:
            _check_whole(file)
        self._stretch = self._cutter.next(self.log, size, self._stands(self.log))
        if not self._stretch:
            self._dry_at = self._cut_at
            if not file.read(position.offset, 1):
                position.finished = self._version
                if file.packed:
                    file.forget()

    def _uncounted(self, stretch: Stretch) -> Rows | None:
        position = self.log.position
        if not self._batches:
            is_small = stretch.text is not None and len(stretch.text) <= PIECE
            threads = 1 if is_small else self._request.threads
            request = replace(self._request, options=stretch.options, threads=threads)
            self._batches, self._parsed = self._scanned(stretch, request), 0
        for table, rows in self._batches:
            spellings = table.parsers.spellings
            for name, role in ("time_format", "times"), ("decimal", "weights"):
                if (spelling := spellings[role]) and stretch.text is not None:
                    position.options[name] = spelling
            counted = max(position.rows - self._parsed, 0)
            self._parsed += len(rows)
            if counted < len(rows):
                return rows.between(counted, len(rows))
        return None

    def _pass(self, stretch: Stretch) -> None:
        position = self.log.position
        self._stretch = self._batches = None
        if stretch.after:
            position.rows -= self._parsed
            vars(position).update(stretch.after)
        else:
            self._dry_at = self._cut_at
            if position.marks:
                position.finished = self._version

    def take(self, count: int | None = None) -> Rows:
        rows = super().take(count)
        self.log.position.rows += len(rows)
        self.log.position.counted += len(rows)
        return rows

    def is_awaited(self) -> bool:
        log = self.log
        is_written = log.file is not None and not (log.file.packed or log.position.truncated)
        return is_written and time.monotonic() - log.stirred < HOLD

    def rest(self, holding: int) -> None:
        if self._stretch and self._stretch.text is None and holding > self._most_open:
            self.close()  # its next batch is found by reading it again
