"""``tm.diff``: what changed between two tables, from their sketches."""

from dataclasses import replace
from typing import Any

from tallymark.core.errors import InputError
from tallymark.core.keywords import of_two_tables
from tallymark.readers.notes import Notes
from tallymark.tables.diff.changes import Listed
from tallymark.tables.diff.columns import ColumnDiff, column_diff
from tallymark.tables.diff.compared_table import ComparedTable, Sides, both_sides
from tallymark.tables.diff.gates import is_past_limits
from tallymark.tables.diff.options import DiffOptions
from tallymark.tables.diff.preparing import check_names, prepared
from tallymark.tables.diff.reading import check_kinds, read_both, whole_rows
from tallymark.tables.diff.result import Diff
from tallymark.tables.diff.row_labels import with_shared_labels
from tallymark.tables.diff.rows import row_diff
from tallymark.tables.diff.second_pass.run import compare_again, list_by_fingerprints, measurable
from tallymark.tables.diff.second_pass.tolerance import Tolerances
from tallymark.tables.diff.surroundings import differing_sheets
from tallymark.tables.diff.tallies import Tallies, counted_exactly, from_sketches
from tallymark.tables.diff.types import renamed_fields, type_changes
from tallymark.tables.profile.column import ColumnSketches
from tallymark.tables.profile.rows import check_same_key
from tallymark.tables.profile.spec import ProfileSpec
from tallymark.tables.profile.value_notes import tell_of_values
from tallymark.tables.scan.column_names import (
    display_name,
    find,
    normalised,
    paired,
    unknown_column,
)
from tallymark.tables.scan.request import column_specs


@of_two_tables(DiffOptions)
def diff(left: Any, right: Any, options: DiffOptions) -> Diff:
    """Compare two tables, each a source of ``tm.profile``, a ``Profile`` or a saved one's path.

    Rows are compared as a multiset, by column name. With ``key``, keys are counted as added,
    removed or changed, and each column's changed cells too. ``list``, ``output`` and ``tolerance``
    read the data again, and compare the rows themselves. ``max_drift`` and ``max_shift`` set how
    large a difference ``passes``. Other keywords are those of ``tm.profile``, and default to what a
    profile on either side was made with.

    >>> old = {"id": [1, 2], "city": ["Oslo", "Lima"]}
    >>> new = {"id": [2, 3], "city": ["Pune", "Rome"]}
    >>> changes = diff(old, new, key="id", list=True)
    >>> changes.same, changes.columns["city"].changed.value, changes.listed.changed
    (False, 1, [{'key': 2, 'columns': {'city': ['Lima', 'Pune']}}])
    """
    return run_diff(left, right, options, Notes())


def run_diff(left: Any, right: Any, options: DiffOptions, notes: Notes) -> Diff:
    with both_sides(left, right, options, notes) as sides:
        has_saved = any(side.contents for side in sides)
        options, spec = prepared(sides, options, notes)
        spec = with_shared_labels(sides, spec, notes)
        read_both(sides, spec)
        near = _checked(sides, options, notes)
        shown = column_specs(options.columns) if has_saved else None
        mine, theirs = (_chosen(side, shown) for side in sides)
        names = {x: other for other, x in paired(mine, theirs).items() if x in mine}
        tallies, listed, tolerated = _counted(sides, options, spec, names, near, notes)

    alone = [x for x in mine if x not in names], [x for x in theirs if x not in names.values()]
    only_left, only_right = (
        side.surroundings.without_index(side.name, columns, other.surroundings, notes) + fields
        for side, other, columns, fields in zip(
            sides, sides[::-1], alone, renamed_fields(sides, names), strict=True
        )
    )
    differ = not tallies.none or bool(only_left or only_right)
    sheets = differing_sheets([(x.name, x.surroundings) for x in sides], differ, notes)
    if sheets and (options.tolerance or options.ignore or options.renamed):
        notes.say(
            "--tolerance, --ignore and --rename apply to one sheet of each workbook, and the "
            "others are compared cell by cell; --sheet compares just one"
        )
    if not _columns_alike(sides) and not names:
        notes.say("the sides have no column in common")
    elif not _columns_alike(sides):
        notes.say(
            "the rows of a profile or a pipe have columns that the other side's lack, "
            "and differ by those"
        )
    elif shown and not tallies.none and len(names) < len(sides[0].profile.columns):
        notes.say("a profile's rows are compared whole, so -c limits just the columns reported")
    result = Diff(
        not differ and not sheets,
        tallies.rows,
        tallies.keys,
        _column_diffs(sides, spec, names, tallies),
        only_left,
        only_right,
        listed,
        notes.said,
        tuple(notes.left_out),
        sheets,
        types=tuple(type_changes(sides, names)),
        tolerated=tolerated,
    )
    past = is_past_limits(result, options.max_shift, options.max_drift, notes)
    return replace(result, past_limits=past)


def _checked(sides: Sides, options: DiffOptions, notes: Notes) -> Tolerances:
    """Refuses sides that cannot be compared. Returns each column's tolerance."""
    a, b = (side.profile for side in sides)
    check_names(sides, options)
    if options.skip and not any(x.profile.rows or x.choice.met for x in sides):
        raise InputError(
            f"--skip {options.skip} leaves nothing of either side to compare. Skip fewer lines."
        )
    a.settings.check_against(b.settings)
    check_same_key(a.key, b.key)
    near = (
        Tolerances.of(options.tolerance, measurable(sides)) if options.tolerance else Tolerances()
    )
    if options.tolerance and not near.rules and a.rows and b.rows:
        notes.say("--tolerance suits no column: numbers take 0.005 or 0.1%, and times take 1s")
    check_kinds(sides, near.rules)
    if a.settings.null != b.settings.null:
        notes.say("the sides were read with different --null values, which may be what differs")
    _explain_values(sides, notes)
    return near


def _counted(
    sides: Sides,
    options: DiffOptions,
    spec: ProfileSpec,
    names: dict[str, str],
    near: Tolerances,
    notes: Notes,
) -> tuple[Tallies, Listed | None, int]:
    """The counts, the rows to list, and how many rows differ just within the tolerance."""
    if spec.read_again:
        exact = compare_again(sides, options, near, notes)
        tallies = counted_exactly(sides[0].profile, sides[1].profile, exact.counts, names, notes)
        changed = {x: both for x, both in measurable(sides).items() if exact.counts.columns[x]}
        near.tell_of_mixed(options.tolerance, changed, notes)
        return tallies, exact.listed, exact.counts.tolerated
    rows, listed = row_diff(*map(whole_rows, sides)), None
    if options.list:
        listed = list_by_fingerprints(sides, rows.recovered, notes)
    elif not rows.added.exact and len({whole_rows(x).recovery.capacity for x in sides}) > 1:
        notes.say("the profiles differ in --capacity, so the rows that differ are estimated")
    return from_sketches(sides, rows, names, _columns_alike(sides), notes), listed, 0


def _column_diffs(
    sides: Sides, spec: ProfileSpec, names: dict[str, str], tallies: Tallies
) -> dict[str, ColumnDiff]:
    """The most changed first."""
    mine, theirs = (_reported(side, spec) for side in sides)
    keys, cells, columns = tallies.keys, tallies.cells or {}, {}
    same_keys = keys is not None and keys.added.high == keys.removed.high == 0
    for name, other in names.items():
        changed = cells.get(name)
        unchanged = same_keys and changed is not None and changed.exact and not changed.value
        same = (tallies.none and _columns_alike(sides)) or (unchanged and not spec.settings.weight)
        found = column_diff(mine[name], theirs[other], spec.settings, same)
        columns[name] = replace(found, changed=changed)

    def rank(name: str) -> tuple[float, ...]:
        column = columns[name]
        return float(column.changed or 0), column.moved.value, column.shift.value

    return {name: columns[name] for name in sorted(columns, key=rank, reverse=True)}


def _explain_values(sides: Sides, notes: Notes) -> None:
    for side in sides:
        contents = side.profile
        tell_of_values(contents.censuses(), notes)
        if side.spec is None and not contents.settings.quantiles:
            notes.say(
                f"{side.name} was made without values, so none are compared, and drift takes "
                "numbers and times as keys"
            )


def _reported(side: ComparedTable, spec: ProfileSpec) -> dict[str, ColumnSketches]:
    columns = side.profile.columns
    if spec.settings.quantiles:
        return columns
    return {name: replace(column, readings=None) for name, column in columns.items()}


def _columns_alike(sides: Sides) -> bool:
    mine, theirs = ({*map(normalised, whole_rows(side).columns)} for side in sides)
    return mine == theirs or not all(side.profile.rows for side in sides)


def _chosen(side: ComparedTable, specs: tuple[str, ...] | None) -> list[str]:
    columns = side.profile.columns
    found = {x: find(display_name(x, whole_rows(side).columns), columns) for x in specs or ()}
    for spec, name in found.items():
        if name is None:
            raise unknown_column(side.name, spec, columns)
    return [name for name in found.values() if name] if specs else list(columns)
