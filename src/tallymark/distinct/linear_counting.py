"""Small distinct counts from how many bins of a bitmap are filled."""

import math
from bisect import bisect_left
from functools import lru_cache, partial
from numbers import Integral
from typing import Self

import numpy as np

from tallymark import _native
from tallymark.core.array_state import ArrayState, Layout
from tallymark.core.batch import Batch
from tallymark.core.copies import Bracket
from tallymark.core.errors import InputError
from tallymark.core.estimate import Estimate, exactly, rounded, within
from tallymark.core.polynomials import polynomials
from tallymark.core.shape import Shape, check_room, checked_goals, checked_seed, normal_quantile
from tallymark.core.sizes import checked_size
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law, Write
from tallymark.distinct.waiting_times import balls_in_bins

_MOST_KEYS = 10**10


class Bitmap(ArrayState):
    """A key sets the bit of its bin."""

    size_count = 1
    independence = 8

    @classmethod
    def layout(cls, shape: Shape) -> Layout:
        return {"bits": (np.uint64, (shape.sizes[0] // 64,))}

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        (max_keys,) = shape.parameters
        counted = max_keys % 1 == 0 and 1 <= max_keys <= _MOST_KEYS
        return super().fits(shape) and shape.sizes[0] % 64 == 0 and counted

    @property
    def filled(self) -> int:
        return int(np.bitwise_count(self.arrays["bits"]).sum())

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        function = polynomials(self.seed, "LinearCounting", 1, self.degree)
        return self, partial(_native.occupy_bins, batch.keys, function, self.arrays["bits"])

    def merged(self, other: Self, sign: int = 1) -> Self:
        return self.having(bits=self.arrays["bits"] | other.arrays["bits"])


def _reading(filled: int, bins: int, error: float, confidence: float) -> Bracket:
    """The count, with no upper end where the bins are too full to give it within ``error``."""
    value, low, high = balls_in_bins(filled, bins, 1 - confidence)
    saturated = 2 * filled >= bins and high - low > 2 * error * value
    return value, low, math.inf if saturated else high


def _meets(bins: int, max_keys: int, error: float, confidence: float) -> bool:
    """Whether the bins meet ``error`` both when half are full and at ``max_keys`` keys."""
    empty = bins * math.exp(-max_keys / bins)
    filled = math.ceil(bins - empty + 5 * math.sqrt(empty * (1 - empty / bins)))
    return filled < bins and all(
        _reading(x, bins, error, confidence)[2] < math.inf for x in (bins // 2, filled)
    )


@lru_cache(maxsize=32)
def _bins_for(error: float, confidence: float, max_keys: int) -> int:
    # However few the keys, the relative variance is at least 1 / (2 bins).
    least = (normal_quantile(1 - confidence) / error) ** 2 / 2
    check_room("LinearCounting", error, confidence, least / 8)

    choices = range(64, 2**40, 64)
    return choices[bisect_left(choices, True, key=lambda x: _meets(x, max_keys, error, confidence))]


def _checked_max_keys(max_keys: int) -> int:
    if not isinstance(max_keys, Integral) or not 1 <= max_keys <= _MOST_KEYS:
        raise InputError(
            f"max_keys must be a whole number from 1 to {_MOST_KEYS:,}, not {max_keys!r}. "
            "Distinct counts any number of keys."
        )
    return int(max_keys)


class LinearCounting(Sketch[Bitmap]):
    """Count up to ``max_keys`` distinct keys from how many bins they leave empty.

    Each key sets one bit of ``m``. After ``n`` keys a share ``(1 - 1/m)^n`` is still zero on
    average, and solving that gives ``n``. With ``t = n / m`` the variance is ``m (e^t - t - 1)``.
    A key takes constant time, and space is ``O(1 / error^2 + max_keys)`` bits. Somewhere past
    ``max_keys`` the bins are too full to meet ``error``: then ``saturated`` is true, and the
    interval has no upper end. ``Distinct`` has no such limit.

    >>> sketch = LinearCounting(error=0.05, max_keys=1000)
    >>> sketch.update(["a", "b", "a"])
    >>> sketch.estimate().value, sketch.saturated
    (2, False)
    >>> sketch.update(range(100_000))
    >>> sketch.estimate().high, sketch.saturated
    (inf, True)

    Whang, Vander-Zanden and Taylor, 1990, as Kane, Nelson and Woodruff, 2010, use it for small
    counts. It departs from the latter in two ways:

    - Their proof stops at one key for every 32 bins. This keeps answering beyond that, for as long
      as the interval meets ``error``. That takes far fewer bins.
    - The hash is 8-wise independent, which is enough in measurements. Their proof asks for an
      independence that grows slowly with ``1 / error``.
    """

    _laws = Law.MERGE | Law.ORDER_FREE
    _state_type = Bitmap
    _size_names = ("bins",)
    _parameters = {"max_keys": int}  # noqa: RUF012
    _for_deletions = "distinct.L0"

    def __init__(
        self,
        *,
        error: float = 0.01,
        confidence: float = 0.95,
        max_keys: int = 100_000,
        seed: int = 0,
        unit: float | None = None,
    ) -> None:
        error, confidence = checked_goals(error, confidence)
        max_keys = _checked_max_keys(max_keys)
        bins = _bins_for(error, confidence, max_keys)
        check_room("LinearCounting", error, confidence, bins // 8)
        shape = Shape(error, confidence, (bins,), (max_keys,))
        super().__init__(Bitmap.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls,
        *,
        bins: int,
        independence: int = 8,
        max_keys: int | None = None,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> Self:
        """A bitmap of so many bins, a multiple of 64. ``max_keys`` is one a bin unless given."""
        bins = checked_size("bins", bins, step=64)
        most = min(bins, _MOST_KEYS) if max_keys is None else _checked_max_keys(max_keys)
        return cls._from_sizes(
            (bins,),
            partial(_meets, bins, most),
            confidence,
            seed,
            unit,
            parameters=(most,),
            independence=independence,
        )

    @property
    def max_keys(self) -> int:
        return int(self._state.shape.parameters[0])

    @property
    def saturated(self) -> bool:
        """Whether the bins are too full to meet ``error``. The count then has only a lower end."""
        return self.estimate().high == math.inf

    def estimate(self) -> Estimate:
        """How many different keys there are."""
        with self._settled() as state:
            filled, (bins,) = state.filled, state.shape.sizes
        if not filled:
            return exactly(0, self.confidence)
        reading = _reading(filled, bins, self.error, self.confidence)
        return rounded(within(*reading, self.confidence, least=filled))
