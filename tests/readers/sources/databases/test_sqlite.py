"""SQLite: its loose types, its locks and its quoting."""

import datetime as dt
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from decimal import Decimal
from threading import Event
from uuid import UUID

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tallymark as tm
from support.databases import (
    HOSTILE_COLUMNS,
    HOSTILE_TABLE,
    assert_same,
    between_passes,
    interrupted,
    keys,
    refused,
)
from tallymark.core.addresses import Address
from tallymark.readers.notes import Notes
from tallymark.readers.sources.databases import row_batches, sqlite

NOON = dt.datetime(2024, 3, 1, 12, 0, 0, 250_000)
ID = UUID(int=2**127 + 255)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(script, path="shop.db"):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


@pytest.fixture
def orders():
    run("""
        CREATE TABLE orders (id INTEGER PRIMARY KEY, city TEXT, day DATE);
        INSERT INTO orders VALUES (1, 'Oslo', '2024-03-01'), (2, 'Lima', NULL), (3, '5%', NULL);
        CREATE VIEW early AS SELECT * FROM orders WHERE id < 3;
        CREATE TABLE copy AS SELECT * FROM early;
    """)


def test_tables_views_queries_and_filters(orders):
    assert tm.profile("shop.db#orders").rows == 3
    assert tm.profile("shop.db#orders", where="city LIKE '%\\%' ESCAPE '\\'").rows == 1
    assert_same("shop.db#early", "shop.db#select * from orders where id < 3;")
    assert keys("shop.db#select day as d from early", "d") == {dt.date(2024, 3, 1): 1}


def test_just_the_columns_asked_for_are_selected(command):
    run("CREATE VIEW v AS SELECT 1 AS fine, json(x) AS bad FROM (SELECT '{' AS x)")
    assert keys("shop.db#v", "fine") == {1: 1}
    refused(command("profile", "shop.db#v"), "malformed JSON")


def test_hostile_names():
    frame = pd.DataFrame({name: [at] for at, name in enumerate(HOSTILE_COLUMNS)})
    with closing(sqlite3.connect("what? 100%.db")) as connection:
        frame.to_sql(HOSTILE_TABLE, connection, index=False)
    assert_same(f"what? 100%.db#{HOSTILE_TABLE}", frame)
    assert tm.profile("what? 100%.db", where='"x""y" = 0 AND \'"\' = char(34)').rows == 1


def test_an_unknown_name_in_double_quotes_is_no_string(orders, command):
    refused(command("profile", "shop.db#orders", "--where", "\"town\" != 'x'"), "no such column")
    refused(command("profile", 'shop.db#select "town" from orders'), "no such column: town")
    refused(command("profile", "shop.db#order"), 'Choose from "orders"')


WRITTEN = {
    "whole": [1, None, -(2**40)],
    "real": [0.1, float("inf"), None],
    "truth": [True, False, True],
    "maybe": pd.array([True, None, False]),
    "text": ["é", "", None],
    "digits": ["007", "7", "7.0"],
    "moment": [NOON, None, dt.datetime(1960, 1, 1)],
    "midnight": pd.to_datetime(["2024-03-01", None, "1999-12-31"]),
    "zoned": pd.DatetimeIndex([NOON, None, NOON]).tz_localize("Asia/Kolkata"),
    "day": [NOON.date(), None, dt.date(1, 1, 1)],
    "clock": [NOON.time(), dt.time(0), None],
    "category": pd.Categorical(["a", None, "b"]),
    "blob": [b"\xff\0", b"\\x41", None],
    "nothing": [None] * 3,
}


@pytest.mark.filterwarnings("ignore:The default date.* adapter")
def test_a_frame_equals_its_own_copies():
    frame = pd.DataFrame(WRITTEN)
    with closing(sqlite3.connect("shop.db")) as connection:
        frame.to_sql("t", connection, index=False)
        # An export that takes no notice of declared types has its times as text.
        pd.read_sql("SELECT * FROM t", connection).to_parquet("plain.parquet")
    frame.to_parquet("t.parquet")
    frame.to_csv("t.csv", index=False)
    for copy in "t.parquet", "t.csv", "plain.parquet", frame:
        assert_same("shop.db", copy)
    tm.profile("t.parquet").save("t.tally")
    assert tm.diff("shop.db", "t.tally").same
    run("UPDATE t SET moment = '2024-03-01 12:00:00.250001' WHERE whole = 1")
    for copy in "t.parquet", "t.csv", "plain.parquet":
        assert tm.diff("shop.db", copy).rows.added.value == 1


@pytest.mark.parametrize("unit", ["s", "us", "ns"])
def test_durations_that_pandas_wrote(unit):
    frame = pd.DataFrame({"took": pd.to_timedelta(["-90s", None, "2 days"]).as_unit(unit)})
    with closing(sqlite3.connect("shop.db")) as connection, pytest.warns(UserWarning):
        frame.to_sql("t", connection, index=False)
    frame.to_parquet("t.parquet")
    assert_same("shop.db", "t.parquet")


@pytest.mark.parametrize(
    ("declared", "stored", "value"),
    [
        ("TEXT", "'2024-03-01 12:00:00.25'", NOON),
        ("DATETIME", "'2024-03-01T14:00:00.250+02:00'", NOON),
        (
            "DATETIME",
            "'2024-03-01 12:00:00.000000001'",
            pd.Timestamp("2024-03-01 12:00:00.000000001"),
        ),
        ("DATETIME", "1709294400", NOON.replace(microsecond=0)),
        ("INTEGER", "1709294400250", NOON),
        ("REAL", "julianday('2024-03-01 12:00:00.25')", NOON),
        ("DATE", "julianday('2024-03-01 12:00')", NOON.replace(microsecond=0)),
        ("TEXT", "'12:00:00.25'", NOON.time()),
        ("DECIMAL(10, 2)", "19.90", Decimal("19.900")),
        ("TEXT", "'12345678901234567890.10'", Decimal("12345678901234567890.1")),
        ("BOOLEAN", "'t'", True),
        ("TEXT", "'FALSE'", False),
        ("INTEGER", "1", True),
        ("UUID", f"'{ID}'", ID),
        ("TEXT", f"'{ID.hex}'", ID),
        ("BLOB", f"x'{ID.hex}'", ID),
        ("TEXT", "'[1, 2]'", [1, 2]),
        ("JSON", """'{"b": 1, "a": [2]}'""", '{"a":[2],"b":1}'),
    ],
)
def test_values_held_as_text_or_numbers(declared, stored, value):
    run(f"CREATE TABLE t (x {declared}); INSERT INTO t VALUES ({stored}), (NULL)")
    column = pa.array(pd.Series([value, None]) if type(value) is pd.Timestamp else [value, None])
    pq.write_table(pa.table({"x": column}), "t.parquet")
    assert_same("shop.db", "t.parquet")


@pytest.mark.parametrize("batch", [1, 1 << 20])
def test_a_mixed_column_keeps_each_type(batch, monkeypatch, tmp_path):
    monkeypatch.setattr(row_batches, "_BYTES_A_BATCH", batch)
    run("""
        CREATE TABLE t (x, day DATE);
        INSERT INTO t VALUES (NULL, '2024-03-01'), (1, 'soon'), ('1', 7), (2.0, '2024-02-30'),
            (9007199254740993, NULL);
        CREATE TABLE texts AS SELECT CAST(x AS TEXT) AS x, day FROM t;
    """)
    assert keys("shop.db#t", "x") == {1: 1, "1": 1, 2: 1, 2**53 + 1: 1}
    assert set(keys("shop.db#t", "day")) == {dt.date(2024, 3, 1), "soon", 7, "2024-02-30"}
    (tmp_path / "t.csv").write_text(
        "x,day\n,2024-03-01\n1,soon\n1,7\n2.0,2024-02-30\n9007199254740993,\n"
    )
    pd.read_csv("t.csv", dtype=str).to_parquet("t.parquet")
    assert_same("shop.db#t", "t.csv")
    assert_same("shop.db#t", "t.parquet")
    assert tm.diff("shop.db#t", "shop.db#texts", columns=["x"]).rows.added.value == 3


@pytest.mark.parametrize("declared", ["TEXT", "DATE", "JSON", "UUID"])
def test_text_that_is_not_utf8(declared):
    run(f"""
        CREATE TABLE t (x {declared});
        INSERT INTO t VALUES (CAST(x'e9' AS TEXT)), (CAST(x'e8' AS TEXT)), ('é'), ('a' || char(0));
    """)
    assert set(keys("shop.db", "x")) == {b"\xe9", b"\xe8", "é", "a\0"}


def test_a_utf16_file():
    run("PRAGMA encoding = 'UTF-16le'; CREATE TABLE é (ü); INSERT INTO é VALUES ('😀')")
    assert keys("shop.db#é", "ü") == {"😀": 1}


@pytest.mark.parametrize(("mode", "writes"), [("WAL", True), ("DELETE", False)])
def test_all_passes_see_one_snapshot(orders, monkeypatch, mode, writes):
    run(f"PRAGMA journal_mode = {mode}")
    script = (
        "import sqlite3; sqlite3.connect('shop.db', 0).executescript("
        "'DELETE FROM orders WHERE id = 3; PRAGMA wal_checkpoint(TRUNCATE)')"
    )

    def write():
        return subprocess.run([sys.executable, "-c", script], capture_output=True).stderr

    errors = between_passes(monkeypatch, write)
    changes = tm.diff("shop.db#orders", "shop.db#early", key="id", list=True)
    assert changes.listed.removed == [{"id": 3, "city": "5%", "day": None}]
    assert errors == [b""] if writes else b"database is locked" in errors[0]
    assert write() == b""


def test_nothing_is_written(orders, command, tmp_path):
    before = (tmp_path / "shop.db").read_bytes()
    for query in "with x as (select 1) delete from orders", "select 1); delete from orders; --":
        refused(command("profile", f"shop.db#{query}"))
    refused(command("profile", "shop.db#orders", "--where", "1); DELETE FROM orders; SELECT (1"))
    assert (tmp_path / "shop.db").read_bytes() == before


def test_a_locked_file(orders, command, monkeypatch):
    monkeypatch.setattr(sqlite, "_SECONDS_FOR_A_LOCK", 0)
    with closing(sqlite3.connect("shop.db")) as writer:
        writer.execute("BEGIN EXCLUSIVE")
        refused(command("profile", "shop.db#orders"), "locked", "WAL")


@pytest.mark.parametrize("damage", ["cut", "zeroed"])
def test_a_damaged_file(command, tmp_path, damage):
    run("""CREATE TABLE t AS WITH RECURSIVE n(i) AS
        (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 100000) SELECT i FROM n""")
    start = (tmp_path / "shop.db").read_bytes()[:-8192]
    (tmp_path / "shop.db").write_bytes(start + bytes(8192 * (damage == "zeroed")))
    refused(command("profile", "shop.db"), "malformed", "restore")


def test_closing_stops_a_query_that_another_thread_is_running(orders):
    endless = "with recursive n(i) as (select 1 union all select i + 1 from n) select max(i) from n"
    database, started = sqlite.SQLite(Address("", "", "shop.db", "orders"), None, Notes()), Event()
    database.connect()
    database._connection.set_progress_handler(started.set, 10_000)
    with ThreadPoolExecutor() as pool:
        reading = pool.submit(list, database.batches(endless, database.columns))
        started.wait()
        database.close()
    assert str(reading.exception()) == "interrupted"


def test_ctrl_c_stops_an_endless_query(orders, tmp_path):
    endless = "with recursive n(i) as (select started() union all select i + 1 from n)"
    before = """
import sqlite3
def connect(*arguments, plain=sqlite3.connect, **keywords):
    connection = plain(*arguments, **keywords)
    connection.create_function("started", 0, lambda: os.mkdir("started") or 1)
    return connection
sqlite3.connect = connect"""
    source = f"shop.db#{endless} select max(i) from n"
    assert interrupted(source, (tmp_path / "started").exists, before) == (130, b"", b"")
