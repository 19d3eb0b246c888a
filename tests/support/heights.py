"""The counters of KNW and Blasiok, worked out from their hash functions without the kernels."""

import numpy as np

from tallymark.core.polynomials import evaluate


def hashed(coefficients, words):
    return evaluate(coefficients[None].copy(), words)[0]


def heights(values, top=2**61):
    """How many of ``top``, its half, its quarter and so on are above each value."""
    bounds = np.array([top >> shift for shift in range(63, -1, -1)], np.uint64)
    return len(bounds) - np.searchsorted(bounds, values, "right")


def places(seed, words, counters):
    return np.array([value * counters >> 61 for value in hashed(seed[2:], words).tolist()])


def offsets(seed, words, counters, base):
    above = heights(hashed(seed[:2], words)) - base
    row = np.zeros(counters, np.int64)
    np.maximum.at(row, places(seed, words[above > 0], counters), above[above > 0])
    return row
