"""The parts of the estimator of Moments, each against its plain formula."""

import numpy as np
import pytest
from scipy import stats

from support.coverage import FALSE_ALARM
from tallymark import _native
from tallymark.moments.default.collisions import Collisions
from tallymark.moments.default.spectrum import _solve, kernel

RATES = 0.5 ** np.minimum(np.arange(1, 22), 20) / 1024


def test_the_solve_inverts_the_expected_cosines():
    totals = np.geomspace(1e-6, 1e8, 200)
    loads = np.outer(RATES, totals)
    assert _solve(-np.expm1(-loads), loads < 6, RATES) == pytest.approx(totals, rel=1e-8)


def test_crowding():
    random = np.random.default_rng(0)
    shared = random.random((9, 9)) * 3000
    shared += shared.T
    levels = np.arange(len(RATES))[:, None] - np.arange(9)
    gains = random.random(levels.shape) * ((levels >= 0) & (levels < 7))
    x = RATES[:, None, None] * shared
    expected = 1 + np.einsum("li,lj,lij->ij", gains, gains, np.expm1(x) - x - x**2 / 2) / 2
    _native.add_crowding(shared, gains, RATES, found := np.ones((9, 9)))
    assert found == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("p", [0, 0.3, 1, 1.5])
def test_the_kernel_integrates_to_a_power(p):
    edges = np.pi * np.linspace(0, 1, 400_001) ** 4
    middles = (edges[1:] + edges[:-1]) / 2
    for x in 1, 2, 37:
        found = (kernel(p, middles) * np.diff(edges)) @ (2 * np.sin(middles * x / 2) ** 2)
        assert found == pytest.approx(x**p, rel=1e-4)


@pytest.mark.parametrize("lopsided", [False, True])
@pytest.mark.parametrize("rate", [0, 0.03, 0.1, 2])
def test_a_range_of_errors_holds_its_share(rate, lopsided):
    moves, rates, trials = np.array([7.0, -2]), np.array([rate, rate / 2]), 20_000
    low, high = Collisions(moves, rates).error_range(1, 1, 0.05, lopsided)
    random = np.random.default_rng(0)
    errors = (random.poisson(rates, (trials, 2)) - rates) @ moves + random.normal(size=trials)
    least, most = stats.binom.interval(1 - FALSE_ALARM, trials, 0.05)
    assert least <= ((errors < low) | (errors > high)).sum() <= most
