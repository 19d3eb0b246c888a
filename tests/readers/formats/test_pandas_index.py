"""A frame equals its own file, whatever its index."""

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

import tallymark as tm

INDEXES = {
    "unnamed": (pd.Index([5, 9, 7]), []),
    "text": (pd.Index(["x", "y", "z"]), []),
    "named": (pd.Index([5, 9, 7], name="id"), ["id"]),
    "named range": (pd.RangeIndex(10, 40, 10, name="id"), ["id"]),
    "named like a column": (pd.Index([1, 2, 3], name="a"), []),
    "levels": (pd.MultiIndex.from_arrays([[1, 1, 2], [7, 8, 9]], names=["id", None]), ["id"]),
}


@pytest.mark.parametrize("name", INDEXES)
def test_a_frame_equals_its_own_file(name, tmp_path):
    index, columns = INDEXES[name]
    frame = pd.DataFrame({"a": [1, 2, 3]}, index)
    frame.to_parquet(tmp_path / "t.parquet", row_group_size=2)
    pa.feather.write_feather(frame, tmp_path / "t.arrow", chunksize=2)
    assert tm.profile(frame).columns == ["a", *columns]
    for copy in tmp_path / "t.parquet", tmp_path / "t.arrow", pa.table(frame):
        assert tm.diff(frame, copy).same and tm.diff(copy, frame, key="a").same
        assert not tm.diff(frame.replace(3, 4), copy).same


def test_a_change_in_a_named_index_is_a_difference(tmp_path):
    frame = pd.DataFrame({"a": [1, 2]}, pd.RangeIndex(2, name="id"))
    frame.to_parquet(path := tmp_path / "t.parquet")
    assert tm.diff(path, frame.rename(index={1: 5}), key="id").keys.added.value == 1
    assert tm.profile(path, columns="id")["id"].heavy.count(1).value == 1


def test_a_stale_range_is_not_used():
    table = pa.table(pd.DataFrame({"a": [1, 2, 3]}, pd.RangeIndex(3, name="id")))
    assert tm.profile(table.slice(1)).columns == ["a"]


def test_an_unnamed_index_is_left_out_aloud_and_can_be_named(tmp_path, command):
    pd.DataFrame({"a": [1, 2, 3]}, [5, 9, 5]).to_parquet(path := tmp_path / "t.parquet")
    assert "__index_level_0__" in pq.read_schema(path).names
    assert tm.profile(ds.dataset(path)).columns == ["a"]
    pd.DataFrame({"a": [1, 2, 3]}).to_parquet(plain := tmp_path / "plain.parquet")
    assert command("diff", path, plain, "--json").json["left_out"] == [
        f"the unnamed index in {path}"
    ]
    assert command("distinct", path, "-c", "__index_level_0__").out == "2\n"
