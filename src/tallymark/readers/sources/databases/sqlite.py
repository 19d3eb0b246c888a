"""SQLite, whose cells each have a type of their own."""

import datetime as dt
import re
import sqlite3
from collections.abc import Callable, Generator
from functools import partial
from pathlib import Path
from typing import Any
from uuid import UUID

import pyarrow as pa

from tallymark import _native
from tallymark.readers.cells.column import Cells
from tallymark.readers.sources.databases.database import Batch, Column, Relation
from tallymark.readers.sources.databases.database_file import DatabaseFile
from tallymark.readers.sources.databases.row_batches import Row, row_batches
from tallymark.readers.sources.databases.stored import each_text, iso_times, stored_cells
from tallymark.readers.sources.databases.values import json_cells

_SECONDS_FOR_A_LOCK = 5.0
_QUOTED = re.compile(
    r"""'[^']*'|`[^`]*`|\[[^\]]*\]|--[^\n]*|/\*.*?\*/|"((?:[^"]|"")*)\"""", re.DOTALL
)
_WAYS_OUT = {
    "SQLITE_BUSY": "Wait until its writer is done, or put the file in WAL mode",
    "SQLITE_CORRUPT": "The file is damaged: restore it, or try .recover in the sqlite3 shell",
    "SQLITE_NOTADB": "The file is damaged: restore it from a backup",
    "SQLITE_READONLY": "SQLite must write beside this file: copy it, with any -wal or -journal "
    "file, to a folder where you may",
}
_ARROW_TYPES: dict[object, Any] = {
    int: pa.int64(),
    float: pa.float64(),
    bytes: pa.large_binary(),
    bytearray: pa.large_string(),
}


class SQLite(DatabaseFile):
    typed = False
    # A name in double quotes that SQLite does not know is taken for a string. One in these is not.
    quote_mark = "`"

    def connect(self) -> None:
        uri = f"{Path(self.address.place).absolute().as_uri()}?mode=ro"
        self._connection = sqlite3.connect(
            uri, _SECONDS_FOR_A_LOCK, uri=True, isolation_level=None, check_same_thread=False
        )
        # So text is not decoded, and is still told from a blob, which comes as bytes.
        self._connection.text_factory = bytearray
        self._run("BEGIN")

    def disconnect(self) -> None:
        self._connection.close()

    def cancel(self) -> None:
        self._connection.interrupt()

    def cause(self, error: Exception) -> str:
        code = "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])
        return ". ".join(filter(None, (super().cause(error), _WAYS_OUT.get(code))))

    def relations(self) -> list[Relation]:
        query = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view')"
        names = [name.decode() for (name,) in self._run(query)]
        return [Relation("main", name) for name in names if not name.startswith("sqlite_")]

    def describe(self, relation: str) -> list[Column]:
        # Python does not tell a query's declared types, but a view has them. This one is private.
        self._run(f"CREATE TEMP VIEW `tallymark columns` AS SELECT * FROM {relation}")
        found = self._run("PRAGMA temp.table_info(`tallymark columns`)").fetchall()
        return [
            Column(name.decode(), re.split(r"\W", declared.decode().upper())[0])
            for _, name, declared, *_ in found
        ]

    def fetch(self, query: str, columns: list[Column]) -> Generator[Batch]:
        for rows in row_batches(self._run(query).fetchmany):
            yield len(rows), partial(_all_cells, rows, columns)

    def _run(self, sql: str) -> sqlite3.Cursor:
        """A mistyped name in a query or a filter is an error too."""

        def strict(found: re.Match[str]) -> str:
            return found[0] if found[1] is None else self.quote(found[1].replace('""', '"'))

        return self._connection.execute(_QUOTED.sub(strict, sql))


def _time_of_day(text: str) -> dt.time:
    if not re.fullmatch(r"\d\d:\d\d(:\d\d(\.\d{1,6}0*)?)?(Z|[-+][\d:]+)?", text):
        raise ValueError
    return dt.time.fromisoformat(text)


def _truth(text: str) -> int:
    return {"true": 1, "t": 1, "false": 0, "f": 0}[text.lower()]


_DECLARED: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("DATE", "DATETIME", "TIMESTAMP", "TIMESTAMPTZ"), iso_times),
    **dict.fromkeys(("BOOL", "BOOLEAN"), partial(each_text, _truth)),
    "TIME": partial(each_text, _time_of_day),
    "UUID": partial(each_text, UUID),
}
"""How text is read, by the first word of its column's declared type."""


def _all_cells(rows: list[Row], columns: list[Column]) -> list[Cells]:
    return [_cells(rows, at, column) for at, column in enumerate(columns)]


def _cells(rows: list[Row], at: int, column: Column) -> Cells:
    if column.type == "JSON":
        cells = [row[at] for row in rows]
        return json_cells([bytes(x) if type(x) is bytearray else x for x in cells])
    if packed := _native.packed_column(rows, at):
        kind, *buffers = packed
        used = buffers[: _ARROW_TYPES[kind].num_buffers]
        values = pa.Array.from_buffers(_ARROW_TYPES[kind], len(rows), list(map(pa.py_buffer, used)))
        has_text = kind is bytearray
    else:
        cells = [row[at] for row in rows]
        values = [x.decode(errors="surrogateescape") if type(x) is bytearray else x for x in cells]
        has_text = bytearray in map(type, cells)
    if has_text and (read := _DECLARED.get(column.type)):
        return stored_cells(read(values), values)
    return stored_cells(values)
