"""The size of a join, without joining."""

from dataclasses import dataclass, replace
from typing import Any

from tallymark.core.errors import InputError
from tallymark.core.estimate import Estimate, exactly, rounded
from tallymark.readers.cells.shapes import Shape
from tallymark.readers.notes import Notes
from tallymark.tables.diff.columns import exact_totals, shared_keys
from tallymark.tables.diff.compared_table import (
    ComparedTable,
    Sides,
    both_sides,
    inherited,
    reading_turns,
)
from tallymark.tables.diff.saved_types import check_saved_types
from tallymark.tables.profile.column import ColumnSketches
from tallymark.tables.profile.spec import ProfileSpec, TableOptions
from tallymark.tables.scan.column_kinds import joined_kinds
from tallymark.tables.scan.column_names import find, parts_of, unknown_column


@dataclass(frozen=True)
class JoinSize:
    rows: Estimate
    shared: Estimate
    """How many different keys are on both sides."""

    def to_dict(self) -> dict[str, Any]:
        return {"rows": self.rows.to_dict(), "shared": self.shared.to_dict()}


def join_size(
    left: Any, right: Any, on: tuple[str, str], options: TableOptions, notes: Notes
) -> JoinSize:
    """Of the inner join in which the left side's key ``on[0]`` equals the right's ``on[1]``."""
    with both_sides(left, right, options, notes) as sides:
        return _size(sides, on, options, notes)


def _size(
    sides: Sides,
    on: tuple[str, str],
    options: TableOptions,
    notes: Notes,
) -> JoinSize:
    for side in sides:
        if side.contents and (weight := side.contents.settings.weight):
            raise InputError(
                f"{side.name} is weighted by {weight!r}, so it does not know its rows' counts. "
                "Make the profile without --weight."
            )
    options = replace(inherited(options, *sides), key=None, capacity=0, no_values=True)
    mine, theirs = (ProfileSpec.of(replace(options, columns=name), notes) for name in on)
    specs = mine, theirs
    for at, other in reading_turns(sides, specs):
        side, known = sides[at], _shapes(sides[other], on[other])
        parts = on[at].split("+") if len(known) > 1 else [on[at]]
        types = dict(zip(parts, known, strict=False))
        if side.contents is None or (side.rereadable and side.needs_types(types)):
            side.read(specs[at], types)

    sides[0].profile.settings.check_against(sides[1].profile.settings)
    check_saved_types(sides, notes)
    a, b = map(_column, sides, on)
    if a.kinds and b.kinds and len(a.kinds) != len(b.kinds):
        raise InputError(f"{on[0]} and {on[1]} differ in their number of columns. Pair them up.")
    joined_kinds(on[0], a.kinds, b.kinds, (sides[0].name, sides[1].name))
    shared = shared_keys(a, b)
    if totals := exact_totals(a, b):
        rows = sum(x * y for x, y in zip(totals[1].tolist(), totals[2].tolist(), strict=True))
        return JoinSize(exactly(rows, shared.confidence), shared)
    return JoinSize(rounded(a.moments.inner(b.moments)), shared)


def _shapes(side: ComparedTable, key: str) -> list[Shape]:
    """One for each of the columns that make the key."""
    kinds, shapes = _column(side, key).kinds, side.shapes()
    parts = [find(part, shapes) for part in parts_of(key, shapes)]
    return [shapes[x] if x else Shape(kind) for x, kind in zip(parts, kinds, strict=False)]


def _column(side: ComparedTable, name: str) -> ColumnSketches:
    columns = side.profile.columns
    if side.source is not None:
        return next(iter(columns.values()))
    if (found := find(name, columns)) is None:
        if all(find(part, columns) for part in name.split("+")):
            raise InputError(
                f"{side.name} has these columns apart, and not as one key. "
                f"Make the profile with -c {name}."
            )
        raise unknown_column(side.name, name, columns)
    return columns[found]
