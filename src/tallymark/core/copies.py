"""Independent copies of an estimator: their mean lowers its variance, their median its misses."""

import math
from collections.abc import Iterable
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from tallymark.core.arrays import Floats

Bracket = tuple[float, float, float]
"""A value, a low end and a high end."""

Number = TypeVar("Number", int, float)


def middle(values: Iterable[Number]) -> Number:
    """The median. That of whole numbers is rounded down, so that it loses no digits."""
    ranked = sorted(values)
    low, high = ranked[(len(ranked) - 1) // 2], ranked[len(ranked) // 2]
    if low == high:
        return low
    return (low + high) // 2 if isinstance(low + high, int) else (low + high) / 2


def mean_of_copies(estimates: NDArray[Any]) -> Floats:
    """Each group's mean, from groups by copies."""
    means: Floats = np.mean(estimates, axis=-1, dtype=np.float64)
    return means


def median_of_means(estimates: NDArray[Any]) -> float:
    """From groups by copies. Alon, Matias and Szegedy, 1996."""
    return float(np.median(mean_of_copies(estimates)))


def median_bracket(brackets: Iterable[Bracket]) -> Bracket:
    """It misses to one side only when at least half of the brackets do."""
    value, low, high = map(middle, zip(*brackets, strict=True))
    return value, low, high


@cache
def miss_per_copy(confidence: float, copies: int) -> float:
    """How often each copy may miss, half to either side, for their median to be confident."""
    low, high = 0.0, 1.0
    for _ in range(60):
        side = (low + high) / 4
        majority = sum(
            math.comb(copies, k) * side**k * (1 - side) ** (copies - k)
            for k in range((copies + 1) // 2, copies + 1)
        )
        low, high = (2 * side, high) if 2 * majority <= 1 - confidence else (low, 2 * side)
    return low


def modelled_miss(confidence: float, copies: int) -> float:
    """``miss_per_copy``, for copies whose law is known just roughly.

    A median keeps the copies' bias. So however many there are, each is held to its quartiles.
    """
    return min(miss_per_copy(confidence, copies), max(1 - confidence, 0.5))


def groups_for(confidence: float, miss: float) -> int:
    """The fewest groups, an odd number, whose median is confident if each misses this often."""
    return next(x for x in range(1, 1001, 2) if miss_per_copy(confidence, x) >= miss * (1 - 1e-9))
