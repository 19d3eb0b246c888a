"""SparseJLProjection behaves as scikit-learn expects of a transformer."""

import sys
from importlib import import_module

import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import DataDimensionalityWarning, NotFittedError
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.random_projection import SparseRandomProjection
from sklearn.utils import estimator_checks

import tallymark as tm
from tallymark.linalg import SparseJL
from tallymark.sklearn import SparseJLProjection

ROWS = sparse.random_array((30, 5000), density=0.01, format="csr", random_state=0)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.DataDimensionalityWarning")
def test_scikit_learns_own_checks():
    results = estimator_checks.check_estimator(SparseJLProjection(2), on_skip=None)
    assert len(results) > 40
    # That one runs only where SciPy was started in its array API mode.
    assert {x["check_name"] for x in results if x["status"] != "passed"} <= {
        "check_array_api_input"
    }


def test_it_replaces_sparse_random_projection_in_a_pipeline():
    labels = np.arange(30) % 10
    steps = [("project", SparseRandomProjection(eps=0.3)), ("vote", KNeighborsClassifier(1))]
    pipeline = Pipeline(steps).set_params(project=SparseJLProjection(eps=0.3, random_state=3))
    assert pipeline.fit(ROWS, labels).score(1.1 * ROWS, labels) == 1
    expected = SparseJL(error=0.3, points=30, seed=3)
    assert pipeline["project"].n_components_ == expected.dimension
    assert np.array_equal(pipeline[:-1].transform(ROWS), expected.transform(ROWS))


def test_named_output_and_random_states():
    def fitted(state):
        return SparseJLProjection(2, random_state=state).fit(ROWS)

    frame = fitted(0).set_output(transform="pandas").transform(ROWS)
    assert list(frame) == ["sparsejlprojection0", "sparsejlprojection1"]
    first, again, other = (fitted(np.random.RandomState(x)).projection_ for x in (1, 1, 2))
    assert first == again != other


def test_errors_leave_it_as_it_was():
    projection = SparseJLProjection(eps=0.3)
    with pytest.raises(tm.InputError, match=r"30 samples needs \d+ components, .* only 40"):
        projection.fit(ROWS[:, :40])
    with pytest.raises(NotFittedError):
        projection.transform(ROWS)
    images = projection.fit_transform(ROWS)
    with pytest.raises(tm.InputError):
        projection.fit(ROWS[:, :40])
    with pytest.raises(ValueError, match=r"40 features, but .* expecting 5000"):
        projection.transform(ROWS[:, :40])
    assert np.array_equal(projection.transform(ROWS), images)
    with pytest.warns(DataDimensionalityWarning, match="50 components, and X has only 40"):
        SparseJLProjection(50).fit(ROWS[:, :40])
    for name, value in ("n_components", "many"), ("n_components", 0), ("eps", 2):
        with pytest.raises(tm.InputError, match=name):
            SparseJLProjection(**{name: value}).fit(ROWS)


def test_a_missing_scikit_learn_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    monkeypatch.delitem(sys.modules, "tallymark.sklearn.projection")
    with pytest.raises(ModuleNotFoundError, match=r'pip install ".\[sklearn\]"'):
        import_module("tallymark.sklearn.projection")
