"""The sizes of the default ``NormTracker``, and the share of the norm that it may err by."""

import math
from bisect import bisect_left

from tallymark.core.shape import Shape, band, power_of_two
from tallymark.moments.default.tower import MAX_COPIES
from tallymark.moments.stable.distribution import log_quantile
from tallymark.tracking.bounds import median_reach, rough_looks

_LEAST_COPIES = 11
"""With fewer, a median that withstands heavy keys is too wide for a stream that has none."""


def doublings(shape: Shape, total: float) -> int:
    """How often the norm can double before the weights add up to ``total``."""
    return math.floor(math.log2(total) / min(shape.parameters[0], 1)) + 1


def _growth(shape: Shape) -> float:
    """The logarithm of the largest norm, or 0 if errors count against the last one alone."""
    _, max_total, weak, _ = shape.parameters
    return 0 if weak else math.log(2) * doublings(shape, max_total)


def _square_spread(shape: Shape, copies: int) -> float:
    """The share of F2 that the median of signed rows ever strays by, times sqrt(buckets).

    While new keys come, a copy's error is a martingale, of variance at most ``2 F2^2 / buckets``.
    Keys that come again only raise the covariance ``2 <x, y>^2 / buckets`` of two moments' errors,
    since totals never fall. So a stream of new keys is taken as the worst.
    """
    return math.sqrt(2) * median_reach(copies, 4 * _growth(shape), 1 - shape.confidence)


def square_share(shape: Shape) -> float:
    copies, buckets = shape.sizes
    return 1 - math.sqrt(max(1 - _square_spread(shape, copies) / math.sqrt(buckets), 0))


def square_sizes(shape: Shape, room: int) -> tuple[int, int]:
    """The fewest copies that take at most ``room`` bytes, since each costs time for every key.

    A strong tracker has a power of two of buckets, so that ``watch`` can fold ``Moments`` into it.
    """
    error = band(shape.error)
    sizes = []
    for copies in range(_LEAST_COPIES if _growth(shape) else 1, MAX_COPIES + 1, 2):
        needed = (_square_spread(shape, copies) / (error * (2 - error))) ** 2
        buckets = power_of_two(needed, 1) if _growth(shape) else math.ceil(needed)
        sizes.append((copies, buckets))
        if 4 * copies * buckets <= room:
            break
    return min(sizes, key=math.prod)


def stable_share(shape: Shape, rows: int) -> float:
    """The share of the norm that the median of this many projections ever strays by.

    While the norm (above ``p=1``, the moment) grows by a share ``u``, a row crosses the true median
    with a chance of the order of ``u^p`` (above 1, ``u^(1/p)``). The share of rows above it is then
    a rough process, which is near normal. At one look, the median's place follows a beta law.
    """
    from scipy.special import betaincinv

    p, max_total = shape.parameters[:2]
    miss = 1 - shape.confidence
    looks = min(rough_looks(max(_growth(shape), 1) * max(p, 1), min(p, 1 / p), miss), max_total)
    place = float(betaincinv((rows + 1) / 2, (rows + 1) / 2, miss / looks / 2))
    if place < 0.01:
        return math.inf
    low, middle, high = (log_quantile(p, x) / p for x in (place, 0.5, 1 - place))
    return max(math.expm1(min(high - middle, 700)), -math.expm1(low - middle))


def stable_sizes(shape: Shape, most: int) -> tuple[int]:
    """The fewest rows that meet the goals, or ``most``, which the papers' sizing asks for."""
    choices, error = range(9, most, 2), band(shape.error)
    return (9 + 2 * bisect_left(choices, True, key=lambda x: stable_share(shape, x) <= error),)
