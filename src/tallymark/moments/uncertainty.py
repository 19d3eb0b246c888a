"""How far one copy's estimates stray, worked out for the population that its cells suggest."""

import numpy as np

from tallymark.core.arrays import Floats
from tallymark.moments.spectrum import Spectrum, level_weights

_TOP_SIZES = 100


class Uncertainty:
    """The covariance of the solved spectrum, on a coarse grid, and the largest likely collision."""

    def __init__(self, spectrum: Spectrum) -> None:
        population = spectrum.population
        self.buckets = population.buckets
        self.sizes, self.keys = population.sample()
        group = spectrum.per_group
        self._starts = np.arange(0, len(spectrum.frequencies), group)
        middles = np.append(self._starts[:-1] + group // 2, -1)
        self._covariance = self._of_spectrum(spectrum.frequencies[middles], population.rates)

    def covariance(self, first: Floats, second: Floats) -> float:
        """Of two estimates, each given by its weights on the spectrum's own grid."""
        first, second = (np.add.reduceat(x, self._starts) for x in (first, second))
        return float(first @ self._covariance @ second)

    def _of_spectrum(self, frequencies: Floats, rates: Floats) -> Floats:
        """The covariance of ``V(f)`` and ``V(g)``, to first order in the levels' means.

        With ``C`` the keys' sum of ``(1 - cos f x)(1 - cos g x)`` and ``D`` that of
        ``sin f x sin g x``, one cell's two cosines have a covariance proportional to
        ``exp(rate C) cosh(rate D) - 1``. That is for a Poisson number of keys of each size. The
        numbers are fixed, which takes away ``C`` and each key's collision with itself.
        """
        angles = np.outer(self.sizes, frequencies)
        versines, sines = 2 * np.sin(angles / 2) ** 2, np.sin(angles)

        def gram(terms: Floats) -> Floats:
            return (terms.T * self.keys) @ terms

        even, odd = gram(versines), gram(sines)
        loads = np.outer(rates, self.keys @ versines)
        gains = level_weights(loads) * np.exp(-loads)
        gains /= self.buckets * rates @ gains

        result = even * (((gains - 1).T * rates) @ (gains - 1))
        pairs = (gains.T * rates**2) @ gains / 2
        result += pairs * (even**2 + odd**2 - gram(versines**2) - gram(sines**2))
        for rate, load, gain in zip(rates, loads, gains, strict=True):
            crowded = np.flatnonzero((load > 0.01) & (gain > 0))
            block = np.ix_(crowded, crowded)
            for x in rate * (even[block] + odd[block]), rate * (even[block] - odd[block]):
                beyond_pairs = np.expm1(x) - x - x**2 / 2
                result[block] += np.outer(gain[crowded], gain[crowded]) * beyond_pairs / 2
        covariance: Floats = self.buckets * result
        return covariance

    def jump(self, p: float, slope: float, chance: float) -> float:
        """The most that a collision of two keys moves the sum of ``|x|^p - slope |x|``.

        Larger moves are together less likely than ``chance``. Errors are far from normal where a
        few such collisions make up the variance, so intervals add this to their width.
        """

        def term(x: Floats) -> Floats:
            return np.where(x > 0, x**p, 0) - slope * x

        sizes, keys = self.sizes[-_TOP_SIZES:], self.keys[-_TOP_SIZES:]
        i, j = np.triu_indices(len(sizes))
        apart = term(sizes)[i] + term(sizes)[j]
        moves = np.maximum(*(np.abs(term(sizes[j] + sign * sizes[i]) - apart) for sign in (1, -1)))
        pairs = np.where(i == j, keys[i] * np.maximum(keys[i] - 1, 0) / 2, keys[i] * keys[j])
        # The solve is not quite linear in a lone key, by a share of about 1 / buckets.
        curvature = 2 * float(self.keys @ np.abs(term(self.sizes))) / self.buckets
        return float(likely_move(moves, pairs, self.buckets, chance) + curvature)


def likely_move(moves: Floats, pairs: Floats, buckets: int, chance: float) -> float:
    """The largest move that, with those above it, is likelier than ``chance``.

    Two keys share a cell with probability ``1 / (3 buckets)``.
    """
    order = np.argsort(-moves)
    at = np.searchsorted(pairs[order].cumsum(), chance * 3 * buckets)
    return float(moves[order[at]]) if at < len(order) else 0.0
