"""A sketch for each group."""

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Self

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.errors import IncompatibleError, InputError, a_type
from tallymark.core.estimate import Estimate
from tallymark.core.keys import key_slices
from tallymark.core.overflow import exact_sum
from tallymark.core.saved import Saveable
from tallymark.core.sketch import Sketch, check_template
from tallymark.core.threads import uninterrupted
from tallymark.core.wire import Reader, Writer
from tallymark.tables.group_index import GroupIndex
from tallymark.tables.group_store import GroupStore

_AT_A_TIME = 1 << 16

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


def group_keys(groups: Any, seed: int) -> Keys:
    """One column, a table's rows, or several columns in a dict or as arrays in a list."""
    if isinstance(groups, Mapping):
        columns = list(groups.values())
    elif isinstance(groups, list | tuple) and groups and all(map(_is_column, groups)):
        columns = list(groups)
    else:
        return _native.chain(list(key_slices(groups, seed, named=True)), seed)
    parts = [group_keys(column, seed) for column in columns]
    if len(sizes := {len(part) for part in parts}) != 1:
        raise InputError(f"the columns of groups have lengths {sorted(sizes)}. Make them equal.")
    return parts[0] if len(parts) == 1 else _native.combination(parts, sizes.pop(), seed)


def _is_column(value: object) -> bool:
    is_arrow = hasattr(value, "__arrow_c_array__") or hasattr(value, "__arrow_c_stream__")
    return is_arrow or getattr(value, "ndim", 0) > 0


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
        check_template(template)
        template._check_merges()
        self._index, self._store = GroupIndex(template.seed), GroupStore([template.empty_like()])
        self._lock = threading.RLock()

    @property
    def template(self) -> Any:
        return self._store.templates[0].empty_like()

    @property
    def nbytes(self) -> int:
        return self._index.nbytes + self._store.nbytes

    def update(
        self, groups: Any, keys: Iterable[Any], weights: Iterable[Any] | None = None
    ) -> None:
        """Add a batch. ``groups`` is a column, a table, or a dict of columns."""
        self._update(groups, keys, weights)

    def _update(
        self, groups: Any, keys: Any, weights: Any, numbered: bool = False
    ) -> list[Integers]:
        """With ``numbered``, returns each row's group's number, in pieces."""
        template = self._store.templates[0]
        (column, steps), named = template._whole(keys, weights), group_keys(groups, template.seed)
        if len(named) != len(column):
            raise InputError(
                f"there are {len(named):,} groups and {len(column):,} keys. Give one group a key, "
                "and several columns of groups as a dict or a table."
            )
        return self._add(named, column, steps, numbered)

    def _add(
        self, groups: Keys, keys: Keys, weights: Integers | None, numbered: bool = False
    ) -> list[Integers]:
        numbers = []
        with self._lock:
            self._store.with_room(len(keys) if weights is None else exact_sum(np.abs(weights)))
            self._index.check_room(groups)
            with uninterrupted():
                for at in range(0, len(keys), _AT_A_TIME):
                    stop = at + _AT_A_TIME
                    found = self._index.number(groups.slice(at, stop))
                    steps = None if weights is None else weights[at:stop]
                    self._store.add(keys.slice(at, stop), found, steps, zeros=False)
                    numbers += [found] * numbered
        return numbers

    def add(self, group: Any, key: Any, weight: float = 1) -> None:
        self.update(iter([group]), [key], [weight])

    def __len__(self) -> int:
        return len(self._index)

    def __iter__(self) -> Iterator[Any]:
        with self._lock:
            return iter(self._index.values(self._index.by_size()))

    def __contains__(self, group: object) -> bool:
        with self._lock:
            return self._index.find(group) >= 0

    def _number(self, group: Any) -> int:
        if (number := self._index.find(group)) < 0:
            raise KeyError(group)
        return number

    def __getitem__(self, group: Any) -> Any:
        with self._lock:
            return self._store.sketches(self._number(group))[0]

    def rows(self, group: Any) -> int:
        """How many rows a group has had, with a key or without."""
        with self._lock:
            return self._index.rows_of(self._number(group))

    def _absorb(
        self, other: "Grouped", into: Callable[[Any], Any] | None = None, sign: int = 1
    ) -> Self:
        with other._lock:
            self._store.with_room(other._store.mass)
            with uninterrupted():
                self._store.absorb(other._store, self._index.absorb(other._index, into), sign)
        return self

    def _template_with(self, other: object) -> Any:
        if not isinstance(other, Grouped):
            raise IncompatibleError(
                f"cannot combine a Grouped with {a_type(other)}. Use one kind for both."
            )
        return self.template + other.template

    def merge(self, other: "Grouped") -> Self:
        """Add another's streams to this one's, group by group, and return this one."""
        template = self._template_with(other)
        first, second = (self, other) if id(self) < id(other) else (other, self)
        with first._lock, second._lock:
            if other is not self and template._state.shape == self.template._state.shape:
                return self._absorb(other)
            both = self + other
            self._index, self._store = both._index, both._store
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
        from tallymark.tables.group_export import grouped_table

        with self._lock:
            return grouped_table(self._index, self._store, ask, sketches)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Grouped):
            return NotImplemented
        orders = self._index.by_size(), other._index.by_size()
        return self._index.same(other._index) and self._store.same(other._store, *orders)

    def __repr__(self) -> str:
        return f"<Grouped: {len(self):,} groups of {self.template!r}>"

    def _write(self, out: Writer) -> None:
        with self._lock:
            out.count(self._index.seed)
            self._store.write(out, self._index.write(out))

    @classmethod
    def _read(cls, source: Reader) -> Self:
        grouped = cls.__new__(cls)
        grouped._index = index = GroupIndex.read(source, source.count(2**64 - 1))
        grouped._store = GroupStore.read(source, [Sketch], len(index), index.seed)
        grouped._lock = threading.RLock()
        return grouped
