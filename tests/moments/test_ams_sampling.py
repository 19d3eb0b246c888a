"""Reservoirs are uniform over the stream, and intervals allow for what they did not see."""

import math

import numpy as np
import pytest
from scipy import stats

import tallymark as tm
from support.coverage import FALSE_ALARM, assert_covers, assert_standard_normal, half_width
from support.shapes import TOTALS, moment, totals
from tallymark.moments import AMSSampling

N, ERROR = 200, 0.5


def filled(x, p=2, **options):
    sketch = AMSSampling(p, **{"max_keys": len(x), "error": ERROR} | options)
    sketch.update(np.arange(len(x)), x)
    return sketch


def test_each_item_is_as_likely_and_counts_its_key_from_there_on():
    keys = np.random.default_rng(0).integers(0, 5, 60)
    sketch = AMSSampling(2, max_keys=5, error=0.03)
    for part in np.array_split(keys, 7):
        sketch.update(part)
    held, counts = (sketch._state.arrays[name] for name in ("keys", "counts"))
    seen = [
        np.count_nonzero((held == fingerprint) & (counts == np.sum(keys[at:] == keys[at])))
        for at, fingerprint in enumerate(tm.fingerprint(keys))
    ]
    assert sum(seen) == len(held)
    assert stats.chisquare(seen).pvalue > FALSE_ALARM


def test_a_weight_is_that_many_items_and_batches_do_not_matter():
    keys, weights = np.random.default_rng(0).integers(1, 20, (2, 300))
    weighted, spelled_out = (AMSSampling(2, max_keys=20) for _ in range(2))
    weighted.update(keys, weights)
    for part in np.array_split(keys.repeat(weights), 9):
        spelled_out.update(part)
    assert weighted == spelled_out


def test_it_is_unbiased_with_the_variance_of_independent_samples():
    x = totals("Zipf 0.7", N)
    sketches = [filled(x, seed=seed) for seed in range(300)]
    rises = x.sum() * (2.0 * np.concatenate([np.arange(1, total + 1) for total in x]) - 1)
    errors = np.array([sketch.estimate().value for sketch in sketches]) - moment(x, 2)
    assert_standard_normal(errors / math.sqrt(rises.var() / len(sketches[0]._state.counts)))


@pytest.mark.parametrize("p", [1.2, 3])
@pytest.mark.parametrize("shape", [*TOTALS, "worst"])
def test_intervals_hold_and_keep_within_the_error(p, shape):
    worst = np.append(np.full(N - 1, 100), int(100 * ((2 * p - 1) * N) ** (1 / p)))
    x = worst if shape == "worst" else totals(shape, N)
    found = [filled(x, p, seed=seed).estimate() for seed in range(30)]
    assert_covers(found, moment(x, p), shape)
    assert max(map(half_width, found)) <= ERROR * moment(x, p)


def test_with_too_many_keys_the_interval_widens_to_hold_a_key_that_it_missed():
    x = np.append(np.ones(5000, int), 60)
    found = [filled(x, 3, max_keys=2, seed=seed).estimate() for seed in range(100)]
    assert_covers(found, moment(x, 3))
    assert sum(estimate.value == x.sum() for estimate in found) > 10


FUNCTIONS = {
    "x log x": lambda x: x * math.log(x),
    "distinct": lambda x: 1,
    "threshold": lambda x: x >= 777,
    "falling": lambda x: -math.sqrt(x),
}


@pytest.mark.parametrize("shape", ["all 1,000", "Zipf 1", "1,500 or 41"])
def test_intervals_hold_for_other_functions(shape):
    x = totals(shape, N)
    sketches = [filled(x, 1, seed=seed) for seed in range(15)]
    for name, g in FUNCTIONS.items():
        assert_covers([sketch.estimate(g) for sketch in sketches], sum(map(g, x.tolist())), name)


def test_a_function_agrees_with_the_power_also_for_huge_totals_and_units():
    for sketch in filled([10**17, 3 * 10**17]), filled([1.25, 7.5], unit=0.01):
        assert sketch.estimate(lambda x: x**2).value == pytest.approx(sketch.estimate().value)


def test_the_ends_of_the_range_of_p():
    assert filled([3, 4], 1).estimate() == tm.Estimate(7, 7, 7, 0.95, exact=True)
    found = [filled([2**62, 2**61], 16, seed=seed).estimate() for seed in range(30)]
    assert_covers(found, 2.0**992 + 2.0**976)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: AMSSampling(0.5, max_keys=9), "use Moments"),
        (lambda: AMSSampling(math.nan, max_keys=9), "p must"),
        (lambda: AMSSampling(2, max_keys=0), "max_keys"),
        (lambda: AMSSampling(4, max_keys=10**12), "GiB"),
        (lambda: filled([3]).estimate(2), "g must"),
        (lambda: filled([3]).estimate(lambda x: math.inf), "finite"),
        (lambda: filled([3]) + filled([3]), "other stream"),
    ],
)
def test_refusals_say_why(call, message):
    with pytest.raises(tm.TallymarkError, match=message):
        call()
