"""Parquet and Arrow files, and typed columns against text."""

import csv
import datetime as dt
import math
import uuid
from collections import Counter
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tallymark as tm
from support import formats
from support.formats import arrow, parquet, refusal, top
from tallymark.readers.formats import columnar

NOON = dt.datetime(2024, 2, 29, 12)
TEXTS = [
    (pa.array([2**64 - 1], pa.uint64()), "18446744073709551615"),
    (pa.array([-7], pa.int8()), "-7"),
    (pa.array([3.0]), "3"),
    (pa.array([-0.0]), "0"),
    (pa.array([0.1 + 0.2]), "0.30000000000000004"),
    (pa.array([1e16]), "1e+16"),
    (pa.array([0.00001]), "1e-05"),
    (pa.array([-math.inf]), "-inf"),
    (pa.array([0.1], pa.float32()), "0.1"),
    (pa.array([0.1], pa.float32()).dictionary_encode(), "0.1"),
    (pa.array([Decimal("-0.050")]), "-0.05"),
    (pa.array([Decimal("1" * 45 + ".00")]), "1" * 45),
    (pa.array([True]), "true"),
    (pa.array([dt.date(1, 1, 1)]), "0001-01-01"),
    (pa.array([NOON]), "2024-02-29T12:00:00Z"),
    (pa.array([-1], pa.timestamp("ns", "Asia/Tokyo")), "1969-12-31T23:59:59.999999999Z"),
    (pa.array([dt.time(1, 2, 3, 400)]), "01:02:03.0004"),
    (pa.array([dt.timedelta(seconds=-1.5)]), "-PT1.5S"),
    (pa.array([bytes(range(16))], pa.uuid()), str(uuid.UUID(bytes=bytes(range(16))))),
    (pa.array([{"x": [1, None], "y": 'a"b', "z": NOON.date()}]), '[[1,null],"a\\"b","2024-02-29"]'),
]


@pytest.mark.parametrize(("values", "text"), TEXTS, ids=[text[:20] for _, text in TEXTS])
def test_typed_cells_meet_text_only_as_text(command, tmp_path, values, text):
    (tmp_path / "1.parquet").write_bytes(parquet({"a": values}))
    (tmp_path / "2.arrow").write_bytes(arrow({"a": values}))
    with open(tmp_path / "3.csv", "w", newline="") as file:
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows([["a"], [text]])
    error = refusal(command, tmp_path, "-c", "a")
    assert all(word in error for word in ("1.parquet", "3.csv", "--as-text"))
    assert top(command, tmp_path, "-c", "a", "--as-text") == {text: 3}
    if not pa.types.is_nested(values.type) and not pa.types.is_duration(values.type):
        precise = text.endswith("999999999Z")  # Python's times stop at microseconds
        options = ["--as-text"] * precise
        assert top(command, tmp_path / "2.arrow", "--null", text, *options) == {}


def test_saved_profiles_of_different_kinds_do_not_merge(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    columns = {"n": [1, 2, 2, None], "s": ["x", "", "y", "y"]}
    files = {
        "t.csv": b"n,s\n1,x\n2,\n2,y\n,y\n",
        "t.parquet": parquet(columns),
        "t.jsonl": formats.json_lines(formats.records(columns)),
        "t.xlsx": formats.workbook(data=[["n", "s"], *zip(*columns.values(), strict=True)]),
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    text = tm.profile("t.csv", save="text.tally")
    for name in list(files)[1:]:
        tm.profile(name, save="typed.tally")
        ran = command("merge", "text.tally", "typed.tally", "-o", "both.tally")
        assert ran.status == 2
        assert all(word in ran.err for word in ('"n"', "integer", "text", "--as-text"))
        as_text = tm.profile(name, as_text=True)
        assert as_text.to_dict() == text.to_dict()
        assert (as_text + text)["n"].distinct.estimate().value == 2
    assert not (tmp_path / "both.tally").exists()


@pytest.mark.parametrize(
    ("first", "second", "distinct"),
    [
        ([1], [1.0], 1),
        ([1], [Decimal("1.0")], 1),
        ([NOON.date()], [NOON.replace(hour=0)], 1),
        ([None], ["x"], 1),
        ([1, "x"], ["x"], 2),
        ([1], ["1"], None),
        ([0.5], [Decimal("0.5")], None),
        ([1, 0.5], [1, Decimal("0.5")], None),
        ([NOON], [1], None),
    ],
)
def test_which_kinds_clash(first, second, distinct):
    left, right = tm.profile({"a": first}), tm.profile({"a": second})
    if distinct is None:
        with pytest.raises(tm.IncompatibleError, match="--as-text"):
            left + right
    else:
        assert (left + right)["a"].distinct.estimate().value == distinct


@pytest.mark.parametrize("nested", [False, True])
def test_int96_times_keep_nanoseconds_or_say_so(command, nested):
    def file(times):
        column = pa.ListArray.from_arrays([0, 1, 2], times) if nested else times
        return parquet({"a": column, "b": [1, 1]}, use_deprecated_int96_timestamps=True)

    close = file(pa.array([1, 2], pa.timestamp("ns")))
    assert command("distinct", "-c", "a", stdin=close).out == "2\n"
    ran = command("top", stdin=file(pa.array([NOON, dt.datetime(9999, 12, 31)])))
    assert "9999-12-31T00:00:00Z" in ran.out
    assert "lose nanoseconds" in ran.err


@pytest.mark.parametrize("group", [7, 1000, 5000])
def test_row_groups_of_any_size(command, monkeypatch, group):
    monkeypatch.setattr(columnar, "_WHOLE_GROUP", 20_000)
    monkeypatch.setattr(columnar, "PIECE", 1000)
    numbers = np.random.default_rng(0).integers(0, 50, 5000)
    data = parquet({"n": numbers, "s": numbers.astype(str)}, row_group_size=group)
    assert top(command, "-c", "n", stdin=data) == Counter(numbers.tolist())
    assert top(command, "-c", "s", stdin=data) == Counter(map(str, numbers))


@pytest.mark.parametrize("write", [parquet, arrow])
def test_odd_names_and_no_rows(command, write):
    table = pa.table([[1], [2], [{"b": 3}], [4], [5]], names=["x", "x", "a", "a.b", ""])
    for name, key in {"x": 1, "x_2": 2, "a": "[3]", "a.b": 4, "column_5": 5}.items():
        assert top(command, "-c", name, stdin=write(table)) == {key: 1}
    found = command("profile", "--json", stdin=write({"a": pa.array([], pa.int8())})).json
    assert (found["rows"], [*found["columns"]]) == (0, ["a"])


def test_a_damaged_page_is_refused(command):
    data = parquet({"a": ["first", "second"]}, compression="none", write_page_checksum=True)
    assert "damaged" in refusal(command, stdin=data.replace(b"second", b"sec0nd", 1))


def hashable(value):
    if isinstance(value, dict | list | tuple):
        return tuple(map(hashable, value.values() if isinstance(value, dict) else value))
    return value


def test_every_real_parquet_file_gives_exact_counts(shared_data):
    files = sorted((shared_data / "parquet").glob("*.parquet"))
    assert len(files) == 14
    for file in files:
        table, profile = pq.read_table(file), tm.profile(file)
        assert profile.rows == table.num_rows
        for name, column in zip(table.column_names, table.columns, strict=True):
            values = column.to_pylist()
            counts = Counter(hashable(x) for x in values if x is not None)
            found = profile[name.strip()]
            assert found.missing == values.count(None), (file.name, name)
            assert {key: x.value for key, x in found.heavy.top(20_000)} == {
                key.replace(tzinfo=None) if isinstance(key, dt.datetime) else key: count
                for key, count in counts.items()
            }, (file.name, name)
            if len(counts) <= 1024:
                assert found.distinct.estimate().value == len(counts)
                assert found.moments.moment(2).value == sum(x * x for x in counts.values())


def test_a_real_parquet_file_as_text_equals_its_csv(shared_data):
    stem = shared_data / "parquet/delta_encoding_optional_column"
    typed, text = tm.profile(f"{stem}.parquet", as_text=True), tm.profile(f"{stem}_expect.csv")
    assert typed.to_dict() == text.to_dict()
