"""Every moment, from one copy of the tower.

Let ``V(f)`` be the sum of ``1 - cos(f x)`` over the keys' totals ``x``. At a level where a key
falls in a given cell with chance ``rate``, the mean of ``1 - cos(f S)`` over the cells' sums ``S``
has expectation ``1 - exp(-rate V(f))``. So ``V`` can be solved for at any frequency. And ``|x|^p``
is an integral of ``1 - cos(f x)`` against a known kernel, so ``Fp`` is that integral of ``V``.

The moment of the rough ``Population`` can be computed exactly, so only the difference between the
stream's ``V`` and the population's is integrated. That keeps the grid's error small, even where
most keys share one large total.
"""

import math
from functools import cached_property

import numpy as np

from tallymark import _native
from tallymark.core.arrays import Floats
from tallymark.moments.default.population import Population

_FULL = 6.0
"""A level with more keys to a cell than this says nothing, at that frequency."""

_WORK = 4e7
"""About how many cosines the first grid may cost."""

_FEW_TURNS = np.linspace(0, 0.5, 129)

GROUPS = 4
"""Each octave's slots fall in a multiple of this many equal groups, for the coarse grid."""


def _sinc(x: float) -> float:
    return math.sin(math.pi * x) / (math.pi * x) if x else 1


def kernel(p: float, frequencies: Floats) -> Floats:
    """``k`` such that ``|x|^p`` is the integral of ``k(f) (1 - cos(f x))`` over ``(0, pi]``.

    For whole ``x``, that is the sum of ``|f + 2 pi j|^(-1 - p)`` over all ``j``, scaled. The sum's
    tail comes from the Euler-Maclaurin formula.
    """
    turns = frequencies / (2 * math.pi)
    # All but the term for j = 0 is smooth, so it is worked out at a few turns and interpolated.
    starts = np.array([1 + _FEW_TURNS, 1 - _FEW_TURNS])
    ends = starts + 4
    near = ((starts + np.arange(4)[:, None, None]) ** (-1 - p)).sum(0)
    corrections = 0.5 + (1 + p) / (12 * ends) * (1 - (2 + p) * (3 + p) / (60 * ends**2))
    smooth = (p * near + ends**-p * (1 + p * corrections / ends)).sum(0)
    total: Floats = p * turns ** (-1 - p) + np.interp(turns, _FEW_TURNS, smooth)
    return total * float(math.gamma(1 + p) * _sinc(p / 2) / (2 * math.pi) ** (1 + p))


def tail_weight(p: float, lowest: float) -> float:
    """The weight of ``V(lowest)`` that covers all lower frequencies, where ``V`` is quadratic."""
    return float(math.gamma(1 + p) * _sinc(1 - p / 2) * lowest**-p)


def level_weights(load: Floats) -> Floats:
    """How far to trust a level with this many keys to a cell: its slope over its variance."""
    # load / sinh(load), from its series, which is quicker. A weight need not be exact.
    x = np.minimum(load, _FULL) ** 2
    series = 1 + x * (1 / 6 + x * (1 / 120 + x * (1 / 5040 + x * (1 / 362880 + x / 26e6))))
    weights: Floats = (load < _FULL) / series
    return weights


class Spectrum:
    """The stream's ``V`` minus the population's, on a logarithmic grid of frequencies.

    Each slot of the grid has one random frequency. The last frequency is the lowest, and stands for
    all below it.
    """

    def __init__(self, population: Population, seed: int, fineness: int) -> None:
        self.population = population
        octaves = math.ceil(math.log2(30 * math.pi * population.largest))
        values = min(sum(len(level.sizes) for level in population.levels), 4 * population.buckets)
        per_group = int(np.clip(_WORK / (values * GROUPS * (octaves + 8)), 3, 15)) * 4**fineness
        # At a small p the highest octaves matter most, so they get more slots.
        groups = GROUPS * np.array([[4, 3, 2, 2][x] if x < 4 else 1 for x in range(octaves)])
        self.per_group = per_group
        widths = np.repeat(1 / (groups * per_group), groups * per_group)
        slots = np.arange(len(widths), dtype=np.int64) + (fineness << 40)
        jitter = _native.from_buffer(slots, "l", seed).fingerprints() / 2.0**64
        depths = np.append(widths.cumsum() - jitter * widths, octaves)
        self.frequencies: Floats = math.pi * 2.0**-depths
        self._spans = self.frequencies[:-1] * math.log(2) * widths
        self._weights: dict[float, Floats] = {}

    def weights(self, p: float) -> Floats:
        """What ``V`` at each frequency is multiplied by, in the sum that gives ``Fp``."""
        if p not in self._weights:
            if len(self._weights) > 16:
                self._weights.clear()
            inside = self._spans * kernel(p, self.frequencies[:-1])
            self._weights[p] = np.append(inside, tail_weight(p, self.frequencies[-1]))
        return self._weights[p]

    def moment(self, p: float) -> float:
        """``Fp``, in units of the population's divisor."""
        return self.population.moment(p) + float(self.weights(p) @ self.residual)

    def grid_errors(self, weights: Floats) -> Floats:
        """Differences of neighbouring slots, whose squares add up to the grid's own variance."""
        terms = (weights * self.residual)[:-1]
        return terms[::2] - terms[1::2]

    @cached_property
    def residual(self) -> Floats:
        population = self.population
        turns = self.frequencies / (2 * math.pi)
        rates = population.rates[:, None]
        seen = np.zeros((len(rates), len(turns)))
        rough = np.zeros(len(turns))
        for row, level in zip(seen, population.levels, strict=False):
            clean = slice(level.clean, None)
            sums = _native.versine_sums(
                level.sizes[clean], level.cells[clean], level.keys[clean], turns
            )
            row += sums[::2]
            rough += sums[1::2]
        useful = rates * rough < _FULL
        for row, wanted, level in zip(seen, useful, population.levels, strict=False):
            if level.clean:
                sizes, cells = level.sizes[: level.clean], level.cells[: level.clean]
                row[wanted] += _native.versine_sums(sizes, cells, cells, turns[wanted])[::2]
        residual = _solve(seen / population.buckets, useful, population.rates) - rough
        unseen_squares = population.squares - population.moment(2)
        residual[-1] = unseen_squares * self.frequencies[-1] ** 2 / 2
        return residual


def _solve(seen: Floats, useful: np.typing.NDArray[np.bool], rates: Floats) -> Floats:
    """The ``V`` that best fits ``seen = 1 - exp(-rate V)`` over the levels, at each frequency.

    It starts from the levels that are far from full, and takes three Gauss-Newton steps, with each
    level weighed by ``level_weights``.
    """
    light = np.logical_and.accumulate((useful & (seen <= 0.7))[::-1], axis=0)[::-1]
    # The cubic is within 7% of -log(1 - seen) there.
    total: Floats = (seen * (1 + seen * (0.5 + seen))).sum(0, where=light) / (rates @ light)
    for _ in range(3):
        _native.refine_spectrum(seen, useful, rates, _FULL, total)
    return total
