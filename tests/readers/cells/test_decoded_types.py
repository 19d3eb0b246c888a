"""VARIANTs, intervals and periods are counted by their values."""

import datetime as dt
import json
import subprocess
import sys
from decimal import Decimal
from uuid import UUID

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tallymark as tm
from tallymark.readers.cells.nested import as_key


def counts(source, name="x"):
    return {key: count.value for key, count in tm.profile(source)[name].heavy.top(1000)}


def variants(expressions):
    return " union all ".join(f"select ({x})::variant x" for x in expressions)


def stored(query, folder):
    """DuckDB shreds what it writes to Parquet, and encodes what it exports to Arrow."""
    duckdb.sql(f"copy ({query}) to '{folder}/x.parquet'")
    return folder / "x.parquet", duckdb.sql(query)


def test_objects_are_one_key_whatever_the_order_of_their_fields(tmp_path):
    wide = {f"field {at}": "x" * at for at in range(300)}
    documents = [
        *({"a": 1, "b": 2}, {"b": 2, "a": 1}, {"a": 1, "b": None}, {"a": 1}, {"a": "1", "c": []}),
        *([1, [2.5, None], {"z": True, "y": False}], wide, dict(reversed(wide.items())), "text"),
    ]
    query = variants(f"'{json.dumps(x)}'::json" for x in documents)
    expected = {key: list(map(as_key, documents)).count(key) for key in map(as_key, documents)}
    assert len(expected) == 7
    for source in stored(query, tmp_path):
        assert counts(source) == expected


def test_each_primitive_type_of_a_variant(tmp_path):
    values = {
        **{f"{-(2**bits)}::{name}": -(2**bits) for bits, name in ((6, "int1"), (14, "int2"))},
        **{f"{2**bits}::{name}": 2**bits for bits, name in ((30, "int4"), (62, "int8"))},
        "0.25::float": 0.25,
        "0.1::double": 0.1,
        "-1.5::decimal(4, 2)": Decimal("-1.5"),
        "2.5::decimal(18, 2)": Decimal("2.5"),
        "3.5::decimal(38, 20)": Decimal("3.5"),
        "date '2024-03-01'": dt.date(2024, 3, 1),
        "timestamp '2024-03-01 01:02:03.5'": dt.datetime(2024, 3, 1, 1, 2, 3, 500_000),
        "timestamptz '2024-03-01 12:00:00+02'": dt.datetime(2024, 3, 1, 10),
        "timestamp_ns '2024-03-02 00:00:00.000001'": dt.datetime(2024, 3, 2, 0, 0, 0, 1),
        "time '01:02:03'": dt.time(1, 2, 3),
        "'\\xff'::blob": b"\xff",
        "repeat('é', 100)": "é" * 100,
        f"'{UUID(int=2**127 + 5)}'::uuid": UUID(int=2**127 + 5),
        "null": None,
    }
    for source in stored(variants(values), tmp_path):
        assert tm.diff(source, {"x": list(values.values())}).same


def test_a_variant_inside_a_list_and_a_struct_that_only_looks_like_one():
    encoded = duckdb.sql(variants(['\'{"a":1,"b":2}\'::json', '\'{"b":2,"a":1}\'::json']))
    items = encoded.to_arrow_table()["x"].combine_chunks()
    lists = pa.ListArray.from_arrays([0, 1, 2], items)
    assert counts(pa.table({"x": lists})) == {((("a", 1), ("b", 2)),): 2}
    plain = pa.array([{"metadata": b"none", "value": b"1"}])
    assert counts(pa.table({"x": plain})) == {(b"none", b"1"): 1}


FREQUENCIES = "Y", "Y-JUN", "Q", "Q-MAR", "M", "2M", "W", "W-WED", "D", "h", "min", "s", "ms", "ns"


@pytest.mark.parametrize("frequency", FREQUENCIES)
def test_a_period_is_the_text_that_pandas_prints(frequency, tmp_path):
    periods = [pd.Period(x, frequency) for x in ("1969-12-30 23:59", "2024-02-29 12:30")]
    frame = pd.DataFrame({"x": pd.PeriodIndex([*periods, None])})
    frame.to_parquet(tmp_path / "x.parquet")
    for source in frame, frame.astype(object), tmp_path / "x.parquet":
        assert counts(source) == dict.fromkeys(map(str, periods), 1)


@pytest.mark.parametrize("closed", ["left", "right", "both", "neither"])
@pytest.mark.parametrize("start", [0, 0.5, pd.Timestamp("2024-03-01")])
def test_an_interval_is_the_text_that_pandas_prints(start, closed):
    intervals = pd.interval_range(start, periods=2, closed=closed)
    for column in intervals, pd.Categorical(intervals), list(intervals):
        assert counts(pd.DataFrame({"x": column})) == dict.fromkeys(map(str, intervals), 1)


def test_periods_in_a_file_are_read_without_pandas(tmp_path):
    frame = pd.DataFrame({"x": pd.period_range("2024-01", periods=1, freq="M")})
    frame.assign(y=pd.interval_range(0, 1)).to_parquet(tmp_path / "x.parquet")
    code = (
        "import sys; sys.modules['pandas'] = None; import tallymark as tm; "
        "found = tm.profile(sys.argv[1]); print([found[x].heavy.top()[0][0] for x in found])"
    )
    ran = subprocess.run([sys.executable, "-c", code, tmp_path / "x.parquet"], capture_output=True)
    assert ran.stdout == b"['2024-01', '(0, 1]']\n", ran.stderr


def test_an_sql_interval_is_a_duration_unless_it_has_months(tmp_path):
    spans = (
        "interval 1 day",
        "interval 24 hours",
        "interval 14 months + to_milliseconds(1500)",
        "null",
    )
    for source in stored(" union all ".join(f"select {x} as x" for x in spans), tmp_path):
        assert counts(source) == {dt.timedelta(days=1): 2, "P14MT1.5S": 1}
    assert pq.read_schema(tmp_path / "x.parquet").field("x").type == pa.binary(12)


def test_a_column_that_cannot_be_counted_is_named():
    with pytest.raises(TypeError, match=r'column "odd".* the set at position 1'):
        tm.profile({"fine": [1, 2], "odd": [1, {2}]})
