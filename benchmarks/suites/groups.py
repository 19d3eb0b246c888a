"""Distinct counts and entropies by group, and what a second thread gives."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import tallymark as tm
from benchmarks import data
from benchmarks.measure import TALLYMARK, Result, duckdb_process, process, seconds
from benchmarks.orders import orders as shop_orders
from benchmarks.orders import orders_file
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


def many_groups(rows: int = 5_000_000) -> Iterator[Result]:
    """The orders' emails, in groups drawn at random, on one thread."""
    emails = shop_orders(rows)["email"]
    for groups, template, ask, exact, aim in (
        (100_000, tm.Distinct(), None, "count(distinct k)", 1.5),
        (2000, tm.Moments(), lambda sketch: sketch.entropy(), "entropy(k)", 1),
    ):
        table = pa.table({"g": np.random.default_rng(1).integers(0, groups, rows), "k": emails})
        connection = duckdb.connect(config={"threads": 1})
        connection.from_arrow(table).create("t")

        def ours(table=table, template=template, ask=ask) -> pa.Table:
            grouped = tm.Grouped(template)
            grouped.update(table["g"], table["k"])
            return grouped.to_arrow(ask)

        def theirs(connection=connection, exact=exact) -> pa.Table:
            return connection.sql(f"select g, {exact} from t group by g").to_arrow_table()

        work = f"`Grouped({type(template).__name__}())`, {rows:,} rows in {groups:,} groups"
        yield Result(work, seconds(ours, 3), f"DuckDB `{exact}`", seconds(theirs, 3), "s", aim)


def by_country(rows: int = 20_000_000) -> Iterator[Result]:
    path = orders_file(rows)
    ours, _ = process(TALLYMARK, "distinct", "-c", "email", "--by", "country", path)
    query = f"select country, approx_count_distinct(email) from '{path}' group by country"
    work = f"`distinct -c email --by country`, {rows:,} rows of Parquet"
    yield Result(work, ours, "DuckDB `approx_count_distinct`", duckdb_process(query)[0], "s", 1)


def run() -> Iterator[Result]:
    yield from by_group()
    yield from many_groups()
    yield from by_country()
    with tempfile.TemporaryDirectory() as folder:
        pq.write_table(orders(), path := Path(folder, "orders.parquet"))
        one, two = (seconds(lambda n=n: tm.profile(path, threads=n), 3) for n in (1, 2))
    yield Result("`profile` of Parquet, two threads", two, "One thread", one, "s", 1.6)
