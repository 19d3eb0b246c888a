"""Approximate products, and the kernel under every solver."""

import numpy as np
import pytest
from numpy.linalg import norm
from scipy import sparse

import tallymark as tm
from support.decoder import cells_of
from support.matrices import assert_mostly_within
from tallymark import _native
from tallymark.linalg import StreamingProduct, lstsq, matmul, subspace
from tallymark.linalg.subspace import Embedding, numbered


@pytest.mark.parametrize("entries", [2, 8, 500])
def test_a_product_keeps_its_bound(entries):
    x = (np.arange(500) < entries) / np.sqrt(entries)
    found = [abs(matmul([x], x, 0.25, confidence=0.95, seed=seed)[0] - 1) for seed in range(400)]
    assert_mostly_within(found, 0.25, 0.95)
    assert max(found) > 0.25 / 4


def test_every_form_of_a_product_agrees():
    random = np.random.default_rng(0)
    A, B = random.random((5, 3000)), random.random((3000, 4))
    found = matmul(A, B)
    assert 0 < norm(found - A @ B) <= 0.1 * norm(A) * norm(B)
    assert np.allclose(matmul(sparse.csr_matrix(A), sparse.lil_array(B)), found)
    assert matmul(np.float32(A), np.float32(B)).dtype == np.float32
    assert np.array_equal(matmul(A[:, :9], B[:9]), A[:, :9] @ B[:9])
    sketch = StreamingProduct(5, 4)
    sketch.update(range(3000), A=A.T)
    rows, columns = np.indices(B.shape).reshape(2, -1)
    sketch.update_entries(rows, columns, B.ravel(), of="B")
    assert np.allclose(sketch.product(), found)


def test_bad_input_is_named():
    A = np.ones((3, 3000))
    with pytest.raises(tm.InputError, match="A has 3,000 columns and B has 3 rows"):
        matmul(A, A)
    with pytest.raises(tm.InputError, match="overflows"):
        matmul(A * 1e200, A.T * 1e200)
    with pytest.raises(tm.InputError, match="masked"):
        matmul(np.ma.masked_equal(A, 1), A.T)
    with pytest.raises(tm.InputError, match="not real numbers"):
        matmul([["1"]], [[1]])
    A[1, 2000] = np.nan
    with pytest.raises(tm.InputError, match="A has nan at row 1, column 2,000"):
        matmul(A, np.ones(3000))


LAYOUTS = [
    np.asarray,
    np.asfortranarray,
    np.float32,
    lambda A: A[::-1, ::-1].copy()[::-1, ::-1],
    lambda A: A.repeat(2, axis=1)[:, ::2],
    sparse.csr_array,
    sparse.csc_array,
]


@pytest.fixture
def threads_on_any_size(monkeypatch):
    monkeypatch.setattr(subspace, "_ADDITIONS_A_THREAD", 1)
    chosen = _native.chosen_kernels()
    yield
    tm.set_threads(None)
    _native.choose_kernels(chosen)


@pytest.mark.parametrize("columns", [3, 301])
def test_the_kernel_gives_the_bits_of_the_format_page(columns, threads_on_any_size):
    random = np.random.default_rng(0)
    A = np.float64(np.float32(np.exp(9 * random.standard_normal((70, columns)))))
    hashes = numbered(70, 5)
    expected = cells_of(hashes.tolist(), A.tolist(), 5, 3)
    for form in _native.supported_kernels():
        _native.choose_kernels(form)
        for threads in 1, 2, 7:
            tm.set_threads(threads)
            for layout in LAYOUTS:
                assert np.array_equal(Embedding(5, 3).apply(hashes, layout(A)), expected)


def test_full_precision_does_not_depend_on_threads(threads_on_any_size, monkeypatch):
    monkeypatch.setattr("tallymark.linalg.regression._BLOCK_ENTRIES", 1)
    A, found = np.random.default_rng(0).random((2000, 6)), []
    for threads in 1, 3:
        tm.set_threads(threads)
        found.append(lstsq(A[:, 1:], A[:, 0]))
    assert np.array_equal(*found)
    assert np.allclose(found[0], np.linalg.lstsq(A[:, 1:], A[:, 0])[0], 1e-12, 0)
