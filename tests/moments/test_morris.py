"""Morris's counter has its stated mean and variance, in a register of a few bits."""

import math

import numpy as np
import pytest

import tallymark as tm
from support.coverage import assert_covers, assert_standard_normal, half_width
from support.shapes import TOTALS, totals
from tallymark.moments import Morris

ERROR = 0.2
EXACT = math.ceil(math.log(2 / 0.05) * (1 + 1 / ERROR) ** 2)


def counted(keys, weights=None, seed=0):
    counter = Morris(error=ERROR, seed=seed)
    counter.update(keys, weights)
    return counter


def test_it_is_exact_up_to_its_threshold_and_no_further():
    for n in 0, 1, 2, EXACT:
        assert counted(range(n)).estimate() == tm.Estimate(n, n, n, 0.95, exact=True)
    assert not counted(range(EXACT + 1)).estimate().exact
    assert (counted([1], [40]) + counted([1], [50])).estimate().value == 90


@pytest.mark.parametrize("keys", [np.zeros(20_000, int), np.arange(20_000)], ids=["one", "many"])
def test_it_is_unbiased_with_the_stated_variance(keys):
    n = len(keys)
    values = np.array([counted(keys, seed=seed).estimate().value for seed in range(600)])
    assert_standard_normal((values - n) / ((n - EXACT) / math.sqrt(2 * EXACT)))


@pytest.mark.parametrize("n", [EXACT + 1, EXACT + 8, EXACT + 30, 3 * EXACT])
def test_intervals_hold_just_past_the_exact_counts(n):
    assert_covers([counted(np.arange(n), seed=seed).estimate() for seed in range(200)], n)


@pytest.mark.parametrize("shape", TOTALS)
def test_intervals_hold_for_weights(shape):
    weights = totals(shape, 1000)
    found = [counted(np.arange(1000), weights, seed).estimate() for seed in range(60)]
    assert_covers(found, weights.sum(), shape)
    assert all(half_width(x) <= ERROR * x.value for x in found)


def test_one_weight_rounds_to_a_neighbouring_level_without_bias():
    weight = 10**15
    values = np.array([counted([1], [weight], seed).estimate().value for seed in range(400)])
    low, high = np.unique(values).tolist()
    assert high / low == pytest.approx(1 + 1 / EXACT)
    mean_score = (values.mean() - weight) / math.sqrt((high - weight) * (weight - low) / 400)
    assert abs(mean_score) < 4.42  # passed once in 10^5


def test_intervals_hold_after_merging_many_counters_that_flipped_the_same_coins():
    found = [sum([counted(np.arange(2000), seed=seed)] * 150).estimate() for seed in range(60)]
    assert_covers(found, 300_000)


def test_the_register_grows_as_the_log_of_the_log():
    assert [counted([1], [n]).bits for n in (10**3, 10**6, 10**12, 10**18)] == [9, 11, 12, 13]
    assert counted([1], [10**18]).nbytes == 2 + 8


def test_answers_are_in_the_weights_scale():
    counter = Morris(unit=0.01)
    counter.update(["a", "b"], [1.25, 0.5])
    assert counter.estimate().value == 1.75
