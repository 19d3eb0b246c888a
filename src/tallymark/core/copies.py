"""Independent copies of an estimator: their mean lowers its variance, their median its misses."""

import math
from collections.abc import Iterable
from functools import cache
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tallymark.core.arrays import Floats

Bracket = tuple[float, float, float]
"""A value, a low end and a high end."""


def mean_of_copies(estimates: NDArray[Any]) -> Floats:
    """Each group's mean, from groups by copies."""
    means: Floats = np.mean(estimates, axis=-1, dtype=np.float64)
    return means


def median_of_means(estimates: NDArray[Any]) -> float:
    """From groups by copies. Alon, Matias and Szegedy, 1996."""
    return float(np.median(mean_of_copies(estimates)))


def median_bracket(brackets: Iterable[Bracket]) -> Bracket:
    """It misses to one side just when most of the brackets do."""
    value, low, high = map(median, zip(*brackets, strict=True))
    return value, low, high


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


def groups_for(confidence: float, miss: float) -> int:
    """The fewest groups, an odd number, whose median is confident if each misses this often."""
    return next(x for x in range(1, 1001, 2) if miss_per_copy(confidence, x) >= miss * (1 - 1e-9))
