"""A rough picture of the keys' sizes, read from the cells that hold one key each."""

from dataclasses import dataclass

import numpy as np

from tallymark.core.arrays import Floats, Integers, Words
from tallymark.moments.default.tower import LEVELS, common_divisor, levels_used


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

    def __init__(self, cells: Integers) -> None:
        self.buckets = cells.shape[1]
        cells = cells[: levels_used(cells[None])]
        self.divisor = common_divisor(cells)
        tallies = [_tally(row, self.divisor) for row in cells]
        self.largest = max((float(sizes[-1]) for sizes, _ in tallies if len(sizes)), default=0.0)
        self.occupied = int(sum(times.sum() for _, times in tallies))
        self.saturated = len(tallies) == LEVELS and tallies[-1][1].sum() > 0.7 * self.buckets

        crowded_below = np.array([self._crowded_below(*tally) for tally in tallies])
        crowded_below = np.maximum.accumulate(crowded_below[::-1])[::-1]
        self.levels: list[Level] = []
        for depth, (sizes, times) in enumerate(tallies):
            first_clean = np.searchsorted(-crowded_below, -sizes.astype(float))
            keys = np.where(first_clean <= depth, times * 2.0**first_clean, 0)
            self.levels.append(Level(sizes, times, keys, int((first_clean > depth).sum())))

        self.sizes: Floats = np.concatenate(
            [[], *(level.sizes[level.clean :] for level in self.levels)]
        )
        self.keys: Floats = np.concatenate([[], *(x.keys[x.clean :] for x in self.levels)])
        self.squares = float(sum(x.cells @ x.sizes.astype(float) ** 2 for x in self.levels))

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

    def _crowded_below(self, sizes: Words, times: Floats) -> float:
        """The size below which this level is too crowded for a cell to be read as one key.

        It is the least size for which only a small share of the cells are large enough to reach it
        or to blur it.
        """
        allowed = self.buckets * crowding_allowed(self.buckets)
        if times.sum() <= allowed:
            return 0
        reach = 3 * sizes.astype(float)
        trials = 2 ** np.arange(0, np.log2(reach[-1]) + 3, 0.25)
        below = np.searchsorted(reach, trials)
        blur = np.append(0, (times * reach**2).cumsum())[below] / trials**2
        crowd = times.sum() - np.append(0, times.cumsum())[below] + blur
        return float(trials[np.argmax(crowd <= allowed)])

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


def _tally(row: Integers, divisor: int) -> tuple[Words, Floats]:
    if 4 * np.count_nonzero(occupied := row != 0) < len(row):
        row = row[occupied]
    sizes = np.abs(row if divisor == 1 else row // divisor)
    if sizes.max(initial=0) <= len(sizes):
        times = np.bincount(sizes)[1:]
        values = np.flatnonzero(times)
        return (values + 1).astype(np.uint64), times[values].astype(float)
    values, times = np.unique(sizes, return_counts=True)
    if not values[0]:
        values, times = values[1:], times[1:]
    return values.astype(np.uint64), times.astype(float)
