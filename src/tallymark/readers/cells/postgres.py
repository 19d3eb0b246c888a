"""PostgreSQL's values as cells, from the Arrow columns in which its ADBC driver gives them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tallymark.readers.cells import sql
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.decoding import arrow_cells
from tallymark.readers.cells.documents import json_cells
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.cells.shapes import Shape
from tallymark.readers.notes import Notes, quoted

_EPOCH_DAYS = 10_957
"""From 1970 to 2000, where the server counts from. The driver adds this, and lets it wrap."""
_DAY = 86_400 * 10**6
MONEY = Shape(Kind.DECIMAL, detail="money")


def stored(kind: Any) -> Any:
    return getattr(kind, "storage_type", kind)


def type_name(field: Any) -> str:
    """Of the column, or of its items if it is an array. The driver puts it in the metadata."""
    name: str = (field.metadata or {}).get(b"POSTGRESQL:type", b"").decode()
    return name.removeprefix("_") if pa.types.is_list(field.type) else name


def is_built_in(name: str, kind: Any) -> bool:
    """Whether this type is read as it comes. A user's own type may have the name of one."""
    return name in _TYPES and str(stored(kind)).startswith(_TYPES[name][0])


def note_losses(schema: Any, notes: Notes) -> None:
    """Say what the driver has lost, where the query was not written to prevent that."""
    for field in filter(type_name, schema):
        name, is_array = type_name(field), pa.types.is_list(field.type)
        kind = field.type.value_type if is_array else field.type
        is_known = is_built_in(name, kind) or pa.types.is_string(kind)
        losses = {
            "flattens any array of several dimensions": is_array,
            "gives money without its scale, so it was read as hundredths": name == "money",
            f"does not give {name} as the server prints it": not is_known,
        }
        for loss in filter(losses.get, losses):
            notes.say(f"column {quoted(field.name)}: ADBC {loss}; a table read by URL is spared")


def postgres_cells(field: Any, column: Any, name: str | None = None) -> Cells:
    name = type_name(field) if name is None else name
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if pa.types.is_list(column.type):
        items = column.flatten()
        return sql.list_cells(column, postgres_cells(field.with_type(items.type), items, name))
    if not is_built_in(name, column.type) or not (read := _TYPES[name][1]):
        return arrow_cells(field, column)
    column = getattr(column, "storage", column)
    return sql.decimal_cells(column, scale_of(field)) if name == "numeric" else read(column)


def scale_of(field: Any) -> int | None:
    """Of a numeric column that declares one. It is stored as eleven bits, with a sign."""
    modifier = int((field.metadata or {}).get(b"POSTGRESQL:typmod", -1)) - 4
    return None if modifier < 0 else 0 if modifier & 0x400 else modifier & 0x3FF


def _instants(column: Any) -> Cells:
    is_date = pa.types.is_date(column.type)
    bits, shift = (32, _EPOCH_DAYS) if is_date else (64, _EPOCH_DAYS * _DAY)
    low = shift - 2 ** (bits - 1)
    cells = sql.instant_cells(column, (low, low - 1))
    if is_date or (pc.min(column.view(pa.int64())).as_py() or 0) >= low - 1:
        return cells
    # The server's last thirty years, up to 294276, are beyond 64 bits of microseconds.
    keys = sql.objects(cells)
    for row, tick in enumerate(column.view(pa.int64()).to_pylist()):
        if tick is not None and tick < low - 1:
            seconds, rest = divmod(tick + 2**64, 10**6)
            whole = np.datetime64(seconds, "s")
            keys[row] = f"{whole}.{rest:06}" if rest else whole
    return replace(cells, values=keys)


def _zoned_times(column: Any) -> Cells:
    """The server sends microseconds, and then the zone in seconds west of Greenwich."""
    raw = column.fill_null(bytes(12)).cast(pa.binary(12))
    parts = np.frombuffer(raw.buffers()[1] or b"", ">i8,>i4", len(raw), 12 * raw.offset)
    ticks = (parts["f0"] + parts["f1"].astype(np.int64) * 10**6) % _DAY
    missing = column.is_null().to_numpy(zero_copy_only=False)
    return Cells.typed(pa.array(ticks, pa.time64("us"), mask=missing))


def _unpadded(column: Any) -> Cells:
    cells = Cells.typed(pc.ascii_rtrim(column, " "))
    return replace(cells, shape=Shape(cells.kind, detail="padded"))


def _cents(column: Any) -> Cells:
    amounts = column.cast(pa.decimal128(38, 0)).view(pa.decimal128(38, 2))
    return replace(Cells.typed(amounts), shape=MONEY)


_TYPES: dict[str, tuple[str, Callable[[Any], Cells] | None]] = {
    "bool": ("bool", None),
    **dict.fromkeys(("int2", "int4", "int8"), ("int", None)),
    "oid": ("int32", lambda column: Cells.typed(column.view(pa.uint32()))),
    "float4": ("float", None),
    "float8": ("double", None),
    "numeric": ("string", sql.decimal_cells),
    "money": ("int64", _cents),
    **dict.fromkeys(("text", "varchar", "name"), ("string", None)),
    "bpchar": ("string", _unpadded),
    "bytea": ("binary", None),
    "uuid": ("fixed_size_binary", None),
    **dict.fromkeys(("json", "jsonb"), ("string", json_cells)),
    "date": ("date32", _instants),
    **dict.fromkeys(("timestamp", "timestamptz"), ("timestamp", _instants)),
    "time": ("time64", None),
    "timetz": ("binary", _zoned_times),
    "interval": ("month_day_nano", sql.interval_cells),
}
"""For each type, how Arrow's name for it starts, and how it is read if not as it is."""
