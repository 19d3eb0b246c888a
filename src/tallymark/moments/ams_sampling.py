"""Any moment from 1 up, or the sum of any function of the totals, by sampling the stream."""

import math
from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise
from numbers import Integral, Real
from typing import Self

import numpy as np

from tallymark import _native
from tallymark.core.array_state import ArrayState, Layout
from tallymark.core.arrays import Floats, Integers
from tallymark.core.batch import Batch
from tallymark.core.copies import mean_of_copies
from tallymark.core.errors import InputError
from tallymark.core.estimate import Estimate, exactly, within
from tallymark.core.overflow import ROOMY, checked_total
from tallymark.core.polynomials import random_words
from tallymark.core.shape import Shape, check_room, checked_goals, checked_seed, normal_quantile
from tallymark.core.sizes import checked_size
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law, Write
from tallymark.core.weights import in_units
from tallymark.core.wire import Reader

_HIGHEST_P = 16
"""Past this, the moment of a 64-bit total is too large for a float."""

_MOST_KEYS = 2**53


class Reservoirs(ArrayState):
    """Each holds a uniform item of the stream, in which a weight of ``w`` is ``w`` items.

    ``counts`` says how often the item's key has come since, itself included. Item ``t`` replaces a
    reservoir's item with chance ``1 / t``. The time of the next replacement is drawn in advance:
    ``holds`` is the length of stream up to which the current item stays. So a large weight costs no
    extra time, and it does not matter where batches are cut.
    """

    size_count = 1

    @classmethod
    def layout(cls, shape: Shape) -> Layout:
        return {
            "total": (np.int64, (1,)),
            "keys": (np.uint64, shape.sizes),
            "counts": (np.int64, shape.sizes),
            "holds": (np.int64, shape.sizes),
        }

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        p, max_keys = shape.parameters
        possible = 1 <= p <= _HIGHEST_P and 1 <= max_keys <= _MOST_KEYS and max_keys % 1 == 0
        return possible and super().fits(shape)

    @property
    def total(self) -> int:
        return int(self.arrays["total"][0])

    @property
    def counts(self) -> Integers:
        return self.arrays["counts"]

    @property
    def roomy(self) -> bool:
        return self.total < ROOMY

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        if not len(batch):
            return self, None
        state = self.having(total=np.array([checked_total(self.total + batch.total)]))
        salt = int(random_words(self.seed, "AMSSampling", 1)[0])
        arrays = self.arrays["keys"], self.counts, self.arrays["holds"]
        return state, partial(
            _native.update_reservoirs, batch.keys, batch.weights, salt, self.total, *arrays
        )

    def merged(self, other: Self, sign: int = 1) -> Self:
        raise NotImplementedError

    def loaded(self, source: Reader) -> Self:
        total, holds = self.total, self.arrays["holds"]
        counted = 0 <= min(total, 1) <= self.counts.min() and self.counts.max() <= total
        in_step = holds.min() >= total if total else not holds.any()
        source.check(bool(counted and in_step), "a reservoir does not fit the stream's length")
        return self


class AMSSampling(Sketch[Reservoirs]):
    """Estimate ``Fp``, the sum of ``x ** p`` over the keys' totals, for any ``p`` from 1 to 16.

    Pick a uniform item of the stream's ``m``, and count the ``r`` times that its key comes from
    there on. Then ``m * (g(r) - g(r - 1))`` is an unbiased estimate of the sum of ``g(x)``, for
    ``x ** p`` or any other ``g``. The answer is the mean of many such samples.

    >>> sketch = AMSSampling(3, max_keys=100)
    >>> sketch.update(range(100), weights=range(100))
    >>> cubes, roots = sketch.estimate(), sketch.estimate(math.sqrt)
    >>> cubes.low < 24_502_500 < cubes.high, roots.low < 661.5 < roots.high
    (True, True)

    It takes ``O(p * max_keys ** (1 - 1 / p) / error ** 2)`` samples. A batch costs one look-up a
    key and one pass over the samples, so large batches are best. With more than ``max_keys`` keys
    the interval may be wider than ``error``, and still holds. It neither merges nor deletes.

    Alon, Matias and Szegedy, 1996. It is sized by the variance of the worst stream, one heavy key
    over equal ones, which is a fraction of their bound. It takes one mean where they take a median
    of means: that keeps it unbiased, and the interval allows for the samples' skew.
    """

    _laws = Law(0)
    _state_type = Reservoirs
    _size_names = ("samples",)
    _parameters = {"p": float, "max_keys": int}  # noqa: RUF012
    _cannot_merge = (
        "a sample would need its key's count in the other stream. Use Moments up to p=2, and "
        "HighMoment past it"
    )
    _for_deletions = "Moments up to p=2, and HighMoment past it"

    def __init__(
        self,
        p: float,
        *,
        max_keys: int,
        error: float = 0.1,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> None:
        parameters = _checked_parameters(p, max_keys)
        error, confidence = checked_goals(error, confidence)
        samples = _needed(parameters, error, confidence)
        check_room(f"AMSSampling of {max_keys:,} keys", error, confidence, 24 * (samples + 2))
        shape = Shape(error, confidence, (math.ceil(samples),), parameters)
        super().__init__(Reservoirs.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls,
        p: float,
        *,
        max_keys: int,
        samples: int,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> Self:
        """The mean of so many samples: the paper's ``s1``, with an ``s2`` of 1."""
        parameters = _checked_parameters(p, max_keys)
        return cls._from_sizes(
            (checked_size("samples", samples),),
            lambda e, c: _needed(parameters, e, c) <= samples,
            confidence,
            seed,
            unit,
            parameters=parameters,
        )

    @property
    def p(self) -> float:
        return self._state.shape.parameters[0]

    def estimate(self, g: Callable[[float], float] | None = None) -> Estimate:
        """``Fp``, or the sum of ``g(x)`` over the keys' totals.

        With ``g`` the interval holds at the stated confidence, but may be wider than ``error``.

        ``g`` takes one positive number. It is never asked for ``g(0)``, which counts as 0. To
        learn what the samples might have missed, it is probed at other totals too: that finds
        smooth growth and thresholds, but not a spike at one rare total.
        """
        if g is not None and not callable(g):
            raise InputError(f"g must be a function of one total, such as math.sqrt, not {g!r}.")
        with self._settled() as state:
            length, counts = state.total, state.counts.copy()
        if not length or (g is None and self.p == 1):
            return exactly(in_units(length, self.unit), self.confidence)
        # A larger total than this would have put some sample past the largest count seen.
        longest = min(int(counts.max() + _unseen(self.confidence) * length / len(counts)), length)
        if g is not None:
            slopes = _slopes(g, self.unit, counts, longest)
            return _bracketed(*slopes, length, self.confidence, -math.inf, math.inf)
        rises, highest = _power_rises(counts, self.p), _power_rises(np.array([longest]), self.p)[0]
        steps = _bracketed(rises, 1, highest, length, self.confidence, length, length**self.p)
        return self._in_units(steps, self.p)


def _checked_parameters(p: float, max_keys: int) -> tuple[float, float]:
    if not isinstance(p, Real) or not 1 <= p <= _HIGHEST_P:
        raise InputError(
            f"p must be from 1 to {_HIGHEST_P}, not {p!r}. Below 1, use Moments. For the "
            "largest totals, use HeavyHitters."
        )
    if not isinstance(max_keys, Integral) or not 1 <= int(max_keys) <= _MOST_KEYS:
        raise InputError(f"max_keys must be a whole number from 1 to 2**53, not {max_keys!r}.")
    return float(p), float(max_keys)


def _needed(parameters: tuple[float, float], error: float, confidence: float) -> float:
    return _worst_variance(*parameters) * _unseen(confidence) * (1.1 / error + 1.5) ** 2


def _worst_variance(p: float, keys: float) -> float:
    """A sample's relative variance on the worst stream of one heavy key and many equal ones.

    The result is at least 1, so that there are enough samples for other functions ``g`` too.
    """
    heavy, rest = np.geomspace(1, keys ** (1 / p) * 100, 400), keys - 1
    second = p**2 / (2 * p - 1) * (rest + heavy) * (rest + heavy ** (2 * p - 1))
    return max(float((second / (rest + heavy**p) ** 2).max()) - 1, 1)


def _unseen(confidence: float) -> float:
    """The most samples that a part of the stream can expect, and still plausibly get none."""
    return max(normal_quantile(1 - confidence) ** 2, math.log(2 / (1 - confidence)))


def _power_rises(counts: Integers, p: float) -> Floats:
    """``r ** p - (r - 1) ** p``, without the loss of digits."""
    above = np.maximum(counts, 2).astype(np.float64)
    return np.where(counts > 1, -(above**p) * np.expm1(p * np.log1p(-1 / above)), 1)


def _slopes(
    g: Callable[[float], float], unit: float | None, counts: Integers, longest: int
) -> tuple[Floats, float, float]:
    """Each sample's rise of ``g``, and the least and greatest rise found up to ``longest``."""

    @cache
    def at(steps: int) -> float:
        total = in_units(steps, unit)
        if not math.isfinite(value := float(g(total)) if steps else 0.0):
            raise InputError(f"g({total}) is {value}. It must be finite at every positive total.")
        return value

    def rise(count: int) -> float:
        run = max(count >> 32, 1)  # One step of a huge count would be lost in rounding.
        return (at(count) - at(count - run)) / run

    def steepest(low: int, high: int) -> int:
        while high - low > 1:
            middle = (low + high) // 2
            lower = abs(at(middle) - at(low)) > abs(at(high) - at(middle))
            low, high = (low, middle) if lower else (middle, high)
        return high

    different, places = np.unique(counts, return_inverse=True)
    rises = np.array([rise(count) for count in different.tolist()])
    grid = sorted({0, longest, *(int(x) for x in np.geomspace(1, longest, 100)[:-1])})
    found = np.append(rises, [rise(steepest(*ends)) for ends in pairwise(grid)])
    return rises[places], found.min(), found.max()


def _bracketed(
    rises: Floats,
    lowest: float,
    highest: float,
    length: int,
    confidence: float,
    least: float,
    most: float,
) -> Estimate:
    """The mean rise times the length, with Wilson's interval carried over to any bounded values.

    Each end assumes that the samples hold too few of the most extreme value on its side, and uses
    the variance that the stream would then have.
    """
    scale = max(abs(lowest), abs(highest)) or 1
    rises, size = rises / scale, len(rises)
    mean, unseen = float(mean_of_copies(rises)), _unseen(confidence) / size
    noise = normal_quantile(1 - confidence) ** 2 * float(rises.var()) / size

    def end(extreme: float) -> float:
        gap = extreme / scale - mean
        pull = unseen * abs(gap) / 2
        shift = (pull + math.sqrt(pull**2 + noise * (1 + unseen))) / (1 + unseen)
        return mean + math.copysign(min(shift, abs(gap)), gap)

    value, low, high = (x * scale * length for x in (mean, end(lowest), end(highest)))
    return within(value, low, high, confidence, least, most)
