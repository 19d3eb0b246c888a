"""MySQL's protocol, against a real MariaDB, and one table in every database."""

import datetime as dt
import sqlite3
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from decimal import Decimal
from itertools import combinations
from uuid import UUID

import duckdb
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
    wait_until,
)
from support.mariadb import mariadb_server, write_certificate
from support.process import run as run_process
from support.servers import NotInstalledError, postgres_server
from tallymark.readers.sources.databases import mysql_login

pytestmark = pytest.mark.xdist_group("mariadb")

NOON = dt.datetime(2024, 3, 1, 12, 0, 0, 250_000)
ID = UUID("123e4567-e89b-12d3-a456-426614174000")
PASSWORD = "hünter#2@x/%"


def started(starter):
    try:
        with starter() as running:
            yield running
    except NotInstalledError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="module")
def bare_server():
    yield from started(mariadb_server)


@pytest.fixture
def postgres():
    yield from started(postgres_server)


@pytest.fixture(scope="module")
def server(bare_server):
    bare_server.run(
        "CREATE TABLE orders (id INT PRIMARY KEY, city VARCHAR(9))",
        "INSERT INTO orders VALUES (1, 'Oslo'), (2, 'Lima'), (3, '5%')",
        "CREATE VIEW early AS SELECT * FROM orders WHERE id < 3",
        "CREATE TABLE secrets (x INT)",
        f"CREATE USER ann IDENTIFIED BY '{PASSWORD}'",
        "GRANT SELECT ON orders TO ann",
        "GRANT INSERT ON secrets TO ann",
    )
    return bare_server


@pytest.fixture(autouse=True)
def at_home(tmp_path, monkeypatch):
    """No option file or variable of this machine's is read."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(mysql_login, "_SYSTEM_FILES", ())
    for name in "MYSQL_HOME", *mysql_login._VARIABLES.values():
        monkeypatch.delenv(name, raising=False)


def test_tables_views_queries_and_filters(server, command):
    url = server.url()
    assert tm.profile(f"{url}#shop.orders", where="city LIKE '%s%'").rows == 1
    assert_same(f"{url}#early", f"{url}#select * from orders where city not like '5%';")
    assert tm.profile(f"{url}#secrets").rows == 0
    refused(command("profile", f"{url}#order"), 'Choose from "orders"')
    refused(command("profile", f"{url}#orders", "--where", "town = 1"), "town", "--where")
    assert "the server warns" in command("profile", f"{url}#orders", "--where", "city = 0").err


def test_just_the_columns_asked_for_are_selected(server, command):
    source = f"{server.url()}#select id, exp(id * 1000) as bad from orders"
    assert keys(source, "id") == {1: 1, 2: 1, 3: 1}
    refused(command("profile", source), "out of range")


def test_a_limit_of_the_servers_cuts_nothing_short(server):
    server.run("SET GLOBAL sql_select_limit = 1")
    try:
        assert tm.profile(f"{server.url()}#orders").rows == 3
    finally:
        server.run("SET GLOBAL sql_select_limit = DEFAULT")


def test_hostile_names(server):
    table, *names = (f"`{x.replace('`', '``')}`" for x in (HOSTILE_TABLE, *HOSTILE_COLUMNS))
    server.run(f"CREATE TABLE {table} AS SELECT " + ", ".join(f"'v' AS {x}" for x in names))
    assert_same(f"{server.url()}#{HOSTILE_TABLE}", {name: ["v"] for name in HOSTILE_COLUMNS})


LONG = "1234567890" * 3 + "12345." + "1234567890" * 3
TYPES = [
    # The type, a value in SQL, in Parquet and in a CSV.
    ("BOOLEAN", "TRUE", True, "True"),
    ("TINYINT(1)", "2", 2, "2"),
    ("TINYINT UNSIGNED", "255", 255, "255"),
    ("INT(5) ZEROFILL", "7", 7, "00007"),
    ("BIGINT", str(-(2**63)), -(2**63), str(-(2**63))),
    ("BIGINT UNSIGNED", str(2**64 - 1), pa.scalar(2**64 - 1, pa.uint64()), str(2**64 - 1)),
    ("BIT(1)", "1", True, "true"),
    ("BIT(64)", str(2**64 - 1), pa.scalar(2**64 - 1, pa.uint64()), str(2**64 - 1)),
    ("FLOAT", "1.2345678", pa.scalar(1.2345678, pa.float32()), "1.2345678"),
    ("FLOAT(7, 3)", "1.1", pa.scalar(1.1, pa.float32()), "1.100"),
    ("DOUBLE", "0.1e0 + 0.2e0", 0.1 + 0.2, "0.30000000000000004"),
    ("DECIMAL(10, 4)", "-1.5", Decimal("-1.50"), "-1.5"),
    ("DECIMAL(65, 30)", LONG, Decimal(LONG), LONG),
    ("CHAR(5)", "'a'", "a", "a"),
    ("TEXT CHARSET latin1", "'é'", "é", "é"),
    ("LONGTEXT COLLATE utf8mb4_bin", "'[ 1 ]😀'", "[ 1 ]😀", "[ 1 ]😀"),
    ("BLOB", "x'ff00'", b"\xff\0", r"b'\xff\x00'"),
    ("BINARY(16)", f"x'{ID.hex}'", pa.scalar(ID.bytes, pa.uuid()), str(ID)),
    ("ENUM('a', 'b')", "'b'", "b", "b"),
    ("SET('a', 'b')", "'b,a'", "a,b", "a,b"),
    ("YEAR", "2024", 2024, "2024"),
    ("DATE", "'2024-03-01'", NOON.date(), "2024-03-01"),
    ("DATETIME(6)", f"'{NOON}'", NOON, "2024-03-01T12:00:00.25"),
    ("TIMESTAMP(3) NULL", "'2024-03-01 21:30:00.25'", NOON, "2024-03-01 14:00:00.25+02:00"),
    ("TIME(2)", "'12:00:00.25'", NOON.time(), "12:00:00.25"),
    ("TIME", "'12:00:00'", dt.timedelta(hours=12), "0 days 12:00:00"),
    ("TIME(1)", "'-838:00:00.5'", -dt.timedelta(hours=838, seconds=0.5), "-838:00:00.5"),
    ("JSON", """'{"b": 1.0, "a": [2]}'""", '{"a":[2],"b":1}', '{"a":[2],"b":1}'),
    ("UUID", f"'{ID}'", pa.scalar(ID.bytes, pa.uuid()), str(ID)),
    ("UUID", f"'{ID}'", str(ID), ID.hex),
    ("INET6", "'::1'", "::1", "::1"),
    ("POINT", "POINT(1, 2)", "POINT(1 2)", "POINT(1 2)"),
]


def test_every_type_equals_its_copies(server):
    declared, values, typed, written = zip(*TYPES, strict=True)
    names = [f"c{at}" for at in range(len(TYPES))]
    nulls = ", ".join(["NULL"] * len(names))
    server.run(
        f"CREATE TABLE kinds ({', '.join(map(' '.join, zip(names, declared, strict=True)))})",
        f"INSERT INTO kinds VALUES ({', '.join(values)}), ({nulls})",
        "ALTER TABLE kinds ADD id INT DEFAULT 1",  # a CSV's reader skips a row that is all empty
        "CREATE VIEW seen AS SELECT * FROM kinds",
    )
    columns = [pa.concat_arrays([x := pa.repeat(y, 1), pa.nulls(1, x.type)]) for y in typed]
    pq.write_table(pa.table([*columns, [1, 1]], [*names, "id"]), "t.parquet")
    frame = pd.DataFrame([written, [None] * len(names)], columns=names)
    frame.assign(id=1).to_csv("t.csv", index=False)
    for copy in "t.parquet", "t.csv", f"{server.url()}#seen":
        assert_same(f"{server.url()}#kinds", copy)
    assert tm.diff(f"{server.url()}#select * from kinds", "t.parquet").same


def test_zero_dates_are_their_text(server, tmp_path):
    rows = [
        ("0000-00-00", "0000-00-00 00:00:00"),
        ("2024-00-00", "2024-03-00 01:00:00"),
        ("2024-03-01", "2024-03-01 12:00:00"),
    ]
    server.run(
        "CREATE TABLE zeros (day DATE, at DATETIME)",
        f"INSERT INTO zeros VALUES {', '.join(map(str, rows))}",
    )
    source = f"{server.url()}#zeros"
    assert set(keys(source, "day")) == {"0000-00-00", "2024-00-00", NOON.date()}
    frame = pd.DataFrame(rows, columns=["day", "at"])
    frame.to_csv("t.csv", index=False)
    assert_same(source, "t.csv")
    assert_same(source, frame)
    nulled = {"day": [None, None, NOON.date()]}
    assert tm.diff(source, nulled, columns=["day"]).rows.removed.value == 2


def test_one_table_in_every_database(server, postgres):
    create = """CREATE TABLE everywhere (n BIGINT, price DECIMAL(12, {scale}), x DOUBLE PRECISION,
        code {code}, yes BOOLEAN, id UUID, doc JSON, day DATE, moment {moment}, clock TIME)"""
    insert = f"""INSERT INTO everywhere VALUES
        (9007199254740993, 19.9, 0.1, 'ab', TRUE, '{ID}', '{{doc}}', '2024-03-01', '{{moment}}',
         '09:30:00'), (1, 2, 3, 'c', FALSE, NULL, '[]', NULL, NULL, NULL)"""
    server.run(
        create.format(scale=2, code="CHAR(5)", moment="TIMESTAMP NULL"),
        insert.format(doc='{"a": 1, "b": [2]}', moment="2024-03-01 21:30:00"),
    )
    others = create.format(scale=5, code="CHAR(4)", moment="TIMESTAMPTZ") + ";"
    others += insert.format(doc='{"b":[2.0],"a":1}', moment="2024-03-01 14:00:00+02:00")
    postgres.run(others)
    with closing(sqlite3.connect("a.db")) as lite, duckdb.connect("b.db") as duck:
        lite.executescript(others)
        duck.execute(others)
    places = server.url(), postgres.url(), "a.db", "b.db"
    for left, right in combinations(places, 2):
        assert_same(f"{left}#everywhere", f"{right}#everywhere")


def test_all_passes_see_one_snapshot(server, monkeypatch):
    server.run("CREATE TABLE busy AS SELECT * FROM orders")
    between_passes(monkeypatch, lambda: server.run("UPDATE busy SET city = 'Pune'"))
    changes = tm.diff(f"{server.url()}#busy", f"{server.url()}#early", key="id", list=True)
    assert changes.listed.removed == [{"id": 3, "city": "5%"}]
    assert keys(f"{server.url()}#busy", "city") == {"Pune": 3}


def test_an_engine_without_snapshots(server, monkeypatch, command):
    server.run("CREATE TABLE old ENGINE = MyISAM AS SELECT * FROM orders")
    between_passes(monkeypatch, lambda: server.run("DELETE FROM old"))
    ran = command("diff", f"{server.url()}#old", f"{server.url()}#early", "--list")
    refused(ran, "MyISAM has no snapshots", "changed while")


def test_a_query_that_writes_is_refused(server, command):
    server.run(
        "CREATE FUNCTION w() RETURNS INT BEGIN INSERT INTO secrets VALUES (1); RETURN 1; END"
    )
    refused(command("profile", f"{server.url()}#select w()"), "READ ONLY")
    where = "1); COMMIT; DELETE FROM orders; SELECT (1"
    refused(command("profile", f"{server.url()}#orders", "--where", where), "syntax")
    assert server.run("SELECT (SELECT COUNT(*) FROM secrets), COUNT(*) FROM orders") == [(0, 3)]


def sleepers(server):
    asleep = "state = 'User sleep' AND time_ms > 500"
    return server.run(f"SELECT id FROM information_schema.processlist WHERE {asleep}")


def test_ctrl_c_cancels_the_query(server):
    source = server.url(options="?defaults-file=/dev/null") + "#select sleep(600) from orders"
    assert interrupted(source, lambda: sleepers(server)) == (130, b"", b"")
    assert server.run("SHOW GLOBAL STATUS LIKE 'Com_kill'") != [("Com_kill", "0")]
    wait_until(lambda: not sleepers(server))


@pytest.mark.parametrize("what", ["CONNECTION", "QUERY"])
def test_a_read_that_is_cut_short_gives_no_answer(server, command, what):
    query = "select seq, if(seq = 40000, sleep(600), 0) as pause from seq_1_to_50000 where seq > 0"

    def cut():
        ((number,),) = wait_until(lambda: sleepers(server))
        server.run(f"KILL {what} {number}")

    with ThreadPoolExecutor() as pool:
        cutting = pool.submit(cut)
        refused(command("profile", f"{server.url()}#{query}"), "No answer is given from part")
        cutting.result()


def test_a_denied_table(server, command):
    refused(command("profile", f"{server.url(f'ann:{PASSWORD}')}#secrets"), "denied", "may read")


def test_the_password_is_shown_nowhere(server, command, tmp_path, caplog):
    url, wrong = server.url(f"ann:{PASSWORD}"), server.url("ann:hünter3")
    runs = [
        command("profile", f"{url}#orders", "--save", "a.tally", "--html", "a.html"),
        command("diff", f"{url}#orders", "a.tally", "--json"),
        command("profile", f"{url}#nothing"),
        command("profile", f"{url}?colour=red#orders"),
        command("profile", f"{wrong}#orders"),
        command("profile", server.url("ann", "?password=hünter3") + "#orders"),
    ]
    assert [ran.status for ran in runs] == [0, 0, 2, 2, 2, 2]
    with pytest.raises(tm.TallymarkError, match="Access denied") as caught:
        tm.profile(f"{wrong}#orders")
    shown = [*map(str, runs), caplog.text, *traceback.format_exception(caught.value)]
    shown += [(tmp_path / x).read_text(errors="replace") for x in ("a.tally", "a.html")]
    assert not [text for text in shown if "ünter" in text]


def test_option_files_and_variables(server, monkeypatch, tmp_path, command):
    source = f"{server.url('ann')}#orders"
    refused(command("profile", source), "Access denied", "credentials")
    monkeypatch.setenv("MYSQL_PWD", PASSWORD)
    assert tm.profile(source).rows == 3
    monkeypatch.setenv("MYSQL_PWD", "an option file comes before this")
    (tmp_path / "more").mkdir()
    (tmp_path / "more/a.cnf").write_text(f'[client]\npassword = "{PASSWORD}" # hers\n')
    (tmp_path / ".my.cnf").write_text(
        f"[client]\nuser=ann\nhost=127.0.0.1\nport={server.port}\ncompress\n"
        f"!includedir {tmp_path}/more\n[mysqld]\nuser=mysql\n"
    )
    assert tm.profile("mariadb:///shop#orders").rows == 3


def test_a_socket_and_tls(server, command, tmp_path):
    query = """select variable_value != '' as x from information_schema.session_status
        where variable_name = 'ssl_cipher'"""

    def is_encrypted(options):
        return keys(f"{server.url(options=options)}#{query}", "x") == {1: 1}

    assert tm.profile(f"mysql+pymysql://root@/shop?unix_socket={server.socket}#orders").rows == 3
    assert is_encrypted("") and is_encrypted("?ssl-mode=required")
    assert is_encrypted(f"?ssl-ca={server.certificate}")
    assert not is_encrypted("?ssl-mode=DISABLED")
    for options, cause in {
        f"?ssl-ca={write_certificate(tmp_path / 'other.pem')}": "certificate verify failed",
        f"?ssl-ca={server.certificate}&ssl-mode=VERIFY_IDENTITY": "mismatch",
        "?ssl-ca=lost.pem": "lost.pem cannot be read",
        "?ssl-mode=maybe": "must be one of",
    }.items():
        refused(command("profile", f"{server.url(options=options)}#orders"), cause)
    server.run("CREATE USER bob REQUIRE X509", "GRANT SELECT ON orders TO bob")
    refused(command("profile", f"{server.url('bob')}#orders"), "Access denied")
    pair = f"?ssl-cert={server.certificate}&ssl-key={server.certificate.with_suffix('.key')}"
    assert tm.profile(f"{server.url('bob', pair)}#orders").rows == 3


def test_no_server_and_no_extra(command, tmp_path):
    source = f"mysql://root@/shop?socket={tmp_path}/none#orders"
    refused(command("profile", source), "no socket at", "server is up")
    done = run_process("profile", source, before="sys.modules['pymysql'] = None")
    assert done.returncode == 2
    assert b'pip install ".[mysql]"' in done.stderr
