"""Whole jobs on a shop's orders beside DuckDB, as whole processes on both cores."""

from benchmarks.measure import TALLYMARK, Result, duckdb_process, process
from benchmarks.orders import orders_file

ROWS = 20_000_000


def run():
    for name, rows, aim in ("Parquet", ROWS, 2), ("CSV", ROWS // 4, 1):
        path = orders_file(rows, name.lower())
        ours, _ = process(TALLYMARK, "profile", path)
        theirs, _ = duckdb_process(f"summarize select * from '{path}'")
        work = f"`profile`, {rows:,} rows of {name}"
        yield Result(work, ours, "DuckDB `SUMMARIZE`", theirs, "s", aim)
