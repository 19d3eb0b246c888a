"""DuckDB's types. Its Arrow export wraps some and cuts others, so those are selected as text."""

import datetime as dt
from collections.abc import Callable
from typing import Any

import pyarrow as pa

from tallymark.readers.cells import shapes
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.decoding import arrow_cells
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.cells.shapes import Origin, Shape
from tallymark.readers.sources.databases.stored import each_text, uuid_array
from tallymark.readers.sources.databases.values import (
    decimal_cells,
    instant_cells,
    interval_cells,
    json_cells,
    list_cells,
    objects,
)

_FROM_TEXT: dict[str, Callable[[Any], Cells]] = {
    **dict.fromkeys(("hugeint", "uhugeint", "bignum"), decimal_cells),
    **dict.fromkeys(("bit", "geometry"), Cells.typed),
    "uuid": lambda texts: Cells.typed(uuid_array(texts)),
    "time with time zone": lambda texts: Cells.typed(each_text(dt.time.fromisoformat, texts)),
}


def _parts(kind: Any) -> list[tuple[str, Any]]:
    """The types inside a type, with their names."""
    if kind.id in ("list", "array"):
        return list(kind.children[:1])
    return (
        list(kind.children[kind.id == "union" :]) if kind.id in ("struct", "map", "union") else []
    )


def exported_type(kind: Any) -> str | None:
    """The type to cast to, or ``None`` if this one reaches Arrow whole."""
    if kind.id in _FROM_TEXT:
        return "VARCHAR"
    parts = _parts(kind)
    if kind.id != "array" and not any(exported_type(part) for _, part in parts):
        return None
    inner = [exported_type(part) or str(part) for _, part in parts]
    if kind.id in ("list", "array"):
        return f"{inner[0]}[]"
    if kind.id != "map":
        names = (name.replace('"', '""') for name, _ in parts)
        inner = [f'"{name}" {part}' for name, part in zip(names, inner, strict=True)]
    return f"{kind.id}({', '.join(inner)})"


def cells_of(kind: Any, field: Any, values: Any) -> Cells:
    """From a column of this DuckDB type, as it was selected."""
    if read := _FROM_TEXT.get(kind.id):
        return read(values)
    if str(kind) == "JSON":
        return json_cells(values)
    if pa.types.is_date(values.type) or pa.types.is_timestamp(values.type):
        return instant_cells(values)
    if pa.types.is_interval(values.type):
        return interval_cells(values)
    if kind.id in ("list", "array"):
        items = cells_of(_parts(kind)[0][1], values.type.value_field, values.flatten())
        return list_cells(values, items)
    if kind.id == "map":
        entries = values.view(pa.list_(values.type.field(0)))
        return list_cells(entries, _struct_cells(kind, entries.flatten()))
    if kind.id == "union":
        return _union_cells(kind, values)
    return _struct_cells(kind, values) if kind.id == "struct" else arrow_cells(field, values)


def _members(kind: Any, values: Any, arrays: list[Any]) -> list[Cells]:
    return list(map(cells_of, (part for _, part in _parts(kind)), values.type, arrays))


def _struct_cells(kind: Any, values: Any) -> Cells:
    members, names = _members(kind, values, values.flatten()), [x.name for x in values.type]
    if all(isinstance(x.values, pa.Array) for x in members):
        arrays = [x.values for x in members]
        return Cells.typed(pa.StructArray.from_arrays(arrays, names, mask=values.is_null()))
    rows = zip(values.is_valid().to_pylist(), *map(objects, members), strict=True)
    cells = Cells.typed([row if is_there else None for is_there, *row in rows])
    fields = {name: _shape(x) for name, x in zip(names, members, strict=True)}
    return Cells(cells.values, cells.kind, shape=Shape(Kind.NESTED, fields=fields))


def _shape(cells: Cells) -> Shape:
    if isinstance(cells.values, list):
        return cells.shape or shapes.of_objects(cells.values, Origin.ARROW)
    return shapes.of_arrow(cells.values)


def _union_cells(kind: Any, values: Any) -> Cells:
    arrays = [values.field(at) for at in range(values.type.num_fields)]
    members = list(map(objects, _members(kind, values, arrays)))
    codes = values.type_codes.to_pylist()
    return Cells.typed([members[code][row] for row, code in enumerate(codes)])
