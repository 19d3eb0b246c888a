"""SparseJL gives one answer for every container, and refuses what it cannot read."""

import pickle
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import tallymark as tm
from tallymark import _native
from tallymark.linalg import SparseJL, sparse_jl
from tallymark.linalg.constructions import CONSTRUCTIONS

each_construction = pytest.mark.parametrize("construction", CONSTRUCTIONS)
RANDOM = np.random.default_rng(0)
ROWS = RANDOM.standard_normal((37, 150)) * (RANDOM.random((37, 150)) < 0.6)
ROWS[[0, 20, 36]] = 0
SMALL = SparseJL(dimension=50)


def same(left, right):
    assert (left.dtype, left.shape) == (right.dtype, right.shape)
    assert left.tobytes() == right.tobytes()


@each_construction
def test_it_is_one_matrix_for_dense_sparse_and_named_rows(construction):
    projection = SparseJL(dimension=101, construction=construction)
    images = projection.transform(ROWS)
    np.testing.assert_allclose(images, ROWS @ projection.transform(np.eye(150)), atol=1e-12)
    same(projection.transform(sparse.csr_array(ROWS)), images)
    same(projection.transform({at: x for at, x in enumerate(row) if x} for row in ROWS), images)
    other = SparseJL(dimension=101, construction=construction, seed=1)
    assert not np.allclose(other.transform(ROWS), images)


@each_construction
@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_pieces_threads_and_kernels_give_the_same_bits(construction, container, dtype, monkeypatch):
    projection = SparseJL(dimension=101, construction=construction)
    rows = container(ROWS.astype(dtype))
    whole = projection.transform(rows)
    assert whole.dtype == dtype
    np.testing.assert_allclose(whole, projection.transform(ROWS), atol=1e-5)
    same(np.vstack([projection.transform(rows[at : at + 5]) for at in range(0, 37, 5)]), whole)
    monkeypatch.setattr(sparse_jl, "_RUN", 2000)
    before = _native.chosen_kernels()
    try:
        for form in _native.supported_kernels():
            _native.choose_kernels(form)
            for threads in 1, 3:
                tm.set_threads(threads)
                same(projection.transform(rows), whole)
    finally:
        _native.choose_kernels(before)
        tm.set_threads(None)


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "lil", "dok", "dia"])
def test_every_sparse_format(layout, kind):
    band = np.triu(np.tril(ROWS, 40))
    same(SMALL.transform(getattr(sparse, f"{layout}_{kind}")(band)), SMALL.transform(band))


def test_other_containers():
    images = SMALL.transform(ROWS)
    forms = np.asfortranarray(ROWS), ROWS.astype(">f8"), ROWS.astype(object), ROWS.tolist()
    for rows in *forms, iter(ROWS), np.ma.array(ROWS), pd.DataFrame(ROWS), pl.DataFrame(ROWS):
        same(SMALL.transform(rows), images)
    for row in ROWS[1], list(ROWS[1]), sparse.coo_array(ROWS[1]), dict(enumerate(ROWS[1])):
        same(SMALL.transform(row), images[1])
    for dtype in bool, np.uint8, np.int64:
        same(SMALL.transform((ROWS > 0).astype(dtype)), SMALL.transform(1.0 * (ROWS > 0)))
    named = [{"a": 1, ("b", 2): Decimal("0.5")}, {}]
    same(SMALL.transform(pd.Series(named)), SMALL.transform([{b"a": True, ("b", 2): 0.5}, {}]))
    for nothing in [], ROWS[:0], sparse.csr_array((0, 150)):
        assert SMALL.transform(nothing).shape == (0, 50)


def test_a_trillion_features_with_repeats_and_in_any_order():
    rows = sparse.csr_array(([1.0, 2, 4], [2**40 - 1, 7, 2**40 - 1], [0, 3]), shape=(1, 2**40))
    for form in rows, rows.tocoo():
        same(SMALL.transform(form), SMALL.transform([{7: 2, 2**40 - 1: 5}]))
    assert rows.indices.tolist() == [2**40 - 1, 7, 2**40 - 1]


def test_a_pickle_is_small_and_gives_the_same_bits_in_another_process():
    projections = [SparseJL(error=0.5, points=9, construction=x, seed=7) for x in CONSTRUCTIONS]
    saved = pickle.dumps(projections)
    assert len(saved) < 200 * len(projections)
    assert pickle.loads(saved) == projections
    assert len({*projections, *pickle.loads(saved)}) == len(projections)
    script = (
        "import pickle, sys\n"
        "for x in pickle.load(sys.stdin.buffer):\n"
        "    sys.stdout.buffer.write(x.transform({'a': 1.5, 9: -2}).tobytes())\n"
        "assert 'scipy' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", script], input=saved, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout == b"".join(x.transform({"a": 1.5, 9: -2}).tobytes() for x in projections)


@each_construction
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinite")])
def test_nan_and_infinity_are_located(construction, value, word, monkeypatch):
    monkeypatch.setattr(sparse_jl, "_RUN", 2000)
    projection, rows = SparseJL(dimension=50, construction=construction), ROWS.copy()
    rows[21, 140] = rows[35, 3] = value
    for form in rows, rows.astype(np.float32), sparse.csc_array(rows):
        with pytest.raises(tm.InputError, match=f"row 21, column 140 is {word}"):
            projection.transform(form)
    with pytest.raises(tm.InputError, match=f"row 1, feature 'b' is {word}"):
        projection.transform([{"a": 1}, {"a": 1, "b": value}])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (np.zeros((2, 3, 60)), r"shape \(2, 3, 60\)"),
        (3.0, r"float has shape \(\)"),
        ("text", r"str has shape \(\)"),
        (frozenset(range(60)), "frozenset has shape"),
        ([[1, 2], [3]], "differ in length"),
        (ROWS * 1j, "imaginary"),
        (sparse.csr_array(ROWS * 1j), "imaginary"),
        ([["1"] * 60], "real numbers"),
        ([[1] * 59 + [None]], "row 0, column 59 is None"),
        (np.ma.masked_equal(np.arange(120).reshape(2, 60), 61), "row 1, column 1 is masked"),
        ([np.ma.masked_equal(np.arange(60), 7)], "row 0, column 7 is masked"),
        ([{}, {"a": "1.5"}], "row 1, feature 'a' is '1.5'"),
        ([{"a": 1}, {None: 1}], "row 1, feature None has no usable name"),
        ({frozenset(): 1}, "no usable name"),
        ([{"a": 1}, [1]], "row 1 is a list"),
        ({"a": 10**400}, "too large for float64"),
        (np.full((1, 999), 3e38, np.float32), "row 0 is too large for float32"),
        ([sparse.csr_array(ROWS)], "vstack"),
    ],
)
def test_bad_rows(rows, message):
    with pytest.raises(tm.TallymarkError, match=message):
        SMALL.transform(rows)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"error": 10}, "between 0 and 1"),
        ({"error": 1e-4}, "the limit is 16,777,216"),
        ({"error": 1e-200}, "the limit is 16,777,216"),
        ({"points": 0}, "points must be a whole number"),
        ({"dimension": 2.5}, "dimension must be a whole number"),
        ({"dimension": 8, "sparsity": 9}, "sparsity=9 is more than the dimension, 8"),
        ({"construction": "blocks"}, "Choose from: block, graph"),
        ({"construction": "dense", "sparsity": 3}, "every entry"),
        ({"construction": "code", "dimension": 100, "sparsity": 10}, "at least 110, not 100"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(tm.TallymarkError, match=message):
        SparseJL(**arguments)


def test_more_dimensions_than_the_input_has():
    with pytest.raises(tm.InputError, match=r"error=0.1 .* 1,557 dimensions, .* only 150"):
        SparseJL().transform(ROWS)
    with pytest.warns(UserWarning, match="200 dimensions, and the input has only 150"):
        assert SparseJL(dimension=200).transform(ROWS).shape == (37, 200)
