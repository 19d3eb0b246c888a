"""The state of HighMoment: a table for each level, from which its heavy keys can be read.

A key belongs to level ``j`` with chance ``2 ** -(j + 1)``, and the last level takes the rest. There
it has a slot, which is a start and one of a few patterns. A pattern gives each of five rows a shift
from the start, and a sign. So the table is a CountSketch whose keys are slots, and the slots
through a large cell are few enough to try them all. That finds the heavy keys without their names.

At a high confidence there are several independent copies, and the answer is their median.
"""

from functools import cached_property, partial

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.array_state import CounterState
from tallymark.core.arrays import Integers, Words
from tallymark.core.copies import median_bracket
from tallymark.core.estimate import Estimate, within
from tallymark.core.polynomials import polynomials
from tallymark.core.shape import MAX_NBYTES, Shape
from tallymark.moments.high_moment import sizing
from tallymark.moments.high_moment.heavy_sample import Level, estimate
from tallymark.moments.high_moment.sizing import ROWS, Sizes

MAX_P, MAX_KEYS = 16, 2**53


class Strata(CounterState):
    @classmethod
    def dimensions(cls, shape: Shape) -> tuple[int, ...]:
        return (Sizes(*shape.sizes).cells,)

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        if len(shape.sizes) not in (5, 6) or not all(0 < x <= 2**40 for x in shape.sizes):
            return False
        sizes, (p, max_keys) = Sizes(*shape.sizes), shape.parameters
        return (
            sizes.saved == shape.sizes
            and sizes.levels <= sizing.MOST_LEVELS
            and sizing.LEAST_WIDTH <= sizes.least <= sizes.first
            and sizes.shrink <= sizing.WHOLE
            and sizes.patterns.bit_count() == 1
            and sizes.patterns <= sizing.MOST_PATTERNS
            and sizes.copies in range(1, sizing.MOST_COPIES + 1, 2)
            and 2 < p <= MAX_P
            and 1 <= max_keys <= MAX_KEYS
            and max_keys == int(max_keys)
            and cls.nbytes_for(shape) <= MAX_NBYTES
        )

    @property
    def sizes(self) -> Sizes:
        return Sizes(*self.shape.sizes)

    @property
    def _patterns(self) -> Words:
        count = self.sizes.copies * self.sizes.patterns
        return polynomials(self.seed, "HighMoment patterns", count, ROWS)

    def adding(self, keys: Keys, weights: Integers | None, cells: Integers) -> partial[None]:
        hashes = polynomials(self.seed, "HighMoment", 2 * self.sizes.copies, 4), self._patterns
        widths = np.array(self.sizes.widths, np.int64)
        return partial(_native.add_to_strata, keys, weights, *hashes, widths, cells)

    def levels(self, copy: int) -> list[Level]:
        cells = np.split(self.cells, self.sizes.copies)[copy]
        patterns = np.split(self._patterns, self.sizes.copies)[copy]
        tables = np.split(cells, ROWS * np.cumsum(self.sizes.widths[:-1], dtype=np.int64))
        shares = 0.5 ** np.minimum(np.arange(1, len(tables) + 1), len(tables) - 1)
        return list(map(partial(self._level, patterns), tables, shares.tolist()))

    def _level(self, patterns: Words, table: Integers, share: float) -> Level:
        cells = table.astype(float).reshape(ROWS, -1)
        edge = float(np.sort(np.abs(cells), None)[-(cells.size // sizing.CELLS_PER_HEAVY_KEY)])
        threshold = sizing.margin(self.shape.parameters[0]) * edge
        heavy, noise = _native.take_heavy(patterns, threshold, cells)
        return Level(
            share=share,
            slots=len(patterns) * cells.shape[1],
            threshold=threshold,
            heavy=heavy,
            noise=np.sort(np.append(noise, -noise)),
            squares_left=float(np.square(cells).sum()) / ROWS,
            largest_left=threshold or float(np.abs(cells).max()),
            edge=edge,
        )

    @cached_property
    def moment(self) -> Estimate:
        copies, confidence = self.sizes.copies, self.shape.confidence
        each = confidence if copies == 1 else 1 - sizing.copy_miss(copies, confidence)
        found = [estimate(self.levels(x), self.shape.parameters[0], each) for x in range(copies)]
        return within(*median_bracket((x.value, x.low, x.high) for x in found), confidence)
