"""Every form of low rank stays within its error of the truncated SVD."""

import numpy as np
import pytest
from scipy import sparse

import tallymark as tm
from support.matrices import SPECTRA, assert_mostly_within, excess, spectrum_of, with_spectrum
from tallymark.linalg import StreamingLowRank, low_rank

each_passes = pytest.mark.parametrize("passes", [1, 2, 3])


def assert_is_an_svd(U, s, Vt, rank):
    assert np.allclose(U.T @ U, np.eye(rank)) and np.allclose(Vt @ Vt.T, np.eye(rank))
    assert s.shape == (rank,) and (np.diff(s) <= 0).all() and s[-1] >= 0


@pytest.mark.parametrize("passes", [1, 2])
@pytest.mark.parametrize("coherent", [True, False])
@pytest.mark.parametrize("name", SPECTRA)
def test_the_error_keeps_its_bound(name, coherent, passes):
    A = with_spectrum(values := spectrum_of(name, 150, 4), 200, coherent)
    found = [excess(A, low_rank(A, 4, 0.1, passes, seed=seed), values, 4) for seed in range(50)]
    assert_mostly_within(found, 0.1, 0.99)
    if name == "spikes" and passes == 1:
        assert max(found) > 0.025, "the sketch is far larger than it needs to be"


@pytest.mark.parametrize("passes", [2, 3])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_large_values_over_noise_are_found_to_three_places(passes, form):
    values = np.where(np.arange(400) < 20, 30.0, 1.0)
    A = with_spectrum(values, 1500, coherent=False)
    for seed in range(3):
        assert excess(A, low_rank(form(A), 20, passes=passes, seed=seed), values, 20) < 5e-4


@pytest.mark.parametrize("coherent", [True, False])
@pytest.mark.parametrize("name", SPECTRA)
def test_the_streamed_forms_keep_the_bound(name, coherent):
    A = with_spectrum(values := spectrum_of(name, 100, 2), 150, coherent)
    found = []
    for seed in range(25):
        sketch = StreamingLowRank(100, 2, error=0.2, seed=seed)
        sketch.update(range(150), A)
        Vt = sketch.components()[1]
        wider = sketch.factors(range(150), exact_rank=False)
        forms = (exact := sketch.factors(range(150))), wider, (A @ Vt.T, 1, Vt)
        found.append([excess(A, factors, values, 2) for factors in forms])
    for errors in np.transpose(found):
        assert_mostly_within(errors, 0.2, 0.99)
    assert_is_an_svd(*exact, 2)
    assert 2 < len(wider[1]) < 50


@each_passes
@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_a_tail_near_rounding_is_still_matched(passes, form):
    """The values span more than a Gram matrix can hold, and the rows more than one block."""
    values = np.array([1, 1e-5, 1e-10, *[1e-13] * 47])
    A = with_spectrum(values, 4100, coherent=False)
    factors = low_rank(form(A), 3, passes=passes)
    assert_is_an_svd(*factors, 3)
    assert excess(A, factors, values, 3) <= 0.1


def test_three_passes_give_the_answer_of_two():
    A = with_spectrum(spectrum_of("slow decay", 100, 3), 300, coherent=False)
    two, three = (U * s @ Vt for U, s, Vt in (low_rank(A, 3, passes=x) for x in (2, 3)))
    assert np.allclose(two, three)


@each_passes
@pytest.mark.parametrize("scale", [0, 1e-200, 1, 1e200])
def test_a_rank_above_the_true_one_gives_zeros(passes, scale):
    U, s, Vt = low_rank(np.full((100, 64), scale), 3, passes=passes)
    assert_is_an_svd(U, s, Vt, 3)
    assert np.allclose(s, [80 * scale, 0, 0], atol=1e-12 * scale)


@each_passes
def test_float32_stays_float32(passes):
    A = with_spectrum(values := spectrum_of("spikes", 80, 2), 100, False).astype(np.float32)
    factors = low_rank(A, 2, passes=passes)
    assert {x.dtype for x in factors} == {A.dtype} and excess(A, factors, values, 2) <= 0.1


def test_a_small_matrix_gets_its_truncated_svd():
    A = with_spectrum(values := spectrum_of("slow decay", 9, 2), 500, coherent=False)
    sketch = StreamingLowRank(9, 2)
    sketch.update(range(500), A)
    for factors in low_rank(A, 2), sketch.factors(range(500)):
        assert abs(excess(A, factors, values, 2)) < 1e-12


@each_passes
def test_bad_input_is_named(passes):
    A = np.ones((90, 70))
    with pytest.raises(tm.InputError, match="rank is 71, and A has only 90 rows and 70 columns"):
        low_rank(A, 71, passes=passes)
    with pytest.raises(tm.InputError, match="passes must be 1, 2 or 3"):
        low_rank(A, 1, passes=passes + 3)
    A[80, 3] = -np.inf
    with pytest.raises(tm.InputError, match="A has -inf at row 80, column 3"):
        low_rank(A, 1, passes=passes)
