"""Makes the contents of a ``Grouped`` from a column of groups and a column of sketches."""

from typing import Any

import numpy as np

from tallymark import _native
from tallymark.core.arrays import Integers
from tallymark.core.driver import Driver, check_template
from tallymark.core.errors import InputError
from tallymark.core.weights import WeightReader
from tallymark.groups.index import GroupIndex
from tallymark.groups.table import GroupTable, group_keys
from tallymark.quantiles.distribution import Distribution
from tallymark.stored.column import SavedColumn
from tallymark.stored.merging import added, merged_rows, no_sketches
from tallymark.stored.runs import Runs
from tallymark.stored.unions import common_template, unions


def table_from_sketches(groups: Any, sketches: Any, rows: Any) -> GroupTable:
    column = SavedColumn.of(sketches)
    if not len(column.present):
        raise no_sketches()
    first = column.load(row := int(column.present[0]))
    with column.naming(row):
        check_template(first, merging=True)
    keys = group_keys(groups, first.seed)
    if len(keys) != len(column):
        raise InputError(
            f"there are {len(keys):,} groups and {len(column):,} sketches. Give one group a "
            "sketch, and several columns of groups as a dict or a table."
        )
    # Some groups may have just nulls. The others are numbered again, as their runs are.
    every = GroupIndex(first.seed)
    runs, kept = Runs.by(every.number(keys, _counts(rows, column)), column.present)
    table = _filled(column, runs)
    table.index.number(every.keys(kept), every.rows()[kept])
    return table


def _counts(rows: Any, column: SavedColumn) -> Integers:
    given = np.ones(len(column), np.int64)
    if rows is not None:
        reader = WeightReader(rows, None)
        try:
            given = reader.take(len(column))
            reader.finish()
        except InputError:
            given = -given
        if given.min() < 0:
            raise InputError("rows must give one whole number, of at least 0, for each sketch.")
    counts = np.zeros(len(column), np.int64)
    counts[column.present] = given[column.present]
    return counts


def _filled(column: SavedColumn, runs: Runs) -> GroupTable:
    """A table with no index yet, whose store has each run as the group of that number."""
    if (template := common_template(column, column.present)) is None:
        return _one_by_one(column, runs)
    table, numbers = GroupTable.empty(template), np.arange(len(runs))
    for part in unions(column, runs, template):
        keys, groups = _native.from_fingerprints(part.keys, template.seed), numbers[part.runs]
        table.store.add(keys, groups.repeat(part.sizes.clip(0)), None, zeros=True)
        table.store.add_matrices(groups[part.sizes < 0], part.matrices)
    return table


def _one_by_one(column: SavedColumn, runs: Runs) -> GroupTable:
    template, merged = None, []
    for run in range(len(runs)):
        merged.append(sketch := merged_rows(column, runs[run]))
        with column.naming(row := int(runs[run][0])):
            check_template(sketch, merging=True)
        template = added(template, _emptied(sketch), column, row)
    assert template is not None
    table = GroupTable.empty(template)
    table.store.templates[0].merge(template)
    while merged:
        table.store.add_sketch(len(merged) - 1, merged.pop())
    return table


def _emptied(sketch: Any) -> Any:
    """Like ``empty_like``, but a sketch of values still knows whether they are times."""
    empty = sketch.empty_like()
    if isinstance(state := Driver(sketch).state, Distribution):
        Driver(empty).commit(Driver(empty).state.of_family(state.family))
    return empty
