"""From the goals of ``Moments`` to its copies and buckets, and back."""

import math

from tallymark.core.copies import groups_for, miss_per_copy
from tallymark.core.shape import Shape, band, check_room, normal_quantile, power_of_two
from tallymark.moments.default.tower import LEVELS, MIN_BUCKETS

_LEAST_MISS = 0.0499
"""Below this chance of a miss, more copies cost less memory than more buckets."""


def _spread(miss: float) -> float:
    """The relative error that is exceeded with chance ``miss``, times sqrt(buckets).

    F2 has a relative variance of at most ``2 / (3 buckets)``, and equal heavy keys come close to
    Chebyshev's bound for it. Flat streams have a little more variance, and normal errors.
    """
    return max(math.sqrt(2 / (3 * miss)), 1.3 * normal_quantile(miss))


def worst_error(shape: Shape) -> float:
    """The relative error that a moment stays within on any stream, at the shape's confidence."""
    copies, buckets = shape.sizes
    return min(_spread(miss_per_copy(shape.confidence, copies)) / math.sqrt(buckets), 0.9)


def error_met(shape: Shape) -> float:
    """The half-width of the interval from ``value / (1 + e)`` to ``value / (1 - e)``."""
    worst = worst_error(shape)
    return worst / (1 - worst**2)


def shape_for(error: float, confidence: float) -> Shape:
    copies = groups_for(confidence, _LEAST_MISS)
    worst = band(error)
    buckets = power_of_two((_spread(miss_per_copy(confidence, copies)) / worst) ** 2, MIN_BUCKETS)
    check_room("Moments", error, confidence, 8 * copies * LEVELS * buckets)
    return Shape(error, confidence, (copies, buckets))
