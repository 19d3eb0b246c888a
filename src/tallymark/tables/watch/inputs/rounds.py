"""All of a run's inputs. In each round, they give the rows that they have at its start."""

import os
import stat
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace

from tallymark.core.addresses import Address, printable
from tallymark.core.errors import InputError
from tallymark.readers.notes import Notes
from tallymark.readers.sources.following import Log, Logs
from tallymark.readers.sources.names import held_by_name
from tallymark.readers.sources.paths import STDIN, expand
from tallymark.readers.sources.positions import Mark, Position
from tallymark.readers.streams import compression
from tallymark.readers.streams.live import Pipe
from tallymark.readers.streams.log_file import Moved
from tallymark.readers.streams.stream import Stream
from tallymark.tables.scan.column_names import unknown_column, wanted_columns
from tallymark.tables.scan.request import Request
from tallymark.tables.watch.inputs.feeds import Feed, LogFeed, Rows, SharedNotes
from tallymark.tables.watch.inputs.merge import by_time, in_turn
from tallymark.tables.watch.inputs.stretches import Cutter, is_binary
from tallymark.tables.watch.state import Place
from tallymark.tracking.clock import Clock


def is_pipe(name: str) -> bool:
    if name == STDIN:
        return True
    return os.path.exists(name) and not (os.path.isfile(name) or os.path.isdir(name))


class Inputs:
    def __init__(
        self,
        names: Sequence[str],
        request: Request,
        place: Place,
        *,
        follow: bool,
        state: str | None,
        page: str | None,
        idle: Callable[[], None],
    ) -> None:
        self.columns: dict[str, None] = {}
        """Every column that was met."""
        self.live = False
        """Whether a pipe is read."""
        self._names, self._follow, self._lasting = names, follow, follow or bool(state)
        self._place, self._is_fresh, self._closing = place, not place.rows, False
        self._has_told = self._has_met = False
        self._shown = ", ".join("stdin" if x == STDIN else printable(x) for x in names[:3])
        self._notes, self._stack = SharedNotes(request.notes), ExitStack()
        is_alone = len(names) == 1 and os.path.isfile(names[0]) and not self._lasting
        files = [] if is_alone else [x for x in names if _is_files(x, request)]
        others = [x for x in names if x not in files]
        self._check(files, others, state)
        self._request = request
        if files or len(others) > 1:
            self._request = replace(request, notes=self._notes, partial=True)
        self._streams = [self._stream(name, idle) for name in others]
        self._feeds: dict[Log, LogFeed] = {}
        self.logs: Logs | None = None
        if files:
            positions = place.files or _released_position(place, files, state)
            outputs = filter(None, (state, page))
            self.logs = Logs(files, positions, request.notes, self._lasting, outputs)
            self._cutter = Cutter(self.logs, self._request)

    def _check(self, files: list[str], others: list[str], state: str | None) -> None:
        for name in others if self._lasting else ():
            if not is_pipe(name) or len(self._names) > 1:
                option = "--state keeps a place in" if state else "--follow reads"
                raise InputError(
                    f"{Address.of(name) or name}: {option} local files, or one pipe. "
                    "Name files, folders or globs."
                )
        if self._follow and files and all(os.path.isfile(x) and _is_packed(x) for x in files):
            raise InputError(
                f"{files[0]}: --follow needs plain text, and this file is compressed or binary. "
                "Leave --follow out."
            )

    def _stream(self, name: str, idle: Callable[[], None]) -> Feed:
        source: str | Pipe = name
        if name == STDIN:
            with suppress(AttributeError, OSError):
                if not stat.S_ISREG(os.fstat(sys.stdin.fileno()).st_mode):
                    source = Pipe("stdin", sys.stdin.fileno(), idle)
        elif is_pipe(name):
            descriptor = os.open(name, os.O_RDONLY)
            self._stack.callback(os.close, descriptor)
            source = Pipe(name, descriptor, idle)
        if isinstance(source, str):
            return Feed(source, self._request, self.columns)
        self.live = True  # threads work ahead, which on a slow input would hold rows back
        return Feed(source, replace(self._request, threads=1), self.columns)

    def close(self) -> None:
        with self._stack:
            for feed in (*self._streams, *self._feeds.values()):
                feed.close()
            if self.logs:
                self.logs.close()

    def round(self, clock: Clock, patient: bool = False) -> Iterator[Rows]:
        """A round that a rotation cuts into starts over, from the rows that are not yet taken."""
        while True:
            with suppress(Moved):
                if self.logs:
                    self.logs.survey()
                    self._meet(self.logs)
                yield from self._merged(clock, patient)
                return

    def _meet(self, logs: Logs) -> None:
        old, most = self._feeds, logs.descriptors.most
        self._feeds = {
            log: old.get(log)
            or LogFeed(log, self._cutter, self._request, self.columns, self._stands, most)
            for log in logs.all
            if log.wanted and not log.position.passed
        }
        for log, feed in self._feeds.items():
            has_arrived = self._has_met and log not in old
            feed.forgives |= self._follow and (len(self._feeds) > 1 or has_arrived)
        self._has_met = True

    def _merged(self, clock: Clock, patient: bool) -> Iterator[Rows]:
        busy = (x for x in self._feeds.values() if not x.is_dry or (patient and x.is_awaited()))
        feeds = [*busy, *self._streams]
        if self._request.time and (len(feeds) > 1 or patient):
            return by_time(feeds, clock, self._is_blocked, patient)
        return in_turn(feeds)

    def _is_blocked(self, feed: Feed) -> bool:
        """Whether its first line may begin in an earlier file, which is still being read."""
        if not self.logs or not isinstance(feed, LogFeed) or feed.log.position.marks:
            return False
        earlier = [self._feeds[x] for x in self.logs.before(feed.log) if x in self._feeds]
        return any(x.log.position.truncated and not x.is_dry for x in earlier)

    def _stands(self, log: Log) -> bool:
        """Whether a last line without a line break is all that there will be of it."""
        if not self._lasting or self._closing:
            return True
        if log.position.truncated or log.file is None:
            return False
        if log.rotated or not log.file.status.st_nlink:
            return log.quiet or not self._follow
        try:
            return log.file.length is None
        except InputError:  # it is compressed and not whole, which reading it will tell
            return True

    def unfinished_lines(self) -> Iterator[Rows]:
        """Each last line that has no line break yet. They belong in no checkpoint."""
        self._closing = True
        for log, feed in self._feeds.items():
            if feed.is_dry or not (self.logs and log.file):
                continue
            try:
                found = list(in_turn([feed]))
                fate = "is counted as it stands, but not in the checkpoint" if found else None
            except Moved:
                continue
            except InputError:
                last = log.file.raw(log.file.status.st_size - 1, 1)
                if (
                    not log.position.marks
                    and last == b"\n"
                    and not log.position.context.startswith(b"#")
                ):
                    raise
                found, fate = [], "is left for the next run"
            if fate:
                name = self.logs.shown(log.position.path)
                self._notes.say(f"the last row of {name} has no line break, and {fate}")
            yield from found

    def place(self) -> Place:
        """A pipe has no place, and leaves that of the files as it was."""
        if not self.logs:
            return self._place
        positions = [log.position for log in self.logs.all]
        return Place(sum(x.counted for x in positions), files=positions)

    def tell_of_absent(self) -> None:
        """An input that does not end may yet gain a column, so a slip in a name gets a note."""
        if self.columns and not self._has_told:
            self._has_told = True
            for name in wanted_columns(self._request.named, self.columns)[1]:
                self._notes.tell(str(unknown_column(f"{self._shown}, so far", name, self.columns)))

    def check_understood(self, has_rows: bool) -> None:
        """What a scan checks at its end, for all the inputs together."""
        if not self._request.partial or not self._is_fresh:
            return
        if not has_rows and self._notes.first_bad:
            raise InputError(
                "every row is bad, so --skip-bad-rows leaves nothing. "
                f"The first is {self._notes.first_bad}."
            )
        if self.columns and (absent := wanted_columns(self._request.named, self.columns)[1]):
            raise unknown_column(self._shown, absent[0], self.columns)


def _is_files(name: str, request: Request) -> bool:
    """Whether a name is that of local files, and not of a pipe, a store or a database."""
    if is_pipe(name) or (not os.path.lexists(name) and Address.of(name)):
        return False
    if held := held_by_name(name, request.options, request.notes.quiet()):
        held.close()
    return not held


def _is_packed(path: str) -> bool:
    with open(path, "rb", buffering=0) as file:
        stream = Stream(path, file)
        return is_binary(stream.peek(512)) or compression.decompressed(stream) is not None


def _released_position(place: Place, names: list[str], state: str | None) -> list[Position]:
    """An older checkpoint has a count of rows and one mark, and does not name its file."""
    if not (place.rows and place.head and state):
        return []
    with suppress(InputError, FileNotFoundError):
        names = [x for x, _ in expand(names, Notes(lambda _: None))]
    path, mark = os.path.abspath(min(names, key=len)), Mark(0, place.head_size, place.head)
    position = Position(path, path, found_at=os.stat(state).st_mtime_ns, marks=[mark])
    position.rows = position.counted = place.rows
    return [position]
