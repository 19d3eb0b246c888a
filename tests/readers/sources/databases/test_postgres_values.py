"""Each of PostgreSQL's types gives the keys that its copies give, however it is read."""

import datetime as dt
import json
from dataclasses import dataclass
from decimal import Decimal as D
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tallymark as tm
from tallymark.readers.formats.opener import Opener
from tallymark.readers.notes import Notes
from tallymark.readers.options import ReadOptions
from tallymark.readers.sources.source import Source

pytestmark = pytest.mark.xdist_group("postgres")


@dataclass
class Case:
    type: str
    spelt: list
    """As the server is given them."""
    keys: list
    arrow: object = None
    """The type of a Parquet copy of the keys, or that copy."""
    unlike: str = ""
    """The ways of reading that the docs say cannot give these keys."""


ID = UUID("a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11")
NOON = dt.datetime(2024, 3, 31, 12, 0, 0, 250_000)
DOCUMENTS = ['{"b": [1.50, null], "a": {"é": true}}', '"x"', "1e30", "[]", "null"]
DOCUMENT_KEYS = [(("a", (("é", True),)), ("b", (1.5, None))), "x", 10**30, (), None]
DOCUMENT_COPY = pa.array(['{"a":{"\\u00e9":true},"b":[1.5,null]}', '"x"', "1E+30", "[ ]", None])
TYPES = """
    CREATE TYPE mood AS ENUM ('sad', 'ok'); CREATE TYPE public.money AS ENUM ('cash');
    CREATE DOMAIN price AS numeric(6, 2); CREATE DOMAIN dear AS price;
    CREATE TYPE pair AS (a int, b text);
"""
CASES = {
    "bool": Case("bool", ["t", "f"], [True, False], pa.bool_()),
    "smallint": Case("int2", ["-32768", "1"], [-32768, 1], pa.int64()),
    "bigint": Case("int8", [str(2**63 - 1), str(-(2**63))], [2**63 - 1, -(2**63)], pa.int64()),
    "oid": Case("oid", ["4000000000"], [4_000_000_000], pa.uint32()),
    "real": Case("real", ["0.1", "NaN"], [np.float32(0.1), None], pa.float32()),
    "double": Case("float8", ["0.1", "-Infinity", "-0"], [0.1, -np.inf, 0.0], pa.float64()),
    "scaled": Case(
        "numeric(12, 3)", ["1", "-0.05", "NaN"], [1, D("-0.05"), None], pa.decimal128(9, 2)
    ),
    "any scale": Case(
        "numeric", ["1.0", "1.00", "1", "1e-20"], [1, 1, 1, D("1e-20")], pa.decimal128(38, 25)
    ),
    "unsigned": Case("numeric(20)", [str(2**64 - 1)], [2**64 - 1], pa.uint64()),
    "rounded": Case("numeric(5, -2)", ["12345"], [12300], pa.int32()),
    "wide": Case("numeric", ["1e40", "0.5"], [10**40, D("0.5")], pa.decimal256(60, 2)),
    "vast": Case(
        "numeric",
        ["1e90", "1e-90", "Infinity", "-Infinity", "NaN"],
        [10**90, D("1e-90"), np.inf, -np.inf, None],
    ),
    "money": Case(
        "pg_catalog.money", ["1234.5", "-0.01"], [D("1234.5"), D("-0.01")], pa.decimal128(9, 2)
    ),
    "domain": Case("dear", ["2.5"], [D("2.5")], pa.decimal128(3, 1)),
    "text": Case("text", ["é ", 'a,"b"\n', "1"], ["é ", 'a,"b"\n', "1"], pa.string()),
    "char": Case("char(5)", ["ab", " c\t"], ["ab", " c\t"], pa.string()),
    "enum": Case("mood", ["ok"], ["ok"], pa.string()),
    "enum with a taken name": Case("public.money", ["cash"], ["cash"], pa.string()),
    "bytes": Case("bytea", ["\\x00ff41", "\\x"], [b"\0\xffA", b""], pa.binary()),
    "uuid": Case("uuid", [str(ID)], [ID], pa.array([ID.bytes], pa.uuid())),
    "json": Case("json", DOCUMENTS, DOCUMENT_KEYS, DOCUMENT_COPY, "psycopg"),
    "jsonb": Case("jsonb", DOCUMENTS, DOCUMENT_KEYS, DOCUMENT_COPY),
    "date": Case(
        "date", ["2024-02-29", "0001-01-01"], [dt.date(2024, 2, 29), dt.date.min], pa.date32()
    ),
    "timestamp": Case("timestamp", [str(NOON)], [NOON], pa.timestamp("ms")),
    "zoned": Case("timestamptz", ["2024-03-31 14:00:00.25+02"], [NOON], pa.timestamp("ns", "UTC")),
    **{
        f"infinite {name}": Case(
            name,
            ["infinity", "-infinity", "2024-01-01 00:00+00"],
            ["infinity", "-infinity", dt.date(2024, 1, 1)],
            unlike="psycopg",
        )
        for name in ("date", "timestamp", "timestamptz")
    },
    "far": Case(
        "timestamp",
        ["294276-12-31", "0044-03-15 BC"],
        [np.datetime64("294276-12-31"), np.datetime64("-0043-03-15")],
        unlike="psycopg csv",
    ),
    "time": Case("time", ["23:59:59.5"], [dt.time(23, 59, 59, 500_000)], pa.time64("ns")),
    "zoned time": Case("timetz", ["01:00:00+02"], [dt.time(23)], pa.time64("us")),
    "interval": Case(
        "interval",
        ["1 day 2 hours", "-1 day +0.5 s", "-3 min"],
        [dt.timedelta(hours=26), dt.timedelta(-1, 0.5), dt.timedelta(minutes=-3)],
        pa.duration("us"),
    ),
    "months": Case(
        "interval",
        ["1 year 2 months 1.5 s", "-1 month +1 day", "1 day"],
        ["P14MT1.5S", "P-1MT86400S", dt.timedelta(1)],
        unlike="psycopg",
    ),
    "integers": Case("int[]", ["{1,NULL}", "{}"], [(1, None), ()], pa.list_(pa.int64())),
    "texts": Case(
        "text[]",
        ['{a,"b, \\"c\\"","NULL",NULL,"",k:v}'],
        [("a", 'b, "c"', "NULL", None, "", "k:v")],
        pa.list_(pa.string()),
    ),
    "decimals": Case("numeric[]", ["{1.0,2.50}"], [(1, D("2.5"))], pa.list_(pa.decimal128(4, 3))),
    "domains": Case(
        "dear[]", ["{2.5}"], [(D("2.5"),)], pa.list_(pa.decimal128(4, 3)), "psycopg adbc"
    ),
    "chars": Case("char(3)[]", ["{a,bc}"], [("a", "bc")], pa.list_(pa.string())),
    "enums": Case("mood[]", ["{sad,ok}"], [("sad", "ok")], pa.list_(pa.string()), "psycopg"),
    "uuids": Case("uuid[]", [f"{{{ID}}}"], [(ID,)]),
    "documents": Case("jsonb[]", ['{"{\\"a\\": 1.0}",2}'], [((("a", 1),), 2)]),
    "dates": Case(
        "date[]", ["{infinity,2024-01-01}"], [("infinity", dt.date(2024, 1, 1))], None, "psycopg"
    ),
    "matrix": Case(
        "int[]",
        ["{{1,2,3},{4,5,6}}"],
        [((1, 2, 3), (4, 5, 6))],
        pa.list_(pa.list_(pa.int8())),
        "adbc",
    ),
    "any depth": Case(
        "int[]", ["{1,2}", "[0:0][2:3][1:1]={{{1},{2}}}"], [(1, 2), (((1,), (2,)),)], None, "adbc"
    ),
    "address": Case("inet", ["10.0.0.1", "::1/64"], ["10.0.0.1", "::1/64"], pa.string(), "adbc"),
    "addresses": Case("inet[]", ["{10.0.0.1}"], [("10.0.0.1",)], pa.list_(pa.string()), "adbc"),
    "range": Case("int4range", ["[1,3]", "(,2)"], ["[1,4)", "(,2)"], pa.string(), "adbc"),
    "bits": Case("varbit", ["0101"], ["0101"], pa.string(), "adbc"),
    "boxes": Case(
        "box[]",
        ["{(1,1),(0,0);(2,2),(0,0)}"],
        [("(1,1),(0,0)", "(2,2),(0,0)")],
        None,
        "adbc psycopg csv",
    ),
    "vector": Case("int2vector", ["1 2"], ["1 2"], pa.string(), "adbc"),
    "amounts": Case("pg_catalog.money[]", ["{1234.5}"], [(D("1234.5"),)]),
    "composite": Case("pair", ["(1,x)", "(,)"], ["(1,x)", "(,)"], pa.string(), "adbc"),
}


def cases(way="url"):
    chosen = {name: case for name, case in CASES.items() if way not in case.unlike.split()}
    return pytest.mark.parametrize("case", chosen.values(), ids=list(chosen))


def filled(server, case):
    """The table's URL. Its last row is null."""
    with server.connect() as connection:
        connection.execute(f"{TYPES} CREATE TABLE t (id int, v {case.type})")
        for row in enumerate([*case.spelt, None]):
            connection.execute("INSERT INTO t VALUES (%s, %s)", row)
    return server.url() + "#t"


def fingerprints(source, column="v"):
    """Of the cells that are not missing, in order."""
    opened = Source(source, Opener(ReadOptions(), Notes(lambda _: None), False))
    try:
        pieces = [piece() for table in opened.tables() for piece in table.pieces([column])]
    finally:
        opened.close()
    return [x for rows in pieces for x in rows.columns[column].raw_keys(0).fingerprints().tolist()]


def expected(case):
    return fingerprints({"v": [*case.keys, None]})


def assert_same(command, left, right):
    ran = command("diff", left, right, "--key", "id", "--list")
    assert ran.status == 0, ran.out + ran.err
    assert "as text" not in ran.err


@cases()
def test_keys_by_url_under_unusual_settings(postgres, monkeypatch, case):
    url = filled(postgres, case)
    monkeypatch.setenv("PGTZ", "Asia/Kathmandu")
    monkeypatch.setenv("PGCLIENTENCODING", "LATIN1")
    monkeypatch.setenv("PGDATESTYLE", "German")
    assert fingerprints(url) == expected(case)


@cases("adbc")
def test_keys_through_adbc(postgres, case):
    from adbc_driver_postgresql import dbapi

    filled(postgres, case)
    with dbapi.connect(postgres.url()) as connection, connection.cursor() as cursor:
        for taken in lambda: cursor, cursor.fetch_record_batch, cursor.fetch_arrow_table:
            cursor.execute("SELECT * FROM t")
            assert fingerprints(taken()) == expected(case)


@cases("psycopg")
def test_keys_through_psycopg(postgres, case):
    filled(postgres, case)
    with postgres.connect() as connection:
        connection.execute("SET TimeZone = 'Asia/Kathmandu'")
        assert fingerprints(connection.execute("SELECT * FROM t")) == expected(case)


@cases()
def test_equals_its_copies(postgres, command, tmp_path, case):
    url = filled(postgres, case)
    if case.arrow is not None:
        values = case.arrow if isinstance(case.arrow, pa.Array) else pa.array(case.keys, case.arrow)
        values = pa.concat_arrays([values, pa.nulls(1, values.type)])
        pq.write_table(pa.table({"id": range(len(values)), "v": values}), tmp_path / "t.parquet")
        assert_same(command, url, tmp_path / "t.parquet")
    if "csv" not in case.unlike:
        with postgres.connect() as connection:
            connection.execute("SET TimeZone = 'Asia/Kathmandu'")
            with connection.cursor().copy("COPY t TO STDOUT (FORMAT csv, HEADER)") as copy:
                (tmp_path / "t.csv").write_bytes(b"".join(copy))
        assert_same(command, tmp_path / "t.csv", url)


IN_DUCKDB = {
    **{name: CASES[name].type for name in ("bool", "smallint", "bigint", "real", "double")},
    **{name: CASES[name].type for name in ("text", "uuid", "json", "date", "timestamp", "time")},
    **{name: CASES[name].type for name in CASES if name.startswith(("infinite", "zoned"))},
    "jsonb": "json",
    "any scale": "decimal(38, 22)",
    "unsigned": "ubigint",
    "oid": "uinteger",
    "money": "decimal(9, 3)",
    "char": "text",
    "enum": "enum('ok', 'x')",
    "interval": "interval",
    "months": "interval",
}


@pytest.mark.parametrize("name", IN_DUCKDB)
def test_equals_duckdb(postgres, command, tmp_path, name):
    import duckdb

    url = filled(postgres, CASES[name])
    # DuckDB reads a plus sign in an interval as a fault.
    spelt = [x.replace(" +", " ") for x in CASES[name].spelt]
    with duckdb.connect(tmp_path / "t.duckdb") as connection:
        connection.execute(f"CREATE TABLE t (id int, v {IN_DUCKDB[name]})")
        connection.executemany("INSERT INTO t VALUES (?, ?)", list(enumerate([*spelt, None])))
    assert fingerprints(tmp_path / "t.duckdb") == expected(CASES[name])
    assert_same(command, url, tmp_path / "t.duckdb")


def test_a_parquet_file_written_from_adbc_equals_its_table(postgres, command, tmp_path):
    from adbc_driver_postgresql import dbapi

    postgres.run(
        "CREATE TABLE t AS SELECT 1 id, 1.50 a, 'x'::char(3) b, '{\"a\": 1}'::jsonb c, "
        "2.5::money d, 'infinity'::timestamp e, ARRAY[1.0] f"
    )
    with dbapi.connect(postgres.url()) as connection, connection.cursor() as cursor:
        cursor.execute("TABLE t")
        pq.write_table(cursor.fetch_arrow_table(), tmp_path / "t.parquet")
    assert_same(command, postgres.url() + "#t", tmp_path / "t.parquet")


def test_what_adbc_loses_is_noted(postgres, caplog):
    from adbc_driver_postgresql import dbapi

    with dbapi.connect(postgres.url()) as connection, connection.cursor() as cursor:
        for taken in lambda: cursor, cursor.fetch_record_batch, cursor.fetch_arrow_table:
            caplog.clear()
            cursor.execute("SELECT '::1'::inet a, ARRAY[1] b, 1::money c, 1.0 d")
            tm.profile(taken())
            assert [note[:10] for note in caplog.messages] == [f'column "{x}"' for x in "abc"]


def test_json_equals_structs_and_json_lines_and_shows_a_change(postgres, command, tmp_path):
    rows = [{"id": 1, "v": {"b": 1.5, "a": ["x"]}}, {"id": 2, "v": {"b": 2.0, "a": []}}]
    url = filled(postgres, Case("jsonb", ["{}", *(json.dumps(row["v"]) for row in rows)], []))
    postgres.run("DELETE FROM t WHERE id NOT IN (1, 2)")
    as_text = [row | {"v": json.dumps(row["v"])} for row in rows]
    for name, copy in ("objects", rows), ("texts", as_text):
        pq.write_table(pa.Table.from_pylist(copy), tmp_path / f"{name}.parquet")
        (tmp_path / f"{name}.jsonl").write_text("".join(json.dumps(row) + "\n" for row in copy))
    for path in tmp_path.iterdir():
        assert_same(command, url, path)
    postgres.run("""UPDATE t SET v = v || '{"b": "1.5"}' WHERE id = 1""")
    for path in tmp_path.iterdir():
        assert "1 changed" in command("diff", url, path, "--key", "id").out


def test_a_saved_profile_of_json_equals_its_copies(postgres, command, tmp_path):
    url = filled(postgres, Case("jsonb", ['{"b": 1.5, "a": ["x"]}', '{"c": {"d": 1}}'], []))
    table = pa.table({"id": [0, 1, 2], "v": ['{"b":1.50,"a":["x"]}', '{"c":{"d":1}}', None]})
    pq.write_table(table, tmp_path / "t.parquet")
    table.to_pandas().to_csv(tmp_path / "t.csv", index=False)
    assert command("profile", url, "--save", tmp_path / "t.tally").status == 0
    for copy in url, tmp_path / "t.csv", tmp_path / "t.parquet":
        ran = command("diff", tmp_path / "t.tally", copy)
        assert ran.status == 0, (copy, ran.out + ran.err)


def test_decimals_of_every_size_keep_their_value(postgres):
    random = np.random.default_rng(0)
    for most in 5, 19, 37, 39, 60, 80:
        digits = [
            "".join(map(str, random.integers(0, 10, n))) for n in random.integers(1, most, 99)
        ]
        numbers = [D(f"{'-' * (len(x) % 2)}{x}e{-random.integers(0, most)}") for x in digits]
        query = f"#select unnest('{{{','.join(map(str, numbers))}}}'::numeric[]) v"
        assert fingerprints(postgres.url() + query) == fingerprints({"v": numbers})
