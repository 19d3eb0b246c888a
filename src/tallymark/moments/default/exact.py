"""The answers of ``Moments`` while it still holds every key's total."""

import math

import numpy as np

from tallymark.core.arrays import Integers
from tallymark.moments.default.tower import Tower

_SMALL = 256
"""Sizes below this are counted in place, and the rest are sorted."""


class Sizes:
    """The different sizes of some totals, and how many keys have each. Zeros are left out."""

    def __init__(self, totals: Integers) -> None:
        sizes = np.abs(totals) if totals.min(initial=0) < 0 else totals
        times = np.bincount(np.minimum(sizes, _SMALL))
        self.sizes = times[1:_SMALL].nonzero()[0] + 1
        self.keys = times[self.sizes]
        if len(times) > _SMALL:
            large, times = np.unique(sizes[sizes >= _SMALL], return_counts=True)
            self.sizes, self.keys = np.append(self.sizes, large), np.append(self.keys, times)
        self.count = int(self.keys.sum())

    def moment(self, p: float) -> float:
        if p == int(p):
            pairs = zip(self.sizes.tolist(), self.keys.tolist(), strict=True)
            return sum(keys * size ** int(p) for size, keys in pairs)
        return math.fsum(self.keys * self.sizes**p)

    def renyi(self, alpha: float) -> float:
        """In nats."""
        if self.count < 2:
            return 0.0
        shares = self.sizes / float(self.moment(1))
        masses, logs = self.keys * shares, np.log(shares)
        if alpha == 1:
            return -math.fsum(masses * logs)
        # Near 1, the sum of powers is close to 1, and its excess keeps more digits.
        excess = math.fsum(masses * np.expm1((alpha - 1) * logs))
        if excess > -0.5:
            return math.log1p(excess) / (1 - alpha)
        return math.log(math.fsum(self.keys * shares**alpha)) / (1 - alpha)


def sizes_of(state: Tower) -> Sizes | None:
    """Where the state has every key's total. It keeps them for further questions."""
    if Sizes not in state.solved and state.totals is not None:
        state.solved[Sizes] = Sizes(state.totals)
    return state.solved.get(Sizes)


def moment(totals: Integers, p: float) -> float:
    return Sizes(totals).moment(p)


def renyi(totals: Integers, alpha: float) -> float:
    return Sizes(totals).renyi(alpha)


def by_fingerprint(state: Tower) -> dict[int, int]:
    assert state.fingerprints is not None
    return dict(zip(state.fingerprints.tolist(), state.counts.tolist(), strict=True))


def inner(first: Tower, second: Tower) -> int:
    theirs = by_fingerprint(second)
    return sum(x * theirs.get(key, 0) for key, x in by_fingerprint(first).items())
