"""What ``--output`` writes, and when it writes nothing."""

import datetime as dt
import json
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tallymark as tm
from tallymark.tables.diff.second_pass import output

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
