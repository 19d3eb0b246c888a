"""Whole processes on files, with every core."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import data
from benchmarks.measure import TALLYMARK, Result, duckdb_process, process


def on_lines(path: Path) -> Iterator[Result]:
    data.as_strings(data.integers()).to_frame().write_csv(path, include_header=False)
    for name, pipeline in (
        ("distinct", "sort -u {} | wc -l"),
        ("top", "sort {} | uniq -c | sort -rn | head"),
    ):
        ours, _ = process(TALLYMARK, name, path, repeats=5)
        theirs, _ = process("sh", "-c", "export LC_ALL=C; " + pipeline.format(path), repeats=2)
        peer = "`" + pipeline.replace(" {}", "").replace("|", r"\|") + "`"
        yield Result(f"`{name}`, ten million lines", ours, peer, theirs, "s", 10)


def on_flights(path: Path) -> Iterator[Result]:
    columns = data.write_flights(path, 10)
    questions = "approx_count_distinct({0}), entropy({0}), approx_top_k({0}, 10)"
    selected = ", ".join(map(questions.format, columns))
    query = f"select {selected} from read_csv('{path}', all_varchar=true)"
    (ours, our_peak), (theirs, their_peak) = (
        process(TALLYMARK, "profile", path),
        duckdb_process(query, 2),
    )
    work = "`profile`, flights ten times over"
    yield Result(work, ours, "DuckDB, the same three questions", theirs, "s", 2.5)
    yield Result(f"{work}: peak memory", our_peak, "The same", their_peak, "MB")
    yield Result(f"{work}: peak memory", our_peak, "The limit", 400, "MB", 1)
    data.write_flights(path, 100)
    _, peak = process(TALLYMARK, "profile", path, repeats=1)
    yield Result(
        "Peak memory at ten times those rows", peak, "The smaller run", our_peak, "MB", 1 / 1.1
    )


def run() -> Iterator[Result]:
    ours, _ = process(TALLYMARK, "--help", repeats=10)
    theirs, _ = process(sys.executable, "-c", "import numpy", repeats=10)
    yield Result("`--help`", ours, '`python -c "import numpy"`', theirs, "s", 0.5)
    with tempfile.TemporaryDirectory() as folder:
        yield from on_lines(Path(folder, "lines.txt"))
        yield from on_flights(Path(folder, "flights.csv"))
