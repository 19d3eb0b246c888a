"""A quick part of ``make calibrate``, and that its checks can fail."""

import numpy as np
import pytest

import tallymark as tm
from calibration.equal_keys import _pattern
from calibration.estimators import ESTIMATORS
from calibration.trials import halved, trial
from support.sketches import sketch_classes


def faults(name, shape, seeds, confidence=0.95, **options):
    rows = trial(name, ESTIMATORS[name], shape, confidence, seeds, **options)
    return {fault for row in rows for fault in row.faults.split()}


@pytest.mark.parametrize(
    ("name", "shape", "seeds"),
    [
        ("Distinct", "all 1", 500),
        ("Moments", "Zipf 0.7", 60),
        ("Distinct pairs", "disjoint", 100),
        ("KNW", "all 1", 300),
        ("KLL", "copies of itself", 150),
        ("SparseJL block", "500 equal entries", 200),
    ],
)
def test_true_intervals_pass_and_halved_ones_fail(name, shape, seeds):
    assert not faults(name, shape, seeds)
    assert "coverage" in faults(name, shape, seeds, distort=halved)


def test_intervals_that_are_too_wide_fail():
    def doubled(x):
        return tm.Estimate(x.value, 2 * x.low - x.value, 2 * x.high - x.value, x.confidence)

    assert faults("Distinct", "all 1", 500, distort=doubled) == {"width", "tightness"}


def test_every_sketch_with_an_interval_is_calibrated():
    without = {tm.SparseRecovery, tm.distinct.L0Sampler}
    assert set(sketch_classes()) - {x.kind for x in ESTIMATORS.values()} == without


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_runs(name):
    assert not faults(name, next(iter(ESTIMATORS[name].cases())), 2)


@pytest.mark.parametrize("keys", [9, 11, 13, 16, 20, 40])
def test_a_few_equal_keys_are_covered(keys):
    assert not faults("Moments error=0.3, equal keys", f"{keys} equal keys", 2000)


@pytest.mark.parametrize("keys", [113, 122])
def test_an_interval_does_not_end_just_short_of_a_collision(keys):
    assert not faults("Moments error=0.03, equal keys", f"{keys} equal keys", 12_000)


def test_the_sweeps_patterns_are_those_of_real_sketches():
    for seed in range(30):
        sketch = tm.Moments(error=0.3, seed=seed)
        sketch.update(range(60))
        sizes = np.abs(sketch._state.cells())
        assert tuple(np.bincount(sizes[sizes > 0]))[1:] == _pattern(np.arange(60), seed, 256)[1:]
