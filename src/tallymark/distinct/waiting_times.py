"""Intervals for a count of keys, from how many keys it takes to produce the observed hits.

``n`` keys make ``t`` hits just when the wait for hit ``t`` is at most ``n`` keys and the wait for
the next is more. So quantiles of those two waits bracket ``n``. A wait is a sum of geometric
variables, and is taken to follow the shifted gamma law with the same first three cumulants.
"""

import math
from functools import lru_cache

from tallymark.core.copies import Bracket
from tallymark.core.shape import normal_quantile

MIN_DRAWS = 16
_FEW_BINS = 32

Sums = tuple[float, float, float]
"""Over the hits, the sums of ``1 / chance``, of its square and of its cube."""


@lru_cache(maxsize=64)
def gamma_range(shape: float, miss: float) -> tuple[float, float]:
    """A gamma variable leaves this range with chance ``miss``, half to either side."""
    if shape > 10_000:  # Its cube root is as good as normal: Wilson and Hilferty, 1931.
        middle, half = 1 - 1 / (9 * shape), normal_quantile(miss) / (3 * math.sqrt(shape))
        return shape * (middle - half) ** 3, shape * (middle + half) ** 3
    from scipy.special import gammainccinv, gammaincinv

    return float(gammaincinv(shape, miss / 2)), float(gammainccinv(shape, miss / 2))


def draws_for(error: float, miss: float) -> int:
    """How many exponential draws give their rate within ``error``, but for chance ``miss``."""
    z = normal_quantile(miss)
    return max(math.ceil((z / error) ** 2 + z**2 / 16) + 3, MIN_DRAWS)


def _wait(hits: int, sums: Sums, miss: float) -> tuple[int, int]:
    """The low and high quantiles of the number of keys that it takes to make this many hits."""
    mean, squares, cubes = sums
    variance, third = squares - mean, 2 * cubes - 3 * squares + mean
    if min(variance, third) <= 1e-12 * mean:
        return hits, hits
    scale = third / (2 * variance)
    shape = variance / scale**2
    low, high = (round(mean + scale * (x - shape)) for x in gamma_range(shape, miss))
    return max(low, hits), max(high, hits)


def sampled_wait(hits: int, chance: float, miss: float) -> tuple[int, int]:
    """The quantiles of how many keys it takes, if each is a hit with this chance."""
    return _wait(hits, (hits / chance, hits / chance**2, hits / chance**3), miss)


def _filling_wait(filled: int, bins: int, share: float, miss: float) -> tuple[int, int]:
    """With ``j`` bins empty, a key fills one with chance ``share * j / bins``."""
    empty = bins - filled
    few = range(empty + 1, min(bins, _FEW_BINS) + 1)
    # The terms for more than a few empty bins are smooth, and an integral stands for them.
    rest = filled - len(few)
    a, b = bins - rest + 0.5, bins + 0.5
    integrals = math.log1p(rest / a), rest / (a * b), rest * (a + b) / (2 * (a * b) ** 2)
    mean, squares, cubes = (
        (bins / share) ** power * (integral + sum(j**-power for j in few))
        for power, integral in enumerate(integrals, 1)
    )
    return _wait(filled, (mean, squares, cubes), miss)


def balls_in_bins(filled: int, bins: int, miss: float, share: float = 1) -> Bracket:
    """Estimate the number of keys, given that a ``share`` of them filled ``filled`` bins."""
    miss **= 1.04  # Corrects the gamma's tails to the exact law's, for a miss down to 1e-5.
    empty, rate = bins - filled, math.log1p(-share / bins)
    if empty < min(_FEW_BINS, filled):
        # The wait for the last few bins has a longer lower tail than a gamma law has. The number of
        # empty bins varies less than a binomial variable, so a binomial bound gives a safe low end.
        from scipy.special import betainccinv

        low = max(math.floor(math.log(betainccinv(empty + 1, filled, miss / 2)) / rate), filled)
    else:
        low = _filling_wait(filled, bins, share, miss)[0]
    if not empty:
        return low, low, math.inf
    high = _filling_wait(filled + 1, bins, share, miss)[1] - 1
    return math.log1p(-filled / bins) / rate, low, high
