"""Whole tables in one JSON object, as pandas writes them."""

import pandas as pd
import pytest

import tallymark as tm

COLUMNS = {"n": [1, 2, 2], "s": ["x", None, "y"]}


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table"])
@pytest.mark.parametrize("indent", [0, 2])
@pytest.mark.parametrize("index", [None, [5, 9, 7], pd.date_range("2024", periods=3)])
def test_each_layout_gives_the_rows(orient, indent, index, tmp_path):
    path = tmp_path / "t.json"
    pd.DataFrame(COLUMNS, index).to_json(path, orient=orient, indent=indent, date_format="iso")
    found = tm.diff(path, COLUMNS)
    assert found.same
    assert any("without the labels" in note for note in found.notes) == (index is not None)


@pytest.mark.parametrize(
    "text",
    ['{"user":{"name":"Ann","id":1}}', '{"a":{"x":1},"b":{"y":2}}', '{"columns":2,"data":[[1]]}'],
)
def test_a_plain_object_is_one_row(text, command):
    assert command("profile", "--json", stdin=text.encode()).json["rows"] == 1


def test_a_second_line_makes_each_a_row(command):
    assert command("profile", "--json", stdin=b'{"a":{"0":1,"1":2,"2":3}}\n' * 2).json["rows"] == 2


@pytest.mark.parametrize("frame", [pd.DataFrame(COLUMNS, [*"abc"]), pd.DataFrame([[1, 2], [3, 4]])])
def test_an_unclear_layout_stops_with_a_way_out(frame, command, tmp_path):
    frame.to_json(path := tmp_path / "t.json")
    with pytest.raises(tm.InputError, match="may be one row, or a table by columns"):
        tm.profile(path)
    assert command("profile", path, "--format", "jsonl", "--json").json["rows"] == 1
