"""A moment above 2, from the heavy keys that were recovered at each level of a subsample.

A key is seen if it is heavy in the level that it fell in. The chance of that follows from its size,
and each key that was seen contributes its ``p``-th power divided by that chance (Horvitz and
Thompson, 1952). The interval adds up five sources of error: the sample, keys that it could have
missed altogether, the noise in each reading, keys that share a slot, and keys too light for every
level.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from tallymark.core.arrays import Floats
from tallymark.core.estimate import Estimate, mapped, within
from tallymark.core.shape import normal_quantile

_QUANTILES = (np.arange(24) + 0.5) / 24
_DOUBTED = 0.25
"""The interval is widened by this share of the correction for noise, in case that is wrong."""


@dataclass(frozen=True)
class Level:
    share: float
    """The chance that a key falls here."""
    slots: int
    threshold: float
    heavy: Floats
    """The size of each reading that passed the threshold."""
    noise: Floats
    """Samples of a reading's error, in order, each with both signs."""
    squares_left: float
    """The F2 of the keys that were not seen."""
    largest_left: float
    edge: float
    """A guess at the usual size of the keys that were not seen."""

    def over(self, scale: float) -> "Level":
        return replace(
            self,
            threshold=self.threshold / scale,
            heavy=self.heavy / scale,
            noise=self.noise / scale,
            squares_left=self.squares_left / scale**2,
            largest_left=self.largest_left / scale,
            edge=self.edge / scale,
        )

    def passes(self, sizes: Floats) -> Floats:
        """The chance that a key of each size, were it here, would be seen."""
        return np.searchsorted(self.noise, sizes - self.threshold) / len(self.noise)

    def noise_passed_by(self, shares: Floats) -> Floats:
        return self.noise[-1 - (shares * len(self.noise)).astype(np.int64)]


def _chance(levels: list[Level], sizes: Floats) -> Floats:
    return sum((level.share * level.passes(sizes) for level in levels), np.zeros(len(sizes)))


def _corrections(levels: list[Level], p: float) -> tuple[Floats, Floats]:
    """A grid of sizes, and at each the factor that removes the bias from a reading's term.

    Noise pushes some keys near a threshold over it, and the ``p``-th power magnifies readings that
    are too high. So compute what a key of each size contributes on average, divide the factor at
    that size by the ratio of that to its true term, and repeat.
    """
    noisy = [level.noise[-1] for level in levels if level.noise[-1]]
    seen = np.unique(np.concatenate([level.heavy for level in levels]))
    if not noisy or not len(seen):
        return np.ones(1), np.ones(1)
    sizes, top = seen, 4 * max(seen[0], *noisy, *(level.threshold for level in levels))
    if len(seen) > 64:
        steps = 2 ** np.arange(0, math.log2(top / seen[0]), 1 / 8)
        sizes = np.append(seen[0] * steps, top * 2.0 ** np.arange(24))
    places, readings, weights = [], [], []
    for level in levels:
        passes = level.passes(sizes)
        at = np.flatnonzero(passes)
        errors = level.noise_passed_by(passes[at, None] * _QUANTILES)
        places.append(at.repeat(len(_QUANTILES)))
        readings.append((sizes[at, None] + errors).ravel())
        weights.append(level.share * passes[places[-1]] / len(_QUANTILES))
    place, reading, weight = map(np.concatenate, (places, readings, weights))
    distinct, back = np.unique(reading, return_inverse=True)
    chances = np.maximum(_chance(levels, distinct)[back], weight)
    parts, factors = weight * (reading / sizes[place]) ** p / chances, np.ones(len(sizes))
    for _ in range(3):
        factors /= np.bincount(place, parts * np.interp(reading, sizes, factors), len(sizes))
    return sizes, factors


def _noise_reach(levels: list[Level], terms: list[Floats], p: float, miss: float) -> float:
    """How far the errors of the readings can move the sum."""
    slopes = [p * each / level.heavy for level, each in zip(levels, terms, strict=True)]
    variance = rare = coarse = 0.0
    for level, slope in zip(levels, slopes, strict=True):
        if len(slope) and level.noise[-1] and (steepest := slope.max()):
            variance += float(slope @ slope * np.mean(level.noise**2))
            # The sum is far from normal where a few keys dominate, and their errors are either rare
            # or come in whole steps. Bound those two cases separately.
            keys = sum(other.sum() for other in slopes) / steepest
            rare = max(rare, steepest * level.noise_passed_by(np.array(miss / (4 * keys))).item())
            coarse = max(coarse, steepest * level.noise[np.searchsorted(level.noise, 0, "right")])
    normal = normal_quantile(miss) * math.sqrt(variance)
    return min(max(normal + coarse / 2, rare), math.sqrt(variance / miss))


def _shared_slots(terms: Floats, slots: int, miss: float) -> float:
    """The sum of the products of all pairs of terms, divided by the number of slots.

    It leaves out the pairs among the largest terms, taking as many terms as keeps the chance of any
    collision among them below ``miss``.
    """
    rest, safe = np.split(np.sort(terms), [max(len(terms) - math.isqrt(int(2 * slots * miss)), 0)])
    return max(float(rest.sum() * (rest.sum() + 2 * safe.sum()) - rest @ rest), 0) / (2 * slots)


def estimate(levels: list[Level], p: float, confidence: float) -> Estimate:
    # A power of two keeps high powers in range and rounds nothing.
    largest = max(float(level.heavy.max(initial=level.largest_left)) for level in levels)
    scale = 2.0 ** min(math.frexp(largest)[1], 63)
    levels = [level.over(scale) for level in levels]
    miss = 1 - confidence
    z, corrections = normal_quantile(miss), _corrections(levels, p)

    terms, sampling, doubt, shared = [], 0.0, 0.0, 0.0
    for level in levels:
        chances, factors = _chance(levels, level.heavy), np.interp(level.heavy, *corrections)
        terms.append(each := factors * level.heavy**p / chances)
        sampling += float(each**2 @ np.maximum(1 - chances, 0))
        doubt += _DOUBTED * float(each @ np.abs(1 / factors - 1))
        shared += _shared_slots(each, level.slots, miss / (4 * len(levels)))
    value = sum(each.sum() for each in terms)
    # Two equal keys in one slot count as 2^p or as 0. That is rare, so it gets Chebyshev's bound.
    squared = z**2 * sampling + _noise_reach(levels, terms, p, miss) ** 2 + 4**p / 2 * shared / miss

    # Keys that no level sees add at most their F2 times the largest one's size to the `p - 2`.
    clearest = min(levels, key=lambda level: (level.threshold, -level.share))
    unseen = clearest.squares_left * clearest.largest_left ** (p - 2) / clearest.share
    unseen_step = clearest.largest_left**p / clearest.share
    unseen_variance = unseen * unseen_step + 4 * unseen**2 / len(clearest.noise)
    # As in Wilson's interval, the high end allows for the variance of terms that were missed.
    edges = np.array([level.threshold for level in levels if level.threshold > clearest.threshold])
    missed = z**2 / 2 * (edges**p * (1 / _chance(levels, edges) - 1)).max(initial=unseen_step)
    above = missed + math.sqrt(squared + z**2 * unseen_variance + missed**2) + unseen
    low, high = value - doubt - math.sqrt(squared), value + doubt + above
    value += clearest.squares_left * clearest.edge ** (p - 2) / clearest.share
    return mapped(within(value, low, high, confidence), lambda x: x * scale**p)
