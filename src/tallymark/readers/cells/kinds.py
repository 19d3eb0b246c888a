"""What kinds of value a column holds, and which kinds can never be the same key."""

import datetime as dt
from collections.abc import Iterable
from decimal import Decimal
from enum import IntFlag
from functools import reduce
from operator import or_
from typing import Any

import numpy as np


class Kind(IntFlag):
    """Saved profiles store these numbers."""

    WRITTEN = 1
    """Cells of a text format, which may spell anything."""
    TEXT = 2
    BOOLEAN = 4
    INTEGER = 8
    FLOAT = 16
    FLOAT32 = 32
    DECIMAL = 64
    TIMESTAMP = 128
    DURATION = 256
    TIME_OF_DAY = 512
    UUID = 1024
    NESTED = 2048


NOTHING = Kind(0)
TEXTS = Kind.WRITTEN | Kind.TEXT
_WHOLE = Kind.BOOLEAN | Kind.INTEGER
_FRACTIONS = Kind.FLOAT | Kind.FLOAT32 | Kind.DECIMAL
_FAMILIES = (
    TEXTS,
    _WHOLE | Kind.FLOAT | Kind.FLOAT32,
    _WHOLE | Kind.DECIMAL,
    Kind.TIMESTAMP,
    Kind.DURATION,
    Kind.TIME_OF_DAY,
    Kind.UUID,
    Kind.NESTED,
)


def clash(first: Kind, second: Kind) -> bool:
    """Whether the same values would be different keys in these two columns."""
    if not first or not second or first == second:
        return False
    if Kind.WRITTEN in first | second:
        return bool((first | second) & ~TEXTS)
    fractions = first & _FRACTIONS, second & _FRACTIONS
    if Kind.DECIMAL in fractions and all(fractions) and not fractions[0] & fractions[1]:
        return True
    return not any(first & family and second & family for family in _FAMILIES)


def describe(kind: Kind) -> str:
    names = ("text" if one in TEXTS else str(one.name).lower().replace("_", " ") for one in kind)
    return " and ".join(dict.fromkeys(names)) or "empty"


def of_arrow(arrow_type: Any) -> Kind:
    from pyarrow import types

    if getattr(arrow_type, "extension_name", None) == "arrow.uuid":
        return Kind.UUID
    if hasattr(arrow_type, "storage_type"):
        return of_arrow(arrow_type.storage_type)
    if types.is_dictionary(arrow_type) or types.is_run_end_encoded(arrow_type):
        return of_arrow(arrow_type.value_type)
    if types.is_union(arrow_type):
        return reduce(or_, (of_arrow(field.type) for field in arrow_type), NOTHING)
    if types.is_decimal(arrow_type):
        return Kind.DECIMAL if arrow_type.scale > 0 else Kind.INTEGER
    tests = (
        (types.is_null, NOTHING),
        (types.is_boolean, Kind.BOOLEAN),
        (types.is_integer, Kind.INTEGER),
        (types.is_float32, Kind.FLOAT32),
        (types.is_floating, Kind.FLOAT),
        (types.is_time, Kind.TIME_OF_DAY),
        (types.is_duration, Kind.DURATION),
        (types.is_temporal, Kind.TIMESTAMP),
        (types.is_nested, Kind.NESTED),
    )
    return next((kind for test, kind in tests if test(arrow_type)), Kind.TEXT)


_PYTHON_KINDS: tuple[tuple[Any, Kind], ...] = (
    (str | bytes | bytearray, Kind.TEXT),
    (bool | np.bool, Kind.BOOLEAN),
    (dt.timedelta | np.timedelta64, Kind.DURATION),
    (int | np.integer, Kind.INTEGER),
    (np.float32, Kind.FLOAT32),
    (float | np.floating, Kind.FLOAT),
    (Decimal, Kind.DECIMAL),
    (dt.date | np.datetime64, Kind.TIMESTAMP),
    (dt.time, Kind.TIME_OF_DAY),
    (tuple | list | np.ndarray, Kind.NESTED),
)


def of_objects(values: Iterable[Any]) -> Kind:
    kind = NOTHING
    for cls in set(map(type, values)):
        if cls is float and all(x != x for x in values if type(x) is float):
            continue
        if cls.__name__ != "NaTType":
            otherwise = Kind.UUID if cls.__name__ == "UUID" else NOTHING
            kind |= next((one for types, one in _PYTHON_KINDS if issubclass(cls, types)), otherwise)
    return kind
