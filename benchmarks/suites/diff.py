"""Two Parquet files of ten million rows that differ in ten, as whole processes on every core."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks import data
from benchmarks.measure import TALLYMARK, Result, duckdb_process, process


def orders() -> pa.Table:
    random = np.random.default_rng(0)
    return pa.table(
        {
            "id": np.arange(data.ROWS),
            "user": data.as_strings(data.integers()).to_arrow(),
            "country": pa.array([f"country {i}" for i in range(200)]).take(data.zipf() % 200),
            "amount": random.integers(100, 50_000, data.ROWS) / 100,
            "time": random.integers(0, 365 * 86400, data.ROWS).astype("M8[s]"),
        }
    )


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        left, right = Path(folder, "left.parquet"), Path(folder, "right.parquet")
        table = orders()
        pq.write_table(table, left)
        pq.write_table(table.take(np.random.default_rng(1).permutation(data.ROWS)[10:]), right)
        del table
        one_way = "(select count(*) from (from '{}' except all from '{}'))"
        query = f"select {one_way.format(left, right)}, {one_way.format(right, left)}"
        ours, theirs = process(TALLYMARK, "diff", left, right, status=1), duckdb_process(query, 2)
    peer = "DuckDB `EXCEPT ALL` both ways"
    yield Result("`diff`, five columns", ours[0], peer, theirs[0], "s", 3)
    yield Result("`diff`: peak memory", ours[1], "The same", theirs[1], "MB", 5)
