"""The groups that have been met: each one's number, name and count of rows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.errors import CapacityError
from tallymark.core.keys import whole_column
from tallymark.core.names import read_key
from tallymark.core.overflow import checked_total, exact_sum
from tallymark.core.weights import LIMIT
from tallymark.core.wire import Reader, Writer

MAX_GROUPS = 20_000_000
_BYTES_A_GROUP = 200


class GroupIndex:
    """Numbers groups from 0 as they appear. A missing value is a group like any other."""

    def __init__(self, seed: int) -> None:
        self.seed, self.total = seed, 0
        self._groups = _native.Groups()

    def __len__(self) -> int:
        return len(self._groups)

    @property
    def nbytes(self) -> int:
        return self._groups.nbytes

    def number(self, groups: Keys, rows: Integers | None = None) -> Integers:
        """Each row's group's number. A new group gets the next free one. ``rows`` weighs rows."""
        self.check_room(groups)
        self.total = checked_total(self.total + (len(groups) if rows is None else exact_sum(rows)))
        return self._groups.number(groups, rows)

    def check_room(self, groups: Keys) -> None:
        if len(self) + len(groups) > MAX_GROUPS:
            new = np.setdiff1d(groups.fingerprints(), self._groups.fingerprints())
            if len(self) + len(new) > MAX_GROUPS:
                raise CapacityError(
                    f"there are more than {MAX_GROUPS:,} groups, which is the limit. "
                    "Group by fewer or coarser columns."
                )

    def find(self, group: Any) -> int:
        """A group's number, or -1."""
        return self._groups.find(int(whole_column([group], self.seed).fingerprints()[0]))

    def rows(self) -> Integers:
        return self._groups.rows()

    def rows_of(self, number: int) -> int:
        return self._groups.rows_of(number)

    def by_size(self) -> Integers:
        """The numbers, the group of most rows first. Ties go by fingerprint, so all runs agree."""
        order, rows = self._groups.fingerprints().argsort(), self.rows()
        behind = rows.max(initial=0) - rows[order]
        # NumPy sorts narrow integers by radix.
        narrow = behind.astype(np.min_scalar_type(behind.max(initial=0)))
        return order.take(np.argsort(narrow, stable=True))

    def keys(self, numbers: Integers) -> Keys:
        return _native.from_names(self._groups.names(numbers), len(numbers), self.seed)

    def values(self, numbers: Integers) -> list[Any]:
        source = Reader(self._groups.names(numbers))
        return [read_key(source) for _ in range(len(numbers))]

    def plain_column(self, numbers: Integers) -> Any:
        """The groups as an Arrow array where they are all int64 or all text, or else ``None``."""
        import pyarrow as pa

        if (found := self._groups.plain_names(numbers)) is None:
            return None
        present, words, text = found
        mask = None if present.all() else pa.py_buffer(np.packbits(present, bitorder="little"))
        if text is None:
            return pa.Array.from_buffers(pa.int64(), len(words), [mask, pa.py_buffer(words)])
        if len(text) >= 2**31:
            return None
        buffers = [mask, pa.py_buffer(np.append(0, words).astype(np.int32)), pa.py_buffer(text)]
        column = pa.Array.from_buffers(pa.string(), len(words), buffers)
        try:
            column.validate(full=True)
        except pa.ArrowInvalid:  # it is not UTF-8
            return None
        return column

    def absorb(self, other: "GroupIndex", into: Callable[[Any], Any] | None = None) -> Integers:
        """Add another's groups, each renamed by ``into``, and return the numbers that they get."""
        every = np.arange(len(other))
        keys = (
            other.keys(every)
            if into is None
            else whole_column(list(map(into, other.values(every))), self.seed)
        )
        return self.number(keys, other.rows())

    def same(self, other: "GroupIndex") -> bool:
        mine, theirs = (x.keys(x.by_size()).fingerprints() for x in (self, other))
        rows = np.array_equal(np.sort(self.rows()), np.sort(other.rows()))
        return rows and np.array_equal(mine, theirs)

    def write(self, out: Writer) -> Integers:
        """Returns the numbers in the order in which they were written."""
        order = self.by_size()
        out.claim(len(order) * _BYTES_A_GROUP)
        out.count(len(order))
        out.deflated(self._groups.names(order))
        out.integers(-np.diff(self.rows()[order], append=0))
        return order

    @classmethod
    def read(cls, source: Reader, seed: int) -> "GroupIndex":
        index, size = cls(seed), source.count(MAX_GROUPS)
        source.claim(size * _BYTES_A_GROUP)
        keys, drops = _native.from_names(source.deflated(), size, seed), source.integers(size)
        source.check(drops.min(initial=0) >= 0 and exact_sum(drops) < LIMIT, "rows are wrong")
        rows = drops[::-1].cumsum()[::-1].copy()
        source.check(exact_sum(rows) < LIMIT, "rows are wrong")
        index.number(keys, rows)
        source.check(len(index) == size, "a group is repeated")
        return index
