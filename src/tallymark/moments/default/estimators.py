"""Moments, entropies and inner products from a tower's general form, with their intervals."""

import math
from collections.abc import Callable, Iterable
from statistics import median

import numpy as np

from tallymark.core.arrays import Floats, Integers
from tallymark.core.copies import Bracket, median_bracket, miss_per_copy
from tallymark.core.estimate import Estimate, rounded, within
from tallymark.core.shape import normal_quantile
from tallymark.moments.default.collisions import Collisions, collision_rate
from tallymark.moments.default.population import Population
from tallymark.moments.default.sizing import worst_error
from tallymark.moments.default.spectrum import Spectrum
from tallymark.moments.default.tower import Tower, levels_used
from tallymark.moments.default.uncertainty import MARGIN, Uncertainty

_FINEST = 3
_NEAR_ONE = 1e-6


class Copy:
    """The estimator for one copy. It keeps what it solves, so that further questions are cheap."""

    def __init__(self, population: Population, seed: int, miss: float, alone: bool) -> None:
        self.population = population
        self._seed, self._miss, self._alone = seed, miss, alone
        self._grids: list[tuple[Spectrum, Uncertainty]] = []

    def _grid(self, fineness: int) -> tuple[Spectrum, Uncertainty]:
        while len(self._grids) <= fineness:
            spectrum = Spectrum(self.population, self._seed, len(self._grids))
            self._grids.append((spectrum, Uncertainty(spectrum)))
        return self._grids[fineness]

    def _measure(
        self,
        p: float,
        choose_slope: Callable[[Spectrum, Uncertainty], float],
        lopsided: bool = False,
    ) -> tuple[Spectrum, float, tuple[float, float]]:
        """A grid that is fine enough for ``Fp - slope F1``, that slope, and the error's range."""
        for fineness in range(_FINEST + 1):
            spectrum, uncertainty = self._grid(fineness)
            slope = choose_slope(spectrum, uncertainty)
            weights = (
                spectrum.weights(p) - slope * spectrum.weights(1) if slope else spectrum.weights(p)
            )
            of_grid = float((spectrum.grid_errors(weights) ** 2).sum())
            low, high = uncertainty.error_range(p, slope, weights, of_grid, self._miss, lopsided)
            if of_grid <= 0.1 * ((high - low) / 2 / normal_quantile(self._miss)) ** 2:
                break
        return spectrum, slope, (low, high)

    def moment(self, p: float, worst: float) -> Bracket:
        population = self.population
        if not population.occupied:
            return 0, 0, 0
        spectrum, _, (low, high) = self._measure(p, lambda *_: 0)
        value = max(spectrum.moment(p), population.occupied)
        # Noise grows with the truth, and a collision moves the value by a fixed amount. Each end
        # allows for whichever reaches further, and neither need pass what holds on any stream.
        share = max(-low, high) / value
        least, most = max(1 - share, 1 / (1 + worst)), 1 / (1 - min(share, worst))
        value *= population.divisor**p
        return value, value * least, math.inf if population.saturated else value * most

    def renyi(self, alpha: float, known_mass: int | None) -> Bracket:
        """Rényi's entropy in nats. Shannon's is its limit at 1, given by the slope of ``Fp``."""
        if not self.population.occupied:
            return 0, 0, 0
        alpha = 1 + _NEAR_ONE if abs(alpha - 1) < _NEAR_ONE else alpha

        def choose_slope(spectrum: Spectrum, uncertainty: Uncertainty) -> float:
            if known_mass is not None:
                # The true F1 is known, and so is the error of its estimate. Use that as a control
                # variate: the slope is the regression of the error in Fp on the error in F1.
                one = spectrum.weights(1)
                rest = spectrum.weights(alpha) - one
                noise = spectrum.grid_errors(one)
                variance = uncertainty.covariance(one, one) + float(noise @ noise)
                shared = uncertainty.covariance(rest, one) + spectrum.grid_errors(rest) @ noise
                # This keeps the slope in bounds where F1 has hardly any variance.
                floor = (spectrum.moment(1) / self.population.buckets) ** 2
                plain = spectrum.moment(alpha) / spectrum.moment(1) - 1
                return float(1 + (shared + floor * plain) / (max(variance, 0) + floor))
            return alpha * spectrum.moment(alpha) / spectrum.moment(1)

        # A median of copies needs each copy to miss equally to both sides.
        spectrum, slope, errors = self._measure(alpha, choose_slope, lopsided=self._alone)
        moment, mass = spectrum.moment(alpha), spectrum.moment(1)
        if known_mass is not None:
            truth = known_mass / self.population.divisor
            moment, mass = max(moment - slope * (mass - truth), moment / 4), truth
        value = math.log(moment / mass) / (1 - alpha) + math.log(mass)
        if self.population.saturated or errors[1] >= moment:
            return value, 0, math.inf
        low, high = sorted(value + math.log1p(-x / moment) / (1 - alpha) for x in errors)
        return value, low, high


def _populations(state: Tower, sizes: tuple[int, ...] | None = None) -> list[Population]:
    copies, buckets = sizes or state.shape.sizes
    cells = state.general(sizes)
    return [Population(cells, number, buckets) for number in range(copies)]


def _copies(state: Tower) -> list[Copy]:
    if Copy not in state.solved:
        miss = miss_per_copy(state.shape.confidence, state.copies)
        state.solved[Copy] = [
            Copy(x, state.seed, miss, state.copies == 1) for x in _populations(state)
        ]
    copies: list[Copy] = state.solved[Copy]
    return copies


def moment(state: Tower, p: float) -> Estimate:
    copies = _copies(state)
    bracket = median_bracket(copy.moment(p, worst_error(state.shape)) for copy in copies)
    least, most = float(max(copy.population.occupied for copy in copies)), math.inf
    if not state.signed:
        # Totals are whole, so Fp grows with p, and F1 is known.
        least = max(least, state.total if p > 1 else state.total**p)
        most = state.total if p < 1 else state.total**p
    estimate = within(*bracket, state.shape.confidence, least, most)
    return rounded(estimate) if p == 0 else estimate


def moment_alone(state: Tower, p: float) -> float:
    """A moment's value alone. This is much faster, since the interval is most of the cost."""
    if p == 2:
        tallies = map(state.general().tally, range(state.copies))
        return median(float(n @ x.astype(float) ** 2) * unit**2 for x, n, _, unit in tallies)
    values = []
    for population in _populations(state):
        value = Spectrum(population, state.seed, 0).moment(p) if population.occupied else 0
        values.append(max(value, population.occupied) * population.divisor**p)
    return float(np.median(values))


def renyi(state: Tower, alpha: float) -> Estimate:
    """In nats."""
    known_mass = None if state.signed else state.total
    bracket = median_bracket(copy.renyi(alpha, known_mass) for copy in _copies(state))
    return within(*bracket, state.shape.confidence, 0, math.log(known_mass or math.inf))


def inner(first: Tower, second: Tower) -> Estimate:
    shape = first.shape.coarser(second.shape)
    miss, worst = miss_per_copy(shape.confidence, shape.sizes[0]), worst_error(shape)
    cells = zip(first.cells(shape.sizes), second.cells(shape.sizes), strict=True)
    samples = zip(
        *(map(_sample, _populations(x, shape.sizes)) for x in (first, second)), strict=True
    )
    bracket = median_bracket(
        _inner(*x, y, miss, worst) for x, y in zip(cells, samples, strict=True)
    )
    if first.signed or second.signed:
        return within(*bracket, shape.confidence, -math.inf)
    return within(*bracket, shape.confidence, 0, first.total * second.total)


def _inner(
    first: Integers,
    second: Integers,
    samples: Iterable[tuple[Floats, Floats]],
    miss: float,
    worst: float,
) -> Bracket:
    """The cells' inner product, as in the sketch of Alon, Matias and Szegedy, 1996."""
    buckets, used = first.shape[1], max(levels_used(first[None]), levels_used(second[None]))
    a, b = (cells[:used].astype(float).ravel() for cells in (first, second))
    value, norms = float(a @ b), math.sqrt(float(a @ a) * float(b @ b))
    if not norms:
        return 0, 0, 0
    variance = max(norms**2 + value**2 - 2 * float((a * b) @ (a * b)), 0) / (3 * buckets)
    (a_sizes, a_keys), (b_sizes, b_keys) = samples
    # A pair that is heavy on both sides counts twice when it collides.
    moves, pairs = 2 * np.outer(a_sizes, b_sizes), np.outer(a_keys, b_keys)
    jump = Collisions(moves.ravel(), pairs.ravel() * collision_rate(buckets)).likely_move(miss / 2)
    half = normal_quantile(miss) * MARGIN * math.sqrt(variance) + jump
    half = min(half, worst * norms)
    return value, value - half, value + half


def _sample(population: Population) -> tuple[Floats, Floats]:
    sizes, keys = population.sample()
    return sizes * population.divisor, keys
