"""A sketch for each group."""

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Self

from tallymark.core.driver import Driver, check_template
from tallymark.core.errors import IncompatibleError, InputError, a_type
from tallymark.core.estimate import Estimate
from tallymark.core.saved import Saveable
from tallymark.core.sketch import Sketch
from tallymark.core.wire import Reader, Writer
from tallymark.groups.index import GroupIndex
from tallymark.groups.store import GroupStore
from tallymark.groups.table import GroupTable

Into = Callable[[Any], Any] | int | Iterable[int]


def regrouping(into: Into) -> Callable[[Any], Any]:
    """A function of a group, from one or from the positions of the parts to keep."""
    if callable(into):
        return into
    kept = [into] if isinstance(into, int) else list(into)

    def parts(group: Any) -> Any:
        whole = group if isinstance(group, tuple) else (group,)
        if not all(isinstance(at, int) and -len(whole) <= at < len(whole) for at in kept):
            raise InputError(f"the group {group!r} has no parts {kept}. Count its parts from 0.")
        return whole[kept[0]] if len(kept) == 1 else tuple(whole[at] for at in kept)

    return parts


class Grouped(Saveable, Mapping[Any, Any]):
    """A mapping from each group to a sketch like ``template``. It merges and saves like one.

    A missing group value is a group of its own, ``None``. Groups come largest first, and a sketch
    that is looked up is a copy. A small group costs memory in proportion to its keys.

    >>> import tallymark as tm
    >>> users = Grouped(tm.Distinct())
    >>> users.update({"country": ["NO", "NO", "PE"], "day": [1, 2, 1]}, ["ann", "ann", "bo"])
    >>> users["NO", 2].estimate().value, users.rollup(0).to_arrow().to_pydict()["value"]
    (1, [1.0, 1.0])
    """

    def __init__(self, template: Sketch[Any]) -> None:
        check_template(template, merging=True)
        self._table, self._lock = GroupTable.empty(template), threading.RLock()

    @classmethod
    def from_sketches(cls, groups: Any, sketches: Any, *, rows: Any = None) -> Self:
        """Each group's sketches, merged as ``tm.merge_all`` merges them.

        ``groups`` is as for ``update``. A null sketch is skipped with its group. Each of the others
        counts as one row of its group, or as its entry in ``rows``.
        """
        from tallymark.groups.from_sketches import table_from_sketches

        table = table_from_sketches(groups, sketches, rows)
        grouped = cls(table.store.templates[0])
        grouped._table = table
        return grouped

    @property
    def template(self) -> Any:
        return self._table.store.templates[0].empty_like()

    @property
    def nbytes(self) -> int:
        return self._table.nbytes

    def update(
        self, groups: Any, keys: Iterable[Any], weights: Iterable[Any] | None = None
    ) -> None:
        """Add a batch. ``groups`` is a column, a table, or a dict of columns."""
        batch = self._table.hashed(groups, keys, weights)
        with self._lock:
            self._table.add(*batch)

    def add(self, group: Any, key: Any, weight: float = 1) -> None:
        self.update(iter([group]), [key], [weight])

    def __len__(self) -> int:
        return len(self._table.index)

    def __iter__(self) -> Iterator[Any]:
        with self._lock:
            return iter(self._table.index.values(self._table.index.by_size()))

    def __contains__(self, group: object) -> bool:
        with self._lock:
            return self._table.index.find(group) >= 0

    def _number(self, group: Any) -> int:
        if (number := self._table.index.find(group)) < 0:
            raise KeyError(group)
        return number

    def __getitem__(self, group: Any) -> Any:
        with self._lock:
            return self._table.sketch(self._number(group))

    def rows(self, group: Any) -> int:
        """How many rows a group has had, with a key or without."""
        with self._lock:
            return self._table.index.rows_of(self._number(group))

    def _absorb(
        self, other: "Grouped", into: Callable[[Any], Any] | None = None, sign: int = 1
    ) -> Self:
        with other._lock:
            self._table.absorb(other._table, into, sign)
        return self

    def _template_with(self, other: object) -> Any:
        if not isinstance(other, Grouped):
            raise IncompatibleError(
                f"cannot combine a Grouped with {a_type(other)}. Use one kind for both."
            )
        return self._table.store.templates[0] + other._table.store.templates[0]

    def merge(self, other: "Grouped") -> Self:
        """Add another's streams to this one's, group by group, and return this one."""
        template = self._template_with(other)
        first, second = (self, other) if id(self) < id(other) else (other, self)
        with first._lock, second._lock:
            if other is not self and Driver(template).shape == Driver(self.template).shape:
                return self._absorb(other)
            self._table = (self + other)._table
        return self

    def __add__(self, other: "Grouped") -> "Grouped":
        return Grouped(self._template_with(other))._absorb(self)._absorb(other)

    def __radd__(self, other: int) -> "Grouped":
        return self.copy() if isinstance(other, int) and other == 0 else NotImplemented

    def __sub__(self, other: "Grouped") -> "Grouped":
        """For linear sketches. Each group's ``rows`` counts those of both sides."""
        template = self._template_with(other)
        return Grouped(template - template)._absorb(self)._absorb(other, sign=-1)

    def copy(self) -> "Grouped":
        return self.empty_like()._absorb(self)

    def empty_like(self) -> "Grouped":
        return Grouped(self.template)

    def rollup(self, into: Into) -> "Grouped":
        """Merge groups into coarser ones, without the data.

        ``into`` is a function from a group to its new one, or the positions of the parts to keep.
        """
        return self.empty_like()._absorb(self, regrouping(into))

    def to_arrow(
        self, ask: Callable[[Any], Estimate] | None = None, *, sketches: bool = False
    ) -> Any:
        """An Arrow table with each ``group``, its ``rows``, and an estimate's five fields.

        ``ask`` takes a sketch and gives that estimate. By default it is ``estimate()``. With
        ``sketches``, or where there is no estimate, the column ``sketch`` has each one's bytes.
        """
        from tallymark.groups.export import grouped_table

        with self._lock:
            return grouped_table(self._table.index, self._table.store, ask, sketches)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Grouped):
            return NotImplemented
        orders = self._table.index.by_size(), other._table.index.by_size()
        return self._table.index.same(other._table.index) and self._table.store.same(
            other._table.store, *orders
        )

    def __repr__(self) -> str:
        return f"<Grouped: {len(self):,} groups of {self.template!r}>"

    def _write(self, out: Writer) -> None:
        with self._lock:
            out.count(self._table.index.seed)
            self._table.store.write(out, self._table.index.write(out))

    @classmethod
    def _read(cls, source: Reader) -> Self:
        index = GroupIndex.read(source, source.count(2**64 - 1))
        store = GroupStore.read(source, [Sketch], len(index), index.seed)
        grouped = cls(store.templates[0])
        grouped._table = GroupTable(index, store)
        return grouped


def table_of(grouped: Grouped) -> GroupTable:
    """The contents, for code that feeds hashed keys or reads many groups at once."""
    return grouped._table
