"""The logs that some names stand for, while their files are rotated, copied and compressed.

A log is the text that was written under one name between two rotations. It is known by its file's
identity and by marks of what was read. Names count only for a log that was never seen, because
it began and was rotated between two looks.
"""

import glob
import os
import stat
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from tallymark.core.errors import InputError
from tallymark.readers.notes import Notes
from tallymark.readers.sources.paths import expand
from tallymark.readers.sources.positions import Mark, Position, digest
from tallymark.readers.sources.rotated_names import (
    age_rank,
    earlier_names,
    is_appended,
    unpacked_name,
)
from tallymark.readers.streams.hidden import is_hidden
from tallymark.readers.streams.log_file import HEAD, Descriptors, LogFile, Moved, identity_of

QUIET = 5.0
"""After so many seconds without a write, a rotated file's writer is taken to have moved on."""
_LOOKS, _BETWEEN_LOOKS = 3, 0.05
"""A listing can miss a file that is being renamed, so a log is lost only after several."""
_MOST_GONE = 200
_PASSED_HEAD = 4096


@dataclass(eq=False)
class Log:
    position: Position
    file: LogFile | None = None
    folders: list[str] = field(default_factory=list)
    """Those that may give it partition columns."""
    wanted: bool = True
    """Whether this run's names cover it."""
    checked: tuple[int, int] | None = None
    """The version of the file in which its marks were found."""
    astray: bool = False
    """Whether its file is open, but has no name that a search has found."""
    copy: LogFile | None = None
    """Where it is kept, while its deleted file is still read."""
    stirred: float = field(default_factory=time.monotonic)
    """When it last grew or was renamed."""

    @property
    def rotated(self) -> bool:
        return self.position.path != self.position.origin

    @property
    def quiet(self) -> bool:
        return time.monotonic() - self.stirred > QUIET

    @property
    def unread(self) -> bool:
        """Whether its file may have something to read."""
        file, position = self.file, self.position
        return bool(file and self.wanted and not position.passed) and (
            file is not None and file.version != position.finished
        )


def marks_found(marks: Sequence[Mark], file: LogFile) -> int:
    """How many of the marks a file has before it ends, or 0 if it contradicts one."""
    try:
        for at, mark in enumerate(marks):
            if digest(data := file.read(mark.start, mark.size)) != mark.digest:
                return at if len(data) < mark.size else 0
    except InputError:  # a compressed file that is not whole
        file.forget()
        return 0
    return len(marks)


class Logs:
    """``survey`` finds each log's file, and the new logs. A name's logs are listed oldest first.

    With ``lasting`` false the files are read once, as they are, and rotations are not looked for.
    """

    def __init__(
        self,
        names: Sequence[str],
        positions: Iterable[Position],
        notes: Notes,
        lasting: bool,
        outputs: Iterable[str] = (),
    ) -> None:
        self.descriptors = Descriptors()
        self._names, self._notes, self._lasting = names, notes, lasting
        self._outputs = set(map(os.path.abspath, outputs))
        self._relative = not any(map(os.path.isabs, names))
        self._patterns = [os.path.abspath(os.path.expanduser(x)) for x in names]
        self._files: dict[tuple[int, int], LogFile] = {}
        self._has_begun = False
        self.named: dict[str, list[str]] = {}
        self.all = [Log(x, wanted=self._covers(x.origin)) for x in positions]
        try:
            self._expand(names, notes)
        except (InputError, FileNotFoundError):  # a name may be absent between two files
            for name, pattern in zip(names, self._patterns, strict=True):
                awaited = lasting and os.path.isdir(name)
                if (
                    not awaited and not any(_fits(x.position.origin, pattern) for x in self.all)
                ) or (awaited and any(not is_hidden(x) for x in os.listdir(name))):
                    expand([name], notes.quiet())

    def close(self) -> None:
        self.descriptors.close()

    def shown(self, path: str) -> str:
        return os.path.relpath(path) if self._relative else path

    def before(self, log: Log) -> list[Log]:
        """The earlier logs of the same name, the latest first."""
        earlier = self.all[: self.all.index(log)]
        return [x for x in reversed(earlier) if x.position.origin == log.position.origin]

    def survey(self) -> None:
        looks = 0
        while True:
            with suppress(Moved):
                self._list(widely=looks > 0)
                sought, looks = self._bind(), looks + 1
                if sought and looks < _LOOKS:
                    time.sleep(_BETWEEN_LOOKS * (looks > 1))
                    continue
                if looks > 1:  # a log may have been found in another folder
                    self._note_places()
                self._give_up(sought)
                self._adopt()
                self._has_begun = self._lasting
                return

    # Which files there are

    def _covers(self, path: str) -> bool:
        return any(_fits(path, pattern) for pattern in self._patterns)

    def _expand(self, names: Sequence[str], notes: Notes) -> None:
        found = ((os.path.abspath(x), folders) for x, folders in expand(names, notes))
        self.named |= {path: folders for path, folders in found if path not in self._outputs}

    def _list(self, widely: bool) -> None:
        self.named, quiet = {}, self._notes.quiet()
        try:
            self._expand(self._names, quiet)
        except (InputError, FileNotFoundError):
            for name in self._names:
                with suppress(InputError, FileNotFoundError):
                    self._expand([name], quiet)
        paths = [
            *self.named,
            *(x.position.path for x in self.all if x.wanted and not x.position.gone),
        ]
        self._note_places()
        if self._lasting:
            for folder in {folder for folder, _ in self._places}:
                paths += (x for x in _entries(folder) if self._kin(x))
        if widely:
            lost = (x.position for x in self.all if self._is_sought(x))
            names = (z for x in lost for y in (x.origin, x.path) for z in (y, _target(y)))
            for folder in set(map(os.path.dirname, names)):
                paths += (y for x in _entries(folder) for y in (x, *_entries(x)))
        self._see(paths)

    def _note_places(self) -> None:
        """For each folder and name that rotations may start from, the name that is followed."""
        self._places = {os.path.split(x): x for x in self.named} | {
            (os.path.dirname(path), os.path.basename(x.position.origin)): x.position.origin
            for x in self.all
            for path in (x.position.path, x.position.origin)
            if x.wanted
        }
        # What is rotated is the file that a link leads to, as with a container's log.
        linked = {os.path.split(_target(x)): x for x in set(self._places.values())}
        self._places = linked | self._places

    def _is_sought(self, log: Log) -> bool:
        if not log.wanted or log.position.gone or log.file in self._listed:
            return False
        return not (log.file and (log.astray or log.copy))

    def _see(self, paths: list[str]) -> None:
        old, self._files = self._files, {}
        for path in dict.fromkeys(paths):
            try:
                status = os.stat(path)
            except OSError as error:
                if path in self.named and not (
                    self._lasting and isinstance(error, FileNotFoundError)
                ):
                    raise
                continue
            key = identity_of(status)
            if not stat.S_ISREG(status.st_mode) or key in self._files or path in self._outputs:
                continue
            if not os.access(path, os.R_OK) and (self._has_begun or path not in self.named):
                # logrotate makes a file before it gives it its owner.
                if path in self.named and time.time() - status.st_ctime > QUIET:
                    self._notes.say(f"{self.shown(path)} may not be read, and is left until it may")
            else:
                self._files[key] = file = old.get(key) or LogFile(path, status, self.descriptors)
                file.seen(path, status)
        self._listed = set(self._files.values())
        held = {x.file for x in self.all}
        for file, descriptor in list(self.descriptors.open.items()):
            if file in held and file not in self._listed:  # deleted, or moved out of sight
                self._files[file.identity] = file
                file.seen(file.path, os.fstat(descriptor))
            elif file not in self._listed:
                self.descriptors.release(file)

    def _kin(self, path: str) -> dict[str, str]:
        """The names that this may be a rotation of, and the shape of its stamp."""
        folder, name = os.path.split(path)
        earlier = (((folder, x), shape) for x, shape in earlier_names(name).items())
        return {self._places[x]: shape for x, shape in earlier if x in self._places}

    def _origin_of(self, path: str) -> str:
        appended = (x for x, shape in self._kin(path).items() if is_appended(shape))
        return min(appended, key=len, default=path)

    # Which file each known log is in

    def _bind(self) -> list[Log]:
        """Gives the logs that were not found."""
        taken: dict[LogFile, Log] = {}
        for log in self.all:
            file = None if log.position.gone else self._files.get(log.position.identity)
            if file and file not in taken and self._is_still_in(log, file):
                taken[file] = log
                self._settle(log, file)
            else:
                log.file = None
                if file and file.path == log.position.origin == log.position.path:
                    log.position.truncated = True
        # A log that has had no row has no claim to a file that holds another's.
        free = [x for x in self._files.values() if x in self._listed]
        free = [x for x in free if x not in taken or not taken[x].position.marks]
        for log in sorted(self.all, key=lambda x: x.position.gone) if free else ():
            if not log.position.marks or (log.file and log.file.status.st_nlink):
                continue
            if log.file and log.copy in free and (log.unread or not log.quiet):
                file, found = log.copy, 0
            else:
                file, found = self._new_home(log, free)
            if not file:
                continue
            free.remove(file)
            if file in taken:
                self.all.remove(taken[file])
            if log.file and file.packed and (log.unread or not (log.quiet and log.copy)):
                # A writer may go on in a file that was compressed and deleted under it.
                log.copy, log.file.path = file, file.path
                self._settle(log, log.file)
            else:
                self._move(log, file, found)
        for log in self.all:
            is_deleted = log.file and log.astray and not log.file.status.st_nlink
            if is_deleted and log.quiet and not log.unread:
                log.file, log.position.gone = None, True
        return list(filter(self._is_sought, self.all))

    def _is_still_in(self, log: Log, file: LogFile) -> bool:
        position = log.position
        if not position.marks:  # its inode may have gone to some other file
            near = file.path in self.named or position.origin in self._kin(file.path)
            return near or (file is log.file and file in self.descriptors.open)
        if file.version in (position.finished, log.checked):
            return True
        return marks_found(position.marks, file) == len(position.marks)

    def _new_home(self, log: Log, free: list[LogFile]) -> tuple[LogFile | None, int]:
        """A copy is shorter than its log, if rows were read between it and the truncation."""
        position, ranked = log.position, []
        for file in free:
            is_kin = not position.gone and position.origin in self._kin(file.path)
            whole = (found := marks_found(position.marks, file)) == len(position.marks)
            if whole or (found and is_kin):
                rank = whole, file.path == position.origin, is_kin, not file.packed, file.version
                ranked.append((rank, file, found))
        return max(ranked, key=lambda x: x[0])[1:] if ranked else (None, 0)

    def _move(self, log: Log, file: LogFile, found: int) -> None:
        position = log.position
        if found < len(position.marks):
            last = position.marks[-1]
            if position.offset < last.start + last.size and not log.file:
                self._notes.tell(
                    f"{self.shown(file.path)} ends before rows that were seen in "
                    f"{self.shown(position.origin)}; those that were not counted are lost"
                )
            del position.marks[found:]
        position.gone, position.finished = False, (0, 0)
        if file.path == position.origin:
            position.truncated = False
        log.copy = None
        self._settle(log, file)

    def _settle(self, log: Log, file: LogFile) -> None:
        position = log.position
        if file.path in self.named:
            log.folders = self.named[file.path]
            if not log.wanted or not any(position.identity):  # an older checkpoint has no name
                position.origin = position.path = self._origin_of(file.path)
                log.wanted = True
        if file.path != position.path or (file is log.file and file.version != log.checked):
            log.stirred = time.monotonic()
        if not log.rotated and file.path != position.origin and position.marks:
            old, new = self.shown(position.origin), self.shown(file.path)
            self._notes.tell(
                # An inode that was freed and used again looks just like a truncation.
                f"{old} began again, and is finished from its copy {new}; if it was truncated, "
                "a row that was written just after the copy may be lost"
                if position.truncated
                else f"{old} was rotated, and is finished from {new}"
            )
        log.file, log.checked = file, file.version
        log.astray &= file not in self._listed
        position.path, position.identity = file.path, file.identity

    def _give_up(self, missing: list[Log]) -> None:
        for log in missing:
            if log.file:
                log.astray, log.stirred = True, time.monotonic()
                continue
            position = log.position
            position.gone = True
            if position.passed or (log.rotated and any(position.finished)):
                continue
            if position.marks or (log.rotated and not any(position.finished)):
                fate = (
                    "was truncated or replaced"
                    if position.truncated
                    else "is not the file that was read"
                )
                self._notes.tell(
                    f"{self.shown(position.path)} {fate}, and no copy is in sight, so any rows "
                    f"after its first {position.counted:,} are lost"
                )
        forgotten = set([x for x in self.all if x.position.gone][:-_MOST_GONE])
        self.all = [x for x in self.all if x not in forgotten]

    # Which files are new logs

    def _adopt(self) -> None:
        bound = {file for x in self.all for file in (x.file, x.copy)}
        new = [x for x in self._files.values() if x in self._listed and x not in bound]
        series: dict[str, list[Log]] = {}
        for log in self.all if new else ():
            series.setdefault(log.position.origin, []).append(log)
        earlier = {origin: list(logs) for origin, logs in series.items()}
        added = []
        # A name's own file comes before its copies.
        for file in sorted(new, key=lambda x: (bool(self._kin(x.path)), len(x.path))):
            kin = self._kin(file.path)
            if file.path not in self.named and not kin:
                continue
            try:
                if self._lasting and kin and self._waits(file, kin, series):
                    continue
                position = self._position_of(file, kin, earlier)
            except (InputError, Moved):  # it is being compressed or renamed
                file.forget()
                continue
            if position:
                past = (x.folders for x in series.get(position.origin, ()))
                added.append(Log(position, file, self.named.get(file.path) or next(past, [])))
                series.setdefault(position.origin, []).append(added[-1])
        if added:
            order = {path: at for at, path in enumerate(self.named)}
            self.all += sorted(added, key=lambda x: (order.get(x.position.origin, -1), *_age(x)))
            # A file that has had no row may have been copied and truncated unnoticed.
            begun = {x.position.origin for x in added if x.rotated}
            waiting = {x for x in self.all if not (x.rotated or x.position.marks)} - set(added)
            self.all.sort(key=lambda x: x in waiting and x.position.origin in begun)

    def _waits(self, file: LogFile, kin: dict[str, str], series: dict[str, list[Log]]) -> bool:
        """Whether a file is a copy of a log that is still in its own file, or may become one."""
        if (plain := unpacked_name(file.path)) != file.path and os.path.exists(plain):
            return True
        for log in (x for origin in kin for x in series.get(origin, ())):
            if not log.file:
                continue
            marks = [x for x in log.position.marks if x.start + x.size <= HEAD]
            is_open = not (log.rotated and log.position.marks)
            # The original is read first. If it is truncated by then, the copy is whole.
            if marks_found(marks, file) or (
                is_open and log.file.read(0, HEAD).startswith(_head(file))
            ):
                if file.path in self.named and time.time() - file.status.st_mtime > QUIET:
                    self._notes.say(
                        f"{self.shown(file.path)} is a copy of {self.shown(log.file.path)}, "
                        "and is left out"
                    )
                return True
        return not file.status.st_size

    def _position_of(
        self, file: LogFile, kin: dict[str, str], earlier: dict[str, list[Log]]
    ) -> Position | None:
        position = Position(file.path, file.path, file.identity, file.status.st_mtime_ns)
        known = (x for x in kin if self._came_since(file, kin[x], earlier.get(x, [])))
        if origin := next(known, None):
            last = [x for x in earlier[origin] if not x.position.passed][-1]
            position.origin = origin
            position.truncated = last.position.truncated or (bool(last.file) and not last.rotated)
            self._notes.tell(f"{self.shown(origin)} was rotated to {self.shown(file.path)} unread")
        elif file.path in self.named:
            position.origin = self._origin_of(file.path)
        else:
            head = file.read(0, _PASSED_HEAD)
            lines = sum(not x.startswith(b"#") for x in head.splitlines())
            size = len(head) if lines > 1 else _PASSED_HEAD  # a bare header marks no other file
            position.origin, position.passed = min(kin, key=len), True
            position.marks = [Mark(0, size, digest(head))]
            file.forget()
            self.descriptors.release(file)
        return position

    def _came_since(self, file: LogFile, shape: str, series: list[Log]) -> bool:
        """Whether a file that was never seen is a later rotation of this series."""
        if not (logs := [x for x in series if not x.position.passed]):
            return False
        times = [x.position.found_at for x in logs]
        times += (x.file.status.st_mtime_ns for x in logs if x.file)
        if file.status.st_mtime_ns < min(times):
            return False
        origin = logs[0].position.origin
        if shapes := {self._kin(x.position.path).get(origin) for x in logs} - {None}:
            return shape in shapes
        return is_appended(shape) and any(not (x.file and x.position.marks) for x in logs)


def _head(file: LogFile) -> bytes:
    file.forget()  # it may have grown from nothing since it was examined
    return file.read(0, HEAD)


def _age(log: Log) -> tuple[bool, int, list[int]]:
    return not log.rotated, log.position.found_at, age_rank(os.path.basename(log.position.path))


def _fits(path: str, pattern: str) -> bool:
    """Whether a name, a folder or a glob may stand for a file."""
    if path == pattern or path.startswith(os.path.join(pattern, "")):
        return True
    loose = pattern.replace("**/", "*")
    return glob.has_magic(pattern) and (fnmatchcase(path, loose) or fnmatchcase(path, f"{loose}/*"))


def _target(path: str) -> str:
    return os.path.realpath(path) if os.path.islink(path) else path


def _entries(folder: str) -> Iterator[str]:
    with suppress(OSError):
        yield from (os.path.join(folder, x) for x in os.listdir(folder))
