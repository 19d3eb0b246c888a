"""A rough picture of the keys' sizes, read from the cells that hold one key each."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tallymark import _native
from tallymark._native import TowerCells
from tallymark.core.arrays import Floats, Words
from tallymark.moments.default.tower import LEVELS


@dataclass(frozen=True)
class Level:
    """The different absolute values of one level's cells, ascending."""

    sizes: Words
    cells: Floats
    """How many cells have each size."""
    keys: Floats
    """How many keys of the whole stream those cells stand for. Crowded sizes stand for none."""
    clean: int
    """Where the sizes that are not crowded begin."""


class Population:
    """One copy's cells, in units of their common divisor, and the keys that they suggest.

    At a level where few cells are near a size or above it, a cell of that size is most likely one
    key. Such levels hold a known share of the keys, so each of those cells stands for a known
    number of keys in the whole stream. The picture is good to a few percent. It is the estimator's
    control variate, and the stream that error bars are worked out for.
    """

    def __init__(self, cells: TowerCells, copy: int, buckets: int) -> None:
        self.buckets = buckets
        sizes, times, ends, self.divisor = cells.tally(copy)
        spans = list(pairwise([0, *ends.tolist()]))
        depths = np.repeat(np.arange(len(spans)), [end - start for start, end in spans])
        reals = sizes.astype(float)
        self.largest = float(reals.max(initial=0))
        self.occupied = int(times.sum())
        self.saturated = len(spans) == LEVELS and times[spans[-1][0] :].sum() > 0.7 * buckets
        self.squares = float(times @ reals**2)

        # Below some size, a level is too crowded for a cell to be read as one key.
        crowded = _native.crowded_below(sizes, times, ends, buckets * crowding_allowed(buckets))
        first_clean = np.searchsorted(-np.maximum.accumulate(crowded[::-1])[::-1], -reals)
        clean = first_clean <= depths
        keys = np.ldexp(times, first_clean) * clean
        starts = np.bincount(depths[~clean], minlength=len(spans)).tolist()
        self.levels = [
            Level(sizes[a:b], times[a:b], keys[a:b], start)
            for (a, b), start in zip(spans, starts, strict=True)
        ]
        self.sizes: Floats = reals[clean]
        self.keys: Floats = keys[clean]

    def moment(self, p: float) -> float:
        return float(self.keys @ (self.sizes if p == 1 else self.sizes**p))

    @property
    def rates(self) -> Floats:
        """The chance that a key falls in a given cell, at each level in use.

        The last entry treats all the empty levels as one.
        """
        used = len(self.levels)
        rates: Floats = 0.5 ** np.minimum(np.arange(1, used + 2), used) / self.buckets
        return rates

    def sample(self) -> tuple[Floats, Floats]:
        """Two representative sizes from each quarter of an octave, and the keys each stands for."""
        if not len(self.sizes):
            return self.sizes, self.keys
        order = np.argsort(-self.sizes)
        sizes, running = self.sizes[order], self.keys[order].cumsum()
        bins = np.floor(4 * np.log2(sizes))
        ends = running[np.append(bins[1:] != bins[:-1], True)]
        keys = np.diff(ends, prepend=0)
        picks = np.searchsorted(running, np.concatenate([ends - keys / 4, ends - 3 * keys / 4]))
        picked, which = np.unique(sizes[picks], return_inverse=True)
        return picked, np.bincount(which, np.tile(keys / 2, 2)).astype(float)


def crowding_allowed(buckets: int) -> float:
    """The share of a level's cells that may be in use, for each to be read as one key."""
    return float(min(0.3, 2.5 * buckets ** (-1 / 3)))
