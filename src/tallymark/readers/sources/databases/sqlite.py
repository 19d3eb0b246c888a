"""SQLite, whose cells each have a type of their own."""

import sqlite3
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from tallymark.readers.cells.column import Cells
from tallymark.readers.sources.databases.database import Batch, Column, Database, Relation

_CELLS_A_BATCH = 1 << 17


class SQLite(Database):
    def connect(self) -> None:
        uri = f"{Path(self.address.place).absolute().as_uri()}?mode=ro"
        self._connection = sqlite3.connect(
            uri, uri=True, isolation_level=None, check_same_thread=False
        )
        self._connection.execute("BEGIN")

    def disconnect(self) -> None:
        self._connection.close()

    def cancel(self) -> None:
        self._connection.interrupt()

    def relations(self) -> list[Relation]:
        query = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view')"
        names = [name for (name,) in self._connection.execute(query)]
        return [Relation("main", name) for name in names if not name.startswith("sqlite_")]

    def describe(self, relation: str) -> list[Column]:
        cursor = self._connection.execute(f"SELECT * FROM {relation} LIMIT 0")
        return [Column(field[0]) for field in cursor.description]

    def batches(self, query: str, columns: list[Column]) -> Iterator[Batch]:
        cursor = self._connection.execute(query)
        while rows := cursor.fetchmany(max(_CELLS_A_BATCH // len(columns), 1)):
            yield len(rows), partial(_cells, rows)


def _cells(rows: list[tuple[Any, ...]]) -> list[Cells]:
    return [Cells.typed(list(column)) for column in zip(*rows, strict=True)]
