"""The sketches of values on one thread, and their saved size."""

import timeit
from collections.abc import Iterator
from functools import partial
from time import process_time
from typing import Any

import datasketches
import duckdb
import numpy as np
import pyarrow as pa

import tallymark as tm
from benchmarks import data
from benchmarks.measure import Result
from tallymark.quantiles import KLL, LogHistogram

_KLL, _DUCKDB = "DataSketches `kll_doubles_sketch`", "DuckDB `approx_quantile`"


def _ours(kind: Any, values: Any) -> Any:
    sketch = kind()
    sketch.update(values)
    sketch.quantile(0.5)
    return sketch


def _datasketches(values: Any) -> None:
    sketch = datasketches.kll_doubles_sketch()
    sketch.update(values)
    sketch.get_quantile(0.5)


def _each(work: Any, *arguments: Any, repeats: int = 7) -> float:
    """The least processor time for a value, in nanoseconds."""
    times = timeit.repeat(partial(work, *arguments), timer=process_time, repeat=repeats, number=1)
    return min(times) / data.ROWS * 1e9


def _duckdb(values: Any) -> float:
    connection = duckdb.connect(config={"threads": 1})
    connection.from_arrow(pa.table({"x": values})).create("t")
    query = "select approx_quantile(x, 0.5) from t"
    return _each(lambda: connection.sql(query).fetchall(), repeats=3)


def run() -> Iterator[Result]:
    random = np.random.default_rng(0)
    doubles = random.lognormal(0, 2, data.ROWS)
    tm.set_threads(1)
    try:
        ours, theirs = _each(_ours, tm.Quantiles, doubles), _each(_datasketches, doubles, repeats=3)
        yield Result("`Quantiles`, doubles", ours, _KLL, theirs, "ns", 4)
        yield Result("`Quantiles`, doubles", ours, _DUCKDB, _duckdb(doubles), "ns", 8)
        yield Result("`KLL`, doubles", _each(_ours, KLL, doubles), _KLL, theirs, "ns")
        ours = _each(_ours, LogHistogram, doubles)
        yield Result("`LogHistogram`, doubles", ours, "The aim", 5, "ns", 1)
        for name, values in {
            "int64": random.integers(0, 10**9, data.ROWS),
            "100 different integers": random.integers(0, 100, data.ROWS),
            "timestamps": random.integers(17 * 10**14, 18 * 10**14, data.ROWS).view("M8[us]"),
        }.items():
            ours = _each(_ours, tm.Quantiles, values)
            yield Result(f"`Quantiles`, {name}", ours, _DUCKDB, _duckdb(values), "ns")
        size = len(_ours(tm.Quantiles, doubles).to_bytes()) / 1000
        yield Result("`Quantiles`, saved", size, "The aim", 16, "kB", 1)
    finally:
        tm.set_threads(None)
