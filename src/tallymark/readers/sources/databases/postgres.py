"""PostgreSQL, through its ADBC driver, which streams a binary COPY as Arrow."""

import os
import re
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from urllib.parse import quote

import pyarrow as pa

from tallymark.core.optional import needing
from tallymark.readers.cells import shapes
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.postgres import (
    MONEY,
    is_built_in,
    postgres_cells,
    scale_of,
    type_name,
)
from tallymark.readers.cells.sql import decimal_cells, list_cells, objects
from tallymark.readers.limits import PIECE
from tallymark.readers.sources.databases.database import Batch, Column, Database, Relation

_BEGIN = (
    "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
    # A value must print in one way, and rows come in one order, whatever the user's settings.
    """SELECT pg_catalog.set_config(name, value, true) FROM (VALUES
        ('client_encoding', 'UTF8'), ('TimeZone', 'UTC'), ('DateStyle', 'ISO'),
        ('IntervalStyle', 'postgres'), ('extra_float_digits', '3'), ('bytea_output', 'hex'),
        ('synchronize_seqscans', 'off')
    ) AS wanted (name, value)""",
)
_RELATIONS = """
    SELECT n.nspname, c.relname, pg_catalog.pg_table_is_visible(c.oid)
    FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'v', 'm', 'p', 'f') AND c.relpersistence <> 't'
        AND n.nspname NOT IN ('pg_catalog', 'information_schema')
"""
_ARRAYS_OF_DOMAINS = """
    WITH RECURSIVE under (name, base) AS (
        SELECT a.typname, d.typbasetype
        FROM pg_catalog.pg_type d JOIN pg_catalog.pg_type a ON a.oid = d.typarray
        WHERE d.typtype = 'd'
        UNION ALL
        SELECT name, d.typbasetype FROM under JOIN pg_catalog.pg_type d ON d.oid = base
        WHERE d.typtype = 'd'
    )
    SELECT pg_catalog.substr(name, 2), t.typname
    FROM under JOIN pg_catalog.pg_type t ON t.oid = base WHERE t.typtype <> 'd'
"""
_CONNECT_SECONDS = 30
_CASTS: dict[str | None, tuple[str, ...]] = {"numeric": ("text",), "money": ("numeric", "text")}
"""The server prints a decimal faster than the driver does, and knows its currency's scale."""


@dataclass(frozen=True)
class _Type:
    name: str | None
    """That of a built-in type, or of an array's items. ``None`` for one that is read as text."""
    is_array: bool
    scale: int | None = None


class Postgres(Database):
    def connect(self) -> None:
        with needing("postgres", "reading PostgreSQL"):
            import adbc_driver_manager
            import adbc_driver_postgresql
        self._adbc = adbc_driver_manager
        opened: Future[tuple[Any, Any]] = Future()

        def open_connection() -> None:
            try:
                database = adbc_driver_postgresql.connect(self._uri())
                opened.set_result((database, self._adbc.AdbcConnection(database)))
            except BaseException as error:
                opened.set_exception(error)

        # Nothing can cancel an attempt to connect, so Ctrl-C leaves it behind on this thread.
        threading.Thread(target=open_connection, name="tallymark-connect", daemon=True).start()
        self._database, self._connection = opened.result()
        self._unfinished = False
        for statement in _BEGIN:
            self._run(statement)

    def _uri(self) -> str:
        """libpq takes whatever this leaves out from its variables and its files."""
        address = self.address
        user = address.user.replace("@", "%40")
        user += f":{quote(address.password, safe='')}" if address.password else ""
        place, _, given = address.place.partition("?")
        options = ["fallback_application_name=tallymark"]
        if not {"PGCONNECT_TIMEOUT", "PGSERVICE"} & os.environ.keys() and "service=" not in given:
            options.append(f"connect_timeout={_CONNECT_SECONDS}")
        options += filter(None, [given.replace("@", "%40")])  # the last of an option counts
        return f"postgresql://{user}{'@' * bool(user)}{place}?{'&'.join(options)}"

    def disconnect(self) -> None:
        with closing(self._database):
            self._connection.close()

    def cancel(self) -> None:
        self._connection.cancel()

    def cause(self, error: Exception) -> str:
        """The server's own words, without the driver's wrapping or the query that it echoes."""
        text = re.split(r"\nLINE \d+:|\s*Query was:|\. SQLSTATE:", super().cause(error))[0]
        if said := re.search(r"(?s)(?:ERROR|FATAL): +(.*)", text):
            return said[1]
        return re.sub(r"^[A-Z_]+: |\[libpq\] ", "", text)

    def _statement(self, sql: str) -> "closing[Any]":
        statement = self._adbc.AdbcStatement(self._connection)
        statement.set_options(**{"adbc.postgresql.batch_size_hint_bytes": str(PIECE)})
        statement.set_sql_query(sql)
        return closing(statement)

    def _run(self, sql: str) -> None:
        with self._statement(sql) as statement:
            statement.execute_update()

    def _stream(self, query: str) -> Generator[Any, None, None]:
        with self._statement(query) as statement:
            stream, _ = statement.execute_query()
            with pa.RecordBatchReader.from_stream(stream) as reader:
                yield from reader

    def _rows(self, query: str) -> list[Any]:
        return [tuple(row.values()) for batch in self._stream(query) for row in batch.to_pylist()]

    def relations(self) -> list[Relation]:
        return [Relation(*row) for row in self._rows(_RELATIONS)]

    def describe(self, relation: str) -> list[Column]:
        # This plans nothing, so a user who may read some of the columns can still ask for those.
        with self._statement(f"SELECT * FROM {relation}") as statement:
            fields = pa.schema(statement.execute_schema())
        has_arrays = any(pa.types.is_list(field.type) for field in fields)
        bases = dict(self._rows(_ARRAYS_OF_DOMAINS)) if has_arrays else {}
        self._run("SAVEPOINT described")
        return [Column(field.name, _type_of(field, bases)) for field in fields]

    def selected(self, column: Column) -> str:
        name, kind = self.quote(column.name), column.type
        if kind.is_array:
            # The driver flattens an array, so its dimensions come beside it. It also needs one that
            # starts at 1, as a slice does.
            sizes = f"CASE WHEN pg_catalog.array_ndims({name}) > 1 THEN array_dims({name}) END"
            casts = {None: ("text", "text[]"), "box": ("text[]",)}.get(kind.name)
            casts = casts or tuple(f"{x}[]" for x in _CASTS.get(kind.name, ()))
            return "::".join((f"{name}[:]", *casts)) + f", {sizes}"
        if kind.name is None:
            # A cast to text is not always what the server prints: it adds /32 to an address.
            return f"CASE WHEN pg_catalog.num_nulls({name}) = 0 THEN pg_catalog.concat({name}) END"
        return "::".join((name, *_CASTS.get(kind.name, ())))

    def batches(self, query: str, columns: list[Column]) -> Iterator[Batch]:
        if self._unfinished:  # a cancelled query fails the transaction, but leaves its snapshot
            self._run("ROLLBACK TO described")
        self._unfinished = True
        with closing(self._stream(query)) as stream:
            for batch in stream:
                if batch.num_rows:
                    yield batch.num_rows, partial(_cells, batch, columns)
        self._unfinished = False


def _type_of(field: Any, bases: dict[str, str]) -> _Type:
    name, is_array = type_name(field), pa.types.is_list(field.type)
    if name in ("int2vector", "oidvector"):  # the driver takes these for arrays
        return _Type(None, False)
    kind = field.type.value_type if is_array else field.type
    if is_array and not is_built_in(name, kind):
        name = bases.get(name, name)
    # Boxes have commas in them, and so an array of them is not printed as others are.
    is_known = is_built_in(name, kind) or (is_array and name == "box")
    return _Type(name if is_known else None, is_array, scale_of(field))


def _cells(batch: Any, columns: list[Column]) -> list[Cells]:
    arrived = zip(batch.schema, batch.columns, strict=True)
    found = []
    for column in columns:
        kind, (field, values) = column.type, next(arrived)
        items = values.flatten() if kind.is_array else values
        if kind.name in _CASTS:
            cells = decimal_cells(items, kind.scale)
            cells = replace(cells, shape=MONEY) if kind.name == "money" else cells
        else:
            cells = postgres_cells(field.with_type(items.type), items, kind.name or "text")
        found.append(
            _nested(list_cells(values, cells), next(arrived)[1]) if kind.is_array else cells
        )
    return found


def _nested(flat: Cells, dimensions: Any) -> Cells:
    """Arrays as deep as they were. Dimensions are spelt like ``[1:2][0:3]``."""
    if dimensions.null_count == len(dimensions):
        return flat
    arrays = []
    for items, spelt in zip(objects(flat), dimensions.to_pylist(), strict=True):
        for first, last in re.findall(r"(-?\d+):(-?\d+)", spelt or "")[:0:-1]:
            size = int(last) - int(first) + 1
            items = [items[at : at + size] for at in range(0, len(items), size)]
        arrays.append(items)
    return Cells(arrays, flat.kind, shape=flat.shape or shapes.of_arrow(flat.values))
