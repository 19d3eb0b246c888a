"""`profile` of a table in SQLite, DuckDB and MariaDB, as whole processes."""

import os
import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import duckdb

from benchmarks.measure import TALLYMARK, Result, process

sys.path.append(str(Path(__file__).resolve().parents[2] / "tests"))

ROWS = int(os.environ.get("TALLYMARK_DATABASE_ROWS", 3_000_000))
TABLES = {"small": ROWS // 10, "large": ROWS}
CREATE = "CREATE TABLE {} (id BIGINT, name TEXT, country TEXT, amount DOUBLE, moment DATETIME)"
DRAIN = "while cursor.fetchmany(10000): pass"


def results(name: str, place: object, bare_read: str) -> Iterator[Result]:
    small, large = (process(TALLYMARK, "profile", f"{place}#{x}", repeats=2) for x in TABLES)
    bare, _ = process(sys.executable, "-c", bare_read, repeats=2)
    yield Result(f"`profile` of {name}", large[0], "The driver's bare read", bare, "s", 1 / 1.3)
    yield Result(f"{name}: peak memory", large[1], "A tenth of the rows", small[1], "MB", 1 / 1.2)


def in_sqlite(path: Path) -> Iterator[Result]:
    with closing(sqlite3.connect(path)) as connection:
        for table, rows in TABLES.items():
            connection.executescript(f"""{CREATE.format(table)};
                WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {rows})
                INSERT INTO {table} SELECT i, 'user ' || (i * 7919 % 1000003), 'land ' || (i % 200),
                    i % 50000 / 100.0, datetime(1700000000 + i, 'unixepoch') FROM n""")
    start = (
        f"import sqlite3; cursor = sqlite3.connect({str(path)!r}).execute('SELECT * FROM large')"
    )
    yield from results("SQLite", path, f"{start}\n{DRAIN}")


def in_duckdb(path: Path) -> Iterator[Result]:
    with duckdb.connect(path) as connection:
        for table, rows in TABLES.items():
            connection.execute(f"""{CREATE.format(table)};
                INSERT INTO {table} SELECT i, 'user ' || (i * 7919 % 1000003), 'land ' || (i % 200),
                    i % 50000 / 100, epoch_ms(1000 * (1700000000 + i)) FROM range({rows}) n(i)""")
    start = f"import duckdb; connection = duckdb.connect({str(path)!r}, read_only=True)"
    read = "for _ in connection.sql('FROM large').to_arrow_reader(65536): pass"
    yield from results("DuckDB", path, f"{start}\n{read}")


def in_mariadb() -> Iterator[Result]:
    from support.mariadb import mariadb_server

    with mariadb_server() as server:
        for table, rows in TABLES.items():
            server.run(
                CREATE.format(table),
                f"""INSERT INTO {table} SELECT seq, CONCAT('user ', seq * 7919 % 1000003),
                    CONCAT('land ', seq % 200), seq % 50000 / 100, FROM_UNIXTIME(1700000000 + seq)
                    FROM seq_1_to_{rows}""",
            )
        place = f"host='127.0.0.1', port={server.port}, user='root', database='shop'"
        start = (
            f"import pymysql; connection = pymysql.connect({place})\n"
            "cursor = connection.cursor(pymysql.cursors.SSCursor)\n"
            "cursor.execute('SELECT * FROM large')"
        )
        yield from results("MariaDB", server.url(), f"{start}\n{DRAIN}")


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        yield from in_sqlite(Path(folder, "lite.db"))
        yield from in_duckdb(Path(folder, "duck.db"))
    yield from in_mariadb()
