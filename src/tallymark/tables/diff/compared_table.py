"""One of the two tables of a comparison, which is either data to read or a profile."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from io import IOBase
from itertools import product
from typing import Any

from tallymark.core.addresses import printable
from tallymark.core.errors import IncompatibleError, InputError, a_type
from tallymark.core.keywords import Chosen
from tallymark.core.saved import Saveable, is_saved, load
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.cells.reshape import needs_reshaping
from tallymark.readers.cells.shapes import Origin, Shape, of_profile
from tallymark.readers.notes import Notes
from tallymark.readers.options import ReadOptions
from tallymark.readers.sources.held import Held
from tallymark.readers.sources.names import held_by_name, held_object
from tallymark.readers.sources.rereading import is_rereadable
from tallymark.readers.sources.source import check_where
from tallymark.tables.diff.side_by_side import Result, side_by_side
from tallymark.tables.diff.surroundings import Surroundings
from tallymark.tables.profile.contents import Contents
from tallymark.tables.profile.result import Profile, contents_of
from tallymark.tables.profile.row_sums import RowSums
from tallymark.tables.profile.spec import ProfileSpec
from tallymark.tables.profile.table_sketcher import TableSketcher
from tallymark.tables.scan.column_choice import ColumnChoice
from tallymark.tables.scan.column_names import find, normalised, parts_of
from tallymark.tables.scan.one_pass import Scan
from tallymark.tables.scan.part import Part
from tallymark.tables.scan.request import Request
from tallymark.tables.scan.retyping import inside, shape_of

_EXAMPLES = 1000
_TOLD_BY_KEYS = Kind.NESTED | Kind.TIMESTAMP | Kind.TEXT
"""The kinds of which a profile's keys tell more than the kind does."""


@dataclass
class ComparedTable:
    name: str
    source: Any
    """The data, or ``None`` for a profile."""
    contents: Contents | None = None
    spec: ProfileSpec | None = None
    """How the data was last read."""
    surroundings: Surroundings = field(default_factory=Surroundings)
    choice: ColumnChoice = field(default_factory=ColumnChoice)
    sums: RowSums | None = None
    declared: dict[str, list[Any]] = field(default_factory=dict)
    """The types that each column of the data has in its source."""
    labels: list[str] = field(default_factory=list)
    """Those of the first table's rows, once it has been looked into."""
    _shapes: dict[str, Shape] = field(default_factory=dict)
    _origin: Origin | None = None

    @classmethod
    def of(cls, given: Any, name: str, options: ReadOptions, notes: Notes) -> "ComparedTable":
        """A source that this opens is held until ``close``."""
        if isinstance(given, str | os.PathLike):
            name = "stdin" if given == "-" else printable(os.fspath(given))
            if given != "-" and is_saved(given):
                given = load(given)
            elif given != "-":
                given = held_by_name(os.fspath(given), options, notes) or given
        if isinstance(given, Profile):
            return cls(name, None, contents_of(given))
        if isinstance(given, Saveable):
            raise InputError(
                f"{name} is {a_type(given)} and not a profile. "
                "Save one with tallymark profile --save."
            )
        return cls(name, held_object(given, notes) or given)

    @property
    def held(self) -> Held | None:
        return self.source if isinstance(self.source, Held) else None

    def close(self) -> None:
        if self.held:
            self.held.close()

    @property
    def profile(self) -> Contents:
        assert self.contents is not None
        return self.contents

    @property
    def rereadable(self) -> bool:
        """Whether this side is data that can be read more than once."""
        return is_rereadable(self.source)

    def shapes(self) -> dict[str, Shape]:
        """Of each column that has been read, or that the profile holds."""
        rows, columns = self.profile.whole_rows, self.profile.columns
        if self.spec is not None:
            return {name: self._shapes.get(name, Shape()) for name in self._names()}
        found = {name: x.kinds[0] for name, x in columns.items() if len(x.kinds) == 1}
        return {
            name: of_profile(kind, self.examples(name) if kind & _TOLD_BY_KEYS else [])
            for name, kind in (found | (rows.columns if rows else {})).items()
        }

    def _names(self) -> Iterable[str]:
        rows = self.profile.whole_rows
        return rows.columns if rows else self._shapes

    def examples(self, name: str) -> list[Any]:
        """Some of a column's keys."""
        column = self.profile.columns.get(name)
        return [key for key, _ in column.heavy.top(_EXAMPLES)] if column and column.heavy else []

    def read(self, spec: ProfileSpec, types: Mapping[str, Shape] | None = None) -> None:
        """Profile the data. Cells are read as the ``types`` that the other side has."""
        request = self._request(spec)
        # A name that the user gave may be a JSON object, or a field of a struct.
        parts = [part for name in request.wanted for part in name.split("+") if part]
        known = dict(types or {})
        known |= {part: Shape() for part in parts if find(part, known) is None}
        if self.rereadable and (dotted := [name for name in request.wanted if "." in name]):
            first = self._first_shapes(replace(request, columns=None, also=()))
            structs = [x for x, shape in first.items() if shape.origin > Origin.JSON]
            paths = {name: _outermost(name, structs) for name in dotted}
            request = replace(request, structs=paths)
        self.spec = replace(
            spec, request=replace(request, types=known, on_table=self.surroundings.meet)
        )
        sketcher = TableSketcher(self.spec)
        self.contents, self._shapes = sketcher.run(self.source), sketcher.shapes
        self.sums = sketcher.sums
        self.declared = {x: sketcher.declared.get(x, []) for x in sketcher.shapes}

    def needs_types(self, types: Mapping[str, Shape]) -> bool:
        """Whether the data must be read again, now that the other side's types are known."""
        mine = self.shapes()
        for name, shape in mine.items():
            other = find(name, types)
            if other is None and shape.has_structs and inside(name, types):
                return True
            if other is not None and needs_reshaping(shape, types[other]):
                return True
        return any(x.has_structs and inside(name, mine) for name, x in types.items())

    def origin(self, spec: ProfileSpec) -> Origin:
        """That of the first rows. A stream is not looked into, and may be text."""
        if self.held and self.held.typed:
            return Origin.ARROW
        if not self.rereadable:
            return Origin.TEXT
        if self._origin is None:
            request = self._request(spec)
            if any("." in name for name in request.wanted):
                request = replace(request, columns=None, also=())
            origins = (x.origin for x in self._first_shapes(request).values())
            self._origin = min(origins, default=Origin.ARROW)
        return self._origin

    def row_labels(self, spec: ProfileSpec) -> list[str]:
        """Those columns of the first table that are read just if they are asked for by name."""
        self.origin(spec)
        return self.labels

    def _request(self, spec: ProfileSpec) -> Request:
        is_file = isinstance(self.source, str | os.PathLike | list | tuple | IOBase)
        is_file = not self.held.typed if self.held else is_file
        return replace(spec.request, compared=True, choice=self.choice, in_memory=not is_file)

    def _first_shapes(self, request: Request) -> dict[str, Shape]:
        request = replace(
            request, notes=Notes(lambda _: None), threads=1, types={}, structs={}, on_table=None
        )

        request = replace(request, glance=True)

        def shapes(part: Part) -> dict[str, Shape]:
            return {name: shape_of(part.rows, name, request) for name in part.rows.columns}

        for source, found in Scan(self.source, request, shapes):
            self.labels = source.table.labels
            return found
        return {}


Sides = tuple[ComparedTable, ComparedTable]


def _outermost(spec: str, columns: list[str]) -> str:
    """A key's spec, with each path into one of these columns replaced by that column."""
    return "+".join(
        find(part, columns) or next((x for x in columns if inside(x, [part])), part)
        for part in parts_of(spec, columns)
    )


@contextmanager
def both_sides(left: Any, right: Any, options: ReadOptions, notes: Notes) -> Iterator[Sides]:
    if isinstance(left, str) and isinstance(right, str) and left == right == "-":
        raise InputError("stdin can be one side, and not both. Name a file for the other.")
    with (
        closing(ComparedTable.of(left, "the left side", options, notes)) as a,
        closing(ComparedTable.of(right, "the right side", options, notes)) as b,
    ):
        check_where(options, (a.held, b.held))
        yield a, b


def reading_turns(sides: Sides, specs: tuple[ProfileSpec, ProfileSpec]) -> list[tuple[int, int]]:
    """Reads the side that should go first, and returns two pairs of (side to read, other side).

    A text file is read as the types of the other side, so that side must be read before it. The
    second pair lets the first side be read again, if the second turns out to have types.
    """
    first, second = _reading_order(*sides, specs)
    if _can_read_at_once(sides, specs):
        at_once(
            sides, specs[0].request.notes, lambda at, notes: sides[at].read(_with(specs[at], notes))
        )
    elif sides[first].contents is None:
        sides[first].read(specs[first])
    return [(second, first), (first, second)]


def _can_read_at_once(sides: Sides, specs: tuple[ProfileSpec, ProfileSpec]) -> bool:
    """Typed sides seldom need each other's types, so neither need wait for the other."""
    if not any(side.held for side in sides) or not all(side.rereadable for side in sides):
        return False
    return all(side.origin(spec) == Origin.ARROW for side, spec in zip(sides, specs, strict=True))


def _with(spec: ProfileSpec, notes: Notes) -> ProfileSpec:
    return replace(spec, request=replace(spec.request, notes=notes))


def at_once(
    sides: Sequence[ComparedTable], notes: Notes, work: Callable[[int, Notes], Result]
) -> list[Result]:
    """Runs ``work`` with each side's number. If a side is held, they run at the same time."""
    remote = next((at for at, side in enumerate(sides) if side.held), None)
    if remote is None:
        return [work(at, notes) for at in range(len(sides))]
    return side_by_side(work, remote, sides[remote].source.interrupt, notes)


def _reading_order(
    left: ComparedTable, right: ComparedTable, specs: tuple[ProfileSpec, ProfileSpec]
) -> tuple[int, int]:
    """The side with more types goes first, so that the other can be read as those."""
    if left.contents or right.contents:
        return (0, 1) if left.contents else (1, 0)
    mine = left.origin(specs[0])
    if mine == Origin.ARROW or not right.rereadable:
        return 0, 1
    return (1, 0) if not left.rereadable or right.origin(specs[1]) > mine else (0, 1)


def inherited(options: Chosen, *sides: ComparedTable) -> Chosen:
    """The options, with what a saved side was made with in place of the defaults."""
    saved = [(side.name, side.contents.options()) for side in sides if side.contents]
    for (where, made), name in product(saved, ("seed", "weight", "unit")):
        given = getattr(options, name)
        if name in options.given and normalised(str(given)) != normalised(str(made[name])):
            raise IncompatibleError(
                f"{where} has {name} {made[name]!r}, and the comparison has {name} "
                f"{given!r}. Leave --{name} out, or make the profile again."
            )
    return options.with_defaults(saved[0][1]) if saved else options
