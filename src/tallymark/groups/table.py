"""The groups and their sketches together: what ``Grouped`` holds, for keys that are hashed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.driver import Driver
from tallymark.core.errors import InputError
from tallymark.core.keys import key_slices
from tallymark.core.overflow import exact_sum
from tallymark.core.sketch import Sketch
from tallymark.core.threads import uninterrupted
from tallymark.groups.index import GroupIndex
from tallymark.groups.store import GroupStore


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


@dataclass
class GroupTable:
    """It takes no lock, so it is for one thread at a time."""

    index: GroupIndex
    store: GroupStore

    @classmethod
    def empty(cls, template: Sketch[Any]) -> "GroupTable":
        return cls(GroupIndex(template.seed), GroupStore([template.empty_like()]))

    @property
    def nbytes(self) -> int:
        return self.index.nbytes + self.store.nbytes

    def sketch(self, number: int) -> Any:
        """A new sketch of the group with this number."""
        return self.store.sketches(number)[0]

    def hashed(self, groups: Any, keys: Any, weights: Any) -> tuple[Keys, Keys, Integers | None]:
        """The arguments of ``Grouped.update``, checked, as those of ``add``."""
        template = self.store.templates[0]
        column, steps = Driver(template).column(keys, weights)
        named = group_keys(groups, template.seed)
        if len(named) != len(column):
            raise InputError(
                f"there are {len(named):,} groups and {len(column):,} keys. Give one group a key, "
                "and several columns of groups as a dict or a table."
            )
        return named, column, steps

    def add(
        self, groups: Keys, keys: Keys, weights: Integers | None, numbered: bool = False
    ) -> list[Integers]:
        """Add all the rows or none. With ``numbered``, return their groups' numbers, in pieces."""
        numbers = []
        self.store.with_room(len(keys) if weights is None else exact_sum(np.abs(weights)))
        self.index.check_room(groups)
        Driver(self.store.templates[0]).admit(keys)
        with uninterrupted():
            stop = 0
            while (at := stop) < len(keys):
                stop = at + self.store.rows_at_a_time(len(self.index))
                found = self.index.number(groups.slice(at, stop))
                steps = None if weights is None else weights[at:stop]
                self.store.add(keys.slice(at, stop), found, steps, zeros=False)
                numbers += [found] * numbered
        return numbers

    def absorb(self, other: "GroupTable", into: Callable[[Any], Any] | None, sign: int) -> None:
        """Add or subtract another table's groups, each renamed by ``into`` if that is given."""
        self.store.with_room(other.store.mass)
        with uninterrupted():
            self.store.absorb(other.store, self.index.absorb(other.index, into), sign)
