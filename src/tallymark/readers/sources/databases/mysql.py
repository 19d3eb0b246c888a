"""MySQL and MariaDB, through PyMySQL's unbuffered cursor."""

import socket
from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from tallymark.core.optional import needing
from tallymark.readers.cells.column import Cells
from tallymark.readers.sources.databases.database import Batch, Column, Relation
from tallymark.readers.sources.databases.guarded import Guarded
from tallymark.readers.sources.databases.mysql_login import login
from tallymark.readers.sources.databases.row_batches import Row, row_batches

with needing("mysql", "Reading MySQL or MariaDB"):
    import pymysql

    from tallymark.readers.sources.databases.mysql_types import JSON, TEXT, UUID, type_of

_SESSION = (
    # A server's own settings could pad text, cut a result short, or hang up on a slow reader.
    "SET SESSION time_zone = '+00:00', sql_select_limit = 18446744073709551615, "
    "net_write_timeout = 3600, wait_timeout = 86400, sql_mode = TRIM(BOTH ',' FROM "
    "REPLACE(CONCAT(',', @@sql_mode, ','), ',PAD_CHAR_TO_FULL_LENGTH,', ','))",
    "SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY",
    "START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY",
)
_WHICH_SERVER = "SELECT @@hostname, @@port, @@server_id"
_TABLES = """
    SELECT table_schema, table_name, table_schema = DATABASE() FROM information_schema.tables
    WHERE table_schema = DATABASE()
       OR table_schema NOT IN ('information_schema', 'performance_schema', 'mysql', 'sys')
"""
_WITHOUT_SNAPSHOTS = """
    SELECT t.table_schema, t.table_name, t.engine
    FROM information_schema.tables t JOIN information_schema.engines e ON t.engine = e.engine
    WHERE e.transactions = 'NO' AND t.table_schema = %s AND t.table_name = %s
"""
_SECONDS_TO_CANCEL = 2


class MySQL(Guarded):
    quote_mark = "`"

    def connect(self) -> None:
        self._is_cancelled = False
        self._open = partial(_connection, login(self.address))
        self._connection = self._open()
        for statement in _SESSION:
            _rows(self._connection, statement)
        self._server = _rows(self._connection, _WHICH_SERVER)

    def disconnect(self) -> None:
        self._connection.close()

    def cancel(self) -> None:
        if self._is_cancelled:
            return
        self._is_cancelled = True
        with suppress(OSError, AttributeError):
            # This wakes the reader, even if the server no longer answers.
            socket.socket.shutdown(self._connection._sock, socket.SHUT_RDWR)  # noqa: SLF001
        limits = dict.fromkeys(("connect_timeout", "read_timeout"), _SECONDS_TO_CANCEL)
        with closing(self._open(**limits)) as other:
            # Behind a load balancer, the same number on another server is someone else's.
            if _rows(other, _WHICH_SERVER) == self._server:
                _rows(other, f"KILL {self._connection.thread_id():d}")

    def cause(self, error: Exception) -> str:
        if isinstance(error, pymysql.MySQLError) and len(error.args) == 2:
            return f"{error.args[1] or 'the connection is closed'} (error {error.args[0]})"
        return super().cause(error)

    def relations(self) -> list[Relation]:
        found = _rows(self._connection, _TABLES)
        self._known = [Relation(x.decode(), name.decode(), near == b"1") for x, name, near in found]
        return self._known

    def describe(self, relation: str) -> list[Column]:
        cursor = self._connection.cursor()
        cursor.execute(f"SELECT * FROM {relation} LIMIT 0")
        columns = [Column(x.name, type_of(x)) for x in cursor._result.fields]  # noqa: SLF001
        self._check_engine(relation)
        if "MariaDB" not in self._connection.get_server_info():
            return columns
        found = self._hidden_types(relation, [x.name for x in columns if x.type is TEXT])
        return [replace(x, type=found.get(x.name, x.type)) for x in columns]

    def _check_engine(self, relation: str) -> None:
        for table in self._known:
            if f"{self.quote(table.schema)}.{self.quote(table.name)}" == relation:
                for *_, engine in _rows(
                    self._connection, _WITHOUT_SNAPSHOTS, (table.schema, table.name)
                ):
                    note = f"{engine.decode()} has no snapshots, so writes during this run are seen"
                    self.notes.about(self.name, note)

    def _hidden_types(self, relation: str, names: list[str]) -> dict[str, Any]:
        """MariaDB describes JSON and UUIDs as text. Each shows in how it treats a default value."""
        if not names:
            return {}
        probes = ", ".join(
            f"JSON_ARRAY(COALESCE({x}, JSON_OBJECT())), COALESCE({x}, '{'0' * 32}')"
            for x in (f"probed.{self.quote(name)}" for name in names)
        )
        empty = f"(SELECT * FROM {relation} LIMIT 0) AS probed"
        query = f"SELECT {probes} FROM (SELECT 1) AS one LEFT JOIN {empty} ON TRUE"
        (row,) = _rows(self._connection, query)
        return {
            name: JSON if array == b"[{}]" else UUID if b"-" in (zeros or b"") else TEXT
            for name, array, zeros in zip(names, row[::2], row[1::2], strict=True)
        }

    def selected(self, column: Column) -> str:
        return str(column.type.sql.format(self.quote(column.name)))

    def fetch(self, query: str, columns: list[Column]) -> Generator[Batch]:
        cursor = self._connection.cursor(pymysql.cursors.SSCursor)
        try:
            cursor.execute(query)
            for rows in row_batches(cursor.fetchmany):
                yield len(rows), partial(_cells, rows, columns)
        except BaseException:
            # Left to itself, PyMySQL would read the rest of the rows.
            self.interrupt()
            if result := self._connection._result:  # noqa: SLF001
                result.unbuffered_active = False
            cursor.connection = None
            raise
        if cursor.warning_count:
            for *_, warning in _rows(self._connection, "SHOW WARNINGS LIMIT 1"):
                self.notes.about(self.name, f"the server warns: {warning.decode(errors='replace')}")


def _connection(keywords: dict[str, Any], **limits: Any) -> Any:
    """It gives each cell as the bytes that the server sent, for Arrow to read."""
    return pymysql.connect(
        charset="utf8mb4",
        use_unicode=False,
        conv=dict(pymysql.converters.encoders.items()),
        program_name="tallymark",
        **keywords | limits,
    )


def _rows(connection: Any, sql: str, values: tuple[str, ...] | None = None) -> list[Row]:
    with connection.cursor() as cursor:
        cursor.execute(sql, values)
        return list(cursor.fetchall())


def _cells(rows: list[Row], columns: list[Column]) -> list[Cells]:
    return [x.type.cells(sent) for x, sent in zip(columns, zip(*rows, strict=True), strict=True)]
