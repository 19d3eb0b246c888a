"""How far one copy's estimates stray, worked out for the population that its cells suggest."""

import math

import numpy as np

from tallymark import _native
from tallymark.core.arrays import Floats
from tallymark.core.shape import normal_quantile
from tallymark.moments.default.collisions import Collisions, collision_rate
from tallymark.moments.default.population import crowding_allowed
from tallymark.moments.default.spectrum import Spectrum, level_weights

MARGIN = 1.1
"""The population is itself an estimate, so deviations and rates are taken this much larger."""

_TOP_SIZES = 100
_FEW_COLLISIONS = 3
"""The largest keys count as large, up to the number that expect this many collisions among them."""


class Uncertainty:
    """The error in two parts: single collisions of two large keys, and a normal remainder.

    The remainder has the covariance of the solved spectrum, which is worked out on a coarse grid.
    """

    def __init__(self, spectrum: Spectrum) -> None:
        population = spectrum.population
        self.buckets = population.buckets
        self.sizes, self.keys = population.sample()
        above, rate = self.keys[::-1].cumsum(), collision_rate(self.buckets)
        large = int((above**2 / 2 * rate <= _FEW_COLLISIONS).sum())
        self._first_large = len(above) - large
        # The largest move comes from the largest keys. So list pairs only down to the size at which
        # a given key is likely to collide with one at least that large.
        top = min(int((above * rate < 0.2).sum()) + 1, _TOP_SIZES, len(above))
        self._pairs = i, j = [x + len(above) - top for x in np.triu_indices(top)]
        # Two equal keys that collide may vanish, and then look too few to have collided. So
        # where several keys have one size, there are taken to be two more.
        alike = self.keys[i] + 2 * (self.keys[i] >= 2)
        pairs = np.where(i == j, alike * (alike - 1) / 2, self.keys[i] * self.keys[j])
        self._rates = rate * pairs.clip(0)
        group = spectrum.per_group
        self._starts = np.arange(0, len(spectrum.frequencies), group)
        middles = np.append(self._starts[:-1] + group // 2, -1)
        self._rest, self._large = self._of_spectrum(spectrum.frequencies[middles], population.rates)

    def covariance(self, first: Floats, second: Floats) -> float:
        """The covariance of two estimates, each given by its weights on the spectrum's grid."""
        first, second = (np.add.reduceat(x, self._starts) for x in (first, second))
        return float(first @ self._rest @ second + first @ self._large @ second)

    def error_range(
        self, p: float, slope: float, weights: Floats, of_grid: float, miss: float, lopsided: bool
    ) -> tuple[float, float]:
        """The range of the error in ``Fp - slope F1``, from its weights and its grid's variance."""
        large, others = self._collisions(p, slope)
        coarse = np.add.reduceat(weights, self._starts)
        # Up to this share of the population's keys are really several, which vary less as one.
        margin = max(MARGIN, 1 + crowding_allowed(self.buckets))
        rest = max(float(coarse @ self._rest @ coarse), 0)
        deviation, least = margin * math.sqrt(rest + of_grid), math.sqrt(rest) / margin
        # The estimate is not quite linear in a single key's term: it is off by about 1 / buckets.
        curvature = 2 * float(self.keys @ np.abs(_term(self.sizes, p, slope))) / self.buckets
        # A large key that meets a small one is not quite normal either.
        extra, quantile = others.likely_move(miss / 2) + curvature, normal_quantile(miss)
        return large.error_range(deviation + extra / quantile, least, miss, lopsided)

    def _collisions(self, p: float, slope: float) -> tuple[Collisions, Collisions]:
        """The collisions between two large keys, and all the other collisions.

        Two keys that collide add their sizes if their signs agree, and otherwise subtract them.
        """
        (i, j), terms = self._pairs, _term(self.sizes, p, slope)
        met = self.sizes[j] + np.outer([1, -1], self.sizes[i])
        moves = _term(met, p, slope) - terms[i] - terms[j]
        large = i >= self._first_large
        return (
            Collisions(moves[:, large].ravel(), np.tile(MARGIN / 2 * self._rates[large], 2)),
            Collisions(np.abs(moves[:, ~large]).max(0), self._rates[~large]),
        )

    def _of_spectrum(self, frequencies: Floats, rates: Floats) -> tuple[Floats, Floats]:
        """The covariance of ``V(f)`` and ``V(g)``: without pairs of large keys, and from those.

        With ``C`` the keys' sum of ``(1 - cos f x)(1 - cos g x)`` and ``D`` that of
        ``sin f x sin g x``, one cell's two cosines have a covariance proportional to
        ``exp(rate C) cosh(rate D) - 1``. That is for a Poisson number of keys of each size. The
        numbers are in fact fixed, so the result leaves out ``C`` and each key's collision with
        itself.
        """
        angles = np.outer(self.sizes, frequencies)
        versines, sines = 2 * np.sin(angles / 2) ** 2, np.sin(angles)
        roots = np.sqrt(self.keys)[:, None]
        terms = [roots * x for x in (versines, sines, versines**2, sines**2)]
        at = self._first_large
        of_large = [x[at:].T @ x[at:] for x in terms]
        of_all = [x[:at].T @ x[:at] + gram for x, gram in zip(terms, of_large, strict=True)]
        even, odd = of_all[:2]

        loads = np.outer(rates, self.keys @ versines)
        gains = level_weights(loads) * np.exp(-loads)
        gains /= self.buckets * rates @ gains
        pairs = (gains.T * rates**2) @ gains / 2
        every, large = (pairs * (a**2 + b**2 - c - d) for a, b, c, d in (of_all, of_large))
        rest = every - large + even * (((gains - 1).T * rates) @ (gains - 1))
        # Collisions of three or more keys matter only at crowded levels.
        crowded = gains * (loads > 0.01)
        for shared in even + odd, even - odd:
            _native.add_crowding(shared, crowded, rates, rest)
        return self.buckets * rest, self.buckets * large


def _term(sizes: Floats, p: float, slope: float) -> Floats:
    return (sizes**p if p else np.sign(sizes)) - slope * sizes
