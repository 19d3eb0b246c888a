"""What counts as the same key, what comes back from a sketch, and what is refused."""

import enum
import math
from collections import namedtuple
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from fractions import Fraction
from uuid import UUID

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import tallymark as tm
from support import fingerprint as reference

EAST = timezone(timedelta(hours=2))
ID = UUID("00112233-4455-6677-8899-aabbccddeeff")
Pair = namedtuple("Pair", "left right")
Number = enum.IntEnum("Number", "ONE")
Letter = enum.StrEnum("Letter", "a")
MASKED_ROW = np.ma.array([(1, 5)], "i4,i4", mask=[(False, True)])[0]


def nested(depth, key=1):
    return nested(depth - 1, (key,)) if depth else key


# Each list is one key in several forms, and no two lists are the same key.
SAME = [
    [0, 0.0, -0.0, False, np.False_, Decimal("-0.00"), Decimal("0e30")],
    [1, 1.0, True, np.uint8(1), np.float16(1), np.longdouble(1), Decimal("1.00"), Number.ONE],
    [2, np.array(2), pa.scalar(2), Decimal("2." + "0" * 40)],
    [-1, np.int8(-1), -1.0],
    [2**64 - 1, np.uint64(2**64 - 1), Decimal(2**64 - 1)],
    [2**63, 2.0**63, np.uint64(2**63)],
    [-(2**63), -(2.0**63), np.int64(-(2**63))],
    [2**53, 2.0**53],
    [2**53 + 1, Decimal(2**53 + 1)],
    [int(-1e300), -1e300, Decimal.from_float(-1e300)],
    [10**300, Decimal("1e300")],
    [0.5, np.float16(0.5), np.float32(0.5), np.longdouble(0.5)],
    [0.1, np.float64(0.1)],
    [float(np.float32(0.1)), np.float32(0.1)],
    [math.inf, np.float32("inf"), np.longdouble("inf"), Decimal("Infinity")],
    [-math.inf, Decimal("-Infinity")],
    [Decimal("0.5"), Decimal("0.5" + "0" * 40), pa.scalar(Decimal("0.50"))],
    [Decimal("0.05")],
    ["", b""],
    ["\0", b"\0"],
    ["1", b"1"],
    ["a", np.str_("a"), np.bytes_(b"a"), bytearray(b"a"), memoryview(b"a"), Letter.a],
    ["A"],
    ["a "],
    ["\xe9", b"\xc3\xa9", np.void(b"\xc3\xa9")],
    ["e\u0301"],
    [b"\xff", "\udcff"],
    [b"\xfe"],
    ["\ud800", b"\xed\xa0\x80"],
    [ID, ID.bytes, pa.array([ID.bytes], pa.uuid())[0]],
    [str(ID)],
    [
        date(2024, 3, 1),
        datetime(2024, 3, 1),
        datetime(2024, 3, 1, 2, tzinfo=EAST),
        pd.Timestamp("2024-03-01"),
        pd.Timestamp("2024-03-01 09:00", tz="Asia/Tokyo"),
        *(np.datetime64("2024-03", unit) for unit in ["M", "D", "h", "m", "s", "ms", "us", "ns"]),
    ],
    [date(9999, 12, 31), np.datetime64("9999-12-31")],
    [datetime(1969, 12, 31, 23, 59, 59, 750000), np.datetime64(-250, "ms")],
    [datetime(1970, 1, 1, 0, 0, 1), np.datetime64(10**12, "ps")],
    [timedelta(seconds=1), np.timedelta64(100, "10ms"), pd.Timedelta(seconds=1)],
    [timedelta(days=-7), np.timedelta64(-1, "W")],
    [time(0, 0, 1), time(2, 0, 1, tzinfo=EAST), pa.scalar(1, pa.time32("s"))],
    [time(23), time(1, tzinfo=EAST)],
    [("ab", "c"), ["ab", b"c"], Pair("ab", "c"), np.array(["ab", "c"])],
    [("a", "bc")],
    [(1, 2), (True, 2.0), np.array([(1, 2)], "i1,f4")[0], pa.scalar({"x": 1, "y": 2})],
    [(2, 1)],
    [(1,)],
    [((1,), 2)],
    [((1, 2),)],
    [(1, None), (1, math.nan), (1, pd.NA), (1, pd.NaT), MASKED_ROW],
    [(None, 1)],
    [(1, "")],
    [(1, 0)],
    [(None,)],
    [(None, None)],
    [(), []],
    [nested(64), nested(63, pa.scalar([1]))],
]


@pytest.mark.parametrize("forms", SAME, ids=lambda forms: ascii(forms[0])[:30])
def test_forms_of_one_key(forms):
    assert tm.fingerprint(forms, 7).tolist() == [reference.fingerprint(forms[0], 7)] * len(forms)
    sketch = tm.HeavyHitters()
    for form in forms:
        sketch.add(form)
    assert [count.value for _, count in sketch.top()] == [len(forms)]


def test_different_keys_stay_apart():
    assert len(set(tm.fingerprint([forms[0] for forms in SAME]))) == len(SAME)


def test_missing_keys_are_skipped():
    missing = [None, math.nan, -math.nan, np.float32("nan"), Decimal("NaN"), Decimal("sNaN")]
    missing += [pd.NA, pd.NaT, np.datetime64("NaT", "s"), np.timedelta64("NaT", "ns")]
    missing += [np.ma.masked, pa.scalar(None), pa.scalar(None, pa.string())]
    assert tm.fingerprint([*missing, "a", *missing]).tolist() == reference.fingerprints(["a"])
    sketch = tm.Distinct()
    for key in missing:
        sketch.add(key)
    assert sketch == tm.Distinct()


def test_a_profile_counts_missing_keys():
    column = tm.profile(pa.table({"x": [1.5, None, math.nan]}))["x"]
    assert (column.missing, column.distinct.estimate().value) == (2, 1)


def returned(batch):
    sketch = tm.HeavyHitters()
    sketch.update(batch)
    [(key, _)] = sketch.top()
    assert repr(tm.from_bytes(sketch.to_bytes()).top()[0][0]) == repr(key)
    assert sketch.count(key).value == len(batch)
    return key


@pytest.mark.parametrize(
    "key",
    [
        *(True, 0, -129, 2**64, -(10**40), 1.0, -0.0, 0.1, math.inf),
        *(Decimal("1.50"), Decimal("-3e5"), Decimal("0." + "123" * 20)),
        *("", "é😀", "x" * 300, b"a", b"\xff", ID),
        *(date.min, date.max, datetime.min, datetime.max, datetime(2024, 3, 1, tzinfo=UTC)),
        *(timedelta.min, timedelta.max, time.min, time.max),
        *(np.datetime64(1, "ns"), np.timedelta64(-1, "ns"), np.datetime64(10**17 + 1, "ms")),
        *(np.datetime64(10**15, "s"), pa.scalar(1, pa.time64("ns"))),
        *((), (1, None, ("a", b"b", 0.5)), nested(64)),
    ],
    ids=lambda key: ascii(key)[:30],
)
def test_top_gives_a_key_back_unchanged(key):
    assert repr(returned([key])) == repr(key)


@pytest.mark.parametrize(
    ("batch", "key"),
    [
        ([1.0, 1, True], 1.0),
        ([b"a", "a"], b"a"),
        ([np.uint8(3)], 3),
        ([np.datetime64(10**15 + 1, "ms")], np.datetime64(10**18 + 1000, "us")),
        ([[1, [math.nan]]], (1, (None,))),
        (["\udcff"], b"\xff"),
        ([datetime(2024, 3, 1, 2, tzinfo=EAST)], datetime(2024, 3, 1, tzinfo=UTC)),
        ([pd.Timestamp(0, tz="Asia/Tokyo")], datetime(1970, 1, 1, tzinfo=UTC)),
        ([pd.Timestamp(1, tz="Asia/Tokyo")], np.datetime64(1, "ns")),
    ],
)
def test_top_gives_the_plain_form_of_the_earliest_type(batch, key):
    assert repr(returned(batch)) == repr(key)


@pytest.mark.parametrize("kind", [pa.timestamp("ns"), pa.timestamp("s"), pa.duration("ms")])
def test_top_gives_back_the_arrow_time_that_numpy_reads_as_missing(kind):
    sketch = tm.HeavyHitters()
    sketch.update(pa.array([-(2**63)], kind))
    [(key, _)] = sketch.top()
    assert (key.type, key.value, sketch.count(key).value) == (kind, -(2**63), 1)


def assert_refused(batch, error, message):
    with pytest.raises(error, match=message) as caught:
        tm.fingerprint(batch)
    assert isinstance(caught.value, tm.TallymarkError)
    sketch = tm.HeavyHitters()
    with pytest.raises(error, match=message):
        sketch.update(batch)
    assert sketch == tm.HeavyHitters()


def objects(*items):
    return np.fromiter(items, object)


@pytest.mark.parametrize(
    "key",
    [object(), {1}, {"a": 1}, 1j, np.complex64(1), Fraction(1, 2), range(2), pd.Interval(0, 1)],
    ids=lambda key: type(key).__name__,
)
def test_another_type_is_refused_with_its_position(key):
    message = f"the {type(key).__name__} at position 2 cannot be a key"
    column = objects("a", None, key)
    for batch in (
        list(column),
        ["a", None, (1, [key])],
        column,
        objects(1, 2, 3, 4, 5, key).reshape(3, 2),
        np.rec.fromarrays([np.arange(3), column]),
        pd.Series(column, index=[7, 8, 9]),
        pd.DataFrame({"n": range(3), "x": column}),
        pl.Series(list(column), dtype=pl.Object),
    ):
        assert_refused(batch, TypeError, message)


def test_the_position_counts_from_the_start_of_a_long_batch():
    keys = [0] * 70_000 + [{1}]
    assert_refused(keys, TypeError, "set at position 70000 ")
    with pytest.raises(TypeError, match="set at position 70000 "):
        tm.fingerprint(iter(keys))
    rows = np.zeros((2**20 + 2, 2), "M8[D]")
    rows[-1, 1] = np.datetime64(2**62, "D")
    assert_refused(rows, tm.InputError, f"position {2**20 + 1} ")


INTERVALS = pa.array([(1, 2, 3)], pa.month_day_nano_interval())
TYPES_REFUSED = {
    "complex at position 0": np.array([1j]),
    "complex at position 1": np.ma.array([1j, 2j], mask=[True, False]),
    r"timedelta64\[M\] of no fixed length at position 1": np.array(["NaT", 1], "m8[M]"),
    r"period\[M\] at position 0": pd.Series(pd.period_range("2024-01", periods=2, freq="M")),
    "interval.* at position 0": pd.interval_range(0, 2),
    "Interval at position 1": pd.cut([math.nan, 1], [0, 2]),
    "frozenset at position 3": pd.Categorical.from_codes([0, 0, -1, 1], objects(1, frozenset())),
    "Arrow type interval at position 0": pa.table({"x": INTERVALS}),
    "MonthDayNanoIntervalScalar at position 1": [1, INTERVALS[0]],
    "pandas.period at position 0": pa.array(pd.period_range("2024-01", periods=2, freq="M")),
}


@pytest.mark.parametrize("message", TYPES_REFUSED)
def test_a_column_of_another_type_is_refused(message):
    assert_refused(TYPES_REFUSED[message], TypeError, message)


@pytest.mark.parametrize("batch", ["ab", b"ab", bytearray(b"ab"), 5, None, np.array(5)], ids=repr)
def test_one_key_is_not_a_batch(batch):
    assert_refused(batch, TypeError, rf"this {type(batch).__name__} is not one\. Use add\(\)")


def circular_list():
    key = []
    key.append(key)
    return key


def circular_array():
    key = np.empty((), object)
    key[()] = key
    return key


BEYOND_LIMITS = {
    "deep tuple": ([0, nested(65)], "nested more than 64 deep"),
    "deep Arrow scalar": ([0, nested(64, pa.scalar([1]))], "nested more than 64 deep"),
    "circular list": ([0, circular_list()], "nested more than 64 deep"),
    "circular array": ([0, circular_array()], "nested more than 64 deep"),
    "long decimal": ([0, Decimal("1" * 10_001)], "10,000 digits"),
    "tiny decimal": ([0, Decimal("1e-10001")], "10,000 digits"),
    "picoseconds": (np.array([1000, 1001], "m8[ps]"), "whole number of nanoseconds"),
    "far days": (np.array([0, 2**62], "M8[D]"), "beyond 64 bits"),
    "far years": (np.array([0, 2**62], "M8[Y]"), "beyond 64 bits"),
    "far scalar": ([0, np.timedelta64(-(2**62), "h")], "beyond 64 bits"),
}


@pytest.mark.parametrize("case", BEYOND_LIMITS)
def test_a_value_beyond_the_limits_is_refused(case):
    batch, cause = BEYOND_LIMITS[case]
    assert_refused(batch, tm.InputError, f"at position 1 .*{cause}")
