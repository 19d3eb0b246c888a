"""From the options of a comparison to how each side is read, and the checks of both."""

import glob
from dataclasses import replace

from tallymark.core.errors import IncompatibleError, InputError
from tallymark.readers.notes import Notes, quoted
from tallymark.tables.diff.compared_table import ComparedTable, Sides, inherited
from tallymark.tables.diff.destination import check_destination
from tallymark.tables.diff.options import DiffOptions
from tallymark.tables.diff.reading import whole_rows
from tallymark.tables.profile.rows import key_name
from tallymark.tables.profile.spec import ProfileSpec
from tallymark.tables.scan.column_choice import ColumnChoice, check_ignored, fits
from tallymark.tables.scan.column_names import find, normalised, unknown_column, wanted_columns
from tallymark.tables.scan.request import column_specs


def prepared(sides: Sides, options: DiffOptions, notes: Notes) -> tuple[DiffOptions, ProfileSpec]:
    """The options, with a saved side's in place of the defaults, and what to sketch.

    Each side that is data is told which of its columns to ignore and to rename.
    """
    saved = [side.contents for side in sides if side.contents]
    # A saved profile's names cannot change, so the other side takes them.
    renamed = 0 if sides[1].contents else 1
    rename = (
        {right: left for left, right in options.renamed.items()} if renamed else options.renamed
    )
    options = _in_new_names(options, rename)
    settled = inherited(options, *sides)
    if saved:
        # A saved profile's row fingerprints cover all its columns, so the other side is read on
        # the same ones. Then -c can only choose which columns are reported.
        ignore = [x for contents in saved for x in contents.settings.ignore]
        ignore += column_specs(options.ignore) or ()
        settled = replace(settled, columns=saved[0].options()["columns"], ignore=ignore)
    # The heavy keys make the figures exact, so they are kept even if none is to be named.
    no_values = settled.no_values or any(not x.settings.quantiles for x in saved)
    spec = ProfileSpec.of(replace(settled, top=1, no_values=no_values), notes)
    again = bool(options.list or options.tolerance or options.output is not None)
    again = again and all(side.rereadable for side in sides)
    spec = replace(spec, settings=replace(spec.settings, top=settled.top), read_again=again)
    ignore = [*spec.settings.ignore]
    for pair in rename.items():  # ignoring a renamed column by one of its names ignores both
        if any(fits(pattern, name) for pattern in spec.settings.ignore for name in pair):
            ignore += map(glob.escape, pair)
    for at, side in enumerate(sides):
        _check_rereading(side, options, spec)
        side.choice = ColumnChoice(tuple(ignore), rename if at == renamed else {})
        if side.contents:
            _check_saved(side, spec, bool(options.key))
    if options.output is not None:
        check_destination(options.output, sides)
    return replace(settled, columns=options.columns), spec


def _in_new_names(options: DiffOptions, rename: dict[str, str]) -> DiffOptions:
    """An option may call a renamed column by either side's name."""
    new = {normalised(old): name for old, name in rename.items()}
    kept = set(map(normalised, rename.values()))

    def one(name: str) -> str:
        return name if normalised(name) in kept else new.get(normalised(name), name)

    def spec(name: str) -> str:
        return "+".join(map(one, one(name).split("+")))

    changes = {
        "key": [*map(spec, column_specs(options.key) or ())],
        "columns": [*map(spec, column_specs(options.columns) or ())],
        "weight": options.weight and one(options.weight),
        "tolerance": [replace(x, column=x.column and one(x.column)) for x in options.tolerance],
    }
    return options.of({x: changes.get(x, getattr(options, x)) for x in options.given})


def _check_rereading(side: ComparedTable, options: DiffOptions, spec: ProfileSpec) -> None:
    if options.tolerance and not spec.key:
        raise InputError("--tolerance needs --key, to know which rows to set side by side.")
    flag = "--tolerance" if options.tolerance else "--output" if options.output is not None else ""
    if flag and not side.rereadable:
        what = "a profile, which does not hold its rows" if side.contents else "read just once"
        raise InputError(
            f"{flag} reads both sides again, and {side.name} is {what}. "
            "Name a file or a table for that side."
        )


def _check_saved(side: ComparedTable, spec: ProfileSpec, has_key: bool) -> None:
    key = side.profile.key
    found, absent = wanted_columns(spec.key, key.columns if key else ())
    if has_key and (key is None or absent or len(found) < len(key.columns)):
        raise IncompatibleError(
            f"{side.name} has key {key_name(key)}, and the comparison has key "
            f"{'+'.join(spec.key)!r}. Make the profile with the same --key."
        )
    if side.choice.rename:
        raise IncompatibleError(
            "a profile's rows are sketched with their columns' names, so --rename needs one side "
            "to be data. Compare one of the profiles with the other's table."
        )
    kept = wanted_columns(spec.request.wanted, whole_rows(side).columns)[0]
    for name in whole_rows(side).columns:
        if name not in kept and any(fits(pattern, name) for pattern in side.choice.ignore):
            raise IncompatibleError(
                f"{side.name} has column {quoted(name)} in the sketches of its rows, so that "
                "cannot be ignored now. Make the profile with the same --ignore."
            )


def check_names(sides: Sides, options: DiffOptions) -> None:
    """Once both are read: each name in ``--ignore`` and ``--rename`` must have been met."""
    met = [list(side.choice.met or whole_rows(side).columns) for side in sides]
    inherited_ones = {
        x for side in sides if side.spec is None for x in side.profile.settings.ignore
    }
    asked = [x for x in column_specs(options.ignore) or () if x not in inherited_ones]
    known = dict.fromkeys([*met[0], *met[1], *sides[0].labels, *sides[1].labels])
    check_ignored(asked, known, "either side")
    for pair in options.renamed.items():
        for side, name, columns in zip(sides, pair, met, strict=True):
            if columns and find(name, columns) is None:
                raise unknown_column(f"--rename, in {side.name}", name, columns)
