"""Arrow columns whose stored form is not their value: VARIANTs, intervals and periods."""

import json
import struct
from collections.abc import Callable
from itertools import islice
from typing import Any

from tallymark.core.keys import whole_column
from tallymark.core.names import key_at
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.spans import bounded_interval, calendar_interval, period
from tallymark.readers.cells.variant import is_variant, variant_key

PARQUET_INTERVAL = {b"ARROW:extension:name": b"parquet.interval"}
"""Marks a field of twelve bytes as Parquet's INTERVAL, which Arrow reads as plain bytes."""


def arrow_cells(field: Any, column: Any) -> Cells:
    """The cells of an Arrow column. Its field can say more about its type than it does itself."""
    return Cells.typed(decoded(field, column) if is_encoded(field) else column)


def is_encoded(field: Any) -> bool:
    """Whether this field, or one inside it, has values that must be decoded."""
    from pyarrow import types

    kind = getattr(field.type, "storage_type", field.type)
    if _extension(field)[0] in _DECODERS or types.is_interval(kind) or is_variant(kind):
        return True
    if types.is_dictionary(kind):
        return is_encoded(field.with_type(kind.value_type))
    holds_fields = types.is_nested(kind) and not types.is_union(kind)
    return holds_fields and any(is_encoded(kind.field(at)) for at in range(kind.num_fields))


def decoded(field: Any, column: Any) -> list[Any]:
    """Each cell as a Python key, for any Arrow array or chunked array."""
    import pyarrow as pa

    if isinstance(column, pa.ChunkedArray):
        return [cell for chunk in column.chunks for cell in decoded(field, chunk)]
    if not is_encoded(field):
        keys = whole_column(column, 0)
        return [key_at(keys, row) for row in range(len(keys))]
    if pa.types.is_dictionary(column.type):
        values = decoded(field.with_type(column.type.value_type), column.dictionary)
        return [None if code is None else values[code] for code in column.indices.to_pylist()]
    (name, settings), column = _extension(field), getattr(column, "storage", column)
    if decoder := _DECODERS.get(name):
        options = json.loads(settings or "{}")
        return [None if cell is None else decoder(cell, options) for cell in column.to_pylist()]
    if pa.types.is_interval(column.type):
        return [None if cell is None else calendar_interval(*cell) for cell in column.to_pylist()]
    if is_variant(column.type):
        return list(map(variant_key, column.to_pylist()))
    return _nested(column)


def _nested(column: Any) -> list[Any]:
    import pyarrow as pa

    kind, valid = column.type, column.is_valid().to_pylist()
    if pa.types.is_struct(kind):
        rows = zip(*map(decoded, kind, column.flatten()), strict=True)
        return [row if there else None for row, there in zip(rows, valid, strict=True)]
    if pa.types.is_map(kind):
        column = column.view(pa.list_(kind.field(0)))
    items = iter(decoded(kind.field(0), column.flatten()))
    lengths = column.value_lengths().to_pylist()
    return [None if size is None else tuple(islice(items, size)) for size in lengths]


def _extension(field: Any) -> tuple[str, bytes]:
    """Its extension type's name and settings, whether or not Arrow has that type registered."""
    if serialize := getattr(field.type, "__arrow_ext_serialize__", None):
        return field.type.extension_name, serialize()
    metadata = field.metadata or {}
    name = metadata.get(b"ARROW:extension:name", b"").decode(errors="replace")
    return name, metadata.get(b"ARROW:extension:metadata", b"")


def _parquet_interval(cell: bytes, _: object) -> Any:
    months, days, milliseconds = struct.unpack("<3I", cell)
    return calendar_interval(months, days, milliseconds * 10**6)


_DECODERS: dict[str, Callable[[Any, Any], Any]] = {
    "pandas.period": lambda cell, options: period(cell, options["freq"]),
    "pandas.interval": lambda cell, options: bounded_interval(
        cell["left"], cell["right"], options["closed"]
    ),
    "parquet.interval": _parquet_interval,
}
