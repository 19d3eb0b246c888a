"""Sources that would give a wrong answer if they were simply read."""

import io
import random
import shutil
import sys
import types

import pyarrow as pa
import pytest

import tallymark as tm

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

LAKES = {
    "Delta": ("_delta_log/0.json", "day=1"),
    "Hudi": (".hoodie/hoodie.properties", "2024/03"),
    "Iceberg": ("metadata/00001-a.metadata.json", "data/day=1"),
}


@pytest.mark.parametrize("kind", LAKES)
def test_a_lake_table_is_refused_whole_and_in_part(kind, tmp_path, command):
    log, inner = LAKES[kind]
    table = tmp_path / "lake" / "t"
    for path in table / log, table / inner / "0.csv":
        path.parent.mkdir(parents=True)
        path.write_text("a\n1\n")
    archives = [shutil.make_archive(tmp_path / "t", form, table) for form in ("zip", "gztar")]
    folders = {table.parent, table, table / inner, (table / inner).parent}
    for name in *(x for x in folders if x != table or kind == "Hudi"), *archives:
        ran = command("profile", name)
        assert ran.status == 2 and f"{kind} table, whose files may hold deleted rows" in ran.err
    assert command("profile", table / inner / "0.csv", "--json").json["rows"] == 1


def test_a_folder_named_data_is_not_a_lake_table(tmp_path):
    for name in "data", "metadata":
        (tmp_path / name).mkdir()
        (tmp_path / name / "0.csv").write_text("a\n1\n")
    assert tm.profile(tmp_path / "data").rows == 1


@pytest.mark.parametrize(
    ("folders", "values"),
    [(["x", "NULL"], ["x", None]), (["NULL", "__HIVE_DEFAULT_PARTITION__"], ["NULL", None])],
)
def test_a_partition_named_null(folders, values, tmp_path):
    for number, name in enumerate(folders):
        (tmp_path / f"p={name}").mkdir()
        (tmp_path / f"p={name}" / "0.csv").write_text(f"a\n{number}\n")
    assert tm.diff(tmp_path, {"a": [0, 1], "p": values}).same


def test_an_arrow_stream_that_was_read_before():
    table = pa.table({"a": [1, 2]})
    stream = table.to_reader()
    assert tm.profile(stream).rows == 2
    with pytest.raises(tm.InputError, match="read already"):
        tm.profile(stream)
    with pytest.raises(tm.InputError, match="read already"):
        tm.diff(stream := table.to_reader(), stream)
    (stream := table.to_reader()).read_all()
    assert "if something has read it before" in tm.profile(stream).notes[0]
    assert tm.profile(table.slice(2)).notes == []


def test_an_open_file_that_is_at_its_end():
    file = io.BytesIO()
    assert tm.profile(file).rows == 0
    file.write(b"a,b\n1,2\n")
    with pytest.raises(tm.InputError, match=r"to its end. Call seek\(0\)"):
        tm.profile(file)
    file.seek(0)
    assert tm.profile(file).rows == 1


@pytest.mark.parametrize("bits", [28, 31])
def test_zstd_with_a_long_window(bits, command):
    compressor = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: bits})
    text = b"".join(b"%d\n" % x for x in random.Random(1).sample(range(10**6), 900))
    packed = compressor.compress(text) + compressor.flush()
    assert packed[5] >> 3 == bits - 10  # the frame's own record of its window
    assert command("distinct", stdin=packed + zstd.compress(b"one more\n")).out == "901\n"


@pytest.mark.parametrize("name", ["pandas", "pandas.api.extensions", "polars", "uuid", "pyarrow"])
def test_a_library_that_another_thread_is_still_importing(name, monkeypatch):
    monkeypatch.setitem(sys.modules, name, types.ModuleType(name))
    sketch = tm.Moments()
    sketch.update(iter([1, bytearray(b"a")]), iter([1, 2]))
    with pytest.raises(TypeError, match="cannot be a key"):
        sketch.update([{1}])
    assert sketch.total == 3
