"""``watch`` beside ``profile``, and with a long span beside none, as whole processes."""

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


def _spans(path: Path) -> Iterator[Result]:
    """300,000 rows over 1,000 seconds, so that the span fills and then slides."""
    random, rows = np.random.default_rng(0), 300_000
    columns = {
        "few keys": random.choice(["GET", "PUT", "POST", "HEAD"], rows),
        "many keys": np.char.add("h", random.integers(0, 10**9, rows).astype(str)),
        "numbers": random.lognormal(5, 2, rows).round(2),
    }
    pl.DataFrame({"time": 1_700_002_800 + np.arange(rows) // 300, **columns}).write_csv(path)
    for name in columns:
        watch = TALLYMARK, "watch", path, "-c", name, "--time", "time", "--every", "1s", "--json"
        theirs, their_peak = process(*watch)
        ours, peak = process(*watch, "--span", "10m")
        yield Result(f"`--span 10m`, {name}", ours, "No span", theirs, "s", 0.5)
        yield Result(f"`--span 10m`, {name}: peak memory", peak, "No span", their_peak, "MB", 0.5)


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        write_log(path := Path(folder, "log.csv"), 1)
        watch = TALLYMARK, "watch", path, "-c", "host", "--time", "time", "--json"
        theirs, _ = process(TALLYMARK, "profile", path, "-c", "host")
        ours, peak = process(*watch, "--every", "1m")
        yield Result("`watch`, 60 windows", ours, "`profile`", theirs, "s", 0.8)
        ours, _ = process(*watch, "--every", "10m")
        yield Result("`watch`, 6 windows", ours, "`profile`", theirs, "s", 0.5)
        write_log(path, 4)
        _, longer = process(*watch, "--every", "1m", repeats=1)
        yield Result(
            "Peak memory at four times the rows", longer, "The shorter run", peak, "MB", 0.9
        )
        yield from _spans(path)
