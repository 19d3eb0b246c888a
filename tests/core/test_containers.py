"""Every container gives the keys that its values are in plain Python."""

import math
from collections import Counter, deque
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from uuid import UUID

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest

import tallymark as tm
from support import fingerprint as reference
from tallymark.core.keys import SLICE

SEED = 7
INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
FLOATS = [0.0, 1.0, -2.5, 2.0**-24, 65504.0, math.inf, -math.inf]
TEXTS = ["", "a", "a\0b", "é€😀", "twelve bytes", "thirteen byte", "long " * 60]
BYTES = [b"", b"\xff", b"\xfe", b"\0a", b"\x80" * 40]
DECIMALS = [Decimal(text) for text in ("0.00", "1.00", "-0.50", "1234.56")]
DATES = [date.min, date(1969, 12, 31), date(2024, 2, 29), date.max]
MOMENTS = [datetime(1969, 12, 31, 23, 59, 59), datetime(1970, 1, 1), datetime(2024, 2, 29, 12)]
AWARE = [moment.replace(tzinfo=UTC) for moment in MOMENTS]
SPANS = [timedelta(0), timedelta(seconds=-1), timedelta(days=400)]
TIMES = [time(0), time(12, 30), time(23, 59, 59)]
LISTS = [(), (1,), (None,), (1, None, 2), tuple(range(20))]
UNITS = "s", "ms", "us", "ns"


def extremes(dtype):
    return [int(np.iinfo(dtype).min), 1, 100, int(np.iinfo(dtype).max)]


def assert_holds(batch, keys):
    """The batch has the fingerprints of ``keys``, in order, and names them in their own types."""
    assert tm.fingerprint(batch, SEED).tolist() == reference.fingerprints(keys, SEED)
    sketch = tm.HeavyHitters(error=0.01)
    sketch.update(batch)
    found = {repr(key): count.value for key, count in sketch.top(200)}
    assert found == Counter(repr(key) for key in keys if key is not None)


def with_gaps(values, size=29):
    return [None if i % 5 == 3 else values[(i - i // 5) % len(values)] for i in range(size)]


@pytest.mark.parametrize("container", [list, tuple, deque, dict.fromkeys])
def test_python_containers(container):
    keys = [1, "a", None, 2.5, (1, None), b"\xff"]
    assert_holds(container(keys), keys)


@pytest.mark.parametrize(
    "keys",
    [
        range(0),
        range(9, -9, -4),
        range(1 - 2**62, 2**62 - 1, 2**61),
        range(2**63 - 2, 2**63 + 2),
    ],
    ids=repr,
)
def test_ranges(keys):
    assert_holds(keys, list(keys))


NUMPY = {
    **{dtype: extremes(dtype) for dtype in INTEGERS},
    **dict.fromkeys(["float16", "float32", "float64"], FLOATS),
    **{f"M8[{unit}]": MOMENTS for unit in UNITS},
    **{f"m8[{unit}]": SPANS for unit in (*UNITS, "250ms")},
    "longdouble": [0.5, -2.25, math.inf],
    "bool": [True, False],
    "U300": TEXTS,
    "S40": BYTES,
    "V2": [b"a\0", b"\0\0", b"\xff\xfe"],
    "M8[D]": DATES,
    "M8[Y]": [date(1, 1, 1), date(2024, 1, 1)],
    "M8[h]": MOMENTS[1:],
    "object": [1, "a", 2.5, date.max],
}


@pytest.mark.parametrize("dtype", NUMPY)
def test_numpy_layouts(dtype):
    keys = NUMPY[dtype] * 6
    array = np.array(keys, dtype)
    assert_holds(array, keys)
    assert_holds(array[:0], [])
    assert_holds(array[1::3], keys[1::3])
    assert_holds(array[::-1], keys[::-1])
    assert_holds(np.broadcast_to(array[:1], 9), keys[:1] * 9)
    assert_holds(array.astype(array.dtype.newbyteorder()), keys)

    records = np.zeros(len(keys), [("pad", "u1"), ("key", dtype)])
    records["key"] = array
    assert_holds(records["key"], keys)  # unaligned
    assert_holds(records, [(0, key) for key in keys])

    pairs = list(zip(keys[::2], keys[1::2], strict=True))
    assert_holds(array.reshape(-1, 2), pairs)
    assert_holds(np.asfortranarray(array.reshape(-1, 2)), pairs)

    masked = np.ma.array(array, mask=np.arange(len(keys)) % 5 == 3)
    left = [None if i % 5 == 3 else key for i, key in enumerate(keys)]
    assert_holds(masked, left)
    assert_holds(masked[::-2], left[::-2])
    assert_holds(masked.reshape(-1, 2), list(zip(left[::2], left[1::2], strict=True)))


def test_numpy_missing_values():
    assert_holds(np.array([math.nan, 1.5]), [None, 1.5])
    assert_holds(np.array([[math.nan, 1.5]], "f2"), [(None, 1.5)])
    assert_holds(np.array(["NaT", "2024-02-29"], "M8[D]"), [None, date(2024, 2, 29)])
    assert_holds(np.array(["NaT", 1], ">m8[s]"), [None, timedelta(seconds=1)])
    assert_holds(np.array(["NaT"], "m8[M]"), [None])
    assert_holds(np.array(["é", None], np.dtypes.StringDType(na_object=None)), ["é", None])


def test_what_lies_under_a_mask_is_never_refused():
    mask = [True, False]
    assert_holds(np.ma.array(np.array([2**62, 0], "M8[D]"), mask=mask), [None, date(1970, 1, 1)])
    assert_holds(np.ma.array(np.array([1, 0], "m8[ps]"), mask=mask), [None, timedelta(0)])
    assert_holds(np.ma.array([{1}, "a"], mask=mask), [None, "a"])


def test_numpy_shapes():
    assert_holds(np.arange(4).reshape(1, 2, 2), [((0, 1), (2, 3))])
    assert_holds(np.zeros((2, 0)), [(), ()])
    dtype = [("a", ">i2", 2), ("b", [("c", "U1"), ("d", "?")])]
    assert_holds(np.array([([1, 2], ("x", True))], dtype), [((1, 2), ("x", True))])
    masked = np.ma.array([(1, 2), (3, 4)], "i4,i8", mask=[(False, True), (True, True)])
    assert_holds(masked, [(1, None), (None, None)])


def test_numpy_text_is_encoded_like_a_str():
    points = 0x7F, 0x80, 0x7FF, 0x800, 0xD7FF, 0xD800, 0xDC7F, 0xDC80, 0xDCFF, 0xDD00, 0xFFFF
    letters = [chr(point) for point in (*points, 0x10000, 0x10FFFF)]
    texts = [first + second for first in letters for second in letters]
    assert tm.fingerprint(np.array(texts)).tolist() == reference.fingerprints(texts)


def test_numpy_strings_lose_their_padding():
    assert_holds(np.array([b"a\0"]), [b"a"])
    assert_holds(np.array(["a\0"]), ["a"])


def test_every_half_float():
    halves = np.arange(1 << 16, dtype=np.uint16).view(np.float16)
    assert np.array_equal(tm.fingerprint(halves), tm.fingerprint(halves.tolist()))


ARROW = [
    *((pa.type_for_alias(dtype), extremes(dtype)) for dtype in INTEGERS),
    *((kind, FLOATS) for kind in (pa.float16(), pa.float32(), pa.float64())),
    *((kind, TEXTS) for kind in (pa.string(), pa.large_string(), pa.string_view())),
    *((kind, BYTES) for kind in (pa.binary(), pa.large_binary(), pa.binary_view())),
    *((make(9, 2), DECIMALS) for make in (pa.decimal32, pa.decimal64, pa.decimal128)),
    (pa.decimal256(76, 2), [*DECIMALS, Decimal("-" + "9" * 70 + ".10")]),
    (pa.decimal128(9, -3), [Decimal("5e3"), Decimal("-120e3")]),
    *((kind, DATES) for kind in (pa.date32(), pa.date64())),
    *((pa.timestamp(unit), MOMENTS) for unit in UNITS),
    *((pa.timestamp(unit, "Asia/Tokyo"), AWARE) for unit in UNITS),
    (pa.timestamp("us"), [datetime.min, datetime.max]),
    *((pa.duration(unit), SPANS) for unit in UNITS),
    *((kind, TIMES) for kind in (*map(pa.time32, UNITS[:2]), *map(pa.time64, UNITS[2:]))),
    (pa.null(), [None]),
    (pa.bool_(), [True, False, False]),
    (pa.binary(2), [b"a\0", b"\0\0"]),
    *((make(pa.int8()), LISTS) for make in (pa.list_, pa.large_list)),
    *((make(pa.int8()), LISTS) for make in (pa.list_view, pa.large_list_view)),
    (pa.list_(pa.string(), 2), [("ab", "c"), ("a", "bc"), (None, None)]),
    (pa.list_(pa.list_(pa.int8())), [((1,), (2,)), ((1, 2),), ((), None)]),
    (pa.struct({"a": pa.int8(), "b": pa.list_(pa.string())}), [(1, ("x",)), (None, None)]),
    (pa.map_(pa.string(), pa.int8()), [(), (("a", 1), ("b", None))]),
]


def assert_arrow_holds(array, keys):
    """The same, also when the array is sliced, chunked or inside another."""
    assert_holds(array, keys)
    for start, stop in (0, 0), (1, 2), (3, 20), (9, len(keys)):
        assert_holds(array[start:stop], keys[start:stop])
    assert_holds(pa.chunked_array([array[11:], array[:0], array[:11]]), keys[11:] + keys[:11])
    rows = pa.StructArray.from_arrays([array[1:], array[:-1]], ["a", "b"])
    assert_holds(rows[2:], list(zip(keys[3:], keys[2:], strict=False)))
    lists = pa.ListArray.from_arrays([0, 2, 2, 9], array[1:])
    assert_holds(lists[1:], [(), tuple(keys[3:10])])


@pytest.mark.parametrize(("kind", "values"), ARROW, ids=[str(kind) for kind, _ in ARROW])
def test_arrow_types(kind, values):
    keys = with_gaps(values)
    assert_holds(pa.array(values, kind), values)
    assert_arrow_holds(pa.array(keys, kind), keys)


@pytest.mark.parametrize("code", INTEGERS)
def test_arrow_dictionaries(code):
    values = ["b", None, "a", "b", *map(str, range(20))]
    codes = with_gaps([3, 2, 1, 0, 23])
    array = pa.DictionaryArray.from_arrays(pa.array(codes, code), pa.array(["cut", *values])[1:])
    assert_arrow_holds(array, [None if at is None else values[at] for at in codes])


def test_each_chunk_has_its_own_dictionary():
    chunks = [pa.array(part).dictionary_encode() for part in (["a", "b"], ["b", "c", "a"])]
    assert_holds(pa.chunked_array(chunks), ["a", "b", "b", "c", "a"])


@pytest.mark.parametrize("end", ["int16", "int32", "int64"])
def test_arrow_runs(end):
    keys = ["a"] * 5 + [None] * 4 + ["b"] + ["a"] * 15
    assert_arrow_holds(pc.run_end_encode(pa.array(keys), run_end_type=end), keys)


def test_arrow_unions():
    keys = with_gaps([1, "a", "b", 2])
    numbers, texts = ([x if isinstance(x, kind) else None for x in keys] for kind in (int, str))
    codes = pa.array([2 if isinstance(key, str) else 5 for key in keys], pa.int8())
    labels = ["n", "t"], [5, 2]
    sparse = pa.UnionArray.from_sparse(codes, [pa.array(numbers), pa.array(texts)], *labels)
    assert_arrow_holds(sparse, keys)
    places = pa.array(range(1, len(keys) + 1), pa.int32())
    children = [pa.array([0, *numbers]), pa.array(["", *texts])]
    assert_arrow_holds(pa.UnionArray.from_dense(codes, places, children, *labels), keys)


def test_arrow_extensions():
    ids = with_gaps([UUID(int=0), UUID(int=2**127 + 5)])
    assert_arrow_holds(pa.array([key and key.bytes for key in ids], pa.uuid()), ids)
    flags = pa.ExtensionArray.from_storage(pa.bool8(), pa.array([0, 1, -7, None], pa.int8()))
    assert_holds(flags, [False, True, True, None])


def test_arrow_text_that_is_not_utf8():
    assert_holds(pa.array([b"\xff", b"\xfe", b"a"]).view(pa.string()), [b"\xff", b"\xfe", "a"])


ROWS = [(1, "a", 0.5), (2, None, None), (1, "a", 0.5), (3, "", 2.0)]
COLUMNS = dict(zip("xyz", map(list, zip(*ROWS, strict=True)), strict=True))


@pytest.mark.parametrize("make", [pa.table, pa.record_batch, pl.DataFrame, pd.DataFrame])
def test_a_table_gives_its_rows(make):
    assert_holds(make(COLUMNS), ROWS)
    assert_holds(make(COLUMNS)[1:3], ROWS[1:3])


def test_an_object_needs_just_the_capsule_protocol():
    class Array:
        __arrow_c_array__ = pa.record_batch(COLUMNS).__arrow_c_array__

    class Stream:
        def __arrow_c_stream__(self, requested_schema=None):
            return pa.table(COLUMNS).to_reader(max_chunksize=3).__arrow_c_stream__()

    assert_holds(Array(), ROWS)
    assert_holds(Stream(), ROWS)


def test_a_stream_that_fails_changes_nothing():
    batch = pa.record_batch({"x": np.arange(70_000)})

    def batches():
        yield from [batch] * 3
        raise OSError("the disk is gone")

    sketch = tm.Distinct()
    with pytest.raises(tm.InputError, match="the disk is gone"):
        sketch.update(pa.RecordBatchReader.from_batches(batch.schema, batches()))
    assert sketch == tm.Distinct()


PANDAS = [
    ("Int8", extremes("int8")),
    ("Int64", extremes("int64")),
    ("UInt64", extremes("uint64")),
    ("int64[pyarrow]", extremes("int64")),
    ("boolean", [True, False]),
    *((dtype, FLOATS) for dtype in ("float64", "Float32", "Sparse[float64]")),
    *((dtype, TEXTS) for dtype in ("object", "string[python]", "string[pyarrow]")),
    ("category", ["b", "a", ""]),
    (pd.CategoricalDtype([9, 2**62 + 1, 5]), [5, 2**62 + 1]),
    ("datetime64[s]", MOMENTS),
    ("datetime64[ns, Asia/Tokyo]", AWARE),
    ("timedelta64[ns]", SPANS),
    (pd.ArrowDtype(pa.decimal128(9, 2)), DECIMALS),
]


@pytest.mark.parametrize(("dtype", "values"), PANDAS, ids=[str(dtype) for dtype, _ in PANDAS])
def test_pandas_types(dtype, values):
    keys = with_gaps(values)
    column = pd.Series(keys, range(len(keys), 0, -1), dtype)
    for batch in column, column.array, pd.Index(column):
        assert_holds(batch, keys)
    assert_holds(column.iloc[::-2], keys[::-2])
    assert_holds(pd.concat([column, column]), keys * 2)
    assert_holds(column.to_frame(), [(key,) for key in keys])


def test_pandas_rows():
    assert_holds(pd.MultiIndex.from_tuples([(1, "a"), (2, None)]), [(1, "a"), (2, None)])
    assert_holds(pd.DataFrame([[1, "a"]], columns=["x", "x"]), [(1, "a")])


POLARS = [
    (pl.Int8, extremes("int8")),
    (pl.UInt64, extremes("uint64")),
    (pl.Int128, [-(2**127), -1, 2**63, 2**127 - 1]),
    (pl.UInt128, [0, 2**127, 2**128 - 1]),
    (pl.Boolean, [True, False]),
    (pl.Float32, FLOATS),
    (pl.Decimal(9, 2), DECIMALS),
    *((dtype, TEXTS) for dtype in (pl.String, pl.Categorical, pl.Enum(TEXTS[::-1]))),
    (pl.Binary, BYTES),
    (pl.Date, DATES),
    (pl.Datetime("ms"), MOMENTS),
    (pl.Datetime("ns", "Asia/Tokyo"), AWARE),
    (pl.Duration("us"), SPANS),
    (pl.Time, TIMES),
    (pl.Null, [None]),
    (pl.Object, [UUID(int=1), "a", 2]),
    (pl.List(pl.Int8), LISTS),
    (pl.Array(pl.Int8, 2), [(1, 2), (None, 3)]),
]


@pytest.mark.parametrize(("dtype", "values"), POLARS, ids=[str(x)[:20] for x, _ in POLARS])
def test_polars_types(dtype, values):
    keys = with_gaps(values)
    column = pl.Series(keys, dtype=dtype)
    assert_holds(column, keys)
    assert_holds(column[3:20], keys[3:20])
    assert_holds(pl.concat([column[11:], column[:11]], rechunk=False), keys[11:] + keys[:11])
    assert_holds(column.to_frame(), [(key,) for key in keys])


def test_polars_structs():
    column = pl.Series([{"a": 1, "b": "x"}, None, {"a": None, "b": None}, {"a": 2, "b": ""}])
    assert_holds(column[1:], [None, (None, None), (2, "")])


@pytest.mark.parametrize(("kind", "dtype"), [(reference.INSTANT, "M8"), (reference.DURATION, "m8")])
def test_nanoseconds_are_kept(kind, dtype):
    ticks = [1 - 2**63, -1, 1, 10**9 + 1, 2**63 - 1]
    array = np.array(ticks, f"{dtype}[ns]")
    expected = [reference.of_nanoseconds(kind, tick) for tick in ticks]
    for batch in array, list(array), list(pd.Series(array)), pl.Series(array), pa.array(array):
        assert tm.fingerprint(batch).tolist() == expected


def test_columns_longer_than_a_block():
    """The extension hashes 512 rows at a time."""
    keys = with_gaps(TEXTS, 1100)
    for kind in pa.string(), pa.string_view(), pa.dictionary(pa.int8(), pa.string()):
        column = pa.array(keys, kind)
        assert_holds(pa.chunked_array([column[:513], column[513:]]), keys)
        assert_holds(pa.table({"x": column}), [(key,) for key in keys])
    assert_holds(pa.array([keys, keys[:512]]), [tuple(keys), tuple(keys[:512])])


def test_batches_longer_than_a_slice():
    numbers = np.arange(SLICE + 3)
    expected = tm.fingerprint(numbers)
    assert expected[SLICE - 2 :].tolist() == reference.fingerprints(range(SLICE - 2, SLICE + 3))
    chunked = pa.chunked_array(np.array_split(numbers, 100))
    backwards = pd.Series(numbers, numbers[::-1])
    for batch in range(len(numbers)), pa.array(numbers), chunked, backwards, pl.Series(numbers):
        assert np.array_equal(tm.fingerprint(batch), expected)
    for batch in list(range(140_000)), iter(range(140_000)):
        assert np.array_equal(tm.fingerprint(batch), expected[:140_000])
