"""Distinct counts by group, and what a second thread gives."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import tallymark as tm
from benchmarks import data
from benchmarks.measure import Result, seconds
from benchmarks.suites.diff import orders


def by_group() -> Iterator[Result]:
    table = pa.table(
        {"g": np.random.default_rng(1).integers(0, 1000, data.ROWS), "k": data.integers()}
    )
    connection = duckdb.connect(config={"threads": 1})
    connection.from_arrow(table).create("t")

    def theirs(count: str = "approx_count_distinct(k)") -> dict[int, float]:
        return dict(connection.sql(f"select g, {count} from t group by g").fetchall())

    def ours(error: float) -> dict[int, float]:
        grouped = tm.Grouped(tm.Distinct(error=error))
        grouped.update(table["g"], table["k"])
        found = grouped.to_arrow().to_pydict()
        return dict(zip(found["group"], found["value"], strict=True))

    def error_of(found: dict[int, float]) -> float:
        return 100 * float(np.sqrt(np.mean([(found[x] / n - 1) ** 2 for x, n in truth.items()])))

    truth, peer, took = (
        theirs("count(distinct k)"),
        "DuckDB `approx_count_distinct`",
        seconds(theirs),
    )
    for error, aim in (0.06, 1), (0.01, None):
        work = f"1,000 groups, `error={error}`"
        yield Result(work, seconds(lambda error=error: ours(error)), peer, took, "s", aim)
        yield Result(
            f"{work}: error", error_of(ours(error)), "The same", error_of(theirs()), "%", 1
        )


def run() -> Iterator[Result]:
    yield from by_group()
    with tempfile.TemporaryDirectory() as folder:
        pq.write_table(orders(), path := Path(folder, "orders.parquet"))
        one, two = (seconds(lambda n=n: tm.profile(path, threads=n), 3) for n in (1, 2))
    yield Result("`profile` of Parquet, two threads", two, "One thread", one, "s", 1.6)
