"""The state of HighMoment: a table for each level, from which its heavy keys can be read.

A key belongs to level ``j`` with chance ``2 ** -(j + 1)``, and the last level takes the rest. There
it has a slot, which is a start and one of a few patterns. A pattern gives each of five rows a shift
from the start, and a sign. So the table is a CountSketch whose keys are slots, and the slots
through a large cell are few enough to try them all. That finds the heavy keys without their names.
"""

import math
from functools import cached_property, lru_cache, partial

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.array_state import CounterState
from tallymark.core.arrays import Integers, Words
from tallymark.core.estimate import Estimate
from tallymark.core.polynomials import polynomials
from tallymark.core.shape import Shape, check_room, normal_quantile, power_of_two
from tallymark.moments.high_moment.heavy_sample import Level, estimate

ROWS = 5
MAX_P, MAX_KEYS = 16, 2**53

_CELLS_PER_HEAVY_KEY = 16
_CELLS_PER_LAST_KEY = 20
"""With this much room every key of a level is heavy, and none is lost in noise."""
_LEAST_WIDTH, _LEAST_PATTERNS, _MOST_PATTERNS, _MOST_LEVELS = 512, 32, 1024, 56
_WHOLE = 1024
"""Each level's width is the previous one's times a fraction with this denominator.

Widths are then computed in integers, and are the same on every machine.
"""


def _margin(p: float) -> float:
    """A key is heavy above this multiple of the smallest cell among the largest sixteenth."""
    return max(1 + p / 3, 2)


def shape_for(p: float, max_keys: int, error: float, confidence: float) -> Shape:
    """The shape for the hardest stream.

    That stream has ``max_keys`` keys of total 1, and as much of the moment again in keys that are
    just too light to be seen.
    """
    samples = (normal_quantile(1 - confidence) * (1 + error / 2) / (0.88 * error)) ** 2 + 1
    # The largest sixteenth of normal noise starts at 1.86 standard deviations.
    first = (1.86 * _margin(p)) ** 2 * max_keys / 2 * (samples / (2 * max_keys)) ** (2 / p)
    # A key that holds half of the moment must be read with a relative error of about error / p.
    first = max(first, (p / 2.7) ** 2 * samples * max_keys ** (1 - 2 / p))
    # Where a cell's noise is just a few whole keys, keys up to `_margin` times their size are still
    # hard to see. That sets the least width of a level.
    least = _CELLS_PER_HEAVY_KEY * samples * _margin(p) ** p / 5
    # Two equal keys in one slot count as 2^p or as 0. Keep what that adds to a third of the error.
    slots = 9 * 4**p / (4 * (1 - confidence) * error**2)
    fewest = max(slots / _MOST_PATTERNS, _LEAST_WIDTH)
    enough = _room_for(max_keys)
    first, least = (math.ceil(max(min(x, enough), fewest)) for x in (max(first, least), least))
    patterns = min(power_of_two(slots / least, _LEAST_PATTERNS), _MOST_PATTERNS)
    shrink = math.ceil(_WHOLE * 2 ** (2 / p - 1))
    widths = _widths(_MOST_LEVELS, first, least, shrink)
    levels = next(at + 1 for at, x in enumerate(widths) if x >= _room_for(max_keys / 2**at))
    name = f"HighMoment({p:g}, max_keys={max_keys:_})"
    check_room(name, error, confidence, 8 * (ROWS * sum(widths[:levels]) + 1))
    return Shape(error, confidence, (levels, first, least, shrink, patterns), (p, max_keys))


def _room_for(keys: float) -> float:
    return _CELLS_PER_LAST_KEY * (keys + 2 * math.sqrt(keys))


@lru_cache(maxsize=32)
def _widths(levels: int, first: int, least: int, shrink: int) -> tuple[int, ...]:
    widths = [first]
    while len(widths) < levels:
        widths.append(max(widths[-1] * shrink // _WHOLE, least))
    return tuple(widths)


class Strata(CounterState):
    size_count = 5

    @classmethod
    def dimensions(cls, shape: Shape) -> tuple[int, ...]:
        return (ROWS * sum(_widths(*shape.sizes[:4])),)

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        if len(shape.sizes) != cls.size_count:
            return False
        (levels, first, least, shrink, patterns), (p, max_keys) = shape.sizes, shape.parameters
        return (
            levels <= _MOST_LEVELS
            and _LEAST_WIDTH <= least <= first
            and shrink <= _WHOLE
            and patterns.bit_count() == 1
            and patterns <= _MOST_PATTERNS
            and 2 < p <= MAX_P
            and 1 <= max_keys <= MAX_KEYS
            and max_keys == int(max_keys)
            and super().fits(shape)
        )

    @property
    def widths(self) -> Integers:
        return np.array(_widths(*self.shape.sizes[:4]), np.int64)

    @property
    def _patterns(self) -> Words:
        return polynomials(self.seed, "HighMoment patterns", self.shape.sizes[4], ROWS)

    def adding(self, keys: Keys, weights: Integers | None, cells: Integers) -> partial[None]:
        hashes = polynomials(self.seed, "HighMoment", 2, 4), self._patterns
        return partial(_native.add_to_strata, keys, weights, *hashes, self.widths, cells)

    def levels(self) -> list[Level]:
        tables = np.split(self.cells, ROWS * np.cumsum(self.widths[:-1]))
        shares = 0.5 ** np.minimum(np.arange(1, len(tables) + 1), len(tables) - 1)
        return list(map(self._level, tables, shares.tolist()))

    def _level(self, table: Integers, share: float) -> Level:
        cells = table.astype(float).reshape(ROWS, -1)
        edge = float(np.sort(np.abs(cells), None)[-(cells.size // _CELLS_PER_HEAVY_KEY)])
        threshold = _margin(self.shape.parameters[0]) * edge
        heavy, noise = _native.take_heavy(self._patterns, threshold, cells)
        return Level(
            share=share,
            slots=len(self._patterns) * cells.shape[1],
            threshold=threshold,
            heavy=heavy,
            noise=np.sort(np.append(noise, -noise)),
            squares_left=float(np.square(cells).sum()) / ROWS,
            largest_left=threshold or float(np.abs(cells).max()),
            edge=edge,
        )

    @cached_property
    def moment(self) -> Estimate:
        return estimate(self.levels(), self.shape.parameters[0], self.shape.confidence)
