"""DuckDB files: their types, their locks and their quoting."""

import datetime as dt
import subprocess
import sys
from uuid import UUID

import duckdb
import pandas as pd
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
from support.process import run as run_process

ID = UUID(int=2**127 + 255)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(script):
    with duckdb.connect("shop.db", config={"autoinstall_known_extensions": False}) as connection:
        connection.execute(script)


@pytest.fixture
def orders():
    run("""
        CREATE TABLE orders AS FROM (VALUES (1, 'Oslo'), (2, 'Lima'), (3, '5%')) t(id, city);
        CREATE VIEW early AS FROM orders WHERE id < 3;
        CREATE SCHEMA shop;
        CREATE VIEW shop.shop.broken AS SELECT id, error(city) AS bad FROM main.orders;
        CREATE SEQUENCE numbers;
    """)


def test_tables_views_queries_and_filters(orders, command):
    assert tm.profile("shop.db#orders", where="city LIKE '5%'").rows == 1
    assert_same("shop.db#early", "shop.db#from orders where id < 3;")
    assert keys("shop.db#shop.broken", "id") == {1: 1, 2: 1, 3: 1}
    refused(command("profile", "shop.db#shop.broken"), "Oslo")
    refused(command("profile", "shop.db#order"), 'Choose from "orders"')


def test_hostile_names():
    frame = pd.DataFrame({name: [at] for at, name in enumerate(HOSTILE_COLUMNS)})
    frame.to_parquet("t.parquet")
    run(f"""CREATE TABLE "{HOSTILE_TABLE.replace('"', '""')}" AS FROM 't.parquet'""")
    assert_same(f"shop.db#{HOSTILE_TABLE}", frame)
    assert_same("shop.db", frame)


TYPES = {
    "BOOLEAN": ("true", "false"),
    "TINYINT": ("-128", "0"),
    "UBIGINT": ("18446744073709551615", "0"),
    "FLOAT": ("0.1", "'inf'"),
    "DOUBLE": ("0.1", "'nan'"),
    "DECIMAL(38, 10)": ("'1234567890123456789012345678.5'", "1"),
    "VARCHAR": ("'é, \"x\"'", "''"),
    "BLOB": (r"'\xFF\x00'", "'a'"),
    "UUID": (f"'{ID}'", f"'{UUID(int=0)}'"),
    "ENUM('a', 'b')": ("'b'", "'a'"),
    "DATE": ("'2024-02-29'", "'0001-01-01'"),
    "TIME": ("'12:00:00.25'", "'00:00:00'"),
    "TIMETZ": ("'12:00:00+02'", "'01:00:00+05:30'"),
    "TIMESTAMP": ("'2024-02-29 12:00:00.25'", "'1960-01-01'"),
    "TIMESTAMP_S": ("'2024-02-29 12:00:01'", "'1960-01-01'"),
    "TIMESTAMP_NS": ("'2024-02-29 12:00:00.123456789'", "'1960-01-01'"),
    "TIMESTAMPTZ": ("'2024-02-29 12:00:00+02'", "'1960-01-01'"),
    "INTERVAL": ("'2 days 3 seconds'", "'90 minutes'"),
    "JSON": ("""'{"b": 1, "a": [2]}'""", "'[]'"),
    "INTEGER[][]": ("[[1, NULL], []]", "[]"),
    "INTEGER[2]": ("[1, 2]", "[3, NULL]"),
    "UUID[]": (f"['{ID}', NULL]", "[]"),
    'STRUCT("a ""b" UUID, c DATE)': (f"('{ID}', '2024-02-29')", "(NULL, NULL)"),
    "MAP(VARCHAR, INTEGER)": ("MAP {'a': 1, 'b': 2}", "MAP {}"),
}


def test_every_type_equals_its_copies():
    columns = ", ".join(f"{''.join(filter(str.isalnum, x))}_{at} {x}" for at, x in enumerate(TYPES))
    # Arrow's Parquet reader fails on a missing list of fixed size, so that is written as a list.
    fixed = f"INTEGER2_{list(TYPES).index('INTEGER[2]')}"
    rows = [*zip(*TYPES.values(), strict=True), ["NULL"] * len(TYPES)]
    inserts = "".join(f"INSERT INTO t VALUES ({', '.join(row)});" for row in rows)
    run(f"""SET TimeZone = 'Asia/Kolkata'; CREATE TABLE t ({columns}); {inserts}
        ALTER TABLE t ADD id INTEGER DEFAULT 1; COPY t TO 't.csv';
        COPY (SELECT * REPLACE ({fixed}::INTEGER[] AS {fixed}) FROM t) TO 't.parquet'""")
    assert_same("shop.db", "t.parquet")
    assert_same("shop.db", "t.csv")


@pytest.mark.parametrize(
    ("sql", "key"),
    [
        (f"{2**127 - 1}::HUGEINT", 2**127 - 1),
        (f"{2**128 - 1}::UHUGEINT", 2**128 - 1),
        (f"'{10**90 + 1}'::BIGNUM", 10**90 + 1),
        (f"[{{'a': {2**128 - 1}::UHUGEINT}}]", ((2**128 - 1,),)),
        ("'01:00:00+02'::TIMETZ", dt.time(23)),
        ("MAP {'a': '01:00:00+02'::TIMETZ}", (("a", dt.time(23)),)),
        ("'0101'::BIT", "0101"),
        ("'POINT(1 2)'::GEOMETRY", "POINT (1 2)"),
        ("'infinity'::DATE", "infinity"),
        ("'-infinity'::TIMESTAMPTZ", "-infinity"),
        ("'infinity'::TIMESTAMP_S", "infinity"),
        ("{'a': ['-infinity'::TIMESTAMP_NS]}", (("-infinity",),)),
        ("INTERVAL 14 MONTH", "P14M"),
        (f"'{ID}'::UUID::UNION(a INTEGER, b UUID)", ID),
        ("7::VARIANT", 7),
    ],
)
def test_values_that_arrow_would_change(sql, key):
    run(f"CREATE VIEW v AS SELECT if(range % 2, {sql}, NULL) AS x FROM range(5000)")
    assert keys("shop.db", "x") == {key: 2500}


def test_huge_and_infinite_values_equal_their_csv():
    run(f"""CREATE TABLE t (n HUGEINT, day DATE);
        INSERT INTO t VALUES ({2**127 - 1}, 'infinity'), (1, '-infinity'), (2, '2024-01-01');
        COPY t TO 't.csv'""")
    assert_same("shop.db", "t.csv")


def test_no_writer_gets_in_between_passes(orders, monkeypatch):
    script = "import duckdb; duckdb.connect('shop.db').execute('DELETE FROM main.orders')"

    def write():
        return subprocess.run([sys.executable, "-c", script], capture_output=True).stderr

    errors = between_passes(monkeypatch, write)
    changes = tm.diff("shop.db#orders", "shop.db#early", list=True)
    assert changes.listed.removed == [{"id": 3, "city": "5%"}]
    assert b"Could not set lock" in errors[0]


def test_nothing_is_written_or_downloaded(orders, command, tmp_path):
    refused(command("profile", "shop.db#select nextval('numbers')"), "read-only")
    where = "true); COPY orders TO 'out.csv'; SELECT (1"
    refused(command("profile", "shop.db#orders", "--where", where), "more than one statement")
    assert not (tmp_path / "out.csv").exists()
    setting = "shop.db#select current_setting('autoinstall_known_extensions') as x"
    assert keys(setting, "x") == {False: 1}


def test_a_file_that_is_open_for_writing(orders, command):
    with duckdb.connect("shop.db"):
        done = run_process("profile", "shop.db#orders")
        refused(command("profile", "shop.db#orders"), "close that connection")
    assert (done.returncode, done.stdout) == (2, b"")
    assert b"Close the program that is writing" in done.stderr


@pytest.mark.parametrize("damage", ["cut", "zeroed"])
def test_a_damaged_file(command, tmp_path, damage):
    run("CREATE TABLE t AS SELECT hash(range) AS x FROM range(300000)")
    whole = (tmp_path / "shop.db").read_bytes()
    half = len(whole) // 2
    rest = bytes(64) + whole[half + 64 :] if damage == "zeroed" else b""
    (tmp_path / "shop.db").write_bytes(whole[:half] + rest)
    refused(command("profile", "shop.db"), "The file")


def test_an_error_late_in_a_stream(orders, command):
    query = "select if(range < 3000000, range, error('too late')) as x from range(4000000)"
    refused(command("distinct", f"shop.db#{query}"), "too late")


def test_a_missing_extra(orders):
    done = run_process("profile", "shop.db#orders", before="sys.modules['duckdb'] = None")
    assert done.returncode == 2
    assert b'pip install ".[duckdb]"' in done.stderr


def test_ctrl_c_stops_an_endless_query(orders, tmp_path):
    before = """
import threading
from tallymark.readers.sources.databases.duckdb import DuckDB
def batches(*arguments, plain=DuckDB.batches):
    threading.Timer(0.2, os.mkdir, ["started"]).start()
    yield from plain(*arguments)
DuckDB.batches = batches"""
    source = "shop.db#select max(hash(range)) from range(1000000000000000)"
    assert interrupted(source, (tmp_path / "started").exists, before) == (130, b"", b"")
