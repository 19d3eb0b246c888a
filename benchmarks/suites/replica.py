"""`diff --key --list` on two PostgreSQL tables beside reladiff, as whole processes."""

import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import TALLYMARK, Result, process
from benchmarks.peers import peer

sys.path.append(str(Path(__file__).resolve().parents[2] / "tests"))

ROWS = 3_000_000

_ORDERS = """
    CREATE TABLE {name} AS SELECT id::int8,
        'user' || id * 7919::int8 % 500009 || '@example.com' email,
        (id * 104729::int8 % 50000 / 100.0 + (id % {every} = 0)::int)::numeric(12, 2) amount,
        timestamp '2024-01-01' + id * interval '1.5 s' AS placed, 'land ' || id % 200 country
    FROM generate_series(1, {rows}) id;
    ALTER TABLE {name} ADD PRIMARY KEY (id)
"""


def run() -> Iterator[Result]:
    from support.servers import postgres_server

    with postgres_server() as server:
        url = server.url()
        server.run(_ORDERS.format(name="source", rows=ROWS, every=ROWS + 1))
        for changed, aim in (10, 3), (10_000, 8):
            name = f"replica_{changed}"
            server.run(_ORDERS.format(name=name, rows=ROWS, every=ROWS // changed))
            server.run("VACUUM FREEZE ANALYZE")
            sides = f"{url}#source", f"{url}#{name}"
            ours, _ = process(
                TALLYMARK, "diff", *sides, "--key", "id", "--list", status=1, repeats=2
            )
            flags = "-k", "id", "-c", "%", "-a", "hashdiff", "-j", "2"
            theirs, _ = process(peer("reladiff"), url, "source", url, name, *flags, repeats=1)
            yield Result(f"{changed:,} rows changed", ours, "reladiff's hashdiff", theirs, "s", aim)
