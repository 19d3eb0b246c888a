"""The error that comes from two large keys sharing a cell, which is far from normal."""

import math
from dataclasses import dataclass

import numpy as np

from tallymark.core.arrays import Floats

_POINTS = 1024
_STEPS = 32
"""Errors lie on a lattice of ``_POINTS``, with this many steps to the largest likely one."""

_WAVES = 2 * math.pi * np.fft.rfftfreq(_POINTS)


@dataclass(frozen=True)
class Collisions:
    """Kinds of collision: how far each moves an estimate, and how many are to be expected."""

    moves: Floats
    rates: Floats

    def likely_move(self, chance: float) -> float:
        """The largest size at which ``chance`` collisions that big or bigger are expected."""
        sizes = np.abs(self.moves)
        order = np.argsort(-sizes)
        at = np.searchsorted(self.rates[order].cumsum(), chance)
        return float(sizes[order[at]]) if at < len(order) else 0.0

    def error_range(
        self, deviation: float, least: float, miss: float, lopsided: bool
    ) -> tuple[float, float]:
        """The likely range of an error of mean zero, made of these collisions and a normal part.

        The number of each kind is Poisson, so the sum's characteristic function is known, and one
        Fourier transform gives its distribution. Half of ``miss`` goes to each side, unless
        ``lopsided`` is set. Then it is split in whichever way gives the shortest range, with at
        least a fifth on each side.
        """
        step = max(deviation, self.likely_move(miss / 8)) / _STEPS
        if not step:
            return 0, 0
        places = np.rint(np.clip(self.moves / step, -10 * _STEPS, 10 * _STEPS)).astype(int)
        waves = np.fft.rfft(np.bincount(places % _POINTS, self.rates, _POINTS))
        least *= least >= step  # a narrower bell would ring on the lattice
        spreads = np.array([[math.hypot(deviation / step, 1)], [least / step]])
        laws = np.fft.irfft(np.exp(waves - waves[0] - (spreads * _WAVES) ** 2 / 2))
        below, bare = np.maximum(np.fft.fftshift(laws, 1), 0).cumsum(1)
        edges = (np.arange(_POINTS) - _POINTS // 2 + 0.5) * step - self.moves @ self.rates
        shares = miss * (np.linspace(0.2, 0.8, 7) if lopsided else np.array([0.5]))
        lows, highs = (np.interp(x, below, edges) for x in (shares, 1 - miss + shares))
        # The deviation is a bound. If the normal part is as small as `least`, the cases of one
        # collision may fall on one point, and an end just short of it would miss them all.
        spare = max(3 * step - least, 0)
        lows = np.minimum(lows, np.interp(shares, bare, edges) - spare)
        highs = np.maximum(highs, np.interp(1 - miss + shares, bare, edges) + spare)
        best = np.argmin(highs - lows)
        return min(float(lows[best]), 0), max(float(highs[best]), 0)


def collision_rate(buckets: int) -> float:
    """The chance that two given keys share a cell of the tower."""
    return 1 / (3 * buckets)
