"""Distances between two towers, as they are or after each is scaled to sum to 1."""

import math
import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np

from tallymark.core.errors import InputError
from tallymark.core.estimate import Estimate, exactly, mapped, within
from tallymark.core.overflow import largest
from tallymark.moments.default import estimators, exact
from tallymark.moments.default.tower import Tower


def root(moment: Estimate, p: float) -> Estimate:
    """The norm that goes with a moment. Past the largest float, that float is its low end."""

    def power(x: float) -> float:
        try:
            return float(x ** (1 / p))
        except OverflowError:
            return math.inf

    norm = moment if p == 1 else mapped(moment, power)
    return replace(norm, low=sys.float_info.max, exact=False) if norm.low == math.inf else norm


def exact_moment_of_difference(
    first: Tower, second: Tower, p: float, scales: tuple[int, int]
) -> float:
    mine, theirs = exact.by_fingerprint(first), exact.by_fingerprint(second)
    gaps = (mine.get(key, 0) * scales[0] - theirs.get(key, 0) * scales[1] for key in mine | theirs)
    if p == int(p):
        return sum(abs(gap) ** int(p) for gap in gaps)
    return math.fsum(abs(gap) ** p for gap in gaps)


def between_shares(
    first: Tower, second: Tower, p: float, sums: tuple[float, float] = (1, 1)
) -> Estimate:
    """The distance between two streams after each is scaled to sum to 1, or to its one of ``sums``.

    The sketch is linear, so multiplying each tower by the other's total and subtracting gives a
    sketch of the difference in shares, up to a known factor.
    """
    shape = first.shape.coarser(second.shape)
    a, b = (round(_mass(x) / Fraction(to)) for x, to in zip((first, second), sums, strict=True))
    common = math.gcd(a, b)
    scales, denominator = (b // common, a // common), a * b // common
    if first.exact and second.exact:
        moment = exact_moment_of_difference(first, second, p, scales) / denominator**p
        return root(exactly(moment, shape.confidence), p)

    mine, theirs = first.cells(shape.sizes), second.cells(shape.sizes)
    reach = largest(mine) * scales[0] + largest(theirs) * scales[1]
    if reach < 2**62 and max(scales) < 2**62:
        cells, shift = mine * scales[0] - theirs * scales[1], 0
    else:
        used = (mine != 0) | (theirs != 0)
        gaps = mine[used].astype(object) * scales[0] - theirs[used].astype(object) * scales[1]
        shift = max(int(np.abs(gaps).max(initial=0)).bit_length() - 62, 0)
        cells = np.zeros_like(mine)
        cells[used] = (gaps + (1 << shift >> 1)) >> shift
    state = first.having(cells, shape=shape, signed=True, bound=0)
    scale = (2**shift / denominator) ** p
    norm = root(mapped(estimators.moment(state, p), lambda x: x * scale), p)
    return within(norm.value, norm.low, norm.high, norm.confidence, most=2 if p >= 1 else math.inf)


def _mass(state: Tower) -> int:
    if state.signed and not state.exact:
        raise InputError(
            "shares are not known exactly after a subtraction or a negative weight. "
            "Compare sketches of insertions, or pass normalize=False."
        )
    mass = int(exact.moment(state.counts, 1)) if state.exact else state.total
    if not mass:
        raise InputError("an empty sketch has no shares. Pass normalize=False.")
    return mass
