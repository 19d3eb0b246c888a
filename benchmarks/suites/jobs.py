"""Whole jobs on a shop's orders beside DuckDB, as whole processes on both cores."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measure import TALLYMARK, Result, duckdb_process, process
from benchmarks.orders import FOLDER, orders_file

ROWS = 20_000_000


def run() -> Iterator[Result]:
    path = orders_file(ROWS)
    for flags, peer, select, aim in (
        ("distinct -c email", "approx_count_distinct", "approx_count_distinct(email)", 1),
        ("distinct -c email --by country", "GROUP BY", "country, approx_count_distinct(email)", 1),
        ("top -c email", "approx_top_k", "approx_top_k(email, 10)", 1.5),
    ):
        ours, _ = process(TALLYMARK, *flags.split(), path, repeats=5)
        theirs, _ = duckdb_process(f"select {select} from '{path}' group by all", repeats=5)
        yield Result(f"`{flags}`", ours, f"DuckDB `{peer}`", theirs, "s", aim)
    for name, rows, aim in ("Parquet", ROWS, 3), ("CSV", ROWS // 4, 1):
        path = orders_file(rows, name.lower())
        ours, _ = process(TALLYMARK, "profile", path)
        theirs, _ = duckdb_process(f"summarize select * from '{path}'")
        work = f"`profile`, {rows:,} rows of {name}"
        yield Result(work, ours, "DuckDB `SUMMARIZE`", theirs, "s", aim)
    for columns, rows in (500, 20_000), (2000, 2000):
        cells = np.random.default_rng(0).integers(0, 10**9, (columns, rows))
        pq.write_table(
            pa.table({f"c{at}": x for at, x in enumerate(cells)}), path := FOLDER / "wide.parquet"
        )
        _, ours = process(TALLYMARK, "profile", path, repeats=1)
        work = f"`profile`, {columns:,} columns by {rows:,} rows: peak memory"
        yield Result(work, ours, "The aim", 1000, "MB", 1)
