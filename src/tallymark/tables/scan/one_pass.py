"""One pass over a source: threads load and sketch its pieces, and results come back in order."""

from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any, Generic, TypeVar

from tallymark.core.errors import InputError, KeyTypeError
from tallymark.core.memory import keep_freed_memory
from tallymark.core.threads import ordered_map, thread_count
from tallymark.readers.cells.parser import Unsettled
from tallymark.readers.formats.json_rows import JsonRows
from tallymark.readers.formats.opener import Opener
from tallymark.readers.formats.table import Piece, Rows, Table, check_width
from tallymark.readers.notes import BAD, BLANK, quoted
from tallymark.readers.sources.source import Source, check_where
from tallymark.report.words import counted
from tallymark.tables.scan.column_names import Registry, unknown_column, wanted_columns
from tallymark.tables.scan.part import Part
from tallymark.tables.scan.request import Request
from tallymark.tables.scan.retyping import retype
from tallymark.tables.scan.weights_and_times import WeightsAndTimes

Result = TypeVar("Result")


_MOST_STATES = 2000
"""Each thread has a state for each column, so a wide table gets fewer threads."""

_LARGE_PIECES = 200
"""From this many columns on, pieces are large and their turns are slow, so few are kept waiting."""

_MOST_UNSETTLED = 8
"""How many pieces may wait for a later one to settle a column's spelling."""


@dataclass(eq=False)
class OpenTable:
    """One of a source's tables, with what has been learnt about it so far."""

    table: Table
    parsers: WeightsAndTimes
    good: int = 0
    bad: int = 0
    first_bad: str = ""
    names: dict[str, str] = field(default_factory=dict)
    """For each of its columns, the name that it shares with the other tables' like columns."""


@dataclass
class _Done(Generic[Result]):
    source: OpenTable
    rows: Rows
    """Once they are sketched, their cells are let go."""
    columns: list[str] = field(default_factory=list)
    size: int = 0
    results: list[Result] = field(default_factory=list)
    unsettled: dict[str, Unsettled] = field(default_factory=dict)


class Scan(Generic[Result]):
    """Runs ``work`` on each piece, on any thread. Iterating gives the results in the file's order.

    A piece whose weights or times could be spelt in two ways is held back, until a later piece
    of the same table shows which way is meant.
    """

    def __init__(self, source: Any, request: Request, work: Callable[[Part], Result]) -> None:
        self.rows = 0
        self.columns: dict[str, None] = {}
        """Every column that was met, in order, by its shared name."""
        self.unnamed: set[str] = set()
        self._request, self._work, self._notes = request, work, request.notes
        self._registry = Registry()
        self._threads = thread_count(request.threads)
        named = tuple(map(request.choice.own_name, request.named))
        opener = Opener(request.options, request.notes, request.whole_lines, named)
        opener = replace(opener, just_named=bool(request.columns) and not request.choice)
        self._source = Source(
            source,
            replace(opener, glance=request.glance, among=request.among, needed=request.needed),
        )
        self._files: list[str] = []
        self._with_bad_rows: dict[OpenTable, None] = {}
        self._blank_rows = Counter[OpenTable]()

    def __iter__(self) -> Iterator[tuple[OpenTable, Result]]:
        keep_freed_memory()
        with closing(self._source), closing(self._pieces()) as pieces:
            if not self._request.compared:
                check_where(self._request.options, self._source.held)
            yield from self._results(pieces)

    def expected_rows(self, table: Table) -> float:
        """About how many there are in all. It errs low, since reading runs ahead of the rows."""
        size, position = self._source.size, self._source.position
        return table.rows or self.rows * (max(size / position, 1) if size and position else 1)

    def _results(
        self, pieces: Iterator[tuple[OpenTable, Piece]]
    ) -> Iterator[tuple[OpenTable, Result]]:
        waiting: list[_Done[Result]] = []
        # This opens the first table, for its width. A live stream may not have a second piece yet.
        pieces = chain(list(islice(pieces, 2 if self._source.size else 1)), pieces)
        width = len(self._request.columns or self.columns) or 1
        threads = min(self._threads, max(_MOST_STATES // width, 2))
        for done in ordered_map(self._load, pieces, threads, 0 if width >= _LARGE_PIECES else 2):
            source = done.source
            if waiting and (source is not waiting[0].source or len(waiting) > _MOST_UNSETTLED):
                raise _needs_flag(waiting)
            waiting.append(done)
            source.parsers.settle(done.unsettled, source.table.name, self._notes)
            if any(source.parsers.still_open(x.unsettled) for x in waiting):
                continue
            for ready in waiting:
                ready = self._sketch(source, ready.rows) if ready.unsettled else ready
                self._account(ready)
                yield from ((source, result) for result in ready.results)
            waiting.clear()
        if waiting:
            raise _needs_flag(waiting)
        if self._request.partial:
            return
        self._tell_of_skipped_rows()
        if (self.columns or self.rows) and (
            absent := wanted_columns(self._request.named, self.columns)[1]
        ):
            where = self._files[0] if len(self._files) == 1 else f"all {len(self._files):,} files"
            raise unknown_column(where, absent[0], self.columns)
        self._notes.finish()

    def _tell_of_skipped_rows(self) -> None:
        """If every row was bad, the table was not understood, and an answer would mean nothing."""
        for source in self._with_bad_rows:
            name = source.table.name
            if not source.good and not self.rows:
                raise InputError(
                    f"{name}: every row is bad, so --skip-bad-rows leaves nothing. "
                    f"The first is {source.first_bad}."
                )
            self._notes.leave_out(name, counted(source.bad, "bad row"))
        for source, blank in self._blank_rows.items():
            self._notes.leave_out(source.table.name, counted(blank, "empty row"))

    def _pieces(self) -> Generator[tuple[OpenTable, Piece]]:
        request = self._request
        for table in self._source.tables():
            self._files.append(table.name)
            table = request.choice.applied(table, request.named) if request.choice else table
            table = self._with_labels(table)
            source = OpenTable(
                table, WeightsAndTimes(request.weight, request.unit, request.time, request.options)
            )
            wanted = None
            if table.columns == []:
                self._notes.about(table.name, "the file is empty")
            elif table.columns is not None:
                self._meet(source, table.columns)
                self.unnamed.update(source.names[name] for name in table.unnamed)
                wanted, absent = wanted_columns(request.named, table.columns)
                for name in absent:
                    if name in (request.weight, request.time) or self._source.count == 1:
                        raise unknown_column(table.name, name, table.columns)
                    self._notes.about(
                        table.name, f"no column {quoted(name)}, so it is missing there"
                    )
                if request.columns is None:
                    wanted = table.columns if table.labels else None
            for piece in table.pieces(wanted):
                yield source, piece
            if request.on_table:
                request.on_table(table, request)

    def _with_labels(self, table: Table) -> Table:
        """The table, with those of its rows' labels that were asked for as columns."""
        asked = wanted_columns(self._request.named, table.labels)[0]
        for name in table.labels if self._request.columns is None else ():
            if name not in asked:
                note = f"left out pandas' index, which has no name; -c {name} reads it"
                self._notes.about(table.name, note)
                self._notes.leave_out(table.name, "the unnamed index")
        return replace(table, columns=[*(table.columns or ()), *asked]) if asked else table

    def _meet(self, source: OpenTable, columns: Sequence[str]) -> None:
        if not self._request.choice:
            self._request.choice.met.update(dict.fromkeys(columns))
        names = self._registry.match(columns, source.names)
        self.columns.update(dict.fromkeys(names[name] for name in columns))
        check_width(source.table.name, len(self.columns))

    def _load(self, item: tuple[OpenTable, Piece]) -> _Done[Result]:
        source, piece = item
        rows = piece()
        self._stop_at_bad_row(source, rows)
        return self._sketch(source, rows)

    def _sketch(self, source: OpenTable, rows: Rows) -> _Done[Result]:
        request = self._request
        names = self._registry.match(rows.columns, source.names)
        measured = source.parsers.read(rows)
        done = _Done[Result](source, rows, unsettled=measured.unsettled)
        for unsettled in measured.unsettled.values():
            if unsettled.final:
                raise _refusal(done, unsettled)
        if measured.unsettled:
            return done
        self._stop_at_bad_row(source, rows)
        # JSON declares no types, though its cells may be held in Arrow's.
        declared = {
            names[x]: cells.kind if isinstance(rows, JsonRows) else cells.declared()
            for x, cells in rows.columns.items()
            if request.compared
        }
        if request.types:
            retype(rows, request)
        part = Part(
            rows,
            request.seed,
            request.options,
            names,
            measured.weights,
            measured.times,
            measured.kept,
            declared,
        )
        done.size = part.size
        try:
            done.results = [self._work(part)] if part.size or rows.columns else []
        except KeyTypeError as error:
            where = f"{source.table.name}, {_column_at_fault(part)}from {rows.place(0)}"
            raise KeyTypeError(f"{where}: {error}") from None
        done.columns, done.rows = list(rows.columns), replace(rows, columns={}, time_parts={})
        return done

    def _stop_at_bad_row(self, source: OpenTable, rows: Rows) -> None:
        if rows.first_bad and not self._request.options.skip_bad_rows:
            place, cause = rows.first_bad
            raise InputError(
                f"{source.table.name}, {place}: {cause}. To go on without it, pass --skip-bad-rows."
            )

    def _account(self, done: _Done[Result]) -> None:
        rows, file = done.rows, done.source.table.name
        if done.source.table.columns is None:
            self._meet(done.source, done.columns)
        self.rows += done.size
        for template, count in rows.counts.items():
            self._notes.count(template, count)
        if rows.first_bad:
            place, cause = rows.first_bad
            self._notes.count(BAD, rows.bad, f"{file}, {place}: {cause.partition('. ')[0]}")
            done.source.first_bad = done.source.first_bad or f"{place}: {cause}"
            self._with_bad_rows[done.source] = None
        if blank := rows.counts.get(BLANK):
            self._blank_rows[done.source] += blank
        done.source.good += done.size
        done.source.bad += rows.bad
        if self._notes.progress:
            self._notes.progress(self.rows, self._source.position, self._source.size)


def _column_at_fault(part: Part) -> str:
    for name in part.rows.columns:
        try:
            part.column(name)
        except KeyTypeError:
            return f"column {quoted(name)}, "
    return ""


def _needs_flag(waiting: list[_Done[Any]]) -> InputError:
    still_open = ((done, done.source.parsers.still_open(done.unsettled)) for done in waiting)
    return next(_refusal(done, unsettled) for done, unsettled in still_open if unsettled)


def _refusal(done: _Done[Any], unsettled: Unsettled) -> InputError:
    place = done.rows.place(unsettled.row)
    return InputError(f"{done.source.table.name}, {place}: {unsettled.cause}.")
