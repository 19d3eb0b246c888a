"""Runs the second pass over the sides that can be read again."""

from collections import Counter
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from tallymark.core.arrays import Integers, Words
from tallymark.readers.notes import Notes
from tallymark.tables.diff.amounts import Amount
from tallymark.tables.diff.changes import Listed
from tallymark.tables.diff.compared_table import Sides, at_once
from tallymark.tables.diff.options import DiffOptions
from tallymark.tables.diff.reading import whole_rows
from tallymark.tables.diff.second_pass.candidates import (
    changed_meanwhile,
    suspected,
    with_fingerprints,
)
from tallymark.tables.diff.second_pass.chunk import Chunk, Gathered
from tallymark.tables.diff.second_pass.findings import MOST_LISTED, Counts, Listing
from tallymark.tables.diff.second_pass.pairing import compare
from tallymark.tables.diff.second_pass.partitions import Partitions
from tallymark.tables.diff.second_pass.tolerance import Tolerances
from tallymark.tables.profile.column import ColumnSketches
from tallymark.tables.profile.pairs import is_in_key
from tallymark.tables.profile.row_sums import CELLS, add_to_sums
from tallymark.tables.scan.column_names import paired, wanted_columns

if TYPE_CHECKING:
    from tallymark.tables.diff.second_pass.column_types import ColumnTypes

_TINY = Amount(Fraction(1, 10**6), "%"), Amount(Fraction(1, 1000), "s")
_TINY_FLAGS = "--tolerance 0.0001% --tolerance 1ms"


@dataclass(frozen=True)
class Exact:
    counts: Counts
    listed: Listed | None


def measurable(sides: Sides) -> dict[str, tuple[ColumnSketches, ColumnSketches]]:
    """The columns that a tolerance may apply to: those on both sides, outside the key."""
    a, b = (side.profile for side in sides)
    return {
        name: (a.columns[name], b.columns[other])
        for other, name in paired(a.columns, b.columns).items()
        if name in a.columns and not (a.key and is_in_key(name, a.key.columns))
    }


def compare_again(sides: Sides, options: DiffOptions, near: Tolerances, notes: Notes) -> Exact:
    """For two sides that can both be read again. Columns are known by the left side's names."""
    left, right = sides
    assert left.sums is not None and right.sums is not None
    names, shown = _names(sides)
    key = list(left.profile.key.columns) if left.profile.key else []
    key = wanted_columns(left.spec.key, key)[0] if left.spec else key
    compared = list(
        dict.fromkeys(
            x[name] for x, s in zip(names, sides, strict=True) for name in whole_rows(s).columns
        )
    )
    made_of = {name: wanted_columns([name], compared)[0] for name in left.profile.columns}
    tiny = Tolerances.of(_TINY, measurable(sides), strict=False)
    counts, parted = Counts(all_tiny=not options.tolerance), Counter[int]()
    listing = Listing(shown, key) if options.list else None
    types = _column_types(sides, names, shown) if options.output is not None else None
    suspects, sums = left.sums.suspects(right.sums), np.zeros((2, CELLS), np.uint64)

    with closing(Partitions()) as partitions, ExitStack() as stack:

        def gather(at: int, notes: Notes) -> None:
            for chunk in suspected(sides[at], at, suspects, notes):
                add_to_sums(sums[at], chunk.keys, chunk.rows, chunk.counts.view(np.uint64))
                partitions.add(chunk := _renamed(chunk, names[at]))
                if types:
                    types.meet(chunk)

        if suspects.count:
            at_once(sides, notes, gather)
        if not np.array_equal(sums[1] - sums[0], suspects.gaps):
            raise changed_meanwhile(f"{left.name} or {right.name}")
        output = None
        if types and options.output is not None:
            from tallymark.tables.diff.second_pass.output import written

            output = stack.enter_context(written(options.output, types, notes))
        for chunks, whole_keys in partitions:
            found = compare(_gathered(sides, chunks), bool(key) and whole_keys, compared, near)
            counts.add(found, made_of, tiny)
            if whole_keys:
                counts.add_keys(found.keys[1])
            else:
                parted.update(dict(zip(*(x.tolist() for x in found.keys), strict=True)))
            if listing:
                listing.add(found)
            if output:
                output.add(found)
    counts.add_keys(np.array(list(parted.values()), np.int64))
    if counts.changed and counts.all_tiny:
        notes.say(f"every changed cell is tiny, so {_TINY_FLAGS} would count them as equal")
    if listing and not listing.complete:
        notes.say(f"just {MOST_LISTED:,} rows are listed; --output writes them all")
    return Exact(counts, listing.result() if listing else None)


def list_by_fingerprints(
    sides: Sides, recovered: tuple[Words, Integers] | None, notes: Notes
) -> Listed:
    """Where a side cannot be read again, the other's rows are found by what the sketches hold."""
    names, shown = _names(sides)
    listing = Listing(shown, [])
    if recovered is None:
        notes.say("too many rows differ to list. Profile both with a larger --capacity")
        return replace(listing.result(), complete=False)
    for at, side in enumerate(sides):
        here = (recovered[1] > 0) == at
        wanted, counts = recovered[0][here], recovered[1][here]
        if len(wanted) and side.rereadable:
            chunks, due = [], np.abs(counts).clip(None, MOST_LISTED + 1)
            for chunk in with_fingerprints(side, at, wanted):
                kept = chunk.at_most(due[np.searchsorted(wanted, chunk.rows)])
                np.subtract.at(due, np.searchsorted(wanted, kept.rows), kept.counts)
                chunks += [_renamed(kept, names[at])] if len(kept.rows) else []
            if due.any():
                raise changed_meanwhile(side.name)
            table = _gathered(sides, chunks)
            copies = table.joined("counts") * (2 * at - 1)
            listing.add_alone(table, np.arange(len(copies)), copies)
        elif len(wanted):
            listing.complete, count = False, int(np.abs(counts).sum())
            how_many = "1 row is" if count == 1 else f"{count:,} rows are"
            notes.say(f"{how_many} in {side.name} alone, which cannot be read again to list them")
    return listing.result()


def _names(sides: Sides) -> tuple[list[dict[str, str]], list[list[str]]]:
    """For each side: the left side's name for each of its columns, and the columns to show."""
    own = [list(side.declared or whole_rows(side).columns) for side in sides]
    own = [
        list(dict.fromkeys([*x, *whole_rows(s).columns, *s.profile.columns]))
        for x, s in zip(own, sides, strict=True)
    ]
    names = [{name: name for name in own[0]}, paired(own[0], own[1])]
    shown = [
        [to[x] for x in (side.declared if side.profile.settings.chosen else side.profile.columns)]
        for side, to in zip(sides, names, strict=True)
    ]
    return names, shown


def _renamed(chunk: Chunk, names: dict[str, str]) -> Chunk:
    return replace(chunk, columns={names.get(x, x): cells for x, cells in chunk.columns.items()})


def _gathered(sides: Sides, chunks: list[Chunk]) -> Gathered:
    specs = [side.spec or other.spec for side, other in (sides, sides[::-1])]
    assert specs[0] and specs[1]
    options = specs[0].request.options, specs[1].request.options
    return Gathered(sorted(chunks, key=lambda x: x.side), specs[0].request.seed, options)


def _column_types(
    sides: Sides, names: list[dict[str, str]], shown: list[list[str]]
) -> "ColumnTypes":
    from tallymark.tables.diff.second_pass.column_types import ColumnTypes

    declared: dict[str, list[object]] = {name: [] for side in shown for name in side}
    for side, to in zip(sides, names, strict=True):
        for name, types in side.declared.items():
            declared.get(to[name], []).extend(types)
    return ColumnTypes(declared)
