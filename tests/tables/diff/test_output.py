"""What ``--output`` writes, and when it writes nothing."""

import csv
import datetime as dt
import json
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tallymark as tm
from support.databases import between_passes
from tallymark.tables.diff import destination
from tallymark.tables.diff.second_pass import output, partitions

TYPED = pa.table(
    {
        "id": pa.array([2**63 + 1], pa.uint64()),
        "at": pa.array([1_700_000_000_123_456_789], pa.timestamp("ns", "UTC")),
        "day": [dt.date(2024, 2, 29)],
        "cost": [Decimal("-12.50")],
        "ratio": pa.array([0.1], pa.float32()),
        "user": [{"name": "=Ann", "tags": ["a", None]}],
        "blob": [b"\xff"],
        "text": pa.array(["=1+1"]).dictionary_encode(),
        "flag": [True],
        "none": pa.array([None], pa.int8()),
    }
)


def test_parquet_and_json_lines_are_verbatim(tmp_path):
    for name in "out.parquet", "out.jsonl":
        tm.diff(TYPED.slice(0, 0), TYPED, output=tmp_path / name)
    written = pq.read_table(tmp_path / "out.parquet")
    assert written.drop_columns(["change", "text"]).equals(TYPED.drop_columns("text"))
    assert json.loads((tmp_path / "out.jsonl").read_text()) == {
        "change": "added",
        "id": 2**63 + 1,
        "at": "2023-11-14T22:13:20.123456789Z",
        "day": "2024-02-29",
        "cost": "-12.5",
        "ratio": 0.1,
        "user": {"name": "=Ann", "tags": ["a", None]},
        "blob": {"hex": "ff"},
        "text": "=1+1",
        "flag": True,
        "none": None,
    }


def test_csv_makes_formulas_inert_and_leaves_numbers(tmp_path):
    texts = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =A1", "\t=1", "-5", "+1.5e3", "a=b"]
    found = tm.diff({"=h": []}, {"=h": texts}, output=tmp_path / "out.csv")
    lines = (tmp_path / "out.csv").read_text().splitlines()
    assert lines == [
        "change,'=h",
        *(f"added,{chr(39) * (at < 6)}{x}" for at, x in enumerate(texts)),
    ]
    assert any("7 texts" in note and "formula" in note for note in found.notes)


@pytest.mark.parametrize(
    ("left", "right", "expected"),
    [
        (pa.array([1], pa.int8()), pa.array([2**40]), [1, 2**40]),
        (pa.array([0.5], pa.float32()), pa.array([0.1]), [0.5, 0.1]),
        (pa.array([2**60 + 1]), pa.array([0.5]), ["1152921504606846977", "0.5"]),
        ([1, "a"], [2, "a"], ["1", "2"]),
    ],
)
def test_sides_of_different_types_lose_nothing(tmp_path, left, right, expected):
    tm.diff(
        {"k": [1, 2][: len(left)], "x": left},
        {"k": [1, 2][: len(left)], "x": right},
        key="k",
        output=tmp_path / "out.parquet",
    )
    found = pq.read_table(tmp_path / "out.parquet")["x"].to_pylist()
    assert found == expected or list(map(str, found)) == expected


def test_equal_tables_give_a_file_without_rows(tmp_path):
    assert tm.diff(TYPED, TYPED, output=tmp_path / "out.parquet").same
    written = pq.read_table(tmp_path / "out.parquet")
    assert (written.num_rows, written.column_names) == (0, ["change", *TYPED.column_names])


def test_a_column_called_change_is_kept(tmp_path):
    found = tm.diff({"change": [1]}, {"change": [2]}, output=tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().split() == ["change,change_2", "removed,1", "added,2"]
    assert any("change_2" in note for note in found.notes)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_failure_leaves_the_old_file_whole(tmp_path, monkeypatch, suffix):
    (path := tmp_path / f"out.{suffix}").write_text("old")

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(output.Output, "add", interrupt)
    with pytest.raises(KeyboardInterrupt):
        tm.diff({"a": [1]}, {"a": [2]}, output=path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_what_cannot_be_written_is_refused_before_reading(tmp_path, command):
    (data := tmp_path / "a.csv").write_text("a,b\n1,2\n")
    tm.profile(data, save=(saved := tmp_path / "a.tally"))
    for other, name, cause in [
        (data, data, "would be lost"),
        (data, tmp_path / "out.xml", ".parquet"),
        (data, tmp_path / "no" / "out.csv", "no folder"),
        (saved, tmp_path / "out.csv", "a profile"),
        ("-", tmp_path / "out.csv", "just once"),
    ]:
        done = command("diff", data, other, "--output", name, stdin=b"a,b\n1,3\n")
        assert (done.status, cause in done.err) == (2, True)
    assert sorted(tmp_path.iterdir()) == [data, saved]


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet"])
def test_rows_whose_cells_are_all_missing_in_a_column(tmp_path, suffix):
    left, right = {"id": [None, 1], "v": [1, 2]}, {"id": [None, 1], "v": [3, 2]}
    tm.diff(left, right, key="id", output=(path := tmp_path / f"out.{suffix}"))
    assert tm.diff(path, {"change": ["before", "after"], "id": [None, None], "v": [1, 3]}).same


@pytest.mark.parametrize("most_held", [100, 1 << 20])
@pytest.mark.parametrize("key", [None, "a"])
def test_copies_keep_their_own_cells_in_a_column_on_one_side(tmp_path, monkeypatch, most_held, key):
    monkeypatch.setattr(partitions, "MOST_HELD", most_held)
    left, right = {"a": [1, 2]}, {"a": [1, 1, 1, 2, 3, 3], "b": [*"uvwxyz"]}
    found = tm.diff(left, right, key=key, list=True, output=tmp_path / "out.parquet")
    assert [row["b"] for row in found.listed.added] == [*"uvyz"]
    assert sorted(pq.read_table(tmp_path / "out.parquet")["b"].to_pylist()) == [*"uvyz"]
    assert tm.diff(tm.profile(left), right, list=True).listed.added == found.listed.added


@pytest.mark.parametrize("side", ["data", "data/", "data/*/*.csv", "data/**/*.csv", "d*"])
@pytest.mark.parametrize("name", ["data/day=1/a.csv", "data/day=1/new.csv"])
def test_no_file_of_a_folder_or_a_glob_is_written(tmp_path, monkeypatch, side, name):
    monkeypatch.chdir(tmp_path)
    (data := tmp_path / "data" / "day=1" / "a.csv").parent.mkdir(parents=True)
    data.write_text("a\n1\n")
    with pytest.raises(tm.InputError, match="would be lost"):
        tm.diff({"a": [2]}, side, output=name)
    assert (list(data.parent.iterdir()), data.read_text()) == ([data], "a\n1\n")
    assert not tm.diff({"a": [2]}, "data/*/*.csv", output="data/out.csv").same


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet"])
def test_an_object_in_a_store_is_written_whole_or_not_at_all(s3, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(destination, "_SENT_AT_A_TIME", 16)
    side, name = s3.put("in/a.csv", b"id,v\n1,a\n"), f"out.{suffix}"
    for path in tmp_path / name, f"{s3.url}/{name}":
        tm.diff(side, {"id": [1], "v": ["b"]}, key="id", output=path)
    assert s3.get(name) == (tmp_path / name).read_bytes()
    with pytest.raises(tm.InputError, match="would be lost"):
        tm.diff(f"{s3.url}/in/", {"id": [1]}, output=side)
    with pytest.raises(tm.TallymarkError, match="no such bucket"):
        tm.diff(side, side, output=f"{s3.url}-absent/{name}")
    monkeypatch.setattr(output.Output, "add", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        tm.diff(side, {"id": [2], "v": ["c"]}, output=f"{s3.url}/{name}")
    assert (s3.names(), s3.get(name)) == (["in/a.csv", name], (tmp_path / name).read_bytes())


@pytest.mark.parametrize(
    "cells",
    [
        ["plain", "é", "", None],
        ['a "b"', "c,d", "e\nf", "g\rh", "\\", "\x01", "plain"],
        [2.0, -0.0, 1e21, 1e-7, 0.1 + 0.2, -5.0, 123456789012345680.0, None],
        [-(2**63), 0, None],
        [True, False, None],
    ],
)
def test_the_standard_parsers_read_back_each_cell(tmp_path, cells):
    table = pa.table({"id": range(len(cells)), 'a "b", c': cells})
    for name in "out.jsonl", "out.csv":
        tm.diff(table.slice(0, 0), table, output=tmp_path / name)
    lines = (tmp_path / "out.jsonl").read_bytes().splitlines()
    assert [repr(json.loads(x)['a "b", c']) for x in lines] == list(map(repr, cells))
    with open(tmp_path / "out.csv", newline="", encoding="utf-8") as file:
        found = [row['a "b", c'] for row in csv.DictReader(file)]
    read = str if isinstance(cells[0], str) else json.loads
    assert [read(x) if x else None for x in found] == [None if x == "" else x for x in cells]


@pytest.mark.parametrize("later", ["1,a\n2,y\n", "1,a\n2,b\n", "1,a\n", "1,a\n2,x\n2,x\n"])
def test_a_file_that_changes_between_the_passes_is_an_error(tmp_path, monkeypatch, later):
    (left := tmp_path / "a.csv").write_text("id,v\n1,a\n2,b\n")
    (right := tmp_path / "b.csv").write_text("id,v\n1,a\n2,x\n")
    between_passes(monkeypatch, lambda: right.write_text(f"id,v\n{later}"))
    with pytest.raises(tm.InputError, match="changed while"):
        tm.diff(left, right, key="id", output=tmp_path / "out.csv")
    assert sorted(tmp_path.iterdir()) == [left, right]


def test_objects_that_meet_structs_keep_the_names_of_their_fields(tmp_path):
    old, new = ({"z": x, "a": [{"k": "v"}]} for x in (1, 2))
    (left := tmp_path / "a.jsonl").write_text(json.dumps({"id": 1, "u": old}))
    for name in "out.jsonl", "out.parquet":
        tm.diff(left, pa.table({"id": [1], "u": [new]}), key="id", output=tmp_path / name)
    lines = (tmp_path / "out.jsonl").read_text().splitlines()
    assert [json.loads(line)["u"] for line in lines] == [old, new]
    assert pq.read_table(tmp_path / "out.parquet")["u"].to_pylist() == [old, new]
