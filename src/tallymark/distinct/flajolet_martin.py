"""Distinct counts from the smallest value of each of many hash functions."""

from functools import partial
from typing import Self

import numpy as np

from tallymark import _native
from tallymark.core.array_state import ArrayState, Layout
from tallymark.core.arrays import Words
from tallymark.core.batch import Batch
from tallymark.core.copies import groups_for, median_of_means, modelled_miss
from tallymark.core.estimate import Estimate, exactly, rounded, within
from tallymark.core.polynomials import MERSENNE, polynomials
from tallymark.core.shape import MAX_NBYTES, Shape, check_room, checked_goals, checked_seed
from tallymark.core.sizes import checked_size, fits_copies
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law, Write
from tallymark.core.wire import Reader
from tallymark.distinct.waiting_times import MIN_DRAWS, draws_for, gamma_range

_GROUP_MISS = 1 / 4
_MAX_GROUPS = 199
_COPY_BYTES = 24
"""A minimum, and its hash function's two coefficients."""


class Minima(ArrayState):
    """Each function's least value so far. It starts at 2^61 - 1, above every hash value."""

    size_count = 2

    @classmethod
    def layout(cls, shape: Shape) -> Layout:
        return {"minima": (np.uint64, shape.sizes)}

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        if not super().fits(shape):
            return False
        groups, copies = shape.sizes
        return fits_copies(groups, shape, _MAX_GROUPS) and copies >= MIN_DRAWS

    @classmethod
    def empty(cls, shape: Shape, seed: int) -> Self:
        return cls(shape, seed, {"minima": np.full(shape.sizes, MERSENNE, np.uint64)})

    @property
    def minima(self) -> Words:
        return self.arrays["minima"]

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        tally = batch.keys.tally(None, len(batch))
        assert tally is not None
        hashes = polynomials(self.seed, "FlajoletMartin", self.minima.size, 2)
        return self, partial(_native.lower_minima, tally[0], hashes, self.minima.reshape(-1))

    def merged(self, other: Self, sign: int = 1) -> Self:
        return self.having(minima=np.minimum(self.minima, other.minima))

    def loaded(self, source: Reader) -> Self:
        whole = (self.minima < MERSENNE).all() or (self.minima == MERSENNE).all()
        source.check(whole, "a minimum is out of range")
        return self


class FlajoletMartin(Sketch[Minima]):
    """Count distinct keys from the smallest hash value, over many hash functions.

    The least of ``n`` uniform values has mean ``1 / (n + 1)``, and strays by about as much. The
    mean of many copies narrows that to ``error`` about three times in four, and the median of
    several such means raises the confidence. Space and the time for a key are both
    ``O(log(1 / (1 - confidence)) / error^2)``, so a batch's repeated keys are combined first.

    >>> sketch = FlajoletMartin(error=0.1)
    >>> sketch.update(range(5000))
    >>> count = sketch.estimate()
    >>> count.low <= 5000 <= count.high
    True

    Flajolet and Martin, 1985, in the minimum-hash form in which it is taught, with the median of
    means of Alon, Matias and Szegedy, 1996. It departs in two ways:

    - A minimum ``z`` is averaged as ``-log(1 - z)``, which is exponential with rate ``n``. A mean
      then has a gamma law at every ``n``, which sets the sizes and the interval. Chebyshev's
      inequality would need several times the copies.
    - That law assumes ideal hash functions. These are pairwise independent, which is enough in
      measurements because they are applied to fingerprints.
    """

    _laws = Law.MERGE | Law.ORDER_FREE
    _state_type = Minima
    _size_names = ("groups", "copies")
    _for_deletions = "distinct.L0"

    def __init__(
        self,
        *,
        error: float = 0.1,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> None:
        error, confidence = checked_goals(error, confidence)
        groups = groups_for(confidence, _GROUP_MISS)
        copies = draws_for(error, modelled_miss(confidence, groups))
        check_room("FlajoletMartin", error, confidence, _COPY_BYTES * groups * copies)
        shape = Shape(error, confidence, (groups, copies))
        super().__init__(Minima.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls,
        *,
        groups: int,
        copies: int,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> Self:
        """The median of ``groups`` means, each of so many minima."""
        groups = checked_size("groups", groups, most=_MAX_GROUPS)
        copies = checked_size("copies", copies, MIN_DRAWS, MAX_NBYTES // (_COPY_BYTES * groups))
        return cls._from_sizes(
            (groups, copies),
            lambda e, c: draws_for(e, modelled_miss(c, groups)) <= copies,
            confidence,
            seed,
            unit,
        )

    def estimate(self) -> Estimate:
        """How many different keys there are."""
        with self._settled() as state:
            if state.minima[0, 0] == MERSENNE:
                return exactly(0, self.confidence)
            uniform = np.clip(state.minima / MERSENNE, 1 / MERSENNE, 1 - 2**-53)
        groups, copies = uniform.shape
        total = copies * median_of_means(-np.log1p(-uniform))
        middle = copies - 1 / 3  # a gamma variable's median
        low, high = gamma_range(copies, modelled_miss(self.confidence, groups))
        return rounded(within(middle / total, low / total, high / total, self.confidence, least=1))
