"""One of the two tables of a comparison, which is either data to read or a profile."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from tallymark.core.errors import IncompatibleError, InputError, a_type
from tallymark.core.keywords import Chosen
from tallymark.core.optional import is_instance
from tallymark.core.saved import MAGIC, Saveable, load
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.cells.retype import can_retype
from tallymark.readers.notes import Notes
from tallymark.tables.profile.contents import Contents
from tallymark.tables.profile.result import Profile, contents_of
from tallymark.tables.profile.spec import ProfileSpec
from tallymark.tables.profile.table_sketcher import TableSketcher
from tallymark.tables.scan.column_names import normalised
from tallymark.tables.scan.one_pass import Scan


@dataclass
class ComparedTable:
    name: str
    source: Any
    """The data, or ``None`` for a profile."""
    contents: Contents | None = None
    spec: ProfileSpec | None = None
    """How the data was last read."""

    @classmethod
    def of(cls, given: Any, name: str) -> "ComparedTable":
        if isinstance(given, str | os.PathLike):
            name = "stdin" if given == "-" else os.fspath(given)
            if os.path.isfile(given):
                with open(given, "rb") as file:
                    given = load(given) if file.read(len(MAGIC)) == MAGIC else given
        if isinstance(given, Profile):
            return cls(name, None, contents_of(given))
        if isinstance(given, Saveable):
            raise InputError(
                f"{name} is {a_type(given)} and not a profile. "
                "Save one with tallymark profile --save."
            )
        return cls(name, given)

    @property
    def profile(self) -> Contents:
        assert self.contents is not None
        return self.contents

    @property
    def rereadable(self) -> bool:
        """Whether this side is data that can be read more than once."""
        paths = self.source if isinstance(self.source, list | tuple) else [self.source]
        if all(isinstance(path, str | os.PathLike) for path in paths):
            return not any(map(_is_stream, paths))
        frames = (
            ("pandas", "DataFrame"),
            ("polars", "DataFrame"),
            ("pyarrow", "Table", "RecordBatch"),
        )
        return isinstance(self.source, Mapping) or any(is_instance(self.source, *x) for x in frames)

    def read(self, spec: ProfileSpec, types: Mapping[str, Kind] | None = None) -> None:
        """Profile the data. Text cells are read as the ``types`` that the other side has."""
        typed = {name: kind for name, kind in (types or {}).items() if can_retype(kind)}
        self.spec = replace(spec, request=replace(spec.request, types=typed))
        self.contents = TableSketcher(self.spec).run(self.source)

    def starts_with_text(self, spec: ProfileSpec) -> bool:
        """Whether the first rows are of a text format. A stream is not looked into."""
        if not self.rereadable:
            return True
        request = replace(spec.request, notes=Notes(lambda _: None), threads=1)
        scan = Scan(self.source, request, lambda part: list(map(part.kind, part.rows.columns)))
        return Kind.WRITTEN in next(iter(scan), (None, []))[1]


def _is_stream(path: Any) -> bool:
    return path == "-" or (
        os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    )


def both_sides(left: Any, right: Any) -> tuple[ComparedTable, ComparedTable]:
    if isinstance(left, str) and isinstance(right, str) and left == right == "-":
        raise InputError("stdin can be one side, and not both. Name a file for the other.")
    return ComparedTable.of(left, "the left side"), ComparedTable.of(right, "the right side")


def reading_turns(
    sides: tuple[ComparedTable, ComparedTable], specs: tuple[ProfileSpec, ProfileSpec]
) -> list[tuple[int, int]]:
    """Reads the side that should go first, and returns two pairs of (side to read, other side).

    A text file is read as the types of the other side, so that side must be read before it. The
    second pair lets the first side be read again, if the second turns out to have types.
    """
    first, second = _reading_order(*sides, specs)
    if sides[first].contents is None:
        sides[first].read(specs[first])
    return [(second, first), (first, second)]


def _reading_order(
    left: ComparedTable, right: ComparedTable, specs: tuple[ProfileSpec, ProfileSpec]
) -> tuple[int, int]:
    """A profile, or a typed table, goes first, so that text can be read as its types."""
    if left.contents or right.contents:
        return (0, 1) if left.contents else (1, 0)
    swap = left.starts_with_text(specs[0]) and right.rereadable
    return (1, 0) if swap and not (left.rereadable and right.starts_with_text(specs[1])) else (0, 1)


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
