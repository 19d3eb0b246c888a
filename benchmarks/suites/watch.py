"""``watch`` beside ``profile``, on one column of a log of an hour, as whole processes."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import data
from benchmarks.measure import TALLYMARK, Result, process


def write_log(path: Path, hours: int) -> None:
    """Ten million rows an hour, in which a minute has about 160,000 different hosts."""
    hosts, pages = data.as_strings(data.integers()), data.zipf()
    with path.open("wb") as file:
        for hour in range(hours):
            times = 1_700_002_800 + 3600 * hour + np.arange(data.ROWS) * 3600 // data.ROWS
            table = pl.DataFrame({"time": times, "host": hosts, "page": pages})
            table.write_csv(file, include_header=not hour)


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        write_log(path := Path(folder, "log.csv"), 1)
        watch = TALLYMARK, "watch", path, "-c", "host", "--time", "time", "--json"
        theirs, _ = process(TALLYMARK, "profile", path, "-c", "host")
        ours, peak = process(*watch, "--every", "1m")
        yield Result("`watch`, 60 windows", ours, "`profile`", theirs, "s", 0.5)
        ours, _ = process(*watch, "--every", "10m")
        yield Result("`watch`, 6 windows", ours, "`profile`", theirs, "s", 0.5)
        write_log(path, 4)
        _, longer = process(*watch, "--every", "1m", repeats=1)
        yield Result(
            "Peak memory at four times the rows", longer, "The shorter run", peak, "MB", 0.9
        )
