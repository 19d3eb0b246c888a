"""Streams of numbers on which quantile sketches go wrong, and their exact answers."""

import math

import numpy as np


def _alternating(random, n):
    at = np.arange(n)
    return np.where(at % 2, n - at // 2, at // 2) + 0.5


def _timestamps(random, n):
    scattered = random.uniform(-3e9, 7e9, n)
    return np.where(random.random(n) < 0.01, scattered, 1.7e9 + random.uniform(0, 3600, n))


def _among(random, n, share, levels):
    return np.where(random.random(n) < share, random.choice(levels, n), random.normal(size=n))


SHAPES = {
    "uniform": lambda random, n: random.random(n),
    "sorted": lambda random, n: np.arange(n),
    "reversed": lambda random, n: np.arange(n)[::-1],
    "alternating": _alternating,
    "five levels": lambda random, n: random.integers(0, 5, n) * 2.5,
    "tied levels in noise": lambda random, n: _among(random, n, 0.7, [-1, 0, 0.5]),
    "Pareto": lambda random, n: 1 + random.pareto(0.8, n),
    "log-normal": lambda random, n: random.lognormal(0, 2.5, n),
    "both signs": lambda random, n: random.lognormal(0, 2.5, n) * random.choice([-1, 1], n),
    "one outlier": lambda random, n: np.insert(random.normal(100, 1, n - 1), n // 3, 1e12),
    "an hour and centuries": _timestamps,
    "past 2^53": lambda random, n: 2**62 + random.integers(0, 10**5, n),
    "infinities": lambda random, n: _among(random, n, 0.04, [-np.inf, np.inf]),
}


def values_of(shape, n, salt=0):
    return SHAPES[shape](np.random.default_rng([n, salt]), n)


def least_with(ordered, share):
    """NumPy's ``inverted_cdf`` of sorted values, but exact for large integers."""
    return ordered[max(math.ceil(len(ordered) * share), 1) - 1].item()
