"""A DuckDB file, read as a stream of Arrow batches."""

from collections.abc import Generator, Iterable, Iterator
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyarrow as pa

from tallymark.core.errors import InputError
from tallymark.core.optional import needing
from tallymark.readers.cells.column import Cells
from tallymark.readers.sources.databases.database import Batch, Column, Relation
from tallymark.readers.sources.databases.database_file import DatabaseFile
from tallymark.readers.sources.databases.duckdb_types import cells_of, exported_type

with needing("duckdb", "Reading a DuckDB file"):
    import duckdb

_SETTINGS = {
    "autoinstall_known_extensions": "false",
    "python_enable_replacements": "false",
    "arrow_large_buffer_size": "true",
    # Otherwise DuckDB keeps every block that it has read, up to most of the machine's memory.
    "memory_limit": "256MB",
    "threads": "2",
}
_ROWS_A_FETCH = 2048
_BYTES_A_BATCH = 4 << 20
_WAYS_OUT = {
    "Could not set lock": "Close the program that is writing to it, or read a copy",
    "different configuration": "This process has it open: close that connection, or pass a query "
    "on it, as in connection.sql(...)",
    "Out of Memory": "For a query that needs more, pass connection.sql(...) in Python",
    "Corrupt database": "The file is damaged: restore it from a backup",
    "Could not read": "The file may be cut short: copy it again",
}


@cache
def _spill_folder() -> TemporaryDirectory[str]:
    """One for the process, since connections to one file must have the same settings."""
    import atexit

    folder = TemporaryDirectory(prefix="tallymark-duckdb-")
    atexit.register(folder.cleanup)
    return folder


class DuckDB(DatabaseFile):
    def connect(self) -> None:
        path = Path(self.address.place).absolute()
        # DuckDB names its spill files alike for every database, so each has its own folder.
        spills = Path(_spill_folder().name, str(hash(path.resolve())))
        settings: dict[str, Any] = _SETTINGS | {"temp_directory": str(spills)}
        self._connection = duckdb.connect(path, read_only=True, config=settings)
        self._connection.execute("SET enable_progress_bar = false; SET TimeZone = 'UTC'")
        self._connection.execute("BEGIN TRANSACTION READ ONLY")

    def disconnect(self) -> None:
        self._connection.close()

    def cancel(self) -> None:
        self._connection.interrupt()

    def cause(self, error: Exception) -> str:
        if isinstance(error.__cause__, KeyboardInterrupt):  # DuckDB wraps it
            raise error.__cause__
        text = super().cause(error).partition("\n\nLINE ")[0]
        if way_out := next((_WAYS_OUT[x] for x in _WAYS_OUT if x in text), None):
            return f"{text.splitlines()[0].rstrip('.')}. {way_out}"
        return text

    def relations(self) -> list[Relation]:
        found = self._connection.execute(
            "SELECT table_schema, table_name FROM information_schema.tables "
            "WHERE table_catalog = current_database()"
        ).fetchall()
        return [Relation(schema, name, schema == "main") for schema, name in found]

    def _relation(self, asked: str) -> str:
        """A schema may have the name of its file, so a table's name starts with that."""
        relation = super()._relation(asked)
        ((catalog,),) = self._connection.execute("SELECT current_database()").fetchall()
        return f"{self.quote(catalog)}.{relation}" if asked and relation[0] != "(" else relation

    def describe(self, relation: str) -> list[Column]:
        result = self._connection.sql(self._one_query(f"SELECT * FROM {relation}"))
        return list(map(Column, result.columns, result.types))

    def selected(self, column: Column) -> str:
        name, exported = self.quote(column.name), exported_type(column.type)
        return name if exported is None else f"CAST({name} AS {exported})"

    def fetch(self, query: str, columns: list[Column]) -> Generator[Batch]:
        result = self._connection.sql(self._one_query(query))
        with result.to_arrow_reader(_ROWS_A_FETCH) as reader:
            for batch in _joined(reader):
                yield batch.num_rows, partial(_cells, batch, columns)

    def _one_query(self, sql: str) -> str:
        """DuckDB runs every statement that it is given, and COPY writes files even now."""
        if len(self._connection.extract_statements(sql)) != 1:
            raise InputError(f"{self.name}: this is more than one statement. Pass a single query.")
        return sql


def _joined(batches: Iterable[Any]) -> Iterator[Any]:
    """Rows may be long, so few are fetched at a time."""
    waiting, size = [], 0
    for batch in batches:
        waiting.append(batch)
        size += batch.get_total_buffer_size() + batch.num_rows
        if size >= _BYTES_A_BATCH:
            yield batch if len(waiting) == 1 else pa.concat_batches(waiting)
            waiting, size = [], 0
    if waiting:
        yield pa.concat_batches(waiting)


def _cells(batch: Any, columns: list[Column]) -> list[Cells]:
    parts = zip(columns, batch.schema, batch.columns, strict=True)
    return [cells_of(column.type, field, values) for column, field, values in parts]
