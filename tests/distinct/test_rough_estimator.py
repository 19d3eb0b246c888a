"""RoughEstimator is right to a constant factor throughout a stream."""

import numpy as np
import pytest

import tallymark as tm
from support.coverage import allowed_misses, assert_covers, holds
from support.shapes import KEYS
from tallymark.core.polynomials import evaluate
from tallymark.distinct import RoughEstimator
from tallymark.distinct.rough_estimator import ROWS, row_seeds


def estimate(keys, seed):
    sketch = RoughEstimator(seed=seed)
    sketch.update(keys)
    return sketch.estimate()


def test_it_holds_at_every_moment_at_once_and_never_falls():
    times, runs, failed = np.unique(np.geomspace(1, 30_000, 100).astype(int)).tolist(), 100, 0
    for seed in range(runs):
        sketch, answers = RoughEstimator(seed=seed), []
        for start, end in zip([0, *times], times, strict=False):
            sketch.update(np.arange(start, end))
            answers.append(sketch.estimate())
        failed += not all(map(holds, answers, times))
        values = [answer.value for answer in answers]
        assert values == sorted(values)
        assert all(answer.high <= 4 * answer.low + 2 for answer in answers)
    assert failed <= allowed_misses(runs, 0.05)


@pytest.mark.parametrize("shape", KEYS)
def test_intervals_cover_every_shape_of_key(shape):
    keys = KEYS[shape](3000)
    assert_covers([estimate(keys, seed) for seed in range(60)], 3000, shape)


def test_each_counter_is_the_greatest_height_of_its_keys():
    sketch, keys = RoughEstimator(seed=5), np.arange(40_000)
    sketch.update(keys)
    heights, words = sketch._state.arrays["heights"], tm.fingerprint(keys, seed=5)
    for row, seed in zip(heights, row_seeds(5, "rough estimator", ROWS), strict=True):
        expected = [0] * len(row)
        levels, places = (evaluate(x[None].copy(), words)[0].tolist() for x in np.split(seed, [2]))
        for level, place in zip(levels, places, strict=True):
            at = place * len(row) >> 61
            expected[at] = max(expected[at], 62 - level.bit_length())
        assert row.tolist() == expected


def test_no_keys_is_exactly_zero_and_confidence_costs_counters():
    assert RoughEstimator().estimate() == tm.Estimate(0, 0, 0, 0.95, exact=True)
    assert RoughEstimator().nbytes < RoughEstimator(confidence=0.9995).nbytes < 512
