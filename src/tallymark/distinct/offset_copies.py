"""What KNW and Blasiok share: copies of a row of counters, each stored as an offset from a base.

A key has a height, which passes ``b`` with chance ``2^-b``, and falls in one counter of each copy.
A counter holds by how much its highest key passes the base, or 0. So the keys above the base are
balls thrown into bins, and the number of filled counters says how many there are.
"""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import lru_cache
from statistics import median
from typing import Self

import numpy as np

from tallymark.core.array_state import ArrayState, Layout
from tallymark.core.copies import Bracket, groups_for, median_bracket, modelled_miss
from tallymark.core.estimate import Estimate, exactly, rounded, within
from tallymark.core.shape import Shape, check_room, checked_goals, normal_quantile
from tallymark.core.sizes import checked_copies, checked_size, fits_copies
from tallymark.core.wire import Reader
from tallymark.distinct.offsets import BLOCK, Small, packed, unpacked, well_formed
from tallymark.distinct.rough_estimator import HIGHEST

DROPPED = 2**32 - 1
"""The value of ``filled`` for a copy that was dropped because its offsets no longer fit."""

LOADS = 0.5, 3.5
"""The sketch is sized to meet its error in this range of balls per bin. A base aims for 1 to 2."""

MOST_COPIES = 99
_MISS = 0.05
"""Each copy is allowed at least this chance to miss, so no interval depends on a far tail."""


@lru_cache(maxsize=32)
def _quantile(confidence: float, copies: int) -> float:
    return normal_quantile(modelled_miss(confidence, copies))


@lru_cache(maxsize=256)
def bracket(counters: int, base: int, filled: int, z: float) -> Bracket:
    """The estimate, and the range of counts for which ``filled`` is within ``z`` deviations.

    This is Wilson's interval for the share of empty bins. Its variance is less than a binomial's
    since the number of keys is fixed, and much less at base 0, where every key is a ball.
    """
    chance = 0.5**base
    rate = -math.log1p(-chance / counters)

    def keys(empty: float) -> float:
        return math.log(counters / min(empty, counters)) / rate if empty > 0 else math.inf

    def end(empty: float, side: int) -> float:
        if not 0 < empty < counters:
            return keys(empty)
        expected = empty
        for _ in range(2):
            odds = expected / (counters - expected)
            square = z * z * max(1 + chance * odds * math.log(expected / counters), 0)
            reach = math.sqrt(square * (empty * (1 - empty / counters) + square / 4))
            expected = (empty + square / 2 + side * reach) / (1 + square / counters)
        return keys(expected)

    # Widen each end by half a bin as a continuity correction, and by a little more because the
    # number of empty bins is skewed.
    empty = counters - filled
    value, low, high = keys(max(empty, 0.5)), end(empty + 0.7, 1), end(empty - 1, -1)
    if base:
        return value, low, high
    if filled * (filled + 1) / counters <= math.erfc(z / 2**0.5):  # even one collision is unlikely
        high = filled
    return value, max(low, filled), high


def _error_met(counters: int, z: float) -> float:
    """The most that the value is off, as a share of any count in its interval."""
    fills = (round(counters * -math.expm1(-load)) for load in LOADS)
    brackets = [bracket(counters, 32, filled, z) for filled in fills]
    return max(max(x / low - 1, (high - low) / (2 * x)) for x, low, high in brackets)


def _fewest(error: float, z: float) -> float:
    variance = max(math.expm1(load) / load**2 for load in LOADS)
    return max(variance * z * z / error**2, 2 / error, 2 * BLOCK)


def checked_sizes(copies: int, counters: int, confidence: float) -> tuple[int, int]:
    copies = checked_copies(copies, confidence, _MISS, MOST_COPIES)
    return copies, checked_size("counters", counters, 2 * BLOCK, 2**31, BLOCK)


def meets(copies: int, counters: int, error: float, confidence: float) -> bool:
    z = _quantile(confidence, copies)
    return counters >= _fewest(error, z) and _error_met(counters, z) <= error


def sized(name: str, error: float, confidence: float) -> Shape:
    """The fewest copies that reach the confidence, and the fewest counters that meet the error."""
    error, confidence = checked_goals(error, confidence)
    copies = groups_for(confidence, _MISS)
    z = _quantile(confidence, copies)
    least = _fewest(error, z)
    check_room(name, error, confidence, copies * least / 2)
    blocks = math.ceil(least / BLOCK)
    while _error_met(blocks * BLOCK, z) > error:
        blocks += 1 + blocks // 256
    return Shape(error, confidence, (copies, blocks * BLOCK))


class OffsetCopies(ArrayState):
    """The first two sizes are the copies, and the counters of each. A subclass sets the bases."""

    @property
    @abstractmethod
    def bases(self) -> list[int]:
        """One for each copy."""

    @classmethod
    def layout(cls, shape: Shape) -> Layout:
        copies, counters = shape.sizes[:2]
        return {
            "offsets": (np.uint64, (copies, counters // BLOCK, 2)),
            "filled": (np.uint32, (copies,)),
        }

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        if not super().fits(shape):
            return False
        copies, counters = shape.sizes[:2]
        return fits_copies(copies, shape, MOST_COPIES) and counters % BLOCK == 0

    def loaded(self, source: Reader) -> Self:
        source.check(well_formed(self.arrays["offsets"]), "the offsets are not well packed")
        rows = zip(self.arrays["offsets"], self.arrays["filled"].tolist(), self.bases, strict=True)
        for blocks, filled, base in rows:
            offsets = unpacked(blocks)
            counted = np.count_nonzero(offsets) == (0 if filled == DROPPED else filled)
            source.check(counted, "the number of filled counters is wrong")
            source.check(base + int(offsets.max()) <= HIGHEST, "a height is out of range")
        return self

    def _offsets_from(self, base: int, copy: int) -> Small:
        """A copy's offsets from a base that is no lower than its own."""
        rise = base - self.bases[copy]
        lowered: Small = np.maximum(unpacked(self.arrays["offsets"][copy]), rise) - np.uint8(rise)
        return lowered

    def _with_keys_of(self, a: Self, b: Self) -> Self:
        """This state's bases, with the greater of each counter of two states."""
        offsets, filled = np.zeros_like(a.arrays["offsets"]), np.full(len(a.bases), DROPPED, "u4")
        for copy, base in enumerate(self.bases):
            higher = np.maximum(a._offsets_from(base, copy), b._offsets_from(base, copy))
            alive = max(a.arrays["filled"][copy], b.arrays["filled"][copy]) != DROPPED
            if alive and (blocks := packed(higher)) is not None:
                offsets[copy], filled[copy] = blocks, np.count_nonzero(higher)
        return replace(self.having(offsets=offsets, filled=filled), shape=a.shape.coarser(b.shape))

    def estimate(self) -> Estimate:
        """The median of the copies. The interval counts a dropped copy as knowing nothing."""
        (copies, counters, *_), confidence = self.shape.sizes, self.shape.confidence
        bases, fills = self.bases, self.arrays["filled"].tolist()
        if not any(fills) and not any(bases):
            return exactly(0, confidence)
        z, pairs = _quantile(confidence, copies), zip(bases, fills, strict=True)
        brackets = [bracket(counters, base, x, z) for base, x in pairs if x != DROPPED]
        if dropped := copies - len(brackets):
            guesses = [x for x, _, _ in brackets] or [counters * 2 ** (x + 0.5) for x in bases]
            brackets += [(median(guesses), 1, math.inf)] * dropped
        value, low, high = median_bracket(brackets)
        allowed = self.shape.error * value
        large = any(bases) or value > counters
        if large and not dropped and allowed < (high - low) / 2 < 2 * allowed:
            # An interval this wide means that the base is one level off. That happens for so few
            # seeds that the usual width still meets the confidence, so narrow it to that.
            share = 2 * allowed / (high - low)
            low, high = value - share * (value - low), value + share * (high - value)
        high = math.floor(high) if high < math.inf else high
        return rounded(within(value, math.ceil(low), high, confidence, least=1))
