"""SparseJL beside scikit-learn: 20,000 rows of 100 non-zeros, a million features to 1,024."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.random_projection import SparseRandomProjection

import tallymark as tm
from benchmarks.measure import Result, seconds
from tallymark.linalg import SparseJL

ROWS, ENTRIES, FEATURES, DIMENSION = 20_000, 100, 1_000_000, 1024


def matrix() -> Any:
    random = np.random.default_rng(0)
    # One column from each hundredth of the features, so that they are sorted and different.
    step = FEATURES // ENTRIES
    columns = random.integers(step, size=(ROWS, ENTRIES)) + step * np.arange(ENTRIES)
    starts = ENTRIES * np.arange(ROWS + 1, dtype=np.int32)
    parts = random.standard_normal(ROWS * ENTRIES), columns.ravel().astype(np.int32), starts
    return sparse.csr_array(parts, shape=(ROWS, FEATURES))


def run() -> Iterator[Result]:
    rows, ours = matrix(), SparseJL(dimension=DIMENSION)
    peer = partial(SparseRandomProjection, DIMENSION, random_state=0)
    whole = 1e3 * seconds(lambda: peer().fit_transform(rows), 3)
    fitted = peer(density=ours.sparsity / DIMENSION).fit(rows)  # this takes over a minute
    # The peer is timed with sparse and with dense output, and the faster counts.
    alone = 1e3 * min(
        seconds(partial(fitted.set_params(dense_output=dense).transform, rows), 3)
        for dense in (False, True)
    )
    for threads, name in (1, "one thread"), (None, "every core"):
        tm.set_threads(threads)
        took = 1e3 * seconds(lambda: SparseJL(dimension=DIMENSION).transform(rows), 9)
        label = "scikit-learn's `fit_transform` at its defaults"
        yield Result(f"Build and apply, {name}", took, label, whole, "ms", aim=5)
        took = 1e3 * seconds(lambda: ours.transform(rows), 9)
        label = "Its `transform` at the same density"
        yield Result(f"Apply alone, {name}", took, label, alone, "ms", aim=3)
