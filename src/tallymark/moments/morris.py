"""Morris's approximate counter."""

import math
from typing import Self

import numpy as np

from tallymark import _native
from tallymark.core.array_state import ArrayState, Layout
from tallymark.core.batch import Batch
from tallymark.core.errors import CapacityError, CounterOverflowError
from tallymark.core.estimate import Estimate, exactly, rounded, within
from tallymark.core.overflow import ROOMY
from tallymark.core.shape import Shape, checked_goals, checked_seed
from tallymark.core.sizes import checked_size
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law, Write
from tallymark.core.weights import LIMIT
from tallymark.core.wire import Reader

_COARSEST, _FINEST = 16, 2**36
"""The range of ``exact``. Past it, floats could not tell the steps apart well enough."""


def _top_level(exact: int) -> int:
    """No count below 2^63 has a higher level: a doubling takes under 3/4 of ``exact`` levels."""
    return exact + 3 * exact * (64 - exact.bit_length()) // 4


def _reach(confidence: float) -> float:
    """The relative error that Chernoff's bound allows, times the root of ``exact``."""
    return math.sqrt(math.log(2 / (1 - confidence)))


def _needed(error: float, confidence: float) -> float:
    return (_reach(confidence) * (1 + error) / error) ** 2


class Register(ArrayState):
    """A level, and the state of the generator that flips its coins.

    Up to ``exact``, level ``X`` stands for the count ``X``. Each further level stands for
    ``1 + 1 / exact`` times the count of the one before. Adding to a count moves to one of the two
    levels around the sum, at random, so that the mean is right. Each key adds its fingerprint,
    made odd, to ``coins``, and the mixed sum is its coin.
    """

    size_count = 1

    @classmethod
    def layout(cls, shape: Shape) -> Layout:
        narrowest = np.min_scalar_type(_top_level(shape.sizes[0])).type
        return {"level": (narrowest, (1,)), "coins": (np.uint64, (1,))}

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        return super().fits(shape) and _COARSEST <= shape.sizes[0] <= _FINEST

    @property
    def exact(self) -> int:
        return self.shape.sizes[0]

    @property
    def level(self) -> int:
        return int(self.arrays["level"][0])

    @property
    def coins(self) -> int:
        return int(self.arrays["coins"][0])

    @property
    def count(self) -> float:
        return _native.morris_count(self.exact, self.level)

    @property
    def roomy(self) -> bool:
        return self.count < ROOMY

    def _holds(self, level: int) -> bool:
        """Whether the count two levels above this one is still below 2^63."""
        return _native.morris_count(self.exact, level + 2) < LIMIT

    def _at(self, level: int, coins: int) -> Self:
        if not self._holds(level):
            raise CounterOverflowError
        kind = self.arrays["level"].dtype
        return self.having(level=np.array([level], kind), coins=np.array([coins], np.uint64))

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        now = self.exact, self.level, self.coins
        return self._at(*_native.morris_update(batch.keys, batch.weights, *now)), None

    def merged(self, other: Self, sign: int = 1) -> Self:
        coins = (self.coins + other.coins) % 2**64
        return self._at(_native.morris_add(self.exact, self.level, other.count, coins), coins)

    def loaded(self, source: Reader) -> Self:
        possible = self.level <= _top_level(self.exact) and self._holds(self.level)
        source.check(possible, "a counter is out of range")
        return self


class Morris(Sketch[Register]):
    """Count events, or add up weights, in a register of about ``log log n`` bits.

    The register holds a logarithm of the count, and an event raises it with a chance that falls
    as it grows. With ``r = ln(2 / (1 - confidence)) / error ** 2`` or a little more, the count is
    exact up to ``r``. Past that it is unbiased, with a variance of at most ``(n - r) ** 2 / 2r``.
    An event takes constant time, whatever its weight, and counters merge.

    >>> counter = Morris(error=0.1)
    >>> counter.update(range(1_000_000))
    >>> counter.estimate().low < 1_000_000 < counter.estimate().high, counter.bits
    (True, 12)

    Morris, 1978, with his base ``1 + a`` for ``a = 1 / r``. It departs in three ways. Small counts
    are exact, since an error of 1 is a large share of them. A weight or a merge rounds once, at
    random, and does not flip a coin for each unit, which only lowers the variance. And ``nbytes``
    includes 8 bytes for the coins' generator, so that a saved counter carries on as it would have.

    The keys serve only to advance that generator. Counters that see the very same keys flip the
    same coins, so their errors do not cancel in a merge. The interval is wide enough for one merge
    of any number of such counters.
    """

    _laws = Law.MERGE
    _state_type = Register
    _size_names = ("precision",)

    def __init__(
        self,
        *,
        error: float = 0.01,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> None:
        error, confidence = checked_goals(error, confidence)
        exact = max(math.ceil(_needed(error, confidence)), _COARSEST)
        if exact > _FINEST:
            raise CapacityError(
                f"Morris with error={error:g} and confidence={confidence} would need "
                f"{exact.bit_length()} bits of precision, and the limit is "
                f"{_FINEST.bit_length() - 1}. Ask for a larger error, or use Moments().total, "
                "which is exact."
            )
        shape = Shape(error, confidence, (exact,))
        super().__init__(Register.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls, *, precision: int, confidence: float = 0.95, seed: int = 0, unit: float | None = None
    ) -> Self:
        """A counter with the base ``1 + 1 / precision``, which is exact up to ``precision``."""
        sizes = (checked_size("precision", precision, _COARSEST, _FINEST),)
        return cls._from_sizes(
            sizes, lambda e, c: _needed(e, c) <= precision, confidence, seed, unit
        )

    @property
    def bits(self) -> int:
        """How many bits the register's level takes now."""
        with self._settled() as state:
            return state.level.bit_length()

    def estimate(self) -> Estimate:
        """The number of keys that came, with repeats, or the sum of their weights."""
        with self._settled() as state:
            level, exact, count = state.level, state.exact, state.count
        if level <= exact:
            steps = exactly(level, self.confidence)
        else:
            # Only the part past ``exact`` is uncertain, and the count moves in steps of 1 or more.
            share, past = _reach(self.confidence) / math.sqrt(exact), count - exact
            low, high = exact + past / (1 + share) - 1, exact + past / (1 - share) + 1
            steps = rounded(within(count, low, high, self.confidence, least=exact + 1))
        return self._in_units(steps)
