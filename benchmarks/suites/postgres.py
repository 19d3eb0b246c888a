"""A profile of a PostgreSQL table beside the driver's bare read, as whole processes."""

import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import TALLYMARK, Result, process

sys.path.append(str(Path(__file__).resolve().parents[2] / "tests"))

ROWS = 3_000_000

_ORDERS = """
    CREATE TABLE orders AS SELECT id::int8,
        'user' || id * 7919::int8 % 500009 || '@example.com' email,
        (id * 104729::int8 % 50000 / 100.0)::numeric(12, 2) amount,
        timestamptz '2024-01-01' + id * interval '1.5 s' AS at, md5(id::text)::uuid token
    FROM generate_series(1, {rows}) id;
    CREATE TABLE tenth AS TABLE orders LIMIT {rows} / 10
"""
_BARE_READ = """
import sys, adbc_driver_postgresql.dbapi as adbc
with adbc.connect(sys.argv[1]) as connection, connection.cursor() as cursor:
    cursor.execute("SELECT * FROM orders")
    for batch in cursor.fetch_record_batch():
        pass
"""


def run() -> Iterator[Result]:
    from support.servers import postgres_server

    with postgres_server() as server:
        server.run(_ORDERS.format(rows=ROWS))
        server.run("VACUUM FREEZE")
        url = server.url()
        bare = process(sys.executable, "-c", _BARE_READ, url)
        ours, tenth = (process(TALLYMARK, "profile", f"{url}#{x}") for x in ("orders", "tenth"))
    yield Result("`profile`, five columns", ours[0], "ADBC's bare read", bare[0], "s", 1 / 1.3)
    yield Result("`profile`: peak memory", ours[1], "A tenth of the rows", tenth[1], "MB", 1 / 1.2)
