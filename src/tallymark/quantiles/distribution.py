"""What every state here knows of ranks, and the answers that follow from that alone."""

import math
from abc import abstractmethod
from typing import NamedTuple, Self

import numpy as np

from tallymark.core.arrays import Floats
from tallymark.core.batch import Batch
from tallymark.core.estimate import Estimate
from tallymark.core.state import State, Write
from tallymark.quantiles.values import Family, Numbers, ValueBatch

_MOST = float(np.finfo(np.float64).max)


class Band(NamedTuple):
    """For each of some numbers, the weight at or below it."""

    low: Floats
    value: Floats
    high: Floats


class Span(NamedTuple):
    """Where one value lies."""

    low: float
    value: float
    high: float
    exact: bool


class Distribution(State):
    """A state is never changed: each update and each merge makes a new one."""

    family: Family
    total: int
    whole: bool
    """Whether every value is a whole number."""

    @abstractmethod
    def of_family(self, family: Family) -> Self: ...

    @abstractmethod
    def with_values(self, batch: ValueBatch) -> Self:
        """The state after a batch that is not empty."""

    @abstractmethod
    def steps(self) -> Numbers:
        """The numbers at which ``ranks`` changes, in any order. The extremes are among them."""

    @abstractmethod
    def ranks(self, numbers: Numbers, miss: float, strictly: bool = False) -> Band:
        """Each bound fails with half of the chance ``miss``. At 0 they always hold.

        ``strictly`` leaves out the weight of values that equal the number.
        """

    @abstractmethod
    def at_rank(self, rank: int, miss: float) -> Span:
        """The least value with this much weight at or below it."""

    @property
    def overdrawn(self) -> bool:
        """Whether some weight is below zero, so that this is no distribution."""
        return False

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        batch = ValueBatch.like(batch)
        return self.with_values(batch) if len(batch.values) else self, None

    def copy(self) -> Self:
        return self


def rank_of(share: float, total: int) -> int:
    """The product is rounded as NumPy rounds it, so that both pick the same value."""
    return total if share == 1 else min(max(math.ceil(total * share), 1), total)


def quantile(state: Distribution, share: float) -> Estimate:
    rank = rank_of(share, state.total)
    low, value, high, exact = state.at_rank(rank, 1 - state.shape.confidence)
    if state.whole:
        low, value, high = (round(x) if abs(x) <= 2**64 else x for x in (low, value, high))
    return Estimate(value, low, high, state.shape.confidence, exact)


def shares_below(state: Distribution, numbers: Numbers) -> list[Estimate]:
    band, sure = (state.ranks(numbers, miss) for miss in (1 - state.shape.confidence, 0))
    shares = zip(*((x / state.total).tolist() for x in band), strict=True)
    return [
        Estimate(value, low, high, state.shape.confidence, exact)
        for (low, value, high), exact in zip(shares, (sure.low == sure.high).tolist(), strict=True)
    ]


def _shares(state: Distribution, numbers: Numbers, miss: float, under: float) -> Band:
    return Band(*(under + (1 - under) * (x / state.total) for x in state.ranks(numbers, miss)))


def distance(
    first: Distribution, second: Distribution, below: tuple[float, float] = (0, 0)
) -> Estimate:
    """The Kolmogorov-Smirnov distance. ``below`` is each side's share that is under every value."""
    confidence = min(first.shape.confidence, second.shape.confidence)
    steps = first.steps(), second.steps()
    numbers = np.concatenate(steps)
    least = abs(below[0] - below[1])

    def gaps(miss: float) -> list[float]:
        a, b = (
            _shares(state, numbers, miss / (2 * len(own)), under)
            for state, own, under in zip((first, second), steps, below, strict=True)
        )
        low = np.maximum(a.low - b.high, b.low - a.high)
        high = np.maximum(a.high - b.low, b.high - a.low)
        return [float(x.max(initial=least)) for x in (low, np.abs(a.value - b.value), high)]

    # Each side's ranks must hold at all of its steps at once, so those share the chance to miss.
    low, value, high = gaps(1 - confidence)
    return Estimate(value, low, high, confidence, low == high and gaps(0) == [low, value, high])


def even_edges(state: Distribution, bins: int) -> Floats:
    """From the least finite value to the greatest. An infinity widens the bin at its end."""
    steps = state.steps().astype(np.float64)
    finite = steps[np.isfinite(steps)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    if low == high:
        low, high = low - 0.5, high + 0.5
    elif abs(low) >= 2**53 or abs(high) >= 2**53:  # an integer may lie just past its double
        low, high = math.nextafter(low, -_MOST), math.nextafter(high, _MOST)
    scale = 2 if high / 2 - low / 2 > 1e300 else 1  # so that the range does not overflow
    edges = scale * np.linspace(low / scale, high / scale, bins + 1)
    edges[0], edges[-1] = min(edges[0], steps.min()), max(edges[-1], steps.max())
    return edges


def counts_between(state: Distribution, edges: Numbers) -> list[Estimate]:
    """The weight in each bin. A bin holds its start, and the last one holds its end too."""

    def counts(miss: float) -> Band:
        under, last = state.ranks(edges[:-1], miss, strictly=True), state.ranks(edges[-1:], miss)
        low, value, high = map(np.concatenate, zip(under, last, strict=True))
        return Band(np.maximum(low[1:] - high[:-1], 0), np.diff(value), high[1:] - low[:-1])

    band, sure = counts((1 - state.shape.confidence) / 2), counts(0)
    ends = zip(*(np.rint(x).tolist() for x in band), (sure.low == sure.high).tolist(), strict=True)
    return [
        Estimate(int(value), int(low), int(high), state.shape.confidence, exact)
        for low, value, high, exact in ends
    ]
