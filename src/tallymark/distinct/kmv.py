"""Distinct counts and overlaps from the k smallest values of one hash function."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from tallymark import _native
from tallymark.core.array_state import ArrayState, Layout
from tallymark.core.arrays import Words
from tallymark.core.batch import Batch
from tallymark.core.estimate import Estimate, exactly, rounded, within
from tallymark.core.polynomials import MERSENNE, polynomials
from tallymark.core.shape import Shape, check_room, checked_goals, checked_seed
from tallymark.core.sizes import checked_size
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law, Write
from tallymark.core.wire import Reader
from tallymark.distinct.waiting_times import MIN_DRAWS, draws_for, sampled_wait


class SmallestHashes(ArrayState):
    """The first ``held`` of the hashes ascend, and the rest are 0."""

    size_count = 1
    independence = 2

    @classmethod
    def layout(cls, shape: Shape) -> Layout:
        return {"held": (np.int64, (1,)), "hashes": (np.uint64, shape.sizes)}

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        return super().fits(shape) and shape.sizes[0] >= MIN_DRAWS

    @property
    def kept(self) -> int:
        return self.shape.sizes[0]

    @property
    def hashes(self) -> Words:
        return self.arrays["hashes"][: self.arrays["held"][0]]

    @property
    def exact(self) -> bool:
        return len(self.hashes) < self.kept

    @property
    def ceiling(self) -> int:
        """Every hash value of the stream that is below this is held."""
        return MERSENNE if self.exact else int(self.hashes[-1])

    def _joined(self, ascending: Words, shape: Shape) -> Self:
        both = np.sort(np.concatenate([self.hashes, ascending]), kind="stable")
        smallest = np.concatenate([both[:1], both[1:][both[1:] != both[:-1]]])[: shape.sizes[0]]
        state = self.empty(shape, self.seed)
        state.arrays["held"][0] = len(smallest)
        state.hashes[:] = smallest
        return state

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        function = polynomials(self.seed, "KMV", 1, self.degree)
        found = _native.smallest_hashes(batch.keys, function, self.kept, self.ceiling)
        return self._joined(np.sort(found), self.shape) if len(found) else self, None

    def merged(self, other: Self, sign: int = 1) -> Self:
        return self._joined(other.hashes, self.shape.coarser(other.shape))

    def loaded(self, source: Reader) -> Self:
        held, hashes = self.arrays["held"][0], self.hashes
        source.check(0 <= held <= self.kept, "more hashes are held than there is room for")
        ascending = (hashes[1:] > hashes[:-1]).all() and (hashes < MERSENNE).all()
        source.check(ascending and not self.arrays["hashes"][held:].any(), "a hash is misplaced")
        return self


@dataclass(frozen=True)
class _Sample:
    """The keys of two sets that hash below both ceilings. Each sketch holds all of its own."""

    first: int
    second: int
    both: int
    ceiling: int
    most: tuple[float, float]
    """The size of each set, where it is known."""
    confidence: float

    @classmethod
    def of(cls, *states: SmallestHashes) -> Self:
        ceiling = min(x.ceiling for x in states)
        a, b = (x.hashes[x.hashes < ceiling] for x in states)
        most_a, most_b = (len(x.hashes) if x.exact else math.inf for x in states)
        both = len(np.intersect1d(a, b, assume_unique=True))
        confidence = min(x.shape.confidence for x in states)
        return cls(len(a), len(b), both, ceiling, (most_a, most_b), confidence)

    def count(self, seen: int, most: float) -> Estimate:
        if self.ceiling == MERSENNE or not most:
            return exactly(seen, self.confidence)
        chance, miss = self.ceiling / MERSENNE, 1 - self.confidence
        low = sampled_wait(seen, chance, miss)[0]
        high = sampled_wait(seen + 1, chance, miss)[1] - 1
        return rounded(within(seen / chance, low, high, self.confidence, seen, most))

    def jaccard(self) -> Estimate:
        both, rest = self.both, self.first + self.second - 2 * self.both
        share = both / (both + rest) if both + rest else 1.0
        if self.ceiling == MERSENNE or not min(self.most):
            return exactly(share, self.confidence)
        from scipy.special import betaincinv

        side = (1 - self.confidence) / 2  # The interval of Clopper and Pearson, 1934.
        low = betaincinv(both, rest + 1, side) if both else 0
        high = 1 - betaincinv(rest, both + 1, side) if rest else 1
        return within(share, low, high, self.confidence, most=1)


class KMV(Sketch[SmallestHashes]):
    """Count distinct keys from the ``k`` smallest hash values, and compare two sets of them.

    Exact below ``k`` keys. Above that, the ``k``-th smallest of ``n`` uniform values lies near
    ``k / n``. Dividing ``k - 1`` by it gives ``n`` without bias, and with a relative standard error
    below ``1 / sqrt(k - 2)``. Space is ``k = O(1 / error^2)`` words, and a key takes constant time
    on average within a batch. Sketches of different sizes merge, to the smaller ``k``.

    >>> monday, tuesday = KMV(error=0.05), KMV(error=0.05)
    >>> monday.update(["ann", "bo", "ann"])
    >>> tuesday.update(["bo", "cy"])
    >>> monday.estimate().value, monday.intersection(tuesday).value
    (2, 1)

    Bar-Yossef, Jayram, Kumar, Sivakumar and Trevisan, 2002, with its pairwise independent hash.
    It departs in three ways:

    - It divides ``k - 1`` where the paper divides ``k``, which removes the bias.
    - ``k`` and the interval come from the law of the ``k``-th smallest value, which measurements
      bear out. Chebyshev's inequality would need a far larger ``k``, and copies.
    - Hash values have 61 bits whatever the keys, so an answer marked exact is wrong only if two
      hash values collide.
    """

    _laws = Law.MERGE | Law.FOLD | Law.ORDER_FREE
    _state_type = SmallestHashes
    _size_names = ("k",)
    _for_deletions = "distinct.L0"

    def __init__(
        self,
        *,
        error: float = 0.02,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> None:
        error, confidence = checked_goals(error, confidence)
        shape = Shape(error, confidence, (draws_for(error, 1 - confidence),))
        check_room("KMV", error, confidence, SmallestHashes.nbytes_for(shape))
        super().__init__(SmallestHashes.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls,
        *,
        k: int,
        independence: int = 2,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> Self:
        """Keep the ``k`` smallest values of a hash function of this independence."""
        k = checked_size("k", k, MIN_DRAWS)
        return cls._from_sizes(
            (k,),
            lambda e, c: draws_for(e, 1 - c) <= k,
            confidence,
            seed,
            unit,
            independence=independence,
        )

    @property
    def k(self) -> int:
        """How many hash values are kept. Fewer keys than this are counted exactly."""
        return self._state.kept

    def estimate(self) -> Estimate:
        """How many different keys there are."""
        with self._settled() as state:
            if state.exact:
                return exactly(len(state.hashes), self.confidence)
            k, chance = state.kept, state.ceiling / MERSENNE
        low, high = sampled_wait(k, chance, 1 - self.confidence)
        return rounded(within((k - 1) / chance, low, high, self.confidence, least=k))

    def intersection(self, other: "KMV") -> Estimate:
        """How many keys are in both. The half-width is within ``1.3 * error`` of the union."""
        sample = self._sample(other)
        return sample.count(sample.both, min(sample.most))

    def difference(self, other: "KMV") -> Estimate:
        """How many keys are here and not in ``other``, as precisely as ``intersection``."""
        sample = self._sample(other)
        return sample.count(sample.first - sample.both, sample.most[0])

    def jaccard(self, other: "KMV") -> Estimate:
        """The intersection over the union, within ``error``. Two empty sets give 1."""
        return self._sample(other).jaccard()

    def _sample(self, other: "KMV") -> _Sample:
        with self._paired(other) as states:
            return _Sample.of(*states)
