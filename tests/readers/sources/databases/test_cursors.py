"""An executed cursor is a source that can be read once."""

import datetime as dt
import sqlite3
from contextlib import ExitStack, closing, contextmanager
from decimal import Decimal
from uuid import UUID

import duckdb
import pytest

import tallymark as tm
from support.mariadb import mariadb_server
from support.servers import NotInstalledError
from tallymark.core.errors import SourceError

pytestmark = pytest.mark.xdist_group("postgres")

QUERY = "SELECT 1 AS id, 'a' AS v UNION ALL SELECT 2, NULL UNION ALL SELECT 3, 'c'"
ROWS = {"id": [1, 2, 3], "v": ["a", None, "c"]}


@contextmanager
def cursor_of(driver, request):
    if driver in ("sqlite", "duckdb"):
        connection = (sqlite3 if driver == "sqlite" else duckdb).connect(":memory:")
    elif driver == "adbc":
        url = request.getfixturevalue("postgres").url()
        connection = pytest.importorskip("adbc_driver_postgresql.dbapi").connect(url)
    else:
        connection = request.getfixturevalue("postgres").connect()
        connection.autocommit = False
        if driver == "dicts":
            connection.row_factory = pytest.importorskip("psycopg.rows").dict_row
    with closing(connection), closing(connection.cursor(*["c"] * (driver == "named"))) as cursor:
        yield cursor


@pytest.fixture(params=["sqlite", "duckdb", "adbc", "psycopg", "dicts", "named"])
def cursor(request):
    with cursor_of(request.param, request) as cursor:
        yield cursor


def test_it_is_a_table_and_stays_open(cursor):
    for sides in (cursor, ROWS), (ROWS, cursor):
        cursor.execute(QUERY)
        assert tm.diff(*sides, key="id").same
    cursor.execute(QUERY)
    profile = tm.profile(cursor, columns=["v"])
    assert (profile.rows, list(profile.columns)) == (3, ["v"])


def test_one_that_is_used_up_or_not_executed_is_refused(cursor):
    with pytest.raises(tm.TallymarkError, match="Execute"):
        tm.profile(cursor)
    for use_up in tm.profile, lambda cursor: cursor.fetchall():
        cursor.execute(QUERY)
        use_up(cursor)
        with pytest.raises(tm.TallymarkError, match="Execute"):
            tm.profile(cursor)


def test_it_cannot_be_both_sides(cursor):
    cursor.execute(QUERY)
    with pytest.raises(tm.TallymarkError, match="Execute"):
        tm.diff(cursor, cursor)


@pytest.mark.parametrize("cursor", ["adbc", "psycopg", "named"], indirect=True)
def test_one_that_is_partly_fetched_is_refused(cursor):
    cursor.execute(QUERY)
    cursor.fetchone()
    with pytest.raises(tm.InputError, match="have been fetched"):
        tm.profile(cursor)


@pytest.mark.parametrize("cursor", ["psycopg"], indirect=True)
def test_one_that_knows_it_is_empty_is_an_empty_table(cursor):
    assert tm.profile(cursor.execute("SELECT 1 id WHERE false")).rows == 0


@pytest.mark.parametrize("cursor", ["adbc", "named"], indirect=True)
def test_a_late_fault_gives_no_answer(cursor):
    cursor.execute("SELECT 1 / (200000 - generate_series(1, 200000))")
    with pytest.raises(SourceError, match="division by zero"):
        tm.profile(cursor)


@pytest.mark.parametrize("cursor", ["duckdb"], indirect=True)
def test_duckdb_values_are_the_usual_keys(cursor):
    cursor.execute(
        f"""SELECT '{{"a": 1.0}}'::json a, '{UUID(int=5)}'::uuid b, 'infinity'::date c,
        '-infinity'::timestamptz d, 1.50 e"""
    )
    profile = tm.profile(cursor)
    keys = [profile[name].heavy.top(1)[0][0] for name in profile.columns]
    assert keys == [(("a", 1),), UUID(int=5), "infinity", "-infinity", Decimal("1.5")]


@pytest.mark.parametrize("cursor", ["duckdb"], indirect=True)
def test_what_duckdb_loses_is_noted(cursor, caplog):
    tm.profile(cursor.execute("SELECT 1::uhugeint a, '01:00:00+02'::timetz b, 1::hugeint c"))
    assert [note[:10] for note in caplog.messages] == ['column "a"', 'column "b"']


@pytest.mark.parametrize("cursor", ["sqlite"], indirect=True)
def test_sqlite_text_is_read_as_the_other_sides_type(cursor):
    days = {"day": [dt.date(2024, 1, 1)]}
    for sides in (cursor, days), (days, cursor):
        cursor.execute("SELECT '2024-01-01' day")
        assert tm.diff(*sides).same


def test_pymysql_values_equal_those_by_url():
    cursors = pytest.importorskip("pymysql.cursors")
    with ExitStack() as stack:
        try:
            server = stack.enter_context(mariadb_server())
        except NotInstalledError as error:
            pytest.skip(str(error))
        server.run(
            "CREATE TABLE t (a BIGINT UNSIGNED, b DECIMAL(9, 3), c BIT(1), d BIT(9), e FLOAT,"
            "f DATETIME(2), g TIME, h DATE, i BLOB, j ENUM('x'), k BOOLEAN)",
            f"INSERT INTO t VALUES ({2**64 - 1}, 1.5, 1, 300, 0.1, '2024-01-01 12:00:00.25',"
            "'-30:00:00', '0000-00-00', 'ab', 'x', TRUE), " + f"({', '.join(['NULL'] * 11)})",
        )
        connection = stack.enter_context(server.connect())
        for kind in cursors.Cursor, cursors.SSDictCursor:
            with connection.cursor(kind) as cursor:
                cursor.execute("SELECT * FROM t")
                assert tm.diff(cursor, server.url() + "#t").same
                with pytest.raises(tm.InputError, match="have been fetched"):
                    tm.profile(cursor)
