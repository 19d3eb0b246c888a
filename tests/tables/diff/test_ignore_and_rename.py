"""``--ignore``, ``--rename``, and the report of types that changed."""

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tallymark as tm

LEFT = {"id": [1, 2], "name": ["Ann", "Bo"], "etl_at": [5, 6], "etl_by": ["x", "y"]}
RIGHT = {"key": [2, 1], "title": ["Bob", "Ann"], "etl_at": [7, 8], "etl_run": [1, 1]}
RENAME = {"id": "key", "name": "title"}


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet"])
@pytest.mark.parametrize("key", ["id", "key"])
def test_both_work_in_any_format_and_by_either_name(tmp_path, command, suffix, key):
    paths = [tmp_path / f"{side}.{suffix}" for side in "ab"]
    for path, table in zip(paths, map(pd.DataFrame, (LEFT, RIGHT)), strict=True):
        if suffix == "jsonl":
            table.to_json(path, orient="records", lines=True)
        else:
            getattr(table, f"to_{suffix}")(path, index=False)
    flags = "--ignore", "ETL_*", "--rename", "id=key", "--rename", "name=title"
    found = command("diff", *paths, *flags, "--key", key, "--list", "--json").json
    assert (list(found["columns"]), "only" in found) == (["name", "id"], False)
    assert [x["columns"] for x in found["listed"]["changed"]] == [{"name": ["Bo", "Bob"]}]
    assert command("diff", *paths, *flags, "--ignore", "title").status == 0


def test_two_columns_may_change_places():
    assert tm.diff({"a": [1], "b": [2]}, {"a": [2], "b": [1]}, rename=["a=b", "b=a"]).same


def test_a_saved_side_brings_what_it_ignored_and_keeps_its_names():
    left, right = (
        tm.from_bytes(tm.profile(x, ignore="etl_*", key=next(iter(x))).to_bytes())
        for x in (LEFT, RIGHT)
    )
    assert left.columns == ["id", "name"]
    assert tm.diff(left, LEFT | {"etl_at": [0, 0]}).same
    assert tm.diff(left, LEFT | {"new": [0, 0]}).only_right == ["new"]
    assert tm.diff(left, RIGHT, rename=RENAME).columns["name"].changed.value == 1
    assert tm.diff(LEFT, right, rename=RENAME).columns["title"].changed.value == 1
    with pytest.raises(tm.IncompatibleError, match="one side to be data"):
        tm.diff(left, right, rename=RENAME)
    with pytest.raises(tm.IncompatibleError, match="same --ignore"):
        tm.diff(tm.profile(LEFT), LEFT, ignore="etl_at")
    with pytest.raises(tm.IncompatibleError, match="made without it"):
        left + tm.profile(LEFT, key="id")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ignore": "nmae"}, '"name"'),
        ({"ignore": "*"}, "no column"),
        ({"rename": {"nmae": "title"}}, '"name"'),
        ({"rename": {"name": "titel"}}, '"title"'),
        ({"rename": "name"}, "LEFT=RIGHT"),
        ({"rename": ["name=title", "id=title"]}, "twice"),
        ({"rename": "etl_at=title"}, "already"),
    ],
)
def test_a_slip_is_refused(options, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.diff(LEFT, RIGHT, **options)


def test_ignoring_an_object_ignores_its_fields(command):
    done = command("profile", "--ignore", "user", "--json", stdin=b'{"a":1,"user":{"b":2}}\n' * 2)
    assert list(done.json["columns"]) == ["a"]


def test_types_that_changed_are_reported():
    left = {"n": pa.array([1], pa.int32()), "t": pa.array([1], pa.timestamp("ms"))}
    right = {"n": pa.array([1.0]), "t": pa.array([1000], pa.timestamp("us"))}
    left["s"], right["s"] = pa.array(["a"]).dictionary_encode(), pa.array(["a"], pa.large_string())
    found = tm.diff(left, right)
    assert found.same
    assert found.to_dict()["types"] == {
        "n": {"left": "int32", "right": "float64"},
        "t": {"left": "timestamp[ms]", "right": "timestamp[us]"},
    }
    assert "n, from int32 to float64" in str(found)
    assert tm.diff(tm.profile(left), tm.profile(right)).types == (("n", "integer", "number"),)
    as_text = tm.diff({"n": pa.array([1])}, {"n": pa.array(["1"])}, as_text=True)
    assert as_text.types == (("n", "int64", "string"),)


def test_text_files_are_compared_by_what_they_spell(tmp_path):
    (tmp_path / "a.csv").write_text("a,b\n1,2\n")
    (tmp_path / "b.csv").write_text("a,b\n1,two\n")
    assert tm.diff(tmp_path / "a.csv", tmp_path / "b.csv").types == (("b", "integer", "text"),)
    assert tm.diff(tmp_path / "a.csv", {"a": [1], "b": [2]}).types == ()


def test_both_apply_to_one_sheet_and_say_so(tmp_path):
    for name, title, loaded in ("a", "old", 1), ("b", "new", 2):
        book = openpyxl.Workbook()
        for sheet in book.active, book.create_sheet("more"):
            sheet.append([title, "loaded"])
            sheet.append([5, loaded])
        book.save(tmp_path / f"{name}.xlsx")
    sides = tmp_path / "a.xlsx", tmp_path / "b.xlsx"
    found = tm.diff(*sides, rename="old=new", ignore="loaded")
    assert found.sheets == ("more",) and any("apply to one sheet" in x for x in found.notes)
    assert tm.diff(*sides, rename="old=new", ignore="loaded", sheet="more").same


def test_json_has_no_widths_and_its_nulls_have_no_type(tmp_path):
    (tmp_path / "a.jsonl").write_text('{"id": 1, "x": null}\n')
    (tmp_path / "b.jsonl").write_text('{"id": 1, "x": 5}\n')
    sides, out = (tmp_path / "a.jsonl", tmp_path / "b.jsonl"), tmp_path / "out.parquet"
    assert tm.diff(*sides, key="id", output=out).types == ()
    assert pq.read_table(out)["x"].to_pylist() == [None, 5]
    narrow = pa.table({"id": pa.array([1], pa.int8()), "x": [5.5]})
    assert tm.diff(sides[1], narrow).types == (("x", "integer", "number"),)
