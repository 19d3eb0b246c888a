"""A profile reads a column by its values, whatever its layout."""

import io

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest

import tallymark as tm
from support.formats import parquet


def counts(source, **options):
    found = tm.profile(source, error=0.3, **options)["a"]
    return {key: count.value for key, count in found.heavy.top()}


LAYOUTS = {
    "plain": lambda x: x,
    "runs": pc.run_end_encode,
    "dictionary": lambda x: pa.DictionaryArray.from_arrays(list(range(len(x))), x),
    "union": lambda x: pa.UnionArray.from_dense(
        pa.array([0] * len(x), pa.int8()), pa.array(range(len(x)), pa.int32()), [x]
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_weights_and_texts_with_nulls(layout):
    def column(values, kind):
        return LAYOUTS[layout](pa.array(values, kind))[1:]

    for kind in pa.int8(), pa.float32(), pa.bool_():
        weights = column(pa.array([0, 1, None, 1]).cast(kind), kind)
        assert counts({"a": ["x", "y", "x"], "w": weights}, weight="w") == {"x": 2}
    floats = {"a": column([7, 0.1, None, 2], pa.float32())}
    assert counts(floats, as_text=True) == {"0.1": 1, "2": 1}
    assert counts(floats, null="0.1") == {2: 1}


@pytest.mark.parametrize(
    "column",
    [
        np.array(["a\0b", "a\0c"]),
        np.array([b"a\0b", b"a\0c"]),
        np.array([1, 2], "M8[10s]"),
        np.array([1, 2], "m8[5ms]"),
        np.array([0, 2**33], "M8[D]"),
        pl.Series([1, 2**100], dtype=pl.Int128),
    ],
    ids=lambda column: str(column.dtype),
)
def test_what_arrow_would_bend(column):
    (expected := tm.Distinct(error=0.3)).update(column)
    frames = (
        [pl.DataFrame({"a": column}), pl.LazyFrame({"b": 0, "a": column})]
        if isinstance(column, pl.Series)
        else []
    )
    for source in {"a": column}, *frames:
        assert tm.profile(source, columns="a", error=0.3)["a"].distinct == expected


def test_a_column_needs_an_order():
    with pytest.raises(TypeError, match='column "a" is a dict'):
        tm.profile({"a": {0: "x"}})


def test_a_dictionary_in_a_list_over_several_row_groups():
    lists = pa.ListArray.from_arrays([0, 1, 2, 3], pa.array(["x", "y", "x"]).dictionary_encode())
    assert counts(io.BytesIO(parquet({"a": lists}, row_group_size=1))) == {("x",): 2, ("y",): 1}
