"""Reads the two sides of a comparison so that equal values become equal keys."""

from dataclasses import replace

from tallymark.core.errors import InputError
from tallymark.readers.cells.kinds import TEXTS, Kind
from tallymark.readers.cells.retype import can_retype
from tallymark.readers.notes import Notes, quoted
from tallymark.tables.diff.compared_table import ComparedTable, reading_turns
from tallymark.tables.profile.rows import RowProfile
from tallymark.tables.profile.spec import ProfileSpec
from tallymark.tables.scan.column_kinds import joined_kinds
from tallymark.tables.scan.column_names import find, paired, wanted_columns


def whole_rows(side: ComparedTable) -> RowProfile:
    if (rows := side.profile.whole_rows) is None:
        raise InputError(f"{side.name} has no sketches of rows. Use a --capacity of 1 or more.")
    return rows


def read_both(sides: tuple[ComparedTable, ComparedTable], spec: ProfileSpec) -> None:
    """Profile each side that is data.

    Text cells are read as the types that the other side has. Whole rows are fingerprinted on the
    columns that both sides have. A side is read twice if it went first and either was not known.
    """
    for at, across in reading_turns(sides, (spec, spec)):
        side, other = sides[at], sides[across]
        known = whole_rows(other).columns
        if side.contents is None or (side.rereadable and _must_read_again(side, known)):
            # An empty file has no columns, and must not leave the other side with none.
            in_rows = tuple(known) if known else None
            if side.contents and in_rows:
                in_rows = tuple(wanted_columns(in_rows, whole_rows(side).columns)[0]) or None
            side.read(replace(spec, row_columns=in_rows), known)
    for side, other in sides, sides[::-1]:
        _match_empty_text(side, whole_rows(other).columns, spec.request.notes)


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


def _must_read_again(side: ComparedTable, known: dict[str, Kind]) -> bool:
    mine = whole_rows(side).columns
    for name, kind in mine.items():
        other = find(name, known)
        if known and other is None:
            return any(find(x, known) for x in mine)
        if other is not None and kind == Kind.WRITTEN and can_retype(known[other]):
            return True
    return False


def check_kinds(sides: tuple[ComparedTable, ComparedTable]) -> None:
    names = sides[0].name, sides[1].name
    mine, theirs = (
        {name: (kind,) for name, kind in whole_rows(side).columns.items()}
        | {name: column.kinds for name, column in side.profile.columns.items()}
        for side in sides
    )
    for other, name in paired(mine, theirs).items():
        joined_kinds(name, mine.get(name, ()), theirs[other], names)
