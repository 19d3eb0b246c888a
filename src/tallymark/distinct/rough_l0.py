"""A constant-factor count of the keys whose total is not zero."""

import math
from bisect import bisect_left
from functools import lru_cache
from typing import Self

import numpy as np

from tallymark.core.estimate import Estimate, exactly, rounded, within
from tallymark.core.shape import Shape, checked_goals, checked_seed
from tallymark.core.sizes import checked_size
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law
from tallymark.distinct.default.bit_matrix import LEVELS
from tallymark.distinct.residues import TRIAL_BUCKETS, Residues
from tallymark.heavy.sparse_recovery.lookup_table import width_for

_EXACT_KEYS = 32
_CROWD = 8
"""A level is crowded when it reports more keys than this."""
_TYPICAL = 11
"""The median, over counts and seeds, of the keys expected at the deepest crowded level."""


@lru_cache(maxsize=32)
def _expected_range(confidence: float) -> tuple[float, float]:
    """How few and how many keys can be expected at the deepest crowded level."""
    from scipy.special import bdtr, pdtrc

    side, halvings = (1 - confidence) / 2, 0.5 ** np.arange(LEVELS)

    def could_be_crowded(expected: float) -> bool:
        """Whether this level or a deeper one could be crowded, assuming that no keys collide."""
        return bool(pdtrc(_CROWD, expected * halvings).sum() > side)

    def deeper_would_be_crowded(expected: float) -> bool:
        """Whether a deeper level would almost surely be crowded, even with a single trial."""
        filled = -np.expm1(-expected * halvings[1:] / TRIAL_BUCKETS)
        return bool(bdtr(_CROWD, TRIAL_BUCKETS, filled).prod() <= side)

    grid = np.geomspace(0.01, 1000, 4096).tolist()
    low = grid[bisect_left(grid, True, key=could_be_crowded) - 1]
    return low, grid[bisect_left(grid, True, key=deeper_would_be_crowded)]


class RoughL0(Sketch[Residues]):
    """Count the keys whose total is not zero to within a constant factor, under deletions.

    A key belongs to level ``j`` with chance ``2^-(j + 1)``. Each level hashes its keys to counters
    modulo a random prime, in two trials, and reports the larger number that are not zero. The
    deepest level that reports more than 8 keys gives the count. At 95% the interval reaches a
    factor of under 3 to either side, and more confidence widens it. Space is 24 kB, and a key
    takes constant time. Up to 32 keys the count is exact, for 99.9% of seeds.

    >>> sketch = RoughL0()
    >>> sketch.update(range(100_000))
    >>> sketch.update(range(3, 100_000), weights=[-1] * 99_997)
    >>> sketch.estimate().value
    3

    The rough estimator of Kane, Nelson and Woodruff, 2010, with its pairwise independent hashes,
    which here are separate bits of two polynomials. It departs in four ways:

    - A level has 64 counters a trial and not 141^2, as it need only tell 8 keys from more.
    - The value is scaled to the middle of its range. The interval comes from the law of the
      deepest crowded level, and is far narrower than the proof's factor of 110.
    - Each key has a random multiplier, as in ``L0``, so that opposite totals do not cancel.
    - The paper's small count is right only with some probability, and an exact answer has to be
      certain. So that answer comes from a small table of the kind that ``SparseRecovery`` keeps.
    """

    _laws = Law.MERGE | Law.ORDER_FREE | Law.LINEAR
    _state_type = Residues
    _size_names = ("exact_buckets",)
    _takes_error = False

    def __init__(
        self, *, confidence: float = 0.95, seed: int = 0, unit: float | None = None
    ) -> None:
        _, confidence = checked_goals(0.5, confidence)
        shape = Shape(0, confidence, (width_for(_EXACT_KEYS),))
        super().__init__(Residues.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls,
        *,
        exact_buckets: int,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> Self:
        """The width of the table that gives small counts exactly. The levels' sizes are fixed."""
        sizes = (checked_size("exact_buckets", exact_buckets, width_for(_EXACT_KEYS)),)
        return cls._from_sizes(sizes, lambda *_: True, confidence, seed, unit)

    def estimate(self) -> Estimate:
        """How many keys have a total that is not zero."""
        with self._settled() as state:
            reports = state.occupied().max(axis=0)
            least = int(reports.sum())
            if (count := state.exact_count(least)) is not None:
                return exactly(count, self.confidence)
        level = int(np.flatnonzero(reports > _CROWD).max(initial=-1))
        scale = 2.0 ** min(level + 1, LEVELS - 1)
        low, high = _expected_range(self.confidence)
        low = low * scale if level >= 0 else 0
        high = high * scale if level < LEVELS - 1 else math.inf
        return rounded(within(_TYPICAL * scale, low, high, self.confidence, max(least, 1)))
