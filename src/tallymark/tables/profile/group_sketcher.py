"""Reads a table into a profile for each of its groups."""

from dataclasses import replace
from typing import Any

import numpy as np

from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.keys import missing_rows
from tallymark.core.threads import ordered_map
from tallymark.groups.index import GroupIndex
from tallymark.groups.store import GroupStore
from tallymark.tables.profile.grouped_contents import GroupedColumn, GroupedContents
from tallymark.tables.profile.spec import ProfileSpec
from tallymark.tables.scan.column_kinds import KindLedger
from tallymark.tables.scan.column_names import display_name, find, parts_of
from tallymark.tables.scan.group_keys import GROUPS, check_memory, hashed_with_groups
from tallymark.tables.scan.key_sketcher import NEGATIVE
from tallymark.tables.scan.one_pass import Scan


def profile_groups(source: Any, spec: ProfileSpec, by: tuple[str, ...]) -> GroupedContents:
    request = replace(spec.request, also=by)
    index, ledger = GroupIndex(request.seed), KindLedger()
    columns: dict[str, GroupedColumn] = {}

    def column(name: str) -> GroupedColumn:
        return columns.get(name) or columns.setdefault(
            name, GroupedColumn(GroupStore(spec.column_sketches))
        )

    def add(job: tuple[GroupedColumn, Keys, Integers, Integers | None]) -> None:
        target, keys, numbers, weights = job
        target.store.add(keys, numbers, weights, zeros=True)
        there = ~missing_rows(keys, request.seed) if keys.may_miss else slice(None)
        np.add.at(target.counts(len(index)), numbers[there], 1)
        target.signed |= weights is not None and bool(weights[there].min(initial=0) < 0)

    scan = Scan(
        source, request, lambda part: hashed_with_groups(part, by, part.each(request.columns))
    )
    for table, (keys, kinds, weights) in scan:
        ledger.add(table, table.table.name, kinds)
        numbers = index.number(keys.popitem()[1])
        jobs = [(column(name), found, numbers, weights) for name, found in keys.items()]
        list(ordered_map(add, jobs, request.threads))
        check_memory(index.nbytes + sum(x.store.nbytes for x in columns.values()), len(index))

    kinds, named = ledger.finish(), {}
    names = tuple(find(x, scan.columns) or x for spec in by for x in parts_of(spec, scan.columns))
    for name in request.columns or scan.columns:
        if request.columns or (
            name not in names and (name not in scan.unnamed or column(name).present.any())
        ):
            column(name).kinds = kinds.get(name, ())
            named[display_name(name, scan.columns)] = column(name)
    if spec.settings.top and any(x.signed for x in named.values()):
        request.notes.say(NEGATIVE)
    return GroupedContents(names, kinds.get(GROUPS, ()), spec.settings, index, named)
