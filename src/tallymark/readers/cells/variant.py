"""VARIANT values, from the binary encoding and the shredding that Parquet specifies.

One value has many encodings, so it must be decoded to be a key. An array becomes a tuple, and an
object becomes its pairs in the order of their names, as in a JSON file.
"""

import datetime as dt
import struct
from collections.abc import Callable
from decimal import Decimal
from itertools import pairwise
from typing import Any
from uuid import UUID

import numpy as np

from tallymark.readers.cells.nested import as_key
from tallymark.readers.limits import MAX_NESTING

_ABSENT = object()
"""A shredded field that its object does not have, which differs from one that is null."""

_PRIMITIVE, _SHORT_TEXT, _OBJECT = 0, 1, 2


def is_variant(arrow_type: Any) -> bool:
    """Writers mark the type in several ways or not at all, so it is known by its fields."""
    from pyarrow import types

    if not types.is_struct(arrow_type):
        return False
    names = {field.name for field in arrow_type}
    if not {"metadata"} < names <= {"metadata", "value", "typed_value"}:
        return False
    metadata = arrow_type.field("metadata").type
    return "binary" in str(metadata.value_type if types.is_dictionary(metadata) else metadata)


def variant_key(cell: dict[str, Any] | None) -> Any:
    """A cell that is no valid VARIANT is an ordinary struct with the same names for its fields."""
    if cell is None:
        return None
    try:
        value = _shredded(cell, _field_names(cell["metadata"]))
        return None if value is _ABSENT else as_key(value)
    except (ValueError, LookupError, TypeError, AttributeError, struct.error, RecursionError):
        return as_key(list(cell.values()))


def _shredded(cell: dict[str, Any], names: list[str]) -> Any:
    """A value may be encoded in ``value``, typed in ``typed_value`` or, if an object, in both."""
    encoded, typed = cell.get("value"), cell.get("typed_value")
    value: Any = _ABSENT if encoded is None else _decoded(memoryview(encoded), names, 0)
    if isinstance(typed, list):
        items = (_shredded(item, names) for item in typed)
        return [None if item is _ABSENT else item for item in items]
    if isinstance(typed, dict):
        found = {name: _shredded(field or {}, names) for name, field in typed.items()}
        shredded = {name: field for name, field in found.items() if field is not _ABSENT}
        return shredded if value is _ABSENT else {**value, **shredded}
    return value if typed is None else typed


def _unsigned(data: bytes | memoryview, at: int, size: int, count: int) -> list[int]:
    if at + size * count > len(data):
        raise ValueError("the value is cut short")
    return [
        int.from_bytes(data[x : x + size], "little") for x in range(at, at + size * count, size)
    ]


def _field_names(metadata: bytes) -> list[str]:
    if metadata[0] & 15 != 1:
        raise ValueError("the version is unknown")
    size = (metadata[0] >> 6) + 1
    (count,) = _unsigned(metadata, 1, size, 1)
    text = metadata[1 + size * (count + 2) :]
    return [text[a:b].decode() for a, b in pairwise(_unsigned(metadata, 1 + size, size, count + 1))]


def _decoded(data: memoryview, names: list[str], depth: int) -> Any:
    basic, header = data[0] & 3, data[0] >> 2
    if basic == _PRIMITIVE:
        return _PRIMITIVES[header](data[1:])
    if basic == _SHORT_TEXT:
        return str(data[1 : 1 + header], "utf-8")
    if depth >= MAX_NESTING:
        raise RecursionError
    is_object = basic == _OBJECT
    count_size = 4 if header >> (4 if is_object else 2) & 1 else 1
    id_size, offset_size = (header >> 2 & 3) + 1 if is_object else 0, (header & 3) + 1
    (count,) = _unsigned(data, 1, count_size, 1)
    at = 1 + count_size + count * id_size
    offsets = _unsigned(data, at, offset_size, count + 1)
    items = data[at + (count + 1) * offset_size :]
    # Items may lie in any order. Each ends where the next one starts, so none is read twice.
    ends = dict(pairwise(sorted(offsets)))
    if len(set(offsets)) <= count:
        raise ValueError("two items share their bytes")
    values = [_decoded(items[x : ends[x]], names, depth + 1) for x in offsets[:-1]]
    if not is_object:
        return values
    ids = _unsigned(data, 1 + count_size, id_size, count)
    return {names[number]: value for number, value in zip(ids, values, strict=True)}


def _number(code: str, convert: Callable[[Any], Any] = lambda x: x) -> Callable[[memoryview], Any]:
    return lambda data: convert(struct.unpack_from(f"<{code}", data)[0])


def _decimal(size: int) -> Callable[[memoryview], Decimal]:
    def read(data: memoryview) -> Decimal:
        return Decimal(f"{int.from_bytes(data[1 : 1 + size], 'little', signed=True)}e-{data[0]}")

    return read


def _sized(data: memoryview) -> bytes:
    return bytes(data[4 : 4 + _unsigned(data, 0, 4, 1)[0]])


def _time_of_day(microseconds: int) -> dt.time:
    return (dt.datetime.min + dt.timedelta(microseconds=microseconds % 86_400_000_000)).time()


_PRIMITIVES: dict[int, Callable[[memoryview], Any]] = {
    0: lambda _: None,
    1: lambda _: True,
    2: lambda _: False,
    **{number: _number(code) for number, code in zip((3, 4, 5, 6, 7, 14), "bhiqdf", strict=True)},
    **{number: _decimal(size) for number, size in ((8, 4), (9, 8), (10, 16))},
    11: _number("i", lambda days: np.datetime64(days, "D")),
    **dict.fromkeys((12, 13), _number("q", lambda ticks: np.datetime64(ticks, "us"))),
    15: _sized,
    16: lambda data: _sized(data).decode(),
    17: _number("q", _time_of_day),
    **dict.fromkeys((18, 19), _number("q", lambda ticks: np.datetime64(ticks, "ns"))),
    20: lambda data: UUID(bytes=bytes(data[:16])),
}
"""How to read each primitive type, by its number."""
