"""Reads a table into a profile for each of its groups."""

from dataclasses import replace
from typing import Any

from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.threads import ordered_map
from tallymark.groups.index import GroupIndex
from tallymark.groups.store import GroupStore
from tallymark.tables.profile.grouped_contents import GroupedColumn, GroupedContents
from tallymark.tables.profile.grouped_values import GroupedValues
from tallymark.tables.profile.spec import ProfileSpec
from tallymark.tables.scan.column_kinds import KindLedger, Kinds
from tallymark.tables.scan.column_names import display_name, find, parts_of
from tallymark.tables.scan.group_keys import GROUPS, check_memory, hashed_with_groups
from tallymark.tables.scan.key_sketcher import NEGATIVE
from tallymark.tables.scan.one_pass import Scan
from tallymark.tables.scan.readings import parsed_values, typed_values


def profile_groups(source: Any, spec: ProfileSpec, by: tuple[str, ...]) -> GroupedContents:
    request = replace(spec.request, also=by)
    index, ledger = GroupIndex(request.seed), KindLedger()
    columns: dict[str, GroupedColumn] = {}

    template = spec.value_sketch

    def column(name: str) -> GroupedColumn:
        if name not in columns:
            values = None if template is None else GroupedValues()
            columns[name] = GroupedColumn(GroupStore(spec.column_sketches), values=values)
        return columns[name]

    def add(job: tuple[GroupedColumn, Keys, Kinds, Integers, Integers | None]) -> None:
        target, keys, kinds, numbers, weights = job
        there = target.add(keys, numbers, weights, len(index), zeros=True)
        target.signed |= weights is not None and bool(weights[there].min(initial=0) < 0)
        if template is not None and target.values and len(there):
            read = typed_values(keys, len(there), kinds)
            read = read or parsed_values(keys, None, len(there), kinds, request.options)
            target.values.add(template, read, numbers, weights, len(index))

    scan = Scan(
        source, request, lambda part: hashed_with_groups(part, by, part.each(request.columns))
    )
    for table, (keys, kinds, weights) in scan:
        ledger.add(table, table.table.name, kinds)
        numbers = index.number(keys.popitem()[1])
        jobs = [
            (column(x), found, kinds[x.lstrip("\0")], numbers, weights) for x, found in keys.items()
        ]
        list(ordered_map(add, jobs, request.threads))
        check_memory(index.nbytes + sum(x.nbytes for x in columns.values()), len(index))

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
