"""lstsq keeps its bound on the residual, and without one agrees with LAPACK."""

import numpy as np
import pyarrow.csv
import pytest
from numpy.linalg import norm
from scipy import sparse

import tallymark as tm
from support.matrices import PROBLEMS, assert_mostly_within, regression_problem, with_spectrum
from tallymark.linalg import StreamingRegression, lstsq


def excesses(A, b, solutions):
    least = norm(A @ np.linalg.lstsq(A, b)[0] - b)
    return np.array([norm(A @ x - b) / least - 1 for x in solutions])


@pytest.fixture(scope="module")
def flights(flights_csv):
    """Arrival delay from an intercept, five numbers, and indicators that add up to 1."""
    numbers = ["dep_delay", "air_time", "distance", "hour", "month"]
    options = pyarrow.csv.ConvertOptions(include_columns=[*numbers, "origin", "arr_delay"])
    table = pyarrow.csv.read_csv(flights_csv, convert_options=options).drop_null()
    origins = table["origin"].combine_chunks().dictionary_encode().indices.to_numpy()
    columns = [np.ones(len(table)), *(table[name].to_numpy() for name in numbers)]
    return np.column_stack([*columns, np.eye(3)[origins]]), table["arr_delay"].to_numpy() * 1.0


def test_flights(flights):
    A, b = flights
    found = excesses(A, b, [lstsq(A, b, 0.05, seed=seed) for seed in range(6)])
    assert_mostly_within(found, 0.05, 0.99)
    assert found.min() > 1e-6
    expected = np.linalg.lstsq(A, b)[0]
    assert norm(lstsq(A, b) - expected) <= 1e-11 * norm(expected)


def test_flights_streamed_in_parts(flights):
    A, b = flights
    parts = [StreamingRegression(A.shape[1], error=0.05) for _ in range(3)]
    for start, part in enumerate(parts):
        part.update(range(start, len(A), 3), A[start::3], b[start::3])
    assert np.allclose(sum(parts).solve(), lstsq(A, b, 0.05), rtol=1e-8)


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize(("columns", "error", "confidence"), [(1, 0.02, 0.99), (10, 0.1, 0.9)])
def test_the_residual_keeps_its_bound(name, columns, error, confidence):
    A, b = regression_problem(name, 600, columns)
    solutions = [lstsq(A, b, error, confidence=confidence, seed=seed) for seed in range(300)]
    found = excesses(A, b, solutions)
    assert_mostly_within(found, error, confidence)
    assert found.max() > error / 4, "the sketch is far larger than it needs to be"


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, sparse.csr_array])
def test_full_precision_agrees_with_lapack(name, form):
    A, b = regression_problem(name, 3000, 20)
    expected = np.linalg.lstsq(A, b)[0]
    assert norm(lstsq(form(A), b) - expected) <= 1e-13 * norm(expected)


@pytest.mark.parametrize("condition", [1e4, 1e8, 1e11])
@pytest.mark.parametrize("residual", [0, 1e-8, 1])
def test_an_ill_conditioned_problem_is_solved_to_rounding(condition, residual):
    """The measure is Karlson and Waldén's estimate of the backward error, from A's own SVD."""
    A = with_spectrum(np.geomspace(1, 1 / condition, 30), 2000, coherent=False)
    U, s, _ = np.linalg.svd(A, full_matrices=False)
    noise = np.random.default_rng(0).standard_normal(2000)
    noise -= U @ (U.T @ noise)
    b = A @ np.ones(30) + residual * noise / norm(noise)
    for seed in range(3):
        r = b - A @ (x := lstsq(A, b, seed=seed))
        assert norm(s * (U.T @ r) / np.hypot(s * norm(x), norm(r))) <= 10 * np.finfo(float).eps


def test_of_several_solutions_the_shortest_is_given():
    A, b = regression_problem("even", 3000, 6)
    A = np.column_stack([A, A[:, 0] + A[:, 1], np.zeros(3000), A[:, 2]])
    targets = np.column_stack([b, np.zeros(3000), A[:, 0] * 1e-30])
    expected = np.linalg.lstsq(A, targets)[0]
    assert (norm(lstsq(A, targets) - expected, axis=0) <= 1e-13 * norm(expected, axis=0)).all()
    assert not lstsq(0 * A, b).any()


@pytest.mark.parametrize(("of_A", "of_b"), [(1e200, 1e200), (1e-200, 1e-200), (1e100, 1e-100)])
def test_scale_does_not_matter(of_A, of_b):
    A, b = regression_problem("even", 1000, 4)
    assert np.allclose(lstsq(A * of_A, b * of_b) * of_A / of_b, lstsq(A, b), 1e-12, 0)


@pytest.mark.parametrize(("of_A", "of_b"), [(1e307, 1), (1e-310, 1e-310), (1e-200, 1e200)])
def test_a_scale_beyond_float64_is_refused(of_A, of_b):
    A, b = regression_problem("even", 1000, 4)
    with pytest.raises(tm.InputError, match="Scale"):
        lstsq(A * of_A, b * of_b)


def test_rcond_chooses_what_counts_as_zero():
    A, b = regression_problem("even", 2000, 2)
    A[:, 1] *= 1e-14
    assert abs(lstsq(A, b)[1]) < 1
    assert np.allclose(lstsq(A, b, rcond=0), np.linalg.lstsq(A, b, 1e-16)[0], 1e-9)


@pytest.mark.parametrize("shape", [(0, 3), (900, 0), (3, 8), (20, 3)])
@pytest.mark.parametrize("error", [None, 0.1])
def test_small_and_wide_problems_are_exact(shape, error):
    A, b = np.random.default_rng(0).random(shape), np.arange(shape[0])
    assert np.allclose(lstsq(A, b, error), np.linalg.lstsq(A, b)[0])


@pytest.mark.parametrize("rows", [9, 900])
@pytest.mark.parametrize("form", [np.asarray, sparse.coo_matrix])
def test_bad_input_is_named(rows, form):
    A, b = regression_problem("even", rows, 3)
    with pytest.raises(tm.InputError, match=f"A has {rows} rows and b has 5"):
        lstsq(form(A), b[:5])
    with pytest.raises(tm.InputError, match="b has inf at position 2"):
        lstsq(form(A), np.where(np.arange(rows) == 2, np.inf, b))
    with pytest.raises(tm.InputError, match="complex128, not real"):
        lstsq(form(A * 1j), b)
    with pytest.raises(tm.InputError, match="error must be between 0 and 1"):
        lstsq(form(A), b, 0)
    A[7, 1] = np.nan
    with pytest.raises(tm.InputError, match="A has nan at row 7, column 1"):
        lstsq(form(A), b)


def test_a_sparse_matrix_too_wide_to_sketch_is_refused():
    with pytest.raises(tm.CapacityError, match="50,000 columns"):
        lstsq(sparse.eye_array(50_000), np.ones(50_000))
