"""diff compares all that it can, and its verdict names the rest."""

import json

import pandas as pd
import pytest

import tallymark as tm
from support.formats import workbook

PEOPLE = [["name", "age"], ["Ann", 30], ["Bob", 41]]
RATES = [["rate"], [0.5], [0.25]]


@pytest.fixture
def books(tmp_path):
    def write(left, right):
        paths = tmp_path / "left.xlsx", tmp_path / "right.xlsx"
        for path, sheets in zip(paths, (left, right), strict=True):
            path.write_bytes(workbook(**sheets))
        return paths

    return write


@pytest.mark.parametrize(
    ("other", "sheets"),
    [
        ({"people": PEOPLE, "rates": RATES}, ()),
        ({"people": PEOPLE, "rates": [RATES[0], RATES[2], RATES[1]]}, ()),
        ({"people": PEOPLE, "rates": RATES, "blank": []}, ()),
        ({"people": PEOPLE, "rates": [["rate"], [0.5], [0.26]]}, ("rates",)),
        ({"people": PEOPLE, "rates": [["share"], [0.5], [0.25]]}, ("rates",)),
        ({"people": PEOPLE, "rates": [*RATES, [0.5]]}, ("rates",)),
        ({"people": PEOPLE}, ("rates",)),
        ({"people": PEOPLE, "rates": RATES, "more": [[1]]}, ("more",)),
        ({"people": PEOPLE[:2], "rates": RATES}, ("people",)),
    ],
)
def test_workbooks_that_differ_in_any_sheet_differ(books, other, sheets):
    paths = books({"cover": [], "people": PEOPLE, "rates": RATES}, {"cover": [], **other})
    for left, right in paths, paths[::-1]:
        found = tm.diff(left, right, list=True)
        assert (found.same, found.sheets) == (not sheets, sheets)
        assert all(f'"{title}"' in str(found) for title in sheets)


def test_the_command_names_the_sheet_and_sheet_compares_one(books, command):
    paths = books({"a": PEOPLE, "b": RATES}, {"a": PEOPLE, "b": RATES[:2]})
    done = command("diff", *paths, "--json")
    assert (done.status, json.loads(done.out)["sheets"]) == (1, ["b"])
    assert command("diff", *paths, "--sheet", "a").status == 0


def test_against_another_format_other_sheets_are_left_out_aloud(books):
    path, _ = books({"a": PEOPLE, "b": RATES}, {"a": []})
    found = tm.diff(path, {"name": ["Ann", "Bob"], "age": [30, 41]})
    assert found.same
    assert found.left_out == (f'the sheet "b" in {path}',)


@pytest.mark.parametrize("index", [None, [5, 9, 7]])
@pytest.mark.parametrize("name", ["t.csv", "t.xlsx"])
def test_a_frame_equals_the_file_that_holds_its_index(tmp_path, index, name):
    frame = pd.DataFrame({"a": [1, 2, 3], "b": ["x", "y", "z"]}, index=index)
    (frame.to_csv if name == "t.csv" else frame.to_excel)(tmp_path / name)
    frame.to_parquet(tmp_path / "t.parquet")
    for typed in frame, tmp_path / "t.parquet":
        found = tm.diff(typed, tmp_path / name)
        assert found.same
        assert f"the unnamed index in {tmp_path / name}" in found.left_out
    assert not tm.diff(frame.assign(a=[1, 2, 4]), tmp_path / name).same
    assert not tm.diff(frame.to_dict("list"), tmp_path / name).same


def test_skipped_rows_are_in_the_verdict_and_skipping_all_fails(tmp_path, command):
    good, some, none = (tmp_path / f"{x}.csv" for x in ("good", "some", "none"))
    rows = "a,b\n" + "1,2\n" * 30
    good.write_text(rows)
    some.write_text(rows + "1,2,3\n")
    none.write_text("a,b\n1,2,3,4\n5,6,7,8\n")
    done = command("diff", good, some, "--skip-bad-rows")
    assert done.status == 0
    assert "Left out: 1 bad row" in done.out
    done = command("diff", none, none, "--skip-bad-rows", "--skip", "0")
    assert done.status == 2
    assert "every row is bad" in done.err


@pytest.mark.parametrize("layout", ["parquet", "columns", "index", "split", "table"])
@pytest.mark.parametrize("index", [pd.Index([101, 102]), pd.date_range("2024", periods=2)])
@pytest.mark.parametrize("options", [{}, {"list": True}, {"key": "n"}, {"ignore": "age"}])
def test_labels_that_both_sides_have_are_compared(tmp_path, layout, index, options):
    def written(name, frame):
        path = tmp_path / f"{name}.{'parquet' if layout == 'parquet' else 'json'}"
        if layout == "parquet":
            frame.to_parquet(path)
        else:
            frame.to_json(path, orient=layout, date_format="iso")
        return path

    frame = pd.DataFrame({"n": ["Ann", "Bob"], "age": [30, 41]}, index)
    first, swapped = written("first", frame), written("swapped", frame.set_axis(index[::-1]))
    found = tm.diff(first, written("reversed", frame.iloc[[1, 0]]), **options)
    assert found.same and not found.left_out
    assert tm.diff(first, swapped, **options).rows.added.value == 2
    label = "__index_level_0__" if layout == "parquet" else "__row_label__"
    assert tm.diff(first, swapped, ignore=label).same
    assert tm.diff(first, swapped, key=label).keys.changed.value == 2
    found = tm.diff(first, written("plain", frame.reset_index(drop=True)), **options)
    assert found.same and found.left_out


def test_a_profile_that_holds_an_unnamed_index_equals_its_file(tmp_path):
    pd.DataFrame({"a": [1, 2, 3]}, [5, 9, 7]).to_parquet(path := tmp_path / "t.parquet")
    saved = tm.profile({"a": [1, 2, 3], "__index_level_0__": [5, 9, 7]})
    assert saved.columns == ["a", "__index_level_0__"]
    assert tm.diff(saved, path).same and tm.diff(path, saved).same


@pytest.mark.parametrize("flags", [(), ("-c", "a"), ("--key", "a")])
def test_skipping_every_line_fails(tmp_path, command, flags):
    paths = tmp_path / "a.csv", tmp_path / "b.csv"
    for at, path in enumerate(paths):
        path.write_text(f"a,b\n1,{at}\n")
    done = command("diff", *paths, "--skip", "5", *flags)
    assert done.status == 2
    assert "leaves nothing" in done.err


def test_empty_rows_are_named_in_the_verdict(tmp_path):
    (left := tmp_path / "a.csv").write_text("a,b\n1,2\n,\n3,4\n")
    (right := tmp_path / "b.csv").write_text("a,b\n1,2\n3,4\n")
    assert tm.diff(left, right).left_out == (f"1 empty row in {left}",)
