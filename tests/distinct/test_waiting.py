"""The intervals that waits give, against the exact laws of what is seen."""

import numpy as np
import pytest
from scipy import stats

from tallymark.distinct.waiting_times import balls_in_bins, draws_for, gamma_range, sampled_wait


@pytest.mark.parametrize("miss", [0.3, 0.05, 0.001, 1e-5])
@pytest.mark.parametrize(("bins", "share"), [(64, 1), (640, 1), (128, 0.5), (128, 1 / 16)])
def test_balls_in_bins_covers_every_count_up_to_and_past_full(bins, share, miss):
    filled = np.arange(bins + 1)
    _, low, high = np.array([balls_in_bins(int(x), bins, miss, share) for x in filled]).T
    law, fills, misses = (filled == 0).astype(float), share * (1 - filled / bins), []
    for n in range(int(10 * bins / share)):
        misses.append(law[(n < low) | (n > high)].sum())
        moved = law * fills
        law -= moved
        law[1:] += moved[:-1]
    assert miss / 2 <= max(misses) <= miss


@pytest.mark.parametrize("miss", [0.3, 0.05, 0.001])
@pytest.mark.parametrize("chance", [0.999, 0.9, 0.5, 0.01, 1e-9])
@pytest.mark.parametrize("hits", [1, 2, 16, 400, 50_000])
def test_a_sampled_wait_has_the_negative_binomial_quantiles(hits, chance, miss):
    expected = hits + np.array(stats.nbinom.interval(1 - miss, hits, chance))
    slack = 1 + 0.01 * (expected[1] - expected[0])
    assert sampled_wait(hits, chance, miss) == pytest.approx(expected, abs=slack)


@pytest.mark.parametrize("miss", [0.9, 0.25, 0.05, 1e-3, 1e-9])
@pytest.mark.parametrize("error", [0.9, 0.3, 0.05, 0.005])
def test_the_draws_meet_the_error(error, miss):
    draws = draws_for(error, miss)
    low, high = gamma_range(draws, miss)
    assert (low, high) == pytest.approx(stats.gamma.interval(1 - miss, draws), rel=1e-5)
    assert (high - low) / 2 <= error * (draws - 1)
