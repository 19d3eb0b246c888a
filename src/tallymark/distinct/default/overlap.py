"""Intersections and differences, from the counts of two sets and of their union."""

import math

import numpy as np

from tallymark.core.estimate import Estimate, exactly, rounded, within
from tallymark.core.shape import normal_quantile
from tallymark.distinct.default.bit_matrix import BitMatrix
from tallymark.distinct.default.likelihood import Likelihood

Weights = tuple[float, float, float]
"""The coefficients of the first set's count, the second set's count and the union's count."""

_FOR_BOUNDS = 0.1
"""The share of ``1 - confidence`` that is spent on the upper bounds of the two sets' own sizes."""


class Overlap:
    def __init__(self, first: BitMatrix, second: BitMatrix) -> None:
        union = first.merged(second)
        self.confidence = union.shape.confidence
        self._exact = first.exact and second.exact
        self._states = first, second
        self._model = Likelihood(union.buckets)
        self._z = normal_quantile((1 - self.confidence) * (1 - _FOR_BOUNDS))
        self._counts: tuple[float, ...]
        if self._exact:
            a, b = len(first.words), len(second.words)
            self._counts = a, b, len(np.union1d(first.words, second.words))
        else:
            # All three come from matrices of one size, so that their errors largely cancel.
            states = first, second, union
            self._counts = tuple(self._model.count(x.ones(union.buckets)) for x in states)

    def intersection(self) -> Estimate:
        return self._count((1, 1, -1), min(self._most(0), self._most(1)))

    def difference(self) -> Estimate:
        return self._count((0, -1, 1), self._most(0))

    def jaccard(self) -> Estimate:
        a, b, union = self._counts
        if self._exact:
            return exactly((a + b - union) / union if union else 1.0, self.confidence)
        if math.isinf(union):
            return Estimate(0.5, 0.0, 1.0, self.confidence)
        share = (a + b - union) / union
        half = self._half_width((1, 1, -1 - share)) / union
        most = 1 if self._most(0) and self._most(1) else 0
        return within(share, share - half, share + half, self.confidence, most=most)

    def _most(self, side: int) -> float:
        if self._states[side].exact:
            return len(self._states[side].words)
        n = self._counts[side]
        if math.isinf(n):
            return n
        z = normal_quantile((1 - self.confidence) * _FOR_BOUNDS)
        return n * math.exp(z * float(self._model.deviation(n)) / n) + 1

    def _count(self, weights: Weights, most: float) -> Estimate:
        if not most:
            return exactly(0, self.confidence)
        if math.isinf(self._counts[2]):
            return rounded(within(0, 0, math.inf, self.confidence, most=most))
        value = sum(weight * n for weight, n in zip(weights, self._counts, strict=True))
        if self._exact:
            return exactly(value, self.confidence)
        half = self._half_width(weights)
        return rounded(within(value, value - half, value + half, self.confidence, most=most))

    def _half_width(self, weights: Weights) -> float:
        a, b, union = self._counts
        # A part of the union that is too small to set a bit would seem to have no variance. So
        # enlarge each of the three parts by as many keys as it takes to set a few bits.
        unseen = self._z**2 / 2 * (self._model.keys_per_bit(union) - 1)
        only_a, only_b, both = (max(x, 0) + unseen for x in (union - b, union - a, a + b - union))
        a, b, union = only_a + both, only_b + both, only_a + only_b + both
        shared = [[a, both, a], [both, b, b], [a, b, union]]
        variance = sum(
            weights[i]
            * weights[j]
            * self._model.covariance(shared[i][i], shared[j][j], shared[i][j])
            for i in range(3)
            for j in range(3)
        )
        return self._z * math.sqrt(max(variance, 0)) + unseen / 2
