"""A count that is right to a constant factor at every moment of the stream."""

import math
from dataclasses import replace
from functools import cache, partial
from itertools import count
from typing import Self

import numpy as np

from tallymark import _native
from tallymark.core.array_state import ArrayState, Layout
from tallymark.core.arrays import Words
from tallymark.core.batch import Batch
from tallymark.core.copies import miss_per_copy
from tallymark.core.estimate import Estimate, exactly, rounded, within
from tallymark.core.polynomials import polynomials
from tallymark.core.shape import Shape, checked_goals, checked_seed
from tallymark.core.sizes import checked_size
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law, Write
from tallymark.core.wire import Reader
from tallymark.distinct.offsets import Small

ROWS = 3
HIGHEST = 62
"""The greatest height that a key can have, since hash values have 61 bits."""

ROW_SEED = 6
"""A row's coefficients: two for a key's height, then four for its counter."""

_CROSSING = math.log(8 / 3)
"""The number of keys per counter at which three counters in eight are expected to be empty."""


def row_seeds(seed: int, purpose: str, rows: int) -> Words:
    return polynomials(seed, purpose, rows, ROW_SEED)


def rough_height(heights: Small) -> Small:
    """The median, over the rows, of the height that five in eight of a row's counters reach."""
    reached = np.sort(heights)[..., heights.shape[-1] * 3 // 8]
    return np.sort(reached)[..., ROWS // 2]


def _chance_to_cross(counters: int, load: float) -> tuple[float, float]:
    """The chances that a row has not, and has, filled five counters in eight at this load."""
    empty, needed = math.exp(-load), counters * 5 // 8
    chances = [
        math.comb(counters, k) * (1 - empty) ** k * empty ** (counters - k)
        for k in range(counters + 1)
    ]
    return sum(chances[:needed]), sum(chances[needed:])


@cache
def _counters_for(confidence: float) -> int:
    """Enough counters to reach each height within a factor of sqrt(2) of its expected count."""
    each_height = 1 - max((1 - confidence) / HIGHEST, 2**-53)
    allowed = miss_per_copy(each_height, ROWS) / 2
    return next(
        counters
        for counters in count(8, 8)
        if _chance_to_cross(counters, _CROSSING * 2**0.5)[0] <= allowed
        and _chance_to_cross(counters, _CROSSING / 2**0.5)[1] <= allowed
    )


class Heights(ArrayState):
    size_count = 1

    @classmethod
    def layout(cls, shape: Shape) -> Layout:
        return {"heights": (np.uint8, (ROWS, shape.sizes[0]))}

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        return super().fits(shape) and shape.sizes[0] % 8 == 0

    def loaded(self, source: Reader) -> Self:
        source.check(self.arrays["heights"].max() <= HIGHEST, "a height is out of range")
        return self

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        seeds = row_seeds(self.seed, "rough estimator", ROWS)
        return self, partial(_native.add_to_rough, batch.keys, seeds, self.arrays["heights"])

    def merged(self, other: Self, sign: int = 1) -> Self:
        heights = np.maximum(self.arrays["heights"], other.arrays["heights"])
        return replace(self.having(heights=heights), shape=self.shape.coarser(other.shape))


class RoughEstimator(Sketch[Heights]):
    """Count distinct keys to within a factor of 2, at every moment of the stream at once.

    A hash gives each key a height: 1 with chance 1/2, 2 with chance 1/4, and so on. Another sends
    it to one of ``K`` counters, which keeps the greatest height that it has seen. Most counters
    reach height ``h`` after about ``K * 2^(h - 1)`` keys, so the greatest such height, in the
    median of three rows, gives the count. The answer never falls, and so it is right throughout if
    each height is reached at about the right time. That is what ``confidence`` covers. It takes a
    few hundred bytes, and constant time for each key.

    >>> sketch = RoughEstimator()
    >>> sketch.update(range(100_000))
    >>> answer = sketch.estimate()
    >>> answer.low <= 100_000 <= answer.high, round(answer.high / answer.low)
    (True, 4)

    Kane, Nelson and Woodruff, 2010. It departs from them in these ways:

    - They answer between 1 and 8 times the count, with a confidence that grows with the
      universe. Here the answer is centred, and ``K`` comes from binomial tails.
    - "Most" is 5 in 8 and not 28%, since the moment of crossing varies less there.
    - The counter's hash is 4-wise independent and not ``2K``-wise, which would be slow.
    - They promise nothing below ``K`` keys. There, the filled counters give the count.
    """

    _laws = Law.MERGE | Law.ORDER_FREE
    _state_type = Heights
    _size_names = ("counters",)
    _takes_error = False
    _for_deletions = "RoughL0 or Moments"

    def __init__(
        self, *, confidence: float = 0.95, seed: int = 0, unit: float | None = None
    ) -> None:
        _, confidence = checked_goals(0.5, confidence)
        shape = Shape(0, confidence, (_counters_for(confidence),))
        super().__init__(Heights.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls, *, counters: int, confidence: float = 0.95, seed: int = 0, unit: float | None = None
    ) -> Self:
        """The paper's ``K_RE`` counters in each of three rows, a multiple of 8."""
        sizes = (checked_size("counters", counters, step=8),)
        return cls._from_sizes(
            sizes, lambda _, c: _counters_for(c) <= counters, confidence, seed, unit
        )

    def estimate(self) -> Estimate:
        """The number of distinct keys. The interval runs from half of it to twice it."""
        with self._settled() as state:
            heights = state.arrays["heights"]
            height, filled = int(rough_height(heights)), max(map(np.count_nonzero, heights))
        counters = heights.shape[1]
        if height:
            value = _CROSSING * counters * 2 ** (height - 0.5)
        elif filled:
            value = -counters * math.log1p(-min(filled / counters, 5 / 8))
        else:
            return exactly(0, self.confidence)
        return rounded(within(value, value / 2, value * 2, self.confidence, least=int(filled)))
