"""`diff --key --list` on two Parquet files that are ten rows apart, as whole processes."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measure import TALLYMARK, Result, duckdb_process, process
from benchmarks.orders import orders_file
from benchmarks.peers import peer

ROWS, SMALL = 10_000_000, 1_000_000

_JOIN = """
    SELECT * FROM '{}' a FULL OUTER JOIN '{}' b ON a.id = b.id
    WHERE a.id IS NULL OR b.id IS NULL OR a.email IS DISTINCT FROM b.email
        OR a.amount IS DISTINCT FROM b.amount OR a."at" IS DISTINCT FROM b."at"
        OR a.country IS DISTINCT FROM b.country
"""
_DATACOMPY = """
import sys, datacompy, pandas
compare = getattr(datacompy, "PandasCompare", None) or datacompy.Compare
compare(*map(pandas.read_parquet, sys.argv[1:]), join_columns="id").report()
"""


def edited(rows: int, folder: str) -> tuple[Path, Path]:
    """The orders, and a copy with ten other amounts."""
    left, right = orders_file(rows), Path(folder, f"{rows}.parquet")
    table = pq.read_table(left)
    amounts = table["amount"].to_numpy().copy()
    amounts[np.random.default_rng(0).choice(rows, 10, replace=False)] += 1
    pq.write_table(table.set_column(2, "amount", pa.array(amounts)), right)
    return left, right


def listing(sides: tuple[Path, Path]) -> tuple[float, float]:
    return process(TALLYMARK, "diff", *sides, "--key", "id", "--list", status=1)


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        sides = edited(ROWS, folder)
        ours, theirs = listing(sides), duckdb_process(_JOIN.format(*sides))
        yield Result("Ten million rows", ours[0], "DuckDB's full outer join", theirs[0], "s", 1.3)
        yield Result("Peak memory", ours[1], "The same", theirs[1], "MB", 4)
        sides = edited(SMALL, folder)
        ours, theirs = listing(sides), process(peer("python"), "-c", _DATACOMPY, *sides)
        yield Result("A million rows", ours[0], "datacompy, on pandas", theirs[0], "s")
        yield Result("Peak memory", ours[1], "The same", theirs[1], "MB")
