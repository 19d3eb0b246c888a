"""The contents of a profile by groups: each column's sketches for every group."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from tallymark.core.arrays import Integers
from tallymark.core.errors import IncompatibleError
from tallymark.groups.index import GroupIndex
from tallymark.groups.store import GroupStore
from tallymark.readers.notes import quoted
from tallymark.tables.profile.column import ColumnSketches
from tallymark.tables.profile.contents import Contents, check_not_left_out
from tallymark.tables.profile.grouped_values import CountedStore, GroupedValues
from tallymark.tables.profile.result import Profile
from tallymark.tables.profile.settings import Settings
from tallymark.tables.scan.column_kinds import Kinds, joined_kinds
from tallymark.tables.scan.column_names import normalised, paired

_PLACES = "one profile", "the other"


@dataclass
class GroupedColumn(CountedStore):
    kinds: Kinds = ()
    signed: bool = False
    values: GroupedValues | None = None

    @property
    def nbytes(self) -> int:
        return super().nbytes + (self.values.nbytes if self.values else 0)

    def of(self, group: int, rows: int, weighted: bool) -> ColumnSketches:
        sketches: list[Any] = [*self.store.sketches(group), None]
        distinct, moments, heavy = sketches[:3]
        present = int(self.counts(group + 1)[group])
        kinds, values = (
            self.kinds if present else (),
            self.values.of(group) if self.values else None,
        )
        made = rows - present, present, kinds, self.signed, not weighted, values
        return ColumnSketches(distinct, moments, heavy, *made)


@dataclass(frozen=True)
class GroupedContents(Mapping[Any, Profile]):
    """From each group, the largest first, to its profile."""

    by: tuple[str, ...]
    by_kinds: Kinds
    settings: Settings
    index: GroupIndex
    columns: dict[str, GroupedColumn]

    def of(self, number: int) -> Contents:
        rows = self.index.rows_of(number) if number < len(self.index) else 0
        columns = {
            name: column.of(number, rows, bool(self.settings.weight))
            for name, column in self.columns.items()
        }
        return Contents(rows, self.settings, columns)

    def largest(self, count: int | None = None) -> Iterator[tuple[Any, Contents]]:
        order = self.index.by_size()[:count]
        return zip(self.index.values(order), map(self.of, order.tolist()), strict=True)

    def __getitem__(self, group: Any) -> Profile:
        if (number := self.index.find(group)) < 0:
            raise KeyError(group)
        return Profile(self.of(number))

    def __iter__(self) -> Iterator[Any]:
        return iter(self.index.values(self.index.by_size()))

    def __len__(self) -> int:
        return len(self.index)


def combined(
    parts: list[GroupedContents], into: Callable[[Any], Any] | None = None
) -> GroupedContents:
    """One or two of these merged into a new one, with each group renamed by ``into``."""
    first, last = parts[0], parts[-1]
    if list(map(normalised, first.by)) != list(map(normalised, last.by)):
        raise IncompatibleError(
            f"one profile is by {quoted('+'.join(first.by))} and the other is by "
            f"{quoted('+'.join(last.by))}. Make both with the same --by."
        )
    settings = first.settings.merged(last.settings)
    by_kinds = joined_kinds("+".join(first.by), first.by_kinds, last.by_kinds, _PLACES)
    result = GroupedContents(first.by, by_kinds, settings, GroupIndex(settings.seed), {})
    sources: dict[str, list[tuple[GroupedColumn, Integers]]] = {}
    for part in parts:
        numbers = result.index.absorb(part.index, into)
        for name, shared in paired(first.columns, part.columns).items():
            sources.setdefault(shared, []).append((part.columns[name], numbers))
    for name, found in sources.items():
        if len(found) < len(parts):
            lacking = last if name in first.columns else first
            check_not_left_out(name, lacking.settings, lacking.index.total)
        a, b = found[0][0], found[-1][0]
        if bool(first.settings.top) != bool(last.settings.top):
            raise IncompatibleError(
                "one profile has --top 0. Make both with names, or both without."
            )
        store = GroupStore(
            [x + y for x, y in zip(a.store.templates, b.store.templates, strict=True)]
        )
        kinds = joined_kinds(name, a.kinds, b.kinds, _PLACES)
        column = result.columns[name] = GroupedColumn(
            store, kinds=kinds, signed=a.signed or b.signed
        )
        for source, numbers in found:
            column.absorb(source, numbers, len(result.index))
        if settings.quantiles:
            with_values = [(source.values, x) for source, x in found if source.values]
            column.values = GroupedValues.combined(with_values, len(result.index))
    return result
