"""A table's columns, and how to get them from a file that was written under an older schema."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import types


@dataclass(frozen=True)
class Field:
    name: str
    type: Any
    """An Arrow type, or ``struct``, ``list`` or ``map``. ``None`` takes whatever a file holds."""
    children: tuple["Field", ...] = ()
    id: int | None = None
    """What finds it in a file whose fields have ids."""
    stored: tuple[str, ...] = ()
    """The names that find it in any other file."""
    default: Any = None
    """Its value in files that were written before it was added."""

    def position(self, among: Sequence[Any]) -> int | None:
        """Which of a file's Arrow fields this is."""
        ids = [_field_id(field) for field in among]
        if self.id is not None and any(x is not None for x in ids):
            return ids.index(self.id) if self.id in ids else None
        for fold in (str, str.casefold) if self.id is None else (str,):  # Delta ignores case
            for at, field in enumerate(among):
                if fold(field.name) in map(fold, self.stored):
                    return at
        return None

    def fits(self, kind: Any) -> bool:
        """Whether values of this Arrow type are already the keys that they should be."""
        kind = kind.value_type if types.is_dictionary(kind) else kind
        if self.type is None:
            return True
        if not isinstance(self.type, str):
            return bool(kind == self.type or _family(kind) == _family(self.type))
        if _family(kind) != self.type:
            return False
        inner = _inner(kind)
        if self.type == "struct" and [(x.name, x.position(inner)) for x in self.children] != [
            (x.name, at) for at, x in enumerate(inner)
        ]:
            return False
        return all(x.fits(held.type) for x, held in zip(self.children, inner, strict=True))

    def conformed(self, values: Any, constants: Mapping[int | str, Any]) -> Any:
        """A file's array, with the table's types and the table's fields within it."""
        if self.fits(values.type):
            return values
        if isinstance(values, pa.ChunkedArray):
            chunks = values.chunks or [values.combine_chunks()]
            return pa.chunked_array([self.conformed(chunk, constants) for chunk in chunks])
        if not isinstance(self.type, str):
            return values.cast(self.type)
        if _family(values.type) != self.type:
            raise ValueError(f"{self.name} is a {self.type}, and the file holds {values.type}")
        nulls = values.is_null()
        if self.type == "struct":
            parts, inner = values.flatten(), _inner(values.type)
            if not can_find(self.children, inner):
                raise ValueError(f"the fields of {self.name} have no ids")
            arrays = [
                x.repeated(x.value_in(constants), len(values))
                if (at := x.position(inner)) is None
                else x.conformed(parts[at], constants)
                for x in self.children
            ]
            return pa.StructArray.from_arrays(arrays, [x.name for x in self.children], mask=nulls)
        offsets = pa.array(values.offsets.to_numpy(), pa.int32())  # a mask needs them unsliced
        held = values.values.flatten() if self.type == "map" else [values.values]
        arrays = [x.conformed(part, {}) for x, part in zip(self.children, held, strict=True)]
        build = pa.MapArray if self.type == "map" else pa.ListArray
        return build.from_arrays(offsets, *arrays, mask=nulls)

    def value_in(self, constants: Mapping[int | str, Any]) -> Any:
        """Its value in a file that does not hold it."""
        return self.default if self.id is None else constants.get(self.id, self.default)

    def repeated(self, value: Any, size: int) -> Any:
        if value is None:
            return pa.nulls(size, self.arrow_type())
        one = pa.array([value], getattr(self.type, "storage_type", self.arrow_type()))
        if types.is_string(one.type):  # so that it is hashed once
            return pa.DictionaryArray.from_arrays(np.zeros(size, np.int32), one)
        return pa.repeat(one[0], size).cast(self.arrow_type())

    def arrow_type(self) -> Any:
        if not isinstance(self.type, str):
            return pa.null() if self.type is None else self.type
        inner = [(x.name, x.arrow_type()) for x in self.children]
        if self.type == "struct":
            return pa.struct(inner)
        return (pa.map_ if self.type == "map" else pa.list_)(*(kind for _, kind in inner))


def can_find(fields: Sequence[Field], among: Sequence[Any]) -> bool:
    """Fields that are known by id alone would all seem to be absent from a file without ids."""
    return any(x.stored for x in fields) or any(_field_id(x) is not None for x in among)


def _field_id(field: Any) -> int | None:
    number = int((field.metadata or {}).get(b"PARQUET:field_id", -1))
    return number if number >= 0 else None


def _inner(kind: Any) -> list[Any]:
    if types.is_map(kind):
        return [kind.key_field, kind.item_field]
    return [kind.field(at) for at in range(kind.num_fields)]


_FAMILIES = {
    "text": (types.is_string, types.is_large_string, types.is_string_view),
    "bytes": (types.is_binary, types.is_large_binary, types.is_binary_view),
    "integer": (types.is_signed_integer,),
    "timestamp": (types.is_timestamp,),
    "struct": (types.is_struct,),
    "map": (types.is_map,),
    "list": (types.is_list, types.is_large_list),
}


def _family(kind: Any) -> str:
    return next((x for x, tests in _FAMILIES.items() if any(y(kind) for y in tests)), str(kind))
