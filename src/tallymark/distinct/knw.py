"""The distinct counter of optimal space and constant time."""

from functools import partial
from typing import Self

import numpy as np

from tallymark import _native
from tallymark.core.array_state import Layout
from tallymark.core.batch import Batch
from tallymark.core.estimate import Estimate
from tallymark.core.polynomials import MERSENNE
from tallymark.core.shape import Shape, check_room, checked_seed
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law, Write
from tallymark.core.wire import Reader
from tallymark.distinct.offset_copies import OffsetCopies, checked_sizes, meets, sized
from tallymark.distinct.offsets import Small
from tallymark.distinct.rough_estimator import HIGHEST, ROW_SEED, ROWS, rough_height, row_seeds

_GUIDE_COUNTERS = 32


def _bases_for(guides: Small) -> Small:
    return np.maximum(rough_height(guides), 1) - np.uint8(1)


class GuidedCopies(OffsetCopies):
    """Each copy has a rough estimator, its guide, which sees 32 in every ``counters`` keys.

    A copy's base is its guide's height minus 1. That leaves one or two keys above the base for each
    counter.
    """

    size_count = 2

    @classmethod
    def layout(cls, shape: Shape) -> Layout:
        copies = shape.sizes[0]
        guides: Layout = {
            "guides": (np.uint8, (copies, ROWS, _GUIDE_COUNTERS)),
            "bases": (np.uint8, (copies,)),
        }
        return guides | super().layout(shape)

    @property
    def bases(self) -> list[int]:
        bases: list[int] = self.arrays["bases"].tolist()
        return bases

    def loaded(self, source: Reader) -> Self:
        guides = self.arrays["guides"]
        source.check(guides.max() <= HIGHEST, "a height is out of range")
        source.check(_bases_for(guides).tolist() == self.bases, "a base is not its guide's")
        return super().loaded(source)

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        copies, arrays = self.shape.sizes[0], self.arrays
        guides = row_seeds(self.seed, "KNW guides", copies * ROWS), arrays["guides"]
        counters = row_seeds(self.seed, "KNW", copies), arrays["offsets"], arrays["filled"]
        return self, partial(_native.add_to_knw, batch.keys, *guides, arrays["bases"], *counters)

    def merged(self, other: Self, sign: int = 1) -> Self:
        guides = np.maximum(self.arrays["guides"], other.arrays["guides"])
        return self.having(guides=guides, bases=_bases_for(guides))._with_keys_of(self, other)


class KNW(Sketch[GuidedCopies]):
    """Count distinct keys in four bits a counter, with updates and answers in constant time.

    Each of ``K`` counters keeps the greatest height among its keys, where a key passes height
    ``b`` with chance ``2^-b``. Heights cluster near ``log2(n / K)``, so a counter stores only its
    offset from a base, in a code of varying length. A ``RoughEstimator`` raises the base as the
    count doubles. The keys above the base are balls in ``K`` bins, and the number ``T`` of filled
    bins is kept up to date, so the answer is just ``2^b ln(1 - T/K) / ln(1 - 1/K)``.

    ``K`` is about ``10 / error^2``. Above 95% confidence the answer is the median of independent
    copies: 3 up to 99.6%, 5 up to 99.97%, and so on. Space and time grow with their number.

    >>> sketch = KNW(error=0.05)
    >>> sketch.update(range(1_000_000))
    >>> answer = sketch.estimate()
    >>> answer.low <= 1_000_000 <= answer.high, sketch.nbytes < 2500
    (True, True)

    Kane, Nelson and Woodruff, 2010. It departs from them in these ways:

    - The base leaves one or two balls a bin, where the paper leaves under 1/32. The variance is
      least at that load, and sizes come from it. Where the rough estimate is off by nearly a factor
      of 2, which is rare, the interval still holds but is wider than ``error``.
    - Small counts are balls in bins too, but need no second array: the base stays at 0 until
      about ``2K`` keys, and until then the counters are that array.
    - The counter's hash is a 4-wise independent polynomial, in place of Siegel's family.
    - Offsets are repacked at once when the base rises, so the constant time for a key is amortised.
    - The budget of bits is for each block of 32 counters. A copy that exceeds it is dropped and the
      interval widens, where the paper's algorithm would fail. Unless the keys were chosen against
      the seed, the chance of that is under 1e-11 for each block and each doubling of the count. The
      order of the keys can matter only if a copy is dropped.
    """

    _laws = Law.MERGE | Law.ORDER_FREE
    _state_type = GuidedCopies
    _size_names = ("copies", "counters")
    _for_deletions = "L0 or Moments"

    def __init__(
        self,
        *,
        error: float = 0.02,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> None:
        shape = sized("KNW", error, confidence)
        check_room("KNW", shape.error, shape.confidence, GuidedCopies.nbytes_for(shape))
        super().__init__(GuidedCopies.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls,
        *,
        copies: int = 1,
        counters: int,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> Self:
        """The median of so many copies of the paper's ``K`` counters, a multiple of 32."""
        sizes = checked_sizes(copies, counters, confidence)
        return cls._from_sizes(sizes, partial(meets, *sizes), confidence, seed, unit)

    @property
    def seed_bits(self) -> int:
        """The random bits in its hash functions. They come from ``seed``, and are not stored."""
        return self._state.shape.sizes[0] * (1 + ROWS) * ROW_SEED * MERSENNE.bit_length()

    def estimate(self) -> Estimate:
        """The number of distinct keys."""
        with self._settled() as state:
            return state.estimate()
