"""A profile for each group of a table's rows."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

from tallymark.core.canonical import key_json
from tallymark.core.errors import IncompatibleError, InputError
from tallymark.core.saved import Saveable
from tallymark.core.wire import Reader, Writer
from tallymark.distinct.default.sketch import Distinct
from tallymark.groups.export import estimate_column, value_column
from tallymark.groups.grouped import regrouping
from tallymark.groups.index import GroupIndex
from tallymark.groups.store import GroupStore
from tallymark.heavy.default.sketch import HeavyHitters
from tallymark.moments.default.sketch import Moments
from tallymark.readers.limits import MAX_COLUMNS
from tallymark.readers.notes import quoted
from tallymark.report.words import order_name
from tallymark.tables.profile.contents import Contents
from tallymark.tables.profile.grouped_contents import GroupedColumn, GroupedContents, combined
from tallymark.tables.profile.grouped_values import GroupedValues, values_column
from tallymark.tables.profile.result import Profile
from tallymark.tables.profile.settings import Settings
from tallymark.tables.profile.value_notes import merge_notes
from tallymark.tables.scan.column_kinds import Kinds, read_kinds, write_kinds
from tallymark.tables.scan.column_names import find, unknown_column
from tallymark.tables.scan.readings import Census


class GroupedProfile(Profile):
    """What ``tm.profile(..., by=...)`` returns.

    ``groups`` maps each group to its own ``Profile``. ``profile["name"]`` is a column over all the
    groups. It has no sketches of rows, so ``diff`` does not take it.
    """

    def __init__(self, groups: GroupedContents, notes: Iterable[str] = ()) -> None:
        self._groups, self.notes = groups, list(notes)

    @cached_property
    def _contents(self) -> Contents:  # type: ignore[override]
        return combined([self._groups], lambda _: None).of(0)

    @property
    def groups(self) -> Mapping[Any, Profile]:
        return self._groups

    @property
    def by(self) -> list[str]:
        return list(self._groups.by)

    @property
    def rows(self) -> int:
        return self._groups.index.total

    @property
    def columns(self) -> list[str]:
        return list(self._groups.columns)

    @property
    def nbytes(self) -> int:
        return self._groups.index.nbytes + sum(x.nbytes for x in self._groups.columns.values())

    def rollup(
        self, by: str | Iterable[str], into: Callable[[Any], Any] | None = None
    ) -> "GroupedProfile":
        """Merge groups into coarser ones, without the data.

        ``by`` names the columns to keep. With ``into``, a function from a group to its new one, it
        names that one's parts: ``rollup("month", lambda day: day[:7])``.
        """
        names, old = [by] if isinstance(by, str) else list(by), self._groups
        kinds: Kinds = ()
        if not names:
            raise InputError('name a column to group by. profile["name"] is over all the groups.')
        if into is None:
            for name in names:
                if find(name, old.by) is None:
                    raise unknown_column("the groups", name, old.by)
            kept = [old.by.index(str(find(name, old.by))) for name in names]
            names, kinds = (
                [old.by[at] for at in kept],
                tuple(old.by_kinds[at] for at in kept if old.by_kinds),
            )
            into = regrouping(kept) if len(old.by) > 1 else None
        return GroupedProfile(replace(combined([old], into), by=tuple(names), by_kinds=kinds))

    def to_dict(self) -> dict[str, Any]:
        groups = [
            {"group": key_json(key), **Profile(x).to_dict()} for key, x in self._groups.largest()
        ]
        return {"rows": self.rows, "groups": groups}

    def to_arrow(self) -> Any:
        """A row for each group and column. Each estimate is a struct of its five fields."""
        import pyarrow as pa

        settings, records, types, values = self._groups.settings, [], [], []
        orders = settings.orders
        for group, profile in self._groups.largest():
            for name, x in profile.columns.items():
                figures = x.distinct.estimate(), x.entropy(), *map(x.moment, orders)
                records.append((group, name, profile.rows, x.missing, *figures))
                types.append(x.type)
                values.append(x.values(settings))
        titles = ["distinct", "entropy", *(f"F{order_name(p)}" for p in orders)]
        groups, names, rows, missing, *estimates = list(zip(*records, strict=True)) or [()] * (
            4 + len(titles)
        )
        table = {"group": value_column(groups), "column": pa.array(names, pa.string())}
        table |= {"rows": pa.array(rows, pa.int64()), "missing": pa.array(missing, pa.int64())}
        for title, fields in zip(titles, map(estimate_column, estimates), strict=True):
            table[title] = pa.StructArray.from_arrays(list(fields.values()), list(fields))
        table["type"] = pa.array(types, pa.string())
        if settings.quantiles:
            table["values"] = values_column(values, settings.quantiles)
        if len(self.by) > 1 and pa.types.is_struct(table["group"].type):
            table["group"] = pa.StructArray.from_arrays(table["group"].flatten(), self.by)
        return pa.table(table)

    def _table(self) -> Contents:
        raise InputError("a profile by groups cannot be compared. Make one without --by.")

    def _reporting(self, p: Iterable[float], top: int | None, q: Iterable[float]) -> Profile:
        settings = self._groups.settings.reporting(p, top, q)
        return GroupedProfile(replace(self._groups, settings=settings))

    def _censuses(self) -> Iterator[tuple[str, Census, bool]]:
        columns = self._groups.columns.items()
        return ((name, x.values.census, x.signed) for name, x in columns if x.values)

    def merge(self, other: Profile) -> Self:
        merged = self + other
        self._groups, self.notes = merged._groups, self.notes + merged.notes
        self.__dict__.pop("_contents", None)
        return self

    def __add__(self, other: Profile) -> "GroupedProfile":
        if not isinstance(other, Saveable):
            return NotImplemented
        if not isinstance(other, GroupedProfile):
            raise IncompatibleError(
                f"cannot combine a profile by {quoted('+'.join(self.by))} with a "
                f"{type(other).__name__} that has no groups. Make both with the same --by."
            )
        mine, theirs = self._groups, other._groups
        return GroupedProfile(combined([mine, theirs]), merge_notes(mine.settings, theirs.settings))

    def copy(self) -> "GroupedProfile":
        return GroupedProfile(self._groups, self.notes)  # the contents are never changed in place

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Profile):
            return NotImplemented
        if not isinstance(other, GroupedProfile) or self.by != other.by:
            return False
        pairs = zip(self._groups.largest(), other._groups.largest(), strict=True)
        return self._groups.index.same(other._groups.index) and all(a[1] == b[1] for a, b in pairs)

    def __repr__(self) -> str:
        return f"<Profile of {self.rows:,} rows in {len(self._groups):,} groups>"

    def _view(self, every_key: bool = False) -> Any:
        from tallymark.tables.profile.grouped_views import groups_view

        return groups_view(self._groups)

    def _repr_html_(self) -> str:
        from tallymark.tables.profile.grouped_views import groups_html

        return groups_html(self._groups)

    def _page(self) -> bytes:
        from tallymark.tables.profile.grouped_views import groups_page

        return groups_page(self._groups)

    def _write(self, out: Writer) -> None:
        groups = self._groups
        groups.settings.write(out)
        out.count(len(groups.by))
        for name in groups.by:
            out.text(name)
        write_kinds(groups.by_kinds, out)
        order = groups.index.write(out)
        out.count(len(groups.columns))
        for name, column in groups.columns.items():
            out.text(name)
            out.count(column.signed)
            write_kinds(column.kinds, out)
            out.integers((groups.index.rows() - column.counts(len(order)))[order])
            column.store.write(out, order)
        if groups.settings.quantiles:
            groups.settings.write_quantiles(out)
            for column in groups.columns.values():
                (column.values or GroupedValues()).write(out, order)

    @classmethod
    def _read(cls, source: Reader) -> Self:
        settings = Settings.read(source)
        by, by_kinds = (
            tuple(source.text() for _ in range(source.count(MAX_COLUMNS))),
            read_kinds(source),
        )
        source.check(len(by) > 0 and len(by_kinds) in (0, len(by)), "the groups have no columns")
        index = GroupIndex.read(source, settings.seed)
        groups, rows = GroupedContents(by, by_kinds, settings, index, {}), index.rows()
        for _ in range(source.count(MAX_COLUMNS)):
            name, signed, kinds = source.text(), source.flag(), read_kinds(source)
            missing = source.integers(len(index))
            sound = missing.min(initial=0) >= 0 and (missing <= rows).all()
            source.check(sound and name not in groups.columns, "a column repeats or is wrong")
            classes = [Distinct, Moments, HeavyHitters][: 2 + bool(settings.top)]
            store = GroupStore.read(source, classes, len(index), settings.seed)
            units = [None, *[settings.unit] * (len(classes) - 1)]
            source.check([x.unit for x in store.templates] == units, "a unit is not its profile's")
            groups.columns[name] = GroupedColumn(store, rows - missing, kinds, signed)
        if source.left:
            groups = replace(groups, settings=settings.with_saved_quantiles(source))
            for column in groups.columns.values():
                column.values = GroupedValues.read(source, column.present, settings)
        return cls(groups)
