"""Exact overflow checks for sums that kernels take modulo 2^64.

Run the same sum on each term's upper 32 bits. That shadow cannot overflow, and it places the true
sum to far better than 2^64, so it shows whether the sum wrapped. Sketches pay for this only when
their weights add up to 2^63 or more.
"""

import numpy as np

from tallymark.core.arrays import Integers
from tallymark.core.errors import CounterOverflowError
from tallymark.core.weights import LIMIT

ROOMY = LIMIT // 2
"""Below this, no buffer of single keys can carry a counter past 64 bits."""


def check_unwrapped(sums: Integers, shadow: Integers) -> None:
    if (np.abs(shadow - (sums >> 32)) > 2**31).any() or (sums == -LIMIT).any():
        raise CounterOverflowError


def checked_total(total: int) -> int:
    if abs(total) >= LIMIT:
        raise CounterOverflowError("the sum of the weights would overflow 64 bits")
    return total


def exact_sum(values: Integers) -> int:
    """The sum of fewer than 2^31 values, whatever its size."""
    return (int((values >> 32).sum()) << 32) + int((values & 0xFFFFFFFF).sum())


def largest(values: Integers) -> int:
    return max(int(values.max(initial=0)), -int(values.min(initial=0)))
