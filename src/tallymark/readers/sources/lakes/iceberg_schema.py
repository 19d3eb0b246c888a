"""Iceberg's types, default values and name mappings, as fields."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any
from uuid import UUID

import pyarrow as pa
from pyarrow import types

from tallymark.readers.sources.lakes.fields import Field
from tallymark.readers.sources.lakes.iceberg_metadata import Json

_TYPES = {
    "boolean": pa.bool_(),
    "int": pa.int32(),
    "long": pa.int64(),
    "float": pa.float32(),
    "double": pa.float64(),
    "string": pa.string(),
    "binary": pa.binary(),
    "uuid": pa.uuid(),
    "date": pa.date32(),
    "time": pa.time64("us"),
    "timestamp": pa.timestamp("us"),
    "timestamptz": pa.timestamp("us", "UTC"),
    "timestamp_ns": pa.timestamp("ns"),
    "timestamptz_ns": pa.timestamp("ns", "UTC"),
    "unknown": None,
}

Refusal = Callable[[str], Exception]


def fields_of(struct: Json, mapping: Sequence[Json], refusal: Refusal) -> tuple[Field, ...]:
    """``mapping`` has the names of fields in files that were written without ids."""
    return tuple(_field(x, mapping, refusal) for x in struct["fields"])


def _field(about: Json, mapping: Sequence[Json], refusal: Refusal) -> Field:
    mapped = next((x for x in mapping if x.get("field-id") == about["id"]), {})
    kind, inner = about["type"], mapped.get("fields") or ()
    children: tuple[Field, ...] = ()
    if isinstance(kind, str):
        kind = _primitive(kind, refusal)
    else:
        if about.get("initial-default") is not None:
            raise refusal(f"has a default for the {kind['type']} column {about['name']}")
        parts = {"list": ["element"], "map": ["key", "value"], "struct": []}[kind["type"]]
        members = [{"name": x, "id": kind[f"{x}-id"], "type": kind[x]} for x in parts]
        children = fields_of({"fields": members} if parts else kind, inner, refusal)
        kind = kind["type"]
    field = Field(about["name"], kind, children, about["id"], tuple(mapped.get("names", ())))
    return replace(field, default=_value(about.get("initial-default"), field))


def _primitive(kind: str, refusal: Refusal) -> Any:
    if decimal := re.fullmatch(r"decimal\( *(\d+) *, *(\d+) *\)", kind):
        return pa.decimal128(int(decimal[1]), int(decimal[2]))
    if fixed := re.fullmatch(r"fixed\[ *(\d+) *\]", kind):
        return pa.binary(int(fixed[1]))
    if kind not in _TYPES:
        raise refusal(f"has a column of type {kind}")
    return _TYPES[kind]


def _value(given: Any, field: Field) -> Any:
    """From its form in JSON to one that Arrow takes."""
    if given is None or (kind := field.type) is None:
        return None
    if kind == pa.uuid():
        return UUID(given).bytes
    if types.is_binary(kind) or types.is_fixed_size_binary(kind):
        return bytes.fromhex(given)
    if types.is_decimal(kind):
        return Decimal(given)
    if types.is_time(kind):
        return pa.scalar(f"1970-01-01T{given}").cast(pa.timestamp("us")).value
    return pa.scalar(given).cast(kind).value if types.is_temporal(kind) else given
