"""From the goals of ``Moments`` to its copies and buckets, and back."""

import math
from functools import cache

from tallymark.core.shape import Shape, check_room, normal_quantile, power_of_two
from tallymark.moments.tower import LEVELS, MAX_COPIES, MIN_BUCKETS

_LEAST_MISS = 0.0499
"""Below this chance of a miss, more copies cost less memory than more buckets."""


@cache
def miss_per_copy(confidence: float, copies: int) -> float:
    """How often each copy may miss, half to either side, for their median to be confident."""
    low, high = 0.0, 1.0
    for _ in range(60):
        side = (low + high) / 4
        majority = sum(
            math.comb(copies, k) * side**k * (1 - side) ** (copies - k)
            for k in range(copies // 2 + 1, copies + 1)
        )
        low, high = (2 * side, high) if 2 * majority <= 1 - confidence else (low, 2 * side)
    return low


def _spread(miss: float) -> float:
    """The relative error that is passed with chance ``miss``, times the root of the buckets.

    F2 has a relative variance of at most ``2 / (3 buckets)``, and equal heavy keys come close to
    Chebyshev's bound for it. Flat streams have a little more variance, and normal errors.
    """
    return max(math.sqrt(2 / (3 * miss)), 1.3 * normal_quantile(miss))


def worst_error(shape: Shape) -> float:
    """The relative error of a moment that no stream passes more often than is allowed."""
    copies, buckets = shape.sizes
    return min(_spread(miss_per_copy(shape.confidence, copies)) / math.sqrt(buckets), 0.9)


def error_met(shape: Shape) -> float:
    """The half-width of the interval from ``value / (1 + e)`` to ``value / (1 - e)``."""
    worst = worst_error(shape)
    return worst / (1 - worst**2)


def shape_for(error: float, confidence: float) -> Shape:
    odd = range(1, MAX_COPIES + 1, 2)
    copies = next(x for x in odd if miss_per_copy(confidence, x) >= _LEAST_MISS)
    worst = 2 * error / (1 + math.sqrt(1 + 4 * error**2))
    buckets = power_of_two((_spread(miss_per_copy(confidence, copies)) / worst) ** 2, MIN_BUCKETS)
    check_room("Moments", error, confidence, 8 * copies * LEVELS * buckets)
    return Shape(error, confidence, (copies, buckets))
