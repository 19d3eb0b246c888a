"""The maximum-likelihood count from a bit matrix, and how far it strays."""

import math

import numpy as np

from tallymark.core.arrays import Floats, Integers
from tallymark.distinct.bit_matrix import LEVELS

SPREAD = 0.6492
"""The relative standard error of a large count, times the root of the number of buckets."""

_SHARES = 0.5 ** np.minimum(np.arange(1, LEVELS + 1), LEVELS - 1)


class Likelihood:
    """After ``n`` keys, a bit of level ``l`` is still zero with chance ``exp(-n rates[l])``."""

    def __init__(self, buckets: int) -> None:
        self.buckets = buckets
        self.rates: Floats = -np.log1p(-_SHARES / buckets)

    def count(self, ones: Integers) -> float:
        """The likeliest count. Newton's method climbs to it from below, as the score is convex."""
        unset = float((self.buckets - ones) @ self.rates)
        if unset == 0:
            return math.inf
        n = float(ones.sum() / (unset + ones @ self.rates / 2))
        while n:
            load = np.minimum(n * self.rates, 300)
            odds = 1 / np.expm1(load)
            score = ones @ (load * odds) - n * unset
            slope = ones @ (self.rates * odds * (1 - load * (1 + odds))) - unset
            step = float(-score / slope)
            n += step
            if step < 1e-9 * n:
                break
        return n

    def _influence(self, n: float) -> Floats:
        """How much one more bit at each level moves the estimate."""
        load = max(n, 1) * self.rates
        gain = self.rates / -np.expm1(-load)
        influence: Floats = gain / (self.buckets * (gain * self.rates) @ np.exp(-load))
        return influence

    def covariance(self, a: float, b: float, shared: float) -> float:
        """Of the estimates for two sets, of ``a`` and ``b`` keys with ``shared`` in common."""
        both_unset = np.exp(-(a + b - shared) * self.rates) * -np.expm1(-shared * self.rates)
        independent = self.buckets * (self._influence(a) * self._influence(b)) @ both_unset
        # The bits would be independent if the number of keys were Poisson. It is fixed.
        return float(independent - shared)

    def deviation(self, n: float) -> float:
        return math.sqrt(max(self.covariance(n, n, n), 0))

    def keys_per_bit(self, n: float) -> float:
        """How many new keys it takes, on average, to set one more bit."""
        return 1 / float(self.buckets * self.rates @ np.exp(-n * self.rates))
