"""The counts of Distinct, over many seeds, against exact answers."""

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

import tallymark as tm
from support import shapes
from support.coverage import FALSE_ALARM, assert_covers, assert_standard_normal, half_width
from support.simulated import simulated_distinct
from tallymark.distinct.default.likelihood import SPREAD

ERROR, BUCKETS = 0.04, 1024


def counted(keys, **goals):
    sketch = tm.Distinct(**goals)
    sketch.update(keys)
    return sketch


def assert_honest(estimates, truth, error):
    assert_covers(estimates, truth)
    assert all(half_width(x) <= error * x.value + 0.5 for x in estimates)  # the ends are rounded


@pytest.mark.parametrize("n", [0, 1, 2, 700, 1023, 1024])
def test_small_counts_are_exact(n):
    estimate = counted([f"key {i}" for i in range(n)] * 2).estimate()
    assert estimate == tm.Estimate(n, n, n, 0.95, exact=True)
    assert type(estimate.value) is int


@pytest.mark.parametrize(
    ("keys", "count"),
    [
        (["", "a"], 2),
        ([b"\xff", b"\xfe"], 2),
        (pa.array([None] * 9, pa.string()), 0),
        (np.array([True, False, True]), 2),
        (np.array(["2020-01-01", "2020-01-02", "2020-01-01"], "M8[D]"), 2),
    ],
)
def test_awkward_columns(keys, count):
    assert counted(keys).estimate().value == count


@pytest.mark.parametrize("n", [64, 65, 66, 80, 102, 200, 512, 1024, 2560, 5120, 20480])
def test_sizes_around_the_bucket_count(n):
    estimates = [counted(range(n), error=ERROR, seed=seed).estimate() for seed in range(400)]
    assert_honest(estimates, n, ERROR)


@pytest.mark.parametrize(
    ("error", "confidence", "n"),
    [
        (0.01, 0.95, 1025),
        (0.01, 0.95, 50_000),
        (0.3, 0.95, 5),
        (0.3, 0.95, 9),
        (0.3, 0.95, 5000),
        (0.06, 0.99, 70),
        (0.06, 0.99, 9000),
        (0.3, 0.999, 5000),
        (0.05, 0.5, 5000),
    ],
)
def test_other_goals(error, confidence, n):
    goals = {"error": error, "confidence": confidence}
    estimates = [counted(range(n), seed=seed, **goals).estimate() for seed in range(400)]
    assert_honest(estimates, n, error)


def test_ten_million():
    keys = np.arange(10**7)
    assert_honest([counted(keys, seed=seed).estimate() for seed in range(20)], 10**7, 0.01)


def simulated(n, seed):
    return simulated_distinct(tm.Distinct(error=ERROR), n, seed)


@pytest.mark.parametrize("n", [10**9, 2**32, 10**12])
def test_far_beyond_by_simulation(n):
    estimates = [simulated(n, seed).estimate() for seed in range(300)]
    assert_honest(estimates, n, ERROR)
    assert_standard_normal([np.log(x.value / n) * BUCKETS**0.5 / SPREAD for x in estimates])


@pytest.mark.parametrize("n", [10**14, 10**15, 4 * 10**15, 10**18])
def test_a_filling_matrix_still_covers(n):
    assert_covers([simulated(n, seed).estimate() for seed in range(200)], n)


@pytest.mark.parametrize("shape", shapes.KEYS)
def test_key_shapes_stray_as_random_keys_do(shape):
    """Too little variance would also show a weak hash. Seeds are consecutive, and unrelated."""
    n = 10_000
    keys = shapes.KEYS[shape](n)
    estimates = [counted(keys, error=ERROR, seed=seed).estimate() for seed in range(400)]
    assert_honest(estimates, n, ERROR)
    scores = np.array([(x.value - n) / half_width(x) * 1.96 for x in estimates])
    assert_standard_normal(scores, shape)
    assert stats.pearsonr(scores[1:], scores[:-1]).pvalue > FALSE_ALARM


def test_a_large_sketch_merged_with_a_small_one_loses_no_keys():
    large, small = counted(range(50_000)), counted(range(-700, 0))
    expected = counted(range(-700, 50_000)).to_bytes()
    assert (large + small).to_bytes() == (small + large).to_bytes() == expected


def test_saved_bits_times_variance():
    """The product is near 2.1. Enough seeds put 2.2 about three standard errors above that."""
    n, keys = 60_000, np.arange(60_000)
    bits, errors = [], []
    for seed in range(8000):
        merged = counted(keys[:35_000], error=ERROR, seed=seed)
        merged.merge(counted(keys[25_000:], error=ERROR, seed=seed))
        errors.append(merged.estimate().value / n - 1)
        if seed < 200:
            bits.append(8 * len(merged.to_bytes()))
    assert np.mean(bits) * np.mean(np.square(errors)) <= 2.2
