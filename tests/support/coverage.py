"""Statistical checks, with thresholds that follow from one false-alarm rate."""

import math

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-5
"""The chance that one check fails a correct sketch. A thousand checks make that 1% in all."""


def allowed_misses(trials, chance):
    return int(stats.binom.isf(FALSE_ALARM, trials, chance))


def holds(estimate, truth):
    rounding = 1e-12 * abs(truth)
    return estimate.low - rounding <= truth <= estimate.high + rounding


def half_width(estimate):
    return (estimate.high - estimate.low) / 2


def assert_covers(estimates, truth, what=""):
    """Intervals from independent seeds miss no more often than their confidence allows."""
    misses = sum(not holds(estimate, truth) for estimate in estimates)
    allowed = allowed_misses(len(estimates), 1 - estimates[0].confidence)
    assert misses <= allowed, f"{what}: {misses} of {len(estimates)} intervals miss {truth}"
    assert all(holds(x, truth) for x in estimates if x.exact), f"{what}: an exact answer is wrong"


def assert_standard_normal(scores, what=""):
    """The mean is 0 and the variance is 1, checked from both sides."""
    scores = np.asarray(scores)
    mean, squares = scores.mean(), scores @ scores
    assert abs(mean) * math.sqrt(len(scores)) <= stats.norm.isf(FALSE_ALARM / 2), (what, mean)
    low, high = stats.chi2.interval(1 - FALSE_ALARM, len(scores))
    assert low <= squares <= high, f"{what}: the variance is {squares / len(scores):.3f}, not 1"
