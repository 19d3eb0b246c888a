"""The sketch that gives back every key, as long as few are left."""

from bisect import bisect_right
from collections.abc import Iterable
from numbers import Integral
from typing import Any, Self, TypeVar

import numpy as np

from tallymark.core.arrays import Integers, Words
from tallymark.core.errors import CapacityError, InputError
from tallymark.core.keys import key_slices
from tallymark.core.names import key_at
from tallymark.core.shape import MAX_NBYTES, Shape, checked_seed
from tallymark.core.sizes import checked_size
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law
from tallymark.core.weights import in_units
from tallymark.heavy.sparse_recovery.lookup_table import CELL_BYTES, ROWS, LookupTable, width_for

Total = TypeVar("Total")

_CONFIDENCE = 0.999


class SparseRecovery(Sketch[LookupTable]):
    """List every key whose total is not zero, if there are at most ``capacity`` of them.

    Any number of keys may pass through, with any signs, so the difference of two huge sets that
    nearly agree can be read whole. At capacity that succeeds at least 99.9% of the time.
    Otherwise it raises ``CapacityError``: a wrong list would have to pass a 64-bit checksum.

    >>> here, there = SparseRecovery(capacity=10), SparseRecovery(capacity=10)
    >>> here.update(range(1_000_000))
    >>> there.update(range(2, 1_000_001))
    >>> (there - here).lookup(range(1_000_001))
    {0: -1, 1: -1, 1000000: 1}

    The invertible Bloom lookup table of Goodrich and Mitzenmacher, 2011, with sums in a prime
    field, so that a cell can be divided by any total.
    """

    _laws = Law.MERGE | Law.ORDER_FREE | Law.LINEAR
    _state_type = LookupTable
    _size_names = ("buckets",)
    _takes_error = False

    def __init__(self, capacity: int = 1000, *, seed: int = 0, unit: float | None = None) -> None:
        if not isinstance(capacity, Integral) or capacity < 1:
            raise InputError(f"capacity must be a whole number of at least 1, not {capacity!r}.")
        width = width_for(min(int(capacity), 10**30))
        if (nbytes := ROWS * width * CELL_BYTES) > MAX_NBYTES:
            raise CapacityError(
                f"SparseRecovery with capacity={capacity} would need {nbytes / 2**30:,.1f} GiB, "
                "and the limit is 2 GiB. Ask for a smaller capacity."
            )
        shape = Shape(0, _CONFIDENCE, (int(capacity), width))
        super().__init__(LookupTable.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(cls, *, buckets: int, seed: int = 0, unit: float | None = None) -> Self:
        """Four rows of so many cells, which makes the paper's ``m``. See ``capacity``."""
        buckets = checked_size("buckets", buckets, width_for(1))
        capacity = bisect_right(range(1, ROWS * buckets), buckets, key=width_for)
        return cls._from_sizes((capacity, buckets), lambda *_: True, _CONFIDENCE, seed, unit)

    @classmethod
    def _named_sizes(cls, shape: Shape) -> dict[str, int]:
        return {"buckets": shape.sizes[1]}

    @property
    def capacity(self) -> int:
        return self._state.shape.sizes[0]

    def recover(self) -> dict[int, float]:
        """Each fingerprint whose total is not zero, with that total."""
        fingerprints, totals = self._recovered()
        amounts = (in_units(total, self.unit) for total in totals.tolist())
        return dict(zip(fingerprints.tolist(), amounts, strict=True))

    def lookup(self, keys: Iterable[Any]) -> dict[Any, float]:
        """Those of these keys whose total is not zero, with that total."""
        return by_key(self.recover(), keys, self.seed)

    def _recovered(self) -> tuple[Words, Integers]:
        with self._settled() as state:
            peeled = state.peeled()
        if peeled is None or len(peeled[0]) > self.capacity:
            raise CapacityError(
                f"too many keys have a total for a capacity of {self.capacity:,}. Build it again "
                "with a larger capacity: moment(0) of a Moments sketch says how many there are."
            )
        return peeled

    def _arguments(self) -> dict[str, object]:
        given = super()._arguments()
        del given["confidence"]
        return given if self._state.shape.chosen else {"capacity": self.capacity, **given}


def by_key(totals: dict[int, Total], keys: Iterable[Any], seed: int) -> dict[Any, Total]:
    """Those of these keys whose fingerprints have a total, with that total."""
    left, found = dict(totals), {}
    wanted = np.fromiter(left, np.uint64, len(left))
    for part in key_slices(keys, seed, named=True):
        fingerprints = part.fingerprints()
        for row in np.flatnonzero(np.isin(fingerprints, wanted)).tolist():
            if (total := left.pop(int(fingerprints[row]), None)) is not None:
                found[key_at(part, row)] = total
    return found
