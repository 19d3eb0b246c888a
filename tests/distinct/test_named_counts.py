"""The intervals of the minimum-hash, bitmap and modular counters, on the hard shapes."""

from functools import partial

import numpy as np
import pytest

from support import shapes
from support.coverage import assert_covers, half_width
from tallymark.distinct import KMV, L0, FlajoletMartin, LinearCounting, RoughL0

KINDS = {
    "FlajoletMartin": partial(FlajoletMartin, error=0.3),
    "KMV": partial(KMV, error=0.15),
    "LinearCounting": partial(LinearCounting, error=0.1, max_keys=20_000),
    "L0": partial(L0, error=0.2),
    "RoughL0": RoughL0,
}
each_kind = pytest.mark.parametrize("kind", KINDS)


def assert_honest(kind, truth, keys, weights=None, seeds=60, **goals):
    estimates = []
    for seed in range(seeds):
        sketch = KINDS[kind](seed=seed, **goals)
        sketch.update(keys, weights)
        estimates.append(x := sketch.estimate())
        assert not sketch.error or half_width(x) <= sketch.error * x.value + 0.5  # rounded ends
    assert_covers(estimates, truth)


@each_kind
@pytest.mark.parametrize("n", [0, 1, 2, 30, 130, 175, 300, 700, 5000])
def test_sizes(kind, n):
    assert_honest(kind, n, np.arange(n))


@each_kind
@pytest.mark.parametrize("shape", shapes.KEYS)
def test_shapes_of_keys(kind, shape):
    assert_honest(kind, 1200, shapes.KEYS[shape](1200), seeds=40)


@each_kind
@pytest.mark.parametrize("confidence", [0.5, 0.999])
def test_other_confidences(kind, confidence):
    assert_honest(kind, 1500, np.arange(1500), confidence=confidence)


@pytest.mark.parametrize("kind", ["L0", "RoughL0"])
@pytest.mark.parametrize("shape", shapes.SIGNS)
def test_shapes_of_signs(kind, shape):
    keys, weights = shapes.SIGNS[shape](8000)
    assert_honest(kind, np.count_nonzero(shapes.summed(keys, weights)), keys, weights, seeds=40)


@pytest.mark.parametrize("kind", ["L0", "RoughL0"])
@pytest.mark.parametrize("total", [1, 2**31 - 1, 2**32, 30_030**3])
def test_opposite_and_round_totals_do_not_vanish(kind, total):
    assert_honest(kind, 2000, np.arange(2000), np.resize([total, -total], 2000), seeds=30)
