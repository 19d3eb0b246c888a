"""Folder names such as ``year=2024`` are columns."""

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tallymark as tm
from support import formats
from support.formats import tarred, top, zipped

FILES = {
    "csv": b"host,n\na,1\nb,2\n",
    "parquet": formats.parquet({"host": ["a", "b"], "n": [1, 2]}),
    "arrow": formats.arrow({"host": ["a", "b"], "n": [1, 2]}),
    "jsonl": b'{"host": "a", "n": 1}\n{"host": "b", "n": 2}\n',
    "xlsx": formats.workbook(data=[["host", "n"], ["a", 1], ["b", 2]]),
}


@pytest.fixture(autouse=True)
def write(tmp_path, monkeypatch):
    def write(files):
        for name, data in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(data)

    monkeypatch.chdir(tmp_path)
    return write


def columns(source):
    return list(tm.profile(source, error=0.3).to_dict()["columns"])


@pytest.mark.parametrize("format", FILES)
def test_in_folders_and_archives(command, write, format):
    days = "07", "a%2Fb=c", "__HIVE_DEFAULT_PARTITION__"
    files = {f"t/_day={day}/0.{format}": FILES[format] for day in days}
    write(files | {"x=1/t.zip": zipped(files), "x=1/t.tar": tarred(files)})
    for source in "t", "x=1/t.zip", "x=1/t.tar":
        assert top(command, source, "-c", "_Day") == {"07": 2, "a/b=c": 2}
    assert columns("x=1/t.zip") == ["host", "n", "_day"]
    assert tm.profile("t", by="_day", columns="host").groups[None].rows == 2
    assert command("distinct", "t", "--format", format).out == "6\n"


def test_only_folders_below_what_is_named_count(write):
    write({f"run=1/t/y={y}/m={m}/0.csv": FILES["csv"] for y in "12" for m in "12"})
    for source, found in [
        ("run=1/t/", "ym"),
        ("run=1/t/*/m=1/*.csv", "ym"),
        ("run=1/t/**/*.csv", "ym"),
        (["run=1/t/y=1/m=1/0.csv", "run=1/t/y=2"], "ym"),
        ("run=1/t/y=1", "m"),
        ("run=1/t/y=1/m=1/0.csv", ""),
    ]:
        assert columns(source) == ["host", "n", *found]


def test_a_name_that_the_file_has_too(command, write):
    write({f"{x}/N=9/0.{x}": FILES[x] for x in ("parquet", "jsonl")})
    assert top(command, "parquet", "-c", "n") == {1: 1, 2: 1}
    assert top(command, "jsonl", "-c", "n") == {"9": 2}
    assert "not from its field, in 2 rows" in command("profile", "jsonl").err


def test_whole_lines_are_keys_by_themselves(command, write):
    write({f"t/day={day}/0.txt": b"a\nb\n" for day in "12"})
    assert top(command, "t") == top(command, "t", "--format", "words") == {"a": 2, "b": 2}
    by_day = command("distinct", "t", "-c", "line", "--by", "day").out
    assert sorted(by_day.splitlines()) == ["2\t1", "2\t2"]


@pytest.mark.parametrize("writer", ["arrow", "duckdb", "polars"])
def test_a_partitioned_copy_is_the_same_table(writer):
    table = pa.table({"year": [2023, 2024, None], "zip": ["007", "é /%", "1"], "n": [1, 2, 3]})
    pq.write_table(table, "flat.parquet")
    if writer == "arrow":
        pq.write_to_dataset(table, "t", ["year", "zip"])
    elif writer == "duckdb":
        duckdb.from_arrow(table).write_parquet("t", partition_by=["year", "zip"])
    else:
        pl.from_arrow(table).write_parquet("t", partition_by=["year", "zip"])
    assert tm.diff("t", "flat.parquet").same and tm.diff("flat.parquet", "t").same
