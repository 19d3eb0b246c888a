"""The sizes of the default ``NormTracker``, and the share of the norm that it may err by."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from tallymark.core.copies import miss_per_copy
from tallymark.core.shape import Shape, band, power_of_two
from tallymark.moments.default.tower import MAX_COPIES, MIN_BUCKETS, Tower
from tallymark.moments.stable.distribution import log_quantile
from tallymark.tracking.bounds import brownian_reach, median_reach, rough_looks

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


def _tower_spread(shape: Shape, copies: int) -> float:
    """The same for a tower's moment: the worse of two kinds of stream. It is not a proof.

    Among equal heavy keys, a pair that cancels moves a copy by more than ``h / sqrt(buckets)`` with
    chance at most ``1 / (3 h^2)``. New keys can try again each time that the moment doubles. On a
    flat stream, a copy's error is near normal, and deviates by less than ``1 / sqrt(buckets)``.
    """
    growth, miss = shape.parameters[0] * _growth(shape), 1 - shape.confidence
    each = miss_per_copy(min(1 - miss / max(growth / math.log(2), 1), 1 - 1e-15), copies)
    of_median = min(math.sqrt(math.pi / 2 / copies), 1)
    return max(math.sqrt(2 / (3 * each)), of_median * brownian_reach(2 * growth, miss))


def _bucket_spread(shape: Shape, copies: int) -> float:
    return (_square_spread if shape.parameters[0] == 2 else _tower_spread)(shape, copies)


def bucket_share(shape: Shape) -> float:
    (copies, buckets), p = shape.sizes, shape.parameters[0]
    if (share := _bucket_spread(shape, copies) / math.sqrt(buckets)) >= 1:
        return 1
    return max(1 - (1 - share) ** (1 / p), math.expm1(min(math.log1p(share) / p, 700)))


def _bucket_choices(shape: Shape) -> Iterator[tuple[int, float]]:
    """Each number of copies, from the fewest, with the buckets that it needs."""
    p, error = shape.parameters[0], band(shape.error)
    share = min((1 + error) ** p - 1, 1 - (1 - error) ** p)
    for copies in range(_LEAST_COPIES if _growth(shape) else 1, MAX_COPIES + 1, 2):
        yield copies, (_bucket_spread(shape, copies) / share) ** 2


def _quickest(
    choices: Iterable[tuple[int, int]], nbytes: Callable[[int, int], int], room: int
) -> tuple[int, int]:
    """The fewest copies that fit, since each costs time for every key, or else the smallest."""
    seen = []
    for sizes in choices:
        if nbytes(*sizes) <= room:
            return sizes
        seen.append(sizes)
    return min(seen, key=lambda sizes: nbytes(*sizes))


def square_sizes(shape: Shape, room: int) -> tuple[int, int]:
    """A strong tracker has a power of two of buckets, so that ``watch`` can fold towers in."""
    choices = (
        (copies, power_of_two(needed, 1) if _growth(shape) else math.ceil(needed))
        for copies, needed in _bucket_choices(shape)
    )
    return _quickest(choices, lambda copies, buckets: 4 * copies * buckets, room)


def tower_nbytes(copies: int, buckets: int) -> int:
    """As measured for ten million keys of weight 1."""
    return copies * (16 * buckets + 6000)


def tower_sizes(shape: Shape, room: int) -> tuple[int, int] | None:
    """A tower that fits in ``room`` bytes. One that fits thrice has room for large weights too."""
    choices = ((x, power_of_two(needed, MIN_BUCKETS)) for x, needed in _bucket_choices(shape))
    sizes = _quickest(choices, tower_nbytes, room // 3)
    fitting = tower_nbytes(*sizes) <= room and Tower.fits(replace(shape, sizes=sizes))
    return sizes if fitting else None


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
