"""The answers of ``Moments`` while it still holds every key's total."""

import math

import numpy as np

from tallymark.core.arrays import Integers
from tallymark.moments.default.tower import Tower


def moment(totals: Integers, p: float) -> float:
    if p == int(p):
        return sum(abs(x) ** int(p) for x in totals.tolist())
    return math.fsum(np.abs(totals) ** p)


def renyi(totals: Integers, alpha: float) -> float:
    """In nats."""
    if len(totals) < 2:
        return 0.0
    shares = np.abs(totals) / float(moment(totals, 1))
    if alpha == 1:
        return -math.fsum(shares * np.log(shares))
    # Near 1, the sum of powers is close to 1, and its excess keeps more digits.
    excess = math.fsum(shares * np.expm1((alpha - 1) * np.log(shares)))
    log_sum = math.log1p(excess) if excess > -0.5 else math.log(math.fsum(shares**alpha))
    return log_sum / (1 - alpha)


def by_fingerprint(state: Tower) -> dict[int, int]:
    assert state.fingerprints is not None
    return dict(zip(state.fingerprints.tolist(), state.counts.tolist(), strict=True))


def inner(first: Tower, second: Tower) -> int:
    theirs = by_fingerprint(second)
    return sum(x * theirs.get(key, 0) for key, x in by_fingerprint(first).items())
