"""The maximum-likelihood count from a bit matrix, and its standard error."""

import math
from typing import Any

import numpy as np

from tallymark.core.arrays import Floats, Integers
from tallymark.core.shape import normal_quantile
from tallymark.distinct.default.bit_matrix import BUCKETS_PER_EXACT_KEY, LEVELS

SPREAD = 0.6492
"""The relative standard error of a large count, times the root of the number of buckets."""

_SHARES = 0.5 ** np.minimum(np.arange(1, LEVELS + 1), LEVELS - 1)


class Likelihood:
    """After ``n`` keys, a bit of level ``l`` is still zero with chance ``exp(-n rates[l])``."""

    def __init__(self, buckets: int) -> None:
        self.buckets = buckets
        self.rates: Floats = -np.log1p(-_SHARES / buckets)

    def count(self, ones: Integers) -> float:
        return float(self.counts(ones[None])[0])

    def counts(self, ones: Integers) -> Floats:
        """Each row's likeliest count. Newton's method climbs to it, as the score is convex."""
        unset = (self.buckets - ones) @ self.rates
        n: Floats = ones.sum(axis=1) / (unset + ones @ self.rates / 2)
        n[unset == 0] = math.inf
        rows = np.flatnonzero((n > 0) & (unset > 0))
        while len(rows):
            load = np.minimum(n[rows, None] * self.rates, 300)
            odds = 1 / np.expm1(load)
            gains = ones[rows] * odds
            score = (gains * load).sum(axis=1) - n[rows] * unset[rows]
            step = score / (unset[rows] - (gains * (1 - load * (1 + odds))) @ self.rates)
            n[rows] += step
            rows = rows[step >= 1e-7 * n[rows]]
        return n

    def _influence(self, n: Any) -> Floats:
        """How much one more bit at each level moves the estimate."""
        load = np.multiply.outer(np.maximum(n, 1), self.rates)
        gain = self.rates / -np.expm1(-load)
        influence: Floats = gain / (self.buckets * (gain * np.exp(-load)) @ self.rates)[..., None]
        return influence

    def covariance(self, a: Any, b: Any, shared: Any) -> Any:
        """The covariance of the estimates for two sets.

        The sets have ``a`` and ``b`` keys, with ``shared`` in common.
        """
        loads = np.multiply.outer(a + b - shared, self.rates), np.multiply.outer(shared, self.rates)
        both_unset = np.exp(-loads[0]) * -np.expm1(-loads[1])
        first = self._influence(a)
        terms = first * (first if a is b else self._influence(b)) * both_unset
        # The sum treats the bits as independent, as they would be for a Poisson number of keys. The
        # number is fixed, so subtract the Poisson covariance, which is ``shared``.
        return self.buckets * terms.sum(axis=-1) - shared

    def deviation(self, n: Any) -> Any:
        return np.sqrt(np.maximum(self.covariance(n, n, n), 0))

    def keys_per_bit(self, n: float) -> float:
        """How many new keys it takes, on average, to set one more bit."""
        return 1 / float(self.buckets * self.rates @ np.exp(-n * self.rates))


def count_brackets(ones: Integers, buckets: int, confidence: float) -> Floats:
    """The value, the low end and the high end for each matrix, from its levels' counts of ones."""
    model = Likelihood(buckets)
    # A full matrix has no likeliest count. Use the count of a matrix with one bit unset to get a
    # rough lower bound.
    full = (ones == buckets).all(axis=1)
    ones = ones - np.outer(full, np.arange(LEVELS) == LEVELS - 1)
    n = model.counts(ones)
    factor = np.exp(normal_quantile(1 - confidence) * model.deviation(n) / n)
    found = np.where(full, [n / 2, n / 2, n * math.inf], [n, n / factor, n * factor])
    least = np.maximum(ones.sum(axis=1), buckets // BUCKETS_PER_EXACT_KEY + 1)
    brackets: Floats = np.rint(np.maximum(found, least))
    return brackets
