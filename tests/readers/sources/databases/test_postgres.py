"""PostgreSQL as a source: what it reads, what it leaves alone, and how it fails."""

import logging
import signal
import socket
import subprocess
import sys
import threading
import time
import traceback
from contextlib import closing, contextmanager, suppress
from urllib.parse import quote

import pytest

import tallymark as tm
from support.process import command_line
from tallymark.core.errors import SourceError
from tallymark.readers.formats.opener import Opener
from tallymark.readers.notes import Notes
from tallymark.readers.options import ReadOptions
from tallymark.readers.sources.databases.postgres import Postgres
from tallymark.readers.sources.names import held_by_name

pytestmark = pytest.mark.xdist_group("postgres")

PASSWORD = "hunter2/p@ss#w:rd"
OURS = "FROM pg_stat_activity WHERE application_name = 'tallymark'"
ENDLESS = "select generate_series(1, 1e12::int8) id"


@pytest.fixture
def url(postgres):
    postgres.run("CREATE TABLE orders AS SELECT id, id % 7 total FROM generate_series(1, 100) id")
    return postgres.url()


@pytest.fixture
def ann(postgres, url):
    """A user with a password, who may read the orders."""
    postgres.run(
        f"DROP ROLE IF EXISTS ann; CREATE ROLE ann LOGIN PASSWORD '{PASSWORD}';"
        "GRANT SELECT ON orders TO ann"
    )


def wait_for(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.02)
    raise AssertionError("it did not happen")


def assert_fails(ran, *words):
    assert (ran.status, ran.out) == (2, "")
    assert all(word in ran.err for word in words), ran.err


def test_tables_views_partitions_and_queries(postgres, url, command):
    postgres.run(
        """CREATE VIEW seen AS TABLE orders; CREATE MATERIALIZED VIEW kept AS TABLE orders;
        CREATE TABLE parted (LIKE orders) PARTITION BY RANGE (id);
        CREATE TABLE low PARTITION OF parted FOR VALUES FROM (0) TO (40);
        CREATE TABLE high PARTITION OF parted DEFAULT; INSERT INTO parted TABLE orders;
        CREATE SCHEMA IF NOT EXISTS far; CREATE TABLE far.copy AS TABLE orders"""
    )
    for name in (
        *("seen", "kept", "parted", "public.orders", "ORDERS", "far.copy", '"far"."copy"'),
        *("table low union all table high;", "with x as (table orders) select * from x -- all"),
    ):
        assert command("diff", f"{url}#orders", f"{url}#{name}", "--key", "id").status == 0, name
    assert command("diff", f"{url}#orders", f"{url}#low").status == 1
    assert tm.profile(url.replace("postgresql", "postgresql+psycopg") + "#low").rows == 39
    postgres.run("DROP SCHEMA far CASCADE")


def test_every_command_reads_it(url, command):
    orders = f"{url}#orders"
    assert command("distinct", orders, "-c", "total").out.split()[0] == "7"
    assert "15" in command("top", orders, "-c", "total").out
    assert command("join", orders, orders, "--on", "id").status == 0
    assert command("compare", orders, "-c", "id").status == 0


def test_where_filters_both_sides_and_may_leave_no_rows(url, command):
    assert tm.profile(f"{url}#orders", where="total = 0 or id = 1 -- a note").rows == 15
    assert tm.profile(f"{url}#orders", where="id::text like '%?$1'").rows == 0
    sides = f"{url}#orders", f"{url}#select * from orders where id < 50"
    assert command("diff", *sides, "--where", "id < 20").status == 0
    assert_fails(command("profile", sides[0], "--where", "nope = 1"), '"nope"', "--where")


def test_just_the_columns_asked_for_are_selected(postgres, url, ann, command):
    postgres.run("REVOKE SELECT ON orders FROM ann; GRANT SELECT (total) ON orders TO ann")
    orders = postgres.url(f"ann:{quote(PASSWORD, safe='')}") + "#orders"
    assert tm.profile(orders, columns=["total"]).rows == 100
    assert_fails(command("profile", orders), "permission denied for table orders", "may read")


def test_hostile_names_are_quoted(postgres, url, command):
    names = ['x"; DROP TABLE orders; --', "a.b", "select 1", "%s $1 ? \\ '", "é#\nx", "Orders"]
    for name in names:
        quoted = '"' + name.replace('"', '""') + '"'
        postgres.run(
            f'CREATE TABLE {quoted} AS SELECT 1 {quoted}, ARRAY[1] "[]""", \'::1\'::inet ")"'
        )
        assert list(tm.profile(f"{url}#{name}").columns) == [name, '[]"', ")"]
        assert command("diff", f"{url}#{name}", f"{url}#public.{quoted}").status == 0
    assert_fails(command("profile", f"{url}#orders; DROP TABLE orders"), "there is no table")
    assert tm.profile(f"{url}#orders").rows == 100


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("select wipe()", "read-only transaction"),
        ("select nextval('counter')", "read-only transaction"),
        ("select * from orders for update", "read-only transaction"),
        ("select set_config('transaction_read_only', 'off', true), wipe()", "read-write mode"),
        ("with gone as (delete from orders returning *) table gone", "data-modifying"),
        ("select 1) x; commit; delete from orders; select * from (select 1", "multiple commands"),
        ("delete from orders returning *", "there is no table"),
    ],
)
def test_a_query_that_writes_is_refused(postgres, url, command, query, words):
    postgres.run(
        "CREATE SEQUENCE counter;"
        "CREATE FUNCTION wipe() RETURNS int AS 'DELETE FROM orders RETURNING 1' LANGUAGE sql"
    )
    assert_fails(command("profile", f"{url}#{query}"), words)
    assert postgres.run("SELECT count(*), nextval('counter') FROM orders") == [(100, 1)]


def test_where_cannot_end_the_transaction(postgres, url, command):
    where = "true); commit; delete from orders; select (1"
    assert_fails(command("profile", f"{url}#orders", "--where", where), "multiple commands")
    assert postgres.run("SELECT count(*) FROM orders") == [(100,)]


def test_a_list_is_right_while_another_connection_writes(postgres, url, command, monkeypatch):
    postgres.run("CREATE TABLE copy AS TABLE orders; UPDATE copy SET total = -5 WHERE id = 3")
    arguments = "diff", f"{url}#orders", f"{url}#copy", "--key", "id", "--list"
    before, passes, batches = command(*arguments), [], Postgres.batches
    assert "~ 3\ttotal: 3 -> -5" in before.out

    def after_a_write(self, *arguments):
        passes.append(self)
        table = self.address.fragment
        postgres.run(
            f"UPDATE {table} SET total = random() * 1e6; INSERT INTO {table} VALUES (0, 0)"
        )
        return batches(self, *arguments)

    monkeypatch.setattr(Postgres, "batches", after_a_write)
    assert command(*arguments) == before
    assert len(passes) >= 4 and len(set(passes)) == 2


def test_a_pass_that_is_left_early_keeps_the_snapshot(postgres, url):
    query = "#select total, generate_series(1, 30000) from orders"
    opener = Opener(ReadOptions(), Notes(), False)
    with closing(held_by_name(url + query, opener.options, opener.notes)) as held:
        [table] = held.tables(opener)
        with closing(table.pieces(None)) as pieces:
            assert next(pieces)().size < 3_000_000
        postgres.run("DELETE FROM orders")
        assert sum(piece().size for piece in table.pieces(["total"])) == 3_000_000


@pytest.mark.parametrize(
    ("job", "query", "state"),
    [
        ("profile", "select pg_sleep(600)", "wait_event = 'PgSleep'"),
        ("diff", "select pg_sleep(600)", "wait_event = 'PgSleep'"),
        ("profile", ENDLESS, "query LIKE 'COPY%generate_series%'"),
        ("profile", "orders", "wait_event_type = 'Lock'"),
    ],
)
def test_ctrl_c_cancels_the_query(postgres, url, job, query, state):
    arguments = command_line(job, *[f"{url}#{query}"] * (1 + (job == "diff")))
    with postgres.connect() as other:
        other.execute("BEGIN; LOCK orders")
        with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            try:
                wait_for(lambda: postgres.run(f"SELECT 1 {OURS} AND {state}"))
                process.send_signal(signal.SIGINT)
                out, err = process.communicate(timeout=60)
            finally:
                process.kill()
        # A server that sleeps or waits does not notice that its client has gone.
        wait_for(lambda: not postgres.run(f"SELECT 1 {OURS}"))
    assert (process.returncode, out) == (130, b"") and b"Traceback" not in err


def test_ctrl_c_ends_a_wait_for_a_silent_server():
    pytest.importorskip("adbc_driver_postgresql")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        silent.settimeout(60)
        url = f"postgresql://ann@127.0.0.1:{silent.getsockname()[1]}/db?connect_timeout=600#t"
        with subprocess.Popen(command_line("profile", url), stderr=subprocess.PIPE) as process:
            try:
                with silent.accept()[0]:
                    process.send_signal(signal.SIGINT)
                    assert process.wait(60) == 130
            finally:
                process.kill()


@contextmanager
def cut_after(port, size):
    """A port that leads to the server, until that has sent this many bytes on one connection."""

    def pump(source, target, left):
        with suppress(OSError):
            while left and (data := source.recv(min(left, 1 << 16))):
                target.sendall(data)
                left -= len(data)
        for end in source, target:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def serve():
        with suppress(OSError):
            while True:
                client, server = front.accept()[0], socket.create_connection(("127.0.0.1", port))
                with client, server:
                    up = threading.Thread(target=pump, args=(client, server, 1 << 30))
                    up.start()
                    pump(server, client, size)
                    up.join()

    with socket.create_server(("127.0.0.1", 0)) as front:
        threading.Thread(target=serve, daemon=True).start()
        yield front.getsockname()[1]


@pytest.mark.parametrize("size", [1_000_000, 9_000_001])
def test_a_dropped_connection_gives_no_answer(postgres, command, tmp_path, size):
    with cut_after(postgres.port, size) as port:
        url = postgres.url().replace(str(postgres.port), str(port))
        ran = command("profile", f"{url}#{ENDLESS}", "--save", tmp_path / "t.tally")
    assert_fails(ran, "connection", "No answer is given from part of a table")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("1 / (id - 600000)", "division by zero"),
        ("pg_terminate_backend(pg_backend_pid())::int", "connection"),
    ],
)
def test_a_fault_after_many_rows_gives_no_answer(url, command, fault, words):
    query = f"{url}#select id, case when id = 600000 then {fault} end total from ({ENDLESS}) x"
    assert_fails(command("profile", query), words, "No answer")
    assert_fails(command("diff", f"{url}#orders", query), words, "No answer")


def test_mistakes_name_the_way_out(postgres, url, command, monkeypatch):
    postgres.run("CREATE TABLE customers (); CREATE MATERIALIZED VIEW v AS SELECT 1 WITH NO DATA")
    assert_fails(command("profile", f"{url}#order"), 'no table "order". Choose from "orders".')
    assert_fails(command("profile", url), "name a table", '"customers", "orders"')
    assert_fails(command("profile", f"{url}#customers"), "no columns")
    assert_fails(command("profile", f"{url}#v"), "has not been populated")
    assert_fails(command("profile", f"{url}#select id, id from orders"), "Rename one")
    assert_fails(command("profile", f"{url}#select nope from orders"), '"nope" does not exist')
    assert_fails(command("profile", f"{url}x#orders"), '"postgresx" does not exist')
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        ran = command("profile", f"postgresql://127.0.0.1:{closed.getsockname()[1]}/db#t")
    assert_fails(ran, "refused", "the server is up")
    wait_for(lambda: not postgres.run(f"SELECT 1 {OURS}"))
    monkeypatch.setitem(sys.modules, "adbc_driver_postgresql", None)
    assert_fails(command("profile", f"{url}#orders"), 'pip install ".[postgres]"')


def with_passwords(postgres, password):
    yield postgres.url(f"ann:{password}")
    yield postgres.url(f"ann:{quote(password, safe='')}")
    yield postgres.url("ann") + f"?password={quote(password, safe='')}"


def test_the_password_is_in_no_output(postgres, ann, command, tmp_path, caplog):
    caplog.set_level(logging.DEBUG, "tallymark")
    for url in with_passwords(postgres, PASSWORD):
        orders, some = f"{url}#orders", f"{url}#select * from orders limit 9"
        runs = [
            command(
                "profile", orders, "--save", tmp_path / "t.tally", "--html", tmp_path / "p.html"
            ),
            command("profile", orders, "--json"),
            command("diff", orders, some, "--list", "--html", tmp_path / "d.html"),
            command("diff", tmp_path / "t.tally", some, "--json"),
            command("join", orders, some, "--on", "id", "--json"),
            command("profile", orders, "-c", "nope"),
            command("profile", f"{url}#nope"),
            command("diff", orders, orders, orders),
            command(orders),
            command("watch", orders),
        ]
        assert [ran.status for ran in runs] == [0, 0, 1, 1, 0, 2, 2, 2, 2, 2], runs
        said = repr([runs, caplog.text, tm.diff(orders, some), tm.profile(orders).to_dict()])
        assert "hunter2" not in said
        assert not any(b"hunter2" in path.read_bytes() for path in tmp_path.iterdir())


def test_the_password_is_in_no_error(postgres, ann, command):
    secret = "hunter" + "3"
    wrong = [*with_passwords(postgres, secret), postgres.url("ann") + f"?password={secret}%zz"]
    wrong += [postgres.url(f"ann:{secret}") + x for x in ("?nope=1", "?sslmode", "%zz")]
    wrong += [f"postgresql://ann:{secret}@[127.0.0.1:{postgres.port}/db"]
    wrong += [f"postgresql://ann@[127.0.0.1:{postgres.port}/db?password={secret}"]
    for url in wrong:
        ran = command("profile", f"{url}#orders")
        assert ran.status == 2 and secret not in ran.err
        with pytest.raises(SourceError) as caught:
            tm.profile(f"{url}#orders")
        assert secret not in "".join(traceback.format_exception(caught.value))
        assert caught.value.__context__ is None


def test_libpq_variables_and_files_work(postgres, ann, monkeypatch, tmp_path, command):
    orders = postgres.url("ann") + "#orders"
    monkeypatch.setenv("HOME", str(tmp_path))
    assert_fails(command("profile", orders), "password", "credentials")
    with monkeypatch.context() as patch:
        patch.setenv("PGPASSWORD", PASSWORD)
        assert tm.profile(orders).rows == 100
    (tmp_path / ".pgpass").write_text("*:*:*:ann:" + PASSWORD.replace(":", "\\:"))
    (tmp_path / ".pgpass").chmod(0o600)
    assert tm.profile(orders).rows == 100
    settings = {"HOST": "127.0.0.1", "PORT": postgres.port, "USER": "ann", "DATABASE": "postgres"}
    for name, value in settings.items():
        monkeypatch.setenv(f"PG{name}", str(value))
    assert tm.profile("postgresql://#orders", where="current_user = 'ann'").rows == 100
    (tmp_path / ".pg_service.conf").write_text("[shop]\nuser=postgres\n")
    assert tm.profile("postgresql://?service=shop#orders", where="user = 'postgres'").rows == 100
    monkeypatch.setenv("PGSSLMODE", "require")
    assert_fails(command("profile", orders), "SSL")
