"""Keys as numbers. A time is seconds since 1970, and a duration or a time of day is seconds."""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Floats, Integers
from tallymark.core.batch import Batch, total_and_mass
from tallymark.core.errors import IncompatibleError, KeyTypeError, a_type
from tallymark.core.names import key_at

Numbers = NDArray[Any]
"""Doubles or, where some are integers that no double holds, Python's numbers."""

Points = Integers
"""Three rows, with a column for each point: its double as an integer that orders as the double
does, what an integer of 64 bits has over that double, and its weight."""

NO_POINTS: Points = np.zeros((3, 0), np.int64)
INFINITE_BITS = 0x7FF << 52


class Family(IntEnum):
    """Values of two families cannot be ordered. Saved files store these numbers."""

    NONE = 0
    NUMBER = 1
    TIME = 2
    DURATION = 3
    TIME_OF_DAY = 4

    @property
    def plural(self) -> str:
        return ("no values", "numbers", "times", "durations", "times of day")[self]

    def joined(self, other: "Family") -> "Family":
        if self and other and self != other:
            raise IncompatibleError(
                f"cannot combine a sketch of {self.plural} with {other.plural}. Keep one for each."
            )
        return self or other


def checked_family(keys: Keys, known: Family, position: int = 0) -> Family:
    """The one family that ``known`` and all these keys have. The first key is at ``position``."""
    number, row = _native.first_misfit(keys, known)
    if row is None:
        return Family(number)
    what = f"the {a_type(key_at(keys, row)).partition(' ')[2]} at position {position + row}"
    if _native.first_misfit(keys.slice(row, row + 1), Family.NONE)[1] is not None:
        raise KeyTypeError(f"{what} is neither a number nor a time. Convert it, or leave it out.")
    raise KeyTypeError(
        f"{what} cannot be ordered with the {Family(number).plural} before it. "
        "Keep a sketch for each."
    )


@dataclass(frozen=True)
class ValueBatch(Batch):
    """Its ``keys`` and ``weights`` are as given. The rest is of the values that count."""

    values: _native.Values = field(kw_only=True)
    family: Family = field(kw_only=True)

    @classmethod
    def of(cls, keys: Keys, weights: Integers | None = None) -> "ValueBatch":
        family = checked_family(keys, Family.NONE)
        values = _native.Values(keys, weights)
        sums = total_and_mass(values.weights, len(values))
        return cls(keys, weights, *sums, values=values, family=family)

    @classmethod
    def like(cls, batch: Batch) -> "ValueBatch":
        return batch if isinstance(batch, cls) else cls.of(batch.keys, batch.weights)

    @cached_property
    def extremes(self) -> tuple[bytes, bytes]:
        """The names of the least and the greatest value."""
        return self.values.extremes()

    @cached_property
    def ends(self) -> Points:
        return points_named(self.extremes)


def points_named(names: tuple[bytes, ...]) -> Points:
    keys = _native.from_names(b"".join(names), len(names), 0)
    return _native.Values(keys, None).points().reshape(3, -1)


def doubles_of(places: Integers) -> Floats:
    return np.copysign(np.abs(places).view(np.float64), places)


def numbers_of(points: Points) -> Numbers:
    doubles = doubles_of(points[0])
    if not points[1].any():
        return doubles
    pairs = zip(doubles.tolist(), points[1].tolist(), strict=True)
    return np.array([int(double) + rest if rest else double for double, rest in pairs], object)


def ascending(points: Points) -> Points:
    return points[:, np.lexsort(points[::-1])]
