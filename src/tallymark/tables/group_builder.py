"""Reads a table into groups: a profile for each, or one sketch for each."""

from dataclasses import replace
from typing import Any

import numpy as np

from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.errors import CapacityError
from tallymark.core.keys import missing_rows
from tallymark.core.memory import memory_limit
from tallymark.core.sketch import Sketch
from tallymark.core.threads import ordered_map
from tallymark.distinct.sketch import Distinct
from tallymark.tables.feed import NEGATIVE
from tallymark.tables.group_columns import GroupedColumn, Groups
from tallymark.tables.group_index import GroupIndex
from tallymark.tables.group_store import GroupStore
from tallymark.tables.grouped import Grouped
from tallymark.tables.names import find, parts_of
from tallymark.tables.plan import Plan
from tallymark.tables.scan import Request, Scan
from tallymark.tables.selection import KindLedger, Kinds, Part, display_name
from tallymark.tables.single import NO_KEY

_BY = "the groups"

Hashed = tuple[dict[str, Keys], dict[str, Kinds], Integers | None]


def _check_memory(nbytes: int, groups: int) -> None:
    if nbytes > (limit := memory_limit()):
        raise CapacityError(
            f"{groups:,} groups need more than {limit / 1e6:,.0f} MB, which is half of the memory. "
            "Choose fewer columns or coarser groups, or a larger --error."
        )


def _hashed(part: Part, by: tuple[str, ...], columns: Any) -> Hashed:
    """The groups come last."""
    found = [*columns, (f"\0{_BY}", *part.key(by))]
    keys = {name: column.hash_once([]) for name, column, _ in found}
    return keys, {name.lstrip("\0"): kinds for name, _, kinds in found}, part.weights


def profile_groups(source: Any, plan: Plan, by: tuple[str, ...]) -> Groups:
    request = replace(plan.request, also=by)
    index, ledger = GroupIndex(request.seed), KindLedger()
    columns: dict[str, GroupedColumn] = {}

    def column(name: str) -> GroupedColumn:
        return columns.get(name) or columns.setdefault(
            name, GroupedColumn(GroupStore(plan.column_sketches))
        )

    def add(job: tuple[GroupedColumn, Keys, Integers, Integers | None]) -> None:
        target, keys, numbers, weights = job
        target.store.add(keys, numbers, weights, zeros=True)
        there = ~missing_rows(keys, request.seed) if keys.may_miss else slice(None)
        np.add.at(target.counts(len(index)), numbers[there], 1)
        target.signed |= weights is not None and bool(weights[there].min(initial=0) < 0)

    scan = Scan(source, request, lambda part: _hashed(part, by, part.each(request.columns)))
    for table, (keys, kinds, weights) in scan:
        ledger.add(table, table.table.name, kinds)
        numbers = index.number(keys.popitem()[1])
        jobs = [(column(name), found, numbers, weights) for name, found in keys.items()]
        list(ordered_map(add, jobs, request.threads))
        _check_memory(index.nbytes + sum(x.store.nbytes for x in columns.values()), len(index))

    kinds, named = ledger.finish(), {}
    names = tuple(find(x, scan.columns) or x for spec in by for x in parts_of(spec, scan.columns))
    for name in request.columns or scan.columns:
        if request.columns or (
            name not in names and (name not in scan.unnamed or column(name).present.any())
        ):
            column(name).kinds = kinds.get(name, ())
            named[display_name(name, scan.columns)] = column(name)
    if plan.settings.top and any(x.signed for x in named.values()):
        request.notes.say(NEGATIVE)
    return Groups(names, kinds.get(_BY, ()), plan.settings, index, named)


def sketch_groups(
    source: Any, template: Sketch[Any], request: Request, by: tuple[str, ...]
) -> Grouped:
    """As in a profile, a distinct count takes every key, and top keys take absolute weights."""
    grouped, ledger, specs, missing = Grouped(template), KindLedger(), request.columns or (), 0

    def work(part: Part) -> Hashed:
        return _hashed(part, by, [("+".join(specs), *part.key(specs))])

    for table, (keys, kinds, weights) in Scan(source, replace(request, also=by), work):
        ledger.add(table, table.table.name, kinds)
        counted, groups = keys.values()
        weights = None if isinstance(template, Distinct) else weights
        if weights is not None and weights.min(initial=0) < 0:
            request.notes.say(NEGATIVE)
        grouped._add(groups, counted, None if weights is None else np.abs(weights))
        missing += int(missing_rows(counted, request.seed).sum()) if counted.may_miss else 0
        _check_memory(grouped.nbytes, len(grouped))
    ledger.finish()
    request.notes.count(NO_KEY, missing)
    request.notes.finish()
    return grouped
