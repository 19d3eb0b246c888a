"""Reads the two sides of a comparison so that equal values become equal keys."""

from collections.abc import Collection
from dataclasses import replace

from tallymark.core.errors import InputError
from tallymark.readers.cells.kinds import TEXTS, Kind
from tallymark.readers.cells.shapes import Shape
from tallymark.readers.notes import Notes, quoted
from tallymark.tables.diff.compared_table import ComparedTable, Sides, reading_turns
from tallymark.tables.diff.saved_types import check_saved_types
from tallymark.tables.profile.rows import RowProfile
from tallymark.tables.profile.spec import ProfileSpec
from tallymark.tables.scan.column_kinds import joined_kinds
from tallymark.tables.scan.column_names import find, paired, wanted_columns
from tallymark.tables.scan.retyping import inside


def whole_rows(side: ComparedTable) -> RowProfile:
    if (rows := side.profile.whole_rows) is None:
        raise InputError(f"{side.name} has no sketches of rows. Use a --capacity of 1 or more.")
    return rows


def read_both(sides: Sides, spec: ProfileSpec) -> None:
    """Profile each side that is data.

    Cells are read as the types that the other side has. Whole rows are fingerprinted on the
    columns that both sides have. A side is read twice if it went first and either was not known.
    """
    for at, across in reading_turns(sides, (spec, spec)):
        side, other = sides[at], sides[across]
        known, types = whole_rows(other).columns, other.shapes()
        if side.contents is None or (side.rereadable and _must_read_again(side, types)):
            # An empty file has no columns, and must not leave the other side with none.
            in_rows = tuple(known) if known else None
            if side.contents and in_rows:
                mine = whole_rows(side).columns
                regrouped = [x for x in known if inside(x, mine)]
                regrouped += [x for name in mine for x in inside(name, known)]
                in_rows = (*wanted_columns(in_rows, mine)[0], *regrouped) or None
            side.read(replace(spec, row_columns=in_rows), types)
    for side, other in sides, sides[::-1]:
        _match_empty_text(side, whole_rows(other).columns, spec.request.notes)
    check_saved_types(sides, spec.request.notes)


def _match_empty_text(side: ComparedTable, known: dict[str, Kind], notes: Notes) -> None:
    """Count a typed side's empty strings as missing, if the other side is a text file.

    A text file cannot tell an empty string from a missing cell, so neither side may.
    """
    for name, other in paired(known, side.profile.columns).items():
        column = side.profile.columns[name]
        # With --top 0 there is no list of keys to look in, so assume that it has an empty one.
        typed_text = any(kind & TEXTS & ~Kind.WRITTEN for kind in column.kinds)
        has_empty = column.heavy.count("").low if column.heavy else typed_text and side.rereadable
        if known.get(other) == Kind.WRITTEN and has_empty:
            if side.spec is None or not side.rereadable:
                notes.say(f"an empty {quoted(name)} is a key in {side.name}, and missing in text")
                continue
            request = side.spec.request
            options = replace(request.options, null=(*request.options.null, ""))
            side.read(replace(side.spec, request=replace(request, options=options)), request.types)
            return


def _must_read_again(side: ComparedTable, types: dict[str, Shape]) -> bool:
    shared = [find(name, types) is not None for name in whole_rows(side).columns]
    return (any(shared) and not all(shared)) or side.needs_types(types)


def check_kinds(sides: Sides, measured: Collection[str]) -> None:
    """The columns that are ``measured`` have a tolerance, so a decimal can meet a float there."""
    names = sides[0].name, sides[1].name
    mine, theirs = (
        {name: (kind,) for name, kind in whole_rows(side).columns.items()}
        | {name: column.kinds for name, column in side.profile.columns.items()}
        for side in sides
    )
    for other, name in paired(mine, theirs).items():
        if name not in measured:
            joined_kinds(name, mine.get(name, ()), theirs[other], names)
