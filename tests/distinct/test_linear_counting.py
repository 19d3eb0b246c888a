"""LinearCounting has the variance of balls and bins, and says when it is saturated."""

import math

import numpy as np
import pytest

import tallymark as tm
from support.coverage import assert_covers, assert_standard_normal, half_width
from tallymark.distinct import LinearCounting


def counted(n, **goals):
    sketch = LinearCounting(**goals)
    sketch.update(np.arange(n))
    return sketch


@pytest.mark.parametrize("load", [0.25, 2])
def test_the_variance_is_that_of_balls_and_bins(load):
    goals = {"error": 0.03, "max_keys": 5000}
    bins = 8 * LinearCounting(**goals).nbytes
    n = int(load * bins)
    values = np.array([counted(n, seed=seed, **goals).estimate().value for seed in range(600)])
    assert_standard_normal((values - n) / math.sqrt(bins * (math.exp(load) - load - 1)))


@pytest.mark.parametrize("confidence", [0.1, 0.95, 0.9999])
@pytest.mark.parametrize(("error", "max_keys"), [(0.01, 1), (0.02, 20_000), (0.5, 3000)])
def test_it_meets_the_error_at_max_keys(error, max_keys, confidence):
    for seed in range(20):
        sketch = counted(max_keys, error=error, confidence=confidence, max_keys=max_keys, seed=seed)
        assert not sketch.saturated
        assert half_width(sketch.estimate()) <= error * sketch.estimate().value + 0.5


@pytest.mark.parametrize("n", [4000, 6000, 20_000])
def test_a_saturated_sketch_says_so_and_keeps_an_honest_lower_end(n):
    sketches = [counted(n, error=0.1, max_keys=1000, seed=seed) for seed in range(100)]
    estimates = [sketch.estimate() for sketch in sketches]
    assert all(sketch.saturated for sketch in sketches)
    assert all(1000 < x.low <= x.value < x.high == math.inf for x in estimates)
    assert_covers(estimates, n)


@pytest.mark.parametrize("max_keys", [0, -1, 1.5, "9", None, 10**11])
def test_a_bad_max_keys_names_the_sketch_to_use(max_keys):
    with pytest.raises(tm.InputError, match=r"max_keys.*Distinct"):
        LinearCounting(max_keys=max_keys)
