"""The default sketches on ten million keys in memory, on one thread."""

import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import datasketches
import duckdb
import numpy as np
import polars as pl
import pyarrow as pa

import tallymark as tm
from benchmarks import data
from benchmarks.measure import Result, seconds
from tallymark import _native
from tallymark.core.driver import Driver


def per_key(work: Callable[[], object], repeats: int = 5) -> float:
    return seconds(work, repeats) / data.ROWS * 1e9


def ours(kind: Any, keys: Any, question: str) -> float:
    def work() -> object:
        sketch = kind()
        sketch.update(keys)
        return getattr(sketch, question)()

    return per_key(work, 9)


def one_at_a_time(add: Callable[[str], object], keys: list[str]) -> None:
    for key in keys:
        add(key)


def duckdb_query(keys: Any, aggregate: str) -> float:
    connection = duckdb.connect(config={"threads": 1})
    connection.from_arrow(pa.table({"x": keys})).create("keys")
    return per_key(lambda: connection.sql(f"select {aggregate} from keys").fetchall(), 3)


def thousand_keys(sketch: Any) -> float:
    """In microseconds, once the sketch has ten million keys."""
    sketch.update(keys := data.integers())
    batches = keys[:1_000_000].reshape(1000, -1) + 10**7
    return seconds(lambda: list(map(sketch.update, batches)), 1) * 1e3


def small_calls() -> Iterator[Result]:
    """An update that passed over the state would slow down as that grew."""
    for kind, finer in (tm.Distinct, 8), (tm.Moments, 8), (tm.HeavyHitters, 64):
        usual, large = kind(), kind(error=kind().error / finer)
        work = f"`{kind.__name__}.update`, 1,000 keys"
        yield Result(
            work, thousand_keys(usual), "A state 64 times as large", thousand_keys(large), "µs"
        )
    totals = np.ceil(np.random.default_rng(0).lognormal(8, 2, 1_000_000))
    for name, kind, question, given in (
        ("", tm.Distinct, "estimate", [data.integers()]),
        ("", tm.HeavyHitters, "top", [data.integers()]),
        (", flat", tm.Moments, "entropy", [data.integers()]),
        (", Zipf", tm.Moments, "entropy", [data.zipf()]),
        (", log-normal weights", tm.Moments, "entropy", [np.arange(len(totals)), totals]),
    ):
        sketch = kind()
        building = seconds(partial(sketch.update, *given), 1) * 1e3
        took = min(seconds(getattr(sketch.copy(), question), 1) for _ in range(9)) * 1e3
        yield Result(f"A first `{question}()`{name}", took, "Its `update`", building, "ms")


def memory_and_files() -> Iterator[Result]:
    """The peer of saving is zlib at its quickest, on the bytes that the sketch stands for."""
    for size, aim in (20_000, None), (data.ROWS, 4.2):
        (sketch := tm.Moments()).update(data.integers()[:size])
        plain = Driver(sketch).state.cells()
        work = f"`Moments().nbytes`, {size:,} keys"
        yield Result(work, sketch.nbytes / 1e3, "Plain cells", plain.nbytes / 1e3, "kB", aim)
    (heavy := tm.HeavyHitters()).update(data.as_strings(data.integers()[:19_000]))
    names = Driver(heavy).state.counters.names(np.arange(len(heavy.top(19_000))))
    for item, raw in (sketch, plain.astype(np.int16).tobytes()), (heavy, names):
        name, saved, packed = type(item).__name__, item.to_bytes(), zlib.compress(raw, 1)
        for verb, mine, peer in (
            ("saving", item.to_bytes, partial(zlib.compress, raw, 1)),
            ("loading", partial(tm.from_bytes, saved), partial(zlib.decompress, packed)),
        ):
            took, theirs = (seconds(x, 9) * 1e3 for x in (mine, peer))
            yield Result(f"`{name}`, {verb}", took, "zlib, level 1", theirs, "ms")
        yield Result(f"`{name}`, saved", len(saved) / 1e3, "The same", len(packed) / 1e3, "kB")


def run() -> Iterator[Result]:
    tm.set_threads(1)
    result = partial(Result, unit="ns")
    integers, strings = data.integers(), data.as_strings(data.integers())

    polars, best = "Polars `approx_n_unique`", _native.chosen_kernels()
    theirs = per_key(pl.Series(integers).approx_n_unique)
    for form in reversed(_native.supported_kernels()):
        _native.choose_kernels(form)
        aim = {"avx512": 1.8, "avx2": 1}.get(form)
        took = ours(tm.Distinct, integers, "estimate")
        yield result(f"`Distinct`, int64, {form}", took, polars, theirs, aim=aim)
    _native.choose_kernels(best)
    reading = per_key(integers.sum, 9)
    for kind in tm.Distinct, tm.Moments, tm.HeavyHitters:
        took = per_key(lambda kind=kind: kind().update(integers), 9)
        aim = 0.5 if kind is tm.Distinct else None
        yield result(f"`{kind.__name__}.update`, int64", took, "`numpy.sum`", reading, aim=aim)

    took = ours(tm.Distinct, strings.to_arrow(), "estimate")
    theirs = per_key(strings.approx_n_unique)
    yield result("`Distinct`, 24-byte Arrow strings", took, polars, theirs, aim=1.1)

    listed, loop = strings.to_list(), "A loop over DataSketches' `hll_sketch.update`"
    theirs = per_key(lambda: one_at_a_time(datasketches.hll_sketch(14).update, listed), 2)
    took = ours(tm.Distinct, listed, "estimate")
    yield result("`Distinct`, a list of strings", took, loop, theirs, aim=3)
    took = per_key(lambda: one_at_a_time(tm.Distinct().add, listed), 2)
    yield result("`Distinct.add`, one key a call", took, "The same loop", theirs, aim=0.4)

    took, theirs = ours(tm.Moments, integers, "entropy"), duckdb_query(integers, "entropy(x)")
    yield result("`Moments`, then `entropy()`", took, "DuckDB `entropy`", theirs, aim=30)

    for name, keys in ("uniform", integers), ("Zipf", data.zipf()):
        took, theirs = ours(tm.HeavyHitters, keys, "top"), duckdb_query(keys, "approx_top_k(x, 10)")
        yield result(f"`HeavyHitters`, {name}", took, "DuckDB `approx_top_k`", theirs, aim=2)
    yield from small_calls()
    yield from memory_and_files()
    tm.set_threads(None)
