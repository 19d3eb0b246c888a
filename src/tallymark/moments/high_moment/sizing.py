"""HighMoment's sizes: the tables of one copy, and how many copies to take the median of."""

import math
from functools import lru_cache
from typing import NamedTuple

from tallymark.core.copies import miss_per_copy
from tallymark.core.shape import Shape, check_room, normal_quantile, power_of_two

ROWS = 5
CELLS_PER_HEAVY_KEY = 16
LEAST_WIDTH, MOST_PATTERNS, MOST_LEVELS, MOST_COPIES = 512, 1024, 56, 31
WHOLE = 1024
"""Each level's width is the previous one's times a fraction with this denominator.

Widths are then computed in integers, and are the same on every machine.
"""

_CELLS_PER_LAST_KEY = 20
"""With this much room every key of a level is heavy, and none is lost in noise."""
_LEAST_PATTERNS = 32
_MOST_COPY_MISS = 0.05
"""One of several copies misses no more often than this, which is where it is calibrated."""
_USUAL_CONFIDENCE, _USUAL_NBYTES = 0.99, 64 << 20


class Sizes(NamedTuple):
    levels: int
    first: int
    least: int
    shrink: int
    patterns: int
    copies: int = 1

    @property
    def saved(self) -> tuple[int, ...]:
        return tuple(self if self.copies > 1 else self[:-1])

    @property
    def widths(self) -> tuple[int, ...]:
        return _widths(self.levels, self.first, self.least, self.shrink)

    @property
    def cells(self) -> int:
        return self.copies * ROWS * sum(self.widths)


def margin(p: float) -> float:
    """A key is heavy above this multiple of the smallest cell among the largest sixteenth."""
    return max(1 + p / 3, 2)


def copy_miss(copies: int, confidence: float) -> float:
    """How often each copy may miss, even if all of its misses fall to one side."""
    if copies == 1:
        return 1 - confidence
    return min(miss_per_copy(confidence, copies) / 2, _MOST_COPY_MISS)


@lru_cache(maxsize=32)
def shape_for(p: float, max_keys: int, error: float, confidence: float) -> Shape:
    """The smallest of one copy and several.

    One copy's slots grow as ``1 / miss``, and the copies that a median needs as its logarithm.
    """
    options = (
        one_copy(p, max_keys, error, copy_miss(copies, confidence))._replace(copies=copies)
        for copies in range(1, MOST_COPIES + 1, 2)
    )
    sizes = min(options, key=lambda x: x.cells)
    # Version 1 always had these sizes, and just equal sizes merge. So they stay unless they are
    # large, for the sake of programs that add today's sketch to one that they saved.
    plain = _tables(p, max_keys, error, 1 - confidence, _slots(p, error, 1 - confidence))
    usual = confidence <= _USUAL_CONFIDENCE and 8 * plain.cells <= _USUAL_NBYTES
    if usual or plain.cells <= 2 * sizes.cells:
        sizes = plain
    name = f"HighMoment({p:g}, max_keys={max_keys:_})"
    check_room(name, error, confidence, 8 * (sizes.cells + 1))
    return Shape(error, confidence, sizes.saved, (p, max_keys))


def meets(p: float, max_keys: int, sizes: Sizes, error: float, confidence: float) -> bool:
    """Whether levels of one width, with the most patterns, are enough for these goals."""
    needed = one_copy(p, max_keys, error, copy_miss(sizes.copies, confidence))
    return needed.first <= sizes.least


def one_copy(p: float, max_keys: int, error: float, miss: float) -> Sizes:
    # With this many slots, no two keys share one but for a quarter of the miss, whatever `p` is.
    apart = 2 * (max_keys + 1) ** 2 / miss
    return _tables(p, max_keys, error, miss, min(_slots(p, error, miss), apart))


def _slots(p: float, error: float, miss: float) -> float:
    """Two equal keys in one slot count as 2^p or as 0. Keep that to a third of the error."""
    return float(9 * 4**p / (4 * miss * error**2))


def _tables(p: float, max_keys: int, error: float, miss: float, slots: float) -> Sizes:
    """The tables for the hardest stream.

    That stream has ``max_keys`` keys of total 1, and as much of the moment again in keys that are
    just too light to be seen.
    """
    samples = (normal_quantile(miss) * (1 + error / 2) / (0.88 * error)) ** 2 + 1
    # The largest sixteenth of normal noise starts at 1.86 standard deviations.
    first = (1.86 * margin(p)) ** 2 * max_keys / 2 * (samples / (2 * max_keys)) ** (2 / p)
    # A key that holds half of the moment must be read with a relative error of about error / p.
    first = max(first, (p / 2.7) ** 2 * samples * max_keys ** (1 - 2 / p))
    # Where a cell's noise is just a few whole keys, keys up to `margin` times their size are still
    # hard to see. That sets the least width of a level.
    least = CELLS_PER_HEAVY_KEY * samples * margin(p) ** p / 5
    fewest = max(slots / MOST_PATTERNS, LEAST_WIDTH)
    enough = _room_for(max_keys)
    first, least = (math.ceil(max(min(x, enough), fewest)) for x in (max(first, least), least))
    patterns = min(power_of_two(slots / least, _LEAST_PATTERNS), MOST_PATTERNS)
    shrink = math.ceil(WHOLE * 2 ** (2 / p - 1))
    return Sizes(levels_for(max_keys, first, least, shrink), first, least, shrink, patterns)


def levels_for(max_keys: int, first: int, least: int, shrink: int) -> int:
    """Enough levels for the last to have room for all of its keys."""
    widths = _widths(MOST_LEVELS, first, least, shrink)
    return next(at + 1 for at, x in enumerate(widths) if x >= _room_for(max_keys / 2**at))


def _room_for(keys: float) -> float:
    return _CELLS_PER_LAST_KEY * (keys + 2 * math.sqrt(keys))


@lru_cache(maxsize=32)
def _widths(levels: int, first: int, least: int, shrink: int) -> tuple[int, ...]:
    widths = [first]
    while len(widths) < levels:
        widths.append(max(widths[-1] * shrink // WHOLE, least))
    return tuple(widths)
