"""A constant-factor distinct count from the most trailing zeros of any hash value."""

import math
from bisect import bisect_left
from functools import lru_cache, partial
from typing import Self

import numpy as np

from tallymark import _native
from tallymark.core.array_state import ArrayState, Layout
from tallymark.core.batch import Batch
from tallymark.core.estimate import Estimate, exactly, rounded, within
from tallymark.core.polynomials import MERSENNE, polynomials
from tallymark.core.shape import Shape, checked_goals, checked_seed
from tallymark.core.sizes import checked_size
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law, Write
from tallymark.core.wire import Reader

_FACTOR = 3
_MOST_COPIES = 99_999
_TALLEST = MERSENNE.bit_length() + 1


class Heights(ArrayState):
    """For each hash function, one more than the most trailing zeros so far, or 0 before any key."""

    size_count = 1
    independence = 2

    @classmethod
    def layout(cls, shape: Shape) -> Layout:
        return {"heights": (np.uint8, shape.sizes)}

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        return super().fits(shape) and shape.sizes[0] <= _MOST_COPIES

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        tally, heights = batch.keys.tally(None, len(batch)), self.arrays["heights"]
        assert tally is not None
        hashes = polynomials(self.seed, "TrailingZeros", len(heights), self.degree)
        return self, partial(_native.raise_zeros, tally[0], hashes, heights)

    def merged(self, other: Self, sign: int = 1) -> Self:
        return self.having(heights=np.maximum(self.arrays["heights"], other.arrays["heights"]))

    def loaded(self, source: Reader) -> Self:
        heights = self.arrays["heights"]
        whole = heights.all() or not heights.any()
        source.check(whole and heights.max() <= _TALLEST, "a height is out of range")
        return self


class TrailingZeros(Sketch[Heights]):
    """Count distinct keys to within a factor of 3, from the most trailing zeros of a hash value.

    One hash value in ``2 ** z`` ends in ``z`` zeros. So if ``z`` is the most that any key has, a
    copy answers ``2 ** (z + 1/2)``. The estimate is the median of many copies, each of one byte.
    Space and the time for a key are both ``O(log(1 / (1 - confidence)))``, with 1,173 copies at
    95%, so a batch's repeated keys are combined first.

    >>> sketch = TrailingZeros()
    >>> sketch.update(range(5000))
    >>> count = sketch.estimate()
    >>> count.low <= 5000 <= count.high
    True

    Flajolet and Martin, 1985, as Algorithm 1 of Ghaffari's lecture notes. The interval is proved
    from pairwise independence alone, so it holds more often than ``confidence`` says. The value is
    the paper's, which is usually between the count and twice the count. It departs in two ways:

    - Copies are not averaged before their median is taken, since ``2 ** z`` has too heavy a tail.
      A copy errs to each side less than half the time, which is all that a median needs.
    - The high end comes from Cantelli's inequality, which is tighter than Chebyshev's.
    """

    _laws = Law.MERGE | Law.ORDER_FREE
    _state_type = Heights
    _takes_error = False
    _for_deletions = "distinct.RoughL0"
    _size_names = ("copies",)

    def __init__(
        self, *, confidence: float = 0.95, seed: int = 0, unit: float | None = None
    ) -> None:
        _, confidence = checked_goals(0.5, confidence)
        shape = Shape(0, confidence, (_copies_for(confidence),))
        super().__init__(Heights.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls,
        *,
        copies: int,
        independence: int = 2,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> Self:
        """The median of this many copies. One copy is Algorithm 1 itself.

        The interval is as wide as ``confidence`` needs, so with few copies it passes a factor of 3.
        """
        sizes = (checked_size("copies", copies, most=_MOST_COPIES),)
        return cls._from_sizes(
            sizes, lambda *_: True, confidence, seed, unit, independence=independence
        )

    def estimate(self) -> Estimate:
        """How many different keys there are."""
        with self._settled() as state:
            heights = np.sort(state.arrays["heights"])
        if not heights[0]:
            return exactly(0, self.confidence)
        copies = len(heights)
        lower, upper = (2.0 ** (int(heights[at]) - 1) for at in ((copies - 1) // 2, copies // 2))
        # Of n keys, some has z zeros with a chance of at most n / 2^z, by Markov's inequality, and
        # none has with a chance of at most 1 / (1 + n / 2^z), by Cantelli's.
        side = _side_miss(self.confidence, copies)
        low, high = lower * side, 2 * upper * (1 - side) / side
        return rounded(within(math.sqrt(2 * lower * upper), low, high, self.confidence, least=1))


@lru_cache(maxsize=256)
def _side_miss(confidence: float, copies: int) -> float:
    """How often a copy may err to one side, for most of them to do so rarely enough."""
    from scipy.special import betaincinv

    majority = copies // 2 + 1
    return float(betaincinv(majority, copies - majority + 1, (1 - confidence) / 2))


@lru_cache(maxsize=32)
def _copies_for(confidence: float) -> int:
    def enough(copies: int) -> bool:
        return _side_miss(confidence, copies) >= math.sqrt(2) / _FACTOR

    choices = range(1, _MOST_COPIES + 1, 2)
    return choices[bisect_left(choices, True, key=enough)]
