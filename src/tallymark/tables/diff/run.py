"""``tm.diff``: what changed between two tables, from their sketches."""

import math
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

from tallymark.core.errors import IncompatibleError, InputError
from tallymark.core.keywords import of_two_tables
from tallymark.heavy.sparse_recovery.sketch import SparseRecovery
from tallymark.readers.notes import Notes
from tallymark.tables.diff.changes import KeyChanges, Listed, RowChanges
from tallymark.tables.diff.columns import column_diff
from tallymark.tables.diff.compared_table import ComparedTable, both_sides, inherited
from tallymark.tables.diff.differing_rows import rows_among
from tallymark.tables.diff.gates import is_past_limits
from tallymark.tables.diff.reading import check_kinds, read_both, whole_rows
from tallymark.tables.diff.result import Diff
from tallymark.tables.diff.rows import RowDiff, changed_keys, has_repeats, row_diff
from tallymark.tables.diff.surroundings import differing_sheets
from tallymark.tables.profile.column import ColumnSketches
from tallymark.tables.profile.rows import check_same_key, key_name
from tallymark.tables.profile.spec import ProfileSpec, TableOptions
from tallymark.tables.profile.table_sketcher import TableSketcher
from tallymark.tables.profile.value_notes import tell_of_values
from tallymark.tables.scan.column_names import (
    display_name,
    find,
    normalised,
    paired,
    unknown_column,
    wanted_columns,
)
from tallymark.tables.scan.request import Names, column_specs

MOST_LISTED = 250_000


@dataclass(frozen=True, kw_only=True)
class DiffOptions(TableOptions):
    key: Names = field(default=None, kw_only=False)
    list: bool = False
    max_shift: float | None = None
    max_drift: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in "max_shift", "max_drift":
            limit = getattr(self, name)
            if limit is not None and not (isinstance(limit, Real) and 0 <= float(limit) <= 1):
                raise InputError(f"{name} must be from 0 to 1, not {limit!r}.")


@of_two_tables(DiffOptions)
def diff(left: Any, right: Any, options: DiffOptions) -> Diff:
    """Compare two tables, each a source of ``tm.profile``, a ``Profile`` or a saved one's path.

    Rows are compared as a multiset, by column name. With ``key``, keys are counted as added,
    removed or changed. With ``list``, data is read again for the rows that differ.
    ``max_drift`` and ``max_shift`` set how large a difference ``passes``. Other keywords are
    those of ``tm.profile``, and default to what a profile on either side was made with.

    >>> old = {"id": [1, 2], "city": ["Oslo", "Lima"]}
    >>> new = {"id": [2, 3], "city": ["Pune", "Rome"]}
    >>> changes = diff(old, new, key="id", list=True)
    >>> changes.same, changes.keys.changed.value, changes.listed.removed[0]
    (False, 1, {'id': 1, 'city': 'Oslo'})
    """
    return run_diff(left, right, options, Notes())


def run_diff(left: Any, right: Any, options: DiffOptions, notes: Notes) -> Diff:
    with both_sides(left, right, options, notes) as sides:
        return _compare(sides, options, notes)


def _compare(
    sides: tuple[ComparedTable, ComparedTable], options: DiffOptions, notes: Notes
) -> Diff:
    shown = None
    settled = inherited(options, *sides)
    if saved := [side.contents for side in sides if side.contents]:
        # A saved profile's row fingerprints cover all its columns, so the other side is read on
        # the same ones. Then -c can only choose which columns are reported.
        shown = column_specs(options.columns)
        settled = replace(settled, columns=saved[0].options()["columns"])
    # The heavy keys make the figures exact, so they are kept even if none is to be named.
    lacking = any(not contents.settings.quantiles for contents in saved)
    spec = ProfileSpec.of(replace(settled, top=1, no_values=settled.no_values or lacking), notes)
    spec = replace(spec, settings=replace(spec.settings, top=settled.top))
    for side in sides:
        if side.contents and options.key:
            _check_key(side, spec.key)
    read_both(sides, spec)
    a, b = (side.profile for side in sides)
    a.settings.check_against(b.settings)
    check_same_key(a.key, b.key)
    check_kinds(sides)
    if a.settings.null != b.settings.null:
        notes.say("the sides were read with different --null values, which may be what differs")

    _explain_values(sides, notes)

    rows, listed = row_diff(*map(whole_rows, sides)), None
    if options.list:
        rows = _recovered(sides, rows)
        listed = _listed(sides, rows, notes)
    elif not rows.added.exact and len({whole_rows(x).recovery.capacity for x in sides}) > 1:
        notes.say("the profiles differ in --capacity, so the rows that differ are estimated")

    mine, theirs = (_chosen(side, shown) for side in sides)
    shared = {theirs_name: x for theirs_name, x in paired(mine, theirs).items() if x in mine}
    alike = _columns_alike(sides)
    mine_by, theirs_by = (_reported(side, spec) for side in sides)
    columns = {
        name: column_diff(mine_by[name], theirs_by[other], spec.settings, rows.none and alike)
        for other, name in shared.items()
    }
    ranked = sorted(columns.items(), key=lambda x: (-x[1].moved.value, -x[1].shift.value))
    alone = [x for x in mine if x not in columns], [x for x in theirs if x not in shared]
    only_left, only_right = (
        side.surroundings.without_index(side.name, names, other.surroundings, notes)
        for side, other, names in zip(sides, sides[::-1], alone, strict=True)
    )
    differ = not rows.none or bool(only_left or only_right)
    sheets = differing_sheets([(x.name, x.surroundings) for x in sides], differ, notes)
    if not alike and not columns:
        notes.say("the sides have no column in common")
    elif not alike:
        notes.say(
            "the rows of a profile or a pipe have columns that the other side's lack, "
            "and differ by those"
        )
    elif shown and not rows.none and len(columns) < len(a.columns):
        notes.say("a profile's rows are compared whole, so -c limits just the columns reported")
    result = Diff(
        not differ and not sheets,
        RowChanges(a.rows, b.rows, rows.added, rows.removed),
        _key_changes(sides, rows, notes),
        dict(ranked),
        only_left,
        only_right,
        listed,
        notes.said,
        tuple(notes.left_out),
        sheets,
    )
    past = is_past_limits(result, options.max_shift, options.max_drift, notes)
    return replace(result, past_limits=past)


def _explain_values(sides: tuple[ComparedTable, ComparedTable], notes: Notes) -> None:
    for side in sides:
        contents = side.profile
        tell_of_values(contents.censuses(), notes)
        if side.spec is None and not contents.settings.quantiles:
            notes.say(
                f"{side.name} was made without values, so none are compared, and drift takes "
                "numbers and times as keys"
            )


def _check_key(side: ComparedTable, asked: tuple[str, ...]) -> None:
    key = side.profile.key
    found, absent = wanted_columns(asked, key.columns if key else ())
    if key is None or absent or len(found) < len(key.columns):
        raise IncompatibleError(
            f"{side.name} has key {key_name(key)}, and the comparison has key "
            f"{'+'.join(asked)!r}. Make the profile with the same --key."
        )


def _reported(side: ComparedTable, spec: ProfileSpec) -> dict[str, ColumnSketches]:
    columns = side.profile.columns
    if spec.settings.quantiles:
        return columns
    return {name: replace(column, readings=None) for name, column in columns.items()}


def _columns_alike(sides: tuple[ComparedTable, ComparedTable]) -> bool:
    mine, theirs = ({*map(normalised, whole_rows(side).columns)} for side in sides)
    return mine == theirs or not all(side.profile.rows for side in sides)


def _chosen(side: ComparedTable, specs: tuple[str, ...] | None) -> list[str]:
    columns = side.profile.columns
    found = {x: find(display_name(x, whole_rows(side).columns), columns) for x in specs or ()}
    for spec, name in found.items():
        if name is None:
            raise unknown_column(side.name, spec, columns)
    return [name for name in found.values() if name] if specs else list(columns)


def _key_changes(
    sides: tuple[ComparedTable, ComparedTable], rows: RowDiff, notes: Notes
) -> KeyChanges | None:
    a, b = (side.profile for side in sides)
    if a.key is None or b.key is None:
        return None
    keys = rows if rows.none and _columns_alike(sides) else row_diff(a.key, b.key)
    if has_repeats(a.key, keys) or has_repeats(b.key, keys):
        notes.say("a key repeats, so changed keys are not defined, and each repeat counts as a key")
        return KeyChanges(keys.added, keys.removed, None)
    return KeyChanges(keys.added, keys.removed, changed_keys(rows, keys, min(a.rows, b.rows)))


def _recovered(sides: tuple[ComparedTable, ComparedTable], rows: RowDiff) -> RowDiff:
    """Find the fingerprints of all the rows that differ.

    The first pass can name at most ``capacity`` rows, but it estimates how many differ. If there
    are more, read both sides again with room for that many.
    """
    capacity = 0
    while rows.recovered is None and all(side.rereadable for side in sides):
        if capacity >= MOST_LISTED or rows.added.low + rows.removed.low > 4 * MOST_LISTED:
            break
        needed = math.ceil(rows.added.high + rows.removed.high)
        capacity = min(max(needed + 100, 2 * capacity), MOST_LISTED)
        for side in sides:
            spec = side.spec
            assert spec is not None
            sketches = [spec.row_sketches[0], SparseRecovery(capacity, seed=spec.settings.seed)]
            again = TableSketcher(
                replace(
                    spec, request=spec.request.quietly(), column_sketches=[], row_sketches=sketches
                )
            ).run(side.source)
            side.contents = replace(side.profile, whole_rows=again.whole_rows, key=again.key)
        rows = row_diff(*map(whole_rows, sides))
    return rows


def _listed(sides: tuple[ComparedTable, ComparedTable], rows: RowDiff, notes: Notes) -> Listed:
    if rows.recovered is None:
        if all(side.rereadable for side in sides):
            notes.say(f"more than {MOST_LISTED:,} different rows differ, which is the most to list")
        else:
            notes.say("too many rows differ to list. Profile both with a larger --capacity")
        return Listed([], [], rows.none)
    fingerprints, totals = rows.recovered
    found, complete = [], True
    for side, counts in (sides[1], totals), (sides[0], -totals):
        here = counts > 0
        found.append(rows_among(side, fingerprints[here], counts[here]) if side.rereadable else [])
        if here.any() and not side.rereadable:
            complete, count = False, int(counts[here].sum())
            how_many = "1 row is" if count == 1 else f"{count:,} rows are"
            notes.say(f"{how_many} in {side.name} alone, which cannot be read again to list them")
    return Listed(found[0], found[1], complete)
