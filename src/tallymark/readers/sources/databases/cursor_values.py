"""How to read each column of a cursor, so that its keys are those that its address would give."""

import re
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any
from uuid import UUID

import numpy as np

from tallymark.readers.cells import kinds
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.documents import JSON, json_cells
from tallymark.readers.cells.postgres import note_losses
from tallymark.readers.formats.batches import column_cells
from tallymark.readers.notes import Notes, quoted
from tallymark.readers.sources.databases.duckdb_types import cells_of, exported_type
from tallymark.readers.sources.databases.stored import stored_cells

Reader = Callable[[Any], Cells]


def comes_from(cursor: Any, *packages: str) -> bool:
    return any(x.__module__.lstrip("_").startswith(packages) for x in type(cursor).__mro__)


def arrow_readers(cursor: Any, schema: Any, notes: Notes) -> list[Reader]:
    note_losses(schema, notes)
    if not comes_from(cursor, "duckdb"):
        return [partial(column_cells, field) for field in schema]
    types = [column[1] for column in cursor.description]
    return [_duckdb_reader(*x, notes) for x in zip(types, schema, strict=True)]


def _duckdb_reader(kind: Any, field: Any, notes: Notes) -> Reader:
    if exported_type(kind) is None or (kind.id == "uuid" and "string" in str(field.type)):
        return lambda column: cells_of(kind, field, column.combine_chunks())
    if kind.id not in ("hugeint", "uuid"):
        notes.say(
            f"column {quoted(field.name)}: DuckDB's cursor may not give {kind} by value; "
            "a table read by its file's name is spared"
        )
    return partial(column_cells, field)


def object_readers(cursor: Any) -> list[Reader]:
    """Drivers give the server's own number for each column's type."""
    if comes_from(cursor, "sqlite3"):
        return [stored_cells] * len(cursor.description)
    known: dict[int, Reader] = {}
    if comes_from(cursor, "psycopg"):
        known = _POSTGRES
    elif comes_from(cursor, "pymysql", "MySQLdb", "mysql.", "mariadb"):
        known = _MYSQL
    return [known.get(x[1], _plain) if known else _plain for x in cursor.description]


def _plain(values: list[Any]) -> Cells:
    classes = set(map(type, values)) - {type(None)}
    if classes <= {int, float, str, bytes, bool, Decimal}:
        return Cells.typed(values)
    return Cells.typed(list(map(_key, values)))


def _key(value: Any) -> Any:
    """A driver's own objects, such as addresses and ranges, are their text."""
    if isinstance(value, list):
        return list(map(_key, value))
    if isinstance(value, memoryview):
        return bytes(value)
    is_key = value is None or isinstance(value, dict | float) or kinds.of_objects([value])
    return value if is_key else str(value)


def _each(convert: Callable[[Any], Any], values: list[Any]) -> Cells:
    def converted(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(converted, value))
        return None if value is None else convert(value)

    return Cells.typed(list(map(converted, values)))


def _uuid(value: Any) -> UUID:
    return UUID(str(value))


def _money(text: str) -> Decimal | str:
    """In dollars, which is how the server prints it unless it has another locale."""
    is_plain = re.fullmatch(r"-?\$[\d,]+\.\d\d", text)
    return Decimal(re.sub("[$,]", "", text)) if is_plain else text


def _unpadded(text: Any) -> Any:
    return text.rstrip(" ") if isinstance(text, str) else text


def _range(value: Any) -> str:
    return str(value).replace(", ", ",").replace("(None,", "(,").replace(",None)", ",)")


_POSTGRES: dict[int, Reader] = {
    **dict.fromkeys((114, 3802), lambda values: replace(Cells.typed(values), shape=JSON)),
    **dict.fromkeys((700, 1021), partial(_each, np.float32)),
    **dict.fromkeys((790, 791), partial(_each, _money)),
    **dict.fromkeys((1042, 1014), partial(_each, _unpadded)),
    **dict.fromkeys((2950, 2951), partial(_each, _uuid)),
    **dict.fromkeys((3904, 3906, 3912, 3926), partial(_each, _range)),
}
"""By the number of a type and of its array. These drivers parse JSON themselves."""

_MYSQL: dict[int, Reader] = {
    4: partial(_each, np.float32),
    16: partial(_each, lambda bits: int.from_bytes(bits) if isinstance(bits, bytes) else bits),
    245: json_cells,
}
