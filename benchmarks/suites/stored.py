"""Saving, loading and merging full ``Distinct`` sketches, beside CPC with as many buckets."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from datasketches import cpc_sketch, cpc_union

import tallymark as tm
from benchmarks.measure import Result, seconds
from tallymark.engines.duckdb import register

DIFFERENT, STORED, GROUPS = 40, 10_000, 200
PEER = "DataSketches CPC, lgK 14"


def full_sketches() -> Iterator[tuple[tm.Distinct, Any]]:
    """Pairs with the same keys. Their counts span a doubling, over which the form repeats."""
    for at, count in enumerate(np.geomspace(200_000, 400_000, DIFFERENT).astype(int).tolist()):
        ours, theirs = tm.Distinct(), cpc_sketch(14)
        ours.update(keys := range(at << 32, (at << 32) + count))
        for key in keys:
            theirs.update(key)
        yield ours, theirs


def each(work: Callable[[Any], object], items: Any) -> float:
    def every() -> None:
        for item in items:
            work(item)

    return 1e6 * seconds(every, 100) / len(items)


def cpc_merged(saved: list[bytes]) -> Any:
    union = cpc_union(14)
    for data in saved:
        union.update(cpc_sketch.deserialize(data))
    return union.get_result()


def run() -> Iterator[Result]:
    ours, theirs = zip(*full_sketches(), strict=True)
    saved, serialized = [x.to_bytes() for x in ours], [x.serialize() for x in theirs]
    save, load = each(tm.Distinct.to_bytes, ours), each(tm.from_bytes, saved)
    yield Result("Save a full `Distinct`", save, PEER, each(cpc_sketch.serialize, theirs), "µs", 1)
    yield Result("Load it", load, "The same", each(cpc_sketch.deserialize, serialized), "µs", 1)
    size, their_size = (sum(map(len, x)) / DIFFERENT for x in (saved, serialized))
    yield Result("Its size", size, "The same", their_size, "bytes")

    column, serialized = pa.array(saved * (STORED // DIFFERENT)), serialized * (STORED // DIFFERENT)
    loop, work = seconds(lambda: cpc_merged(serialized), 3), f"`merge_all` of {STORED:,}"
    yield Result(
        work, seconds(lambda: tm.merge_all(column)), "A loop over CPC's union", loop, "s", 2
    )
    tm.set_threads(1)
    alone = seconds(lambda: tm.merge_all(column))
    tm.set_threads(None)
    yield Result(f"{work}, one thread", alone, "The same", loop, "s")

    groups, step = np.arange(STORED) // (STORED // GROUPS), STORED // GROUPS
    loops = seconds(
        lambda: [cpc_merged(serialized[at : at + step]) for at in range(0, STORED, step)], 3
    )
    grouped = seconds(lambda: tm.Grouped.from_sketches(groups, column))
    yield Result(f"`from_sketches` into {GROUPS} groups", grouped, "A loop for each", loops, "s")
    with tempfile.TemporaryDirectory() as folder, duckdb.connect() as connection:
        table = pa.table({"g": groups, "sketch": column})
        pq.write_table(table, path := Path(folder, "t.parquet"), use_dictionary=False)
        register(connection)
        query = f"select tallymark_estimate(tallymark_merge(sketch)) from '{path}' group by g"
        took = seconds(lambda: connection.sql(query).fetchall(), 3)
    yield Result("The same in DuckDB, from Parquet", took, "The same, from memory", loops, "s")
