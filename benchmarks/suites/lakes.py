"""Delta and Iceberg tables beside their own Parquet files, and beside their libraries."""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np
import pyarrow as pa

from benchmarks.measure import TALLYMARK, Result, process

ROWS = 1_000_000
_SCHEMA = pa.schema(dict.fromkeys("abcd", pa.int64()))
_NO_STORE = {
    "AWS_ENDPOINT_URL": "http://127.0.0.1:9",
    "AWS_REGION": "us-east-1",
    "AWS_ACCESS_KEY_ID": "dummy",
    "AWS_SECRET_ACCESS_KEY": "dummy",
    "AWS_EC2_METADATA_DISABLED": "true",
}
_OURS = """
import sys
from tallymark.readers.notes import Notes
from tallymark.readers.options import ReadOptions
from tallymark.readers.sources.names import held_by_name
held_by_name(sys.argv[1], ReadOptions(), Notes(lambda _: None)).data_files
"""
_DELTALAKE = "import sys, pyarrow, deltalake; deltalake.DeltaTable(sys.argv[1]).get_add_actions()"
_PYICEBERG = """
import glob, sys
from pyiceberg.table import StaticTable
StaticTable.from_metadata(max(glob.glob(sys.argv[1] + "/metadata/*.json"))).scan().plan_files()
"""


def run() -> Iterator[Result]:
    from deltalake import write_deltalake
    from pyiceberg.catalog.sql import SqlCatalog

    random = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name, mock.patch.dict(os.environ, _NO_STORE):
        catalog = SqlCatalog("c", uri="sqlite:///:memory:", warehouse=f"file://{name}")
        catalog.create_namespace("n")
        iceberg, delta = catalog.create_table("n.t", _SCHEMA), Path(name, "delta")
        tables = [
            ("Delta", delta, "deltalake", _DELTALAKE),
            ("Iceberg", Path(name, "n", "t"), "pyiceberg", _PYICEBERG),
        ]

        def append(commits: int) -> None:
            for _ in range(commits):
                rows = pa.table(list(random.integers(1 << 40, size=(4, ROWS))), schema=_SCHEMA)
                write_deltalake(delta, rows, mode="append")
                iceberg.append(rows)

        append(2)
        peaks = [process(TALLYMARK, "profile", folder, repeats=2)[1] for _, folder, *_ in tables]
        append(18)
        for (kind, folder, library, script), peak in zip(tables, peaks, strict=True):
            ours, longer = process(TALLYMARK, "profile", folder, repeats=2)
            files = sorted(folder.rglob("*.parquet"))
            theirs, _ = process(TALLYMARK, "profile", *files, repeats=2)
            yield Result(f"`profile`, {kind}", ours, "Its Parquet files", theirs, "s")
            work = f"Peak memory at ten times the rows, {kind}"
            yield Result(work, longer, "The shorter run", peak, "MB", 1 / 1.2)
            own, other = (process(sys.executable, "-c", x, folder) for x in (_OURS, script))
            for ours, theirs, unit in zip(own, other, ("s", "MB"), strict=True):
                yield Result(f"Listing a version's files, {kind}", ours, library, theirs, unit)
        catalog.close()
