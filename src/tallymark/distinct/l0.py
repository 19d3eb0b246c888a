"""The count of keys whose total is not zero, from one row of a matrix of counters."""

import math
from typing import Self

import numpy as np

from tallymark.core.array_state import Layout
from tallymark.core.estimate import Estimate, exactly, rounded, within
from tallymark.core.shape import Shape, check_room, checked_goals, checked_seed, normal_quantile
from tallymark.core.sizes import checked_size
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law
from tallymark.distinct.default.likelihood import Likelihood
from tallymark.distinct.residues import BUCKET_INDEPENDENCE, TRIAL_BUCKETS, Residues
from tallymark.distinct.waiting_times import balls_in_bins
from tallymark.heavy.sparse_recovery.lookup_table import width_for

ROWS = 32
_EXACT_KEYS = 100
_MIN_BUCKETS = 128
_MAX_LOAD = 2.1
"""The estimate reads the row whose expected keys per bucket lie between half of this and this."""
_VARIANCE = 2.2
"""A bound on a row's relative variance times its number of buckets.

At ``t`` keys per bucket that product is ``(e^t - 1) / t^2``. The bound holds for ``t`` from 0.7 to
2.9, which lets the rough count be off by four standard errors, and it leaves a little extra for the
interval's margin.
"""


def _needed(error: float, confidence: float) -> int:
    # Below one standard error, an interval's width is mostly the step of one bucket.
    z = max(normal_quantile(1 - confidence), 1)
    return math.ceil(_VARIANCE * (z / error) ** 2) + _MIN_BUCKETS


class ResidueMatrix(Residues):
    """Row ``r`` of the matrix takes a key with chance ``2^-r``, and the last takes those left."""

    size_count = 2
    independence = BUCKET_INDEPENDENCE

    @classmethod
    def layout(cls, shape: Shape) -> Layout:
        return super().layout(shape) | {"matrix": (np.uint32, (ROWS, shape.sizes[1]))}

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        return super().fits(shape) and shape.sizes[1] >= _MIN_BUCKETS


class L0(Sketch[ResidueMatrix]):
    """Count the keys whose total is not zero, under insertions and deletions.

    Row ``r`` of a matrix samples a share ``2^-r`` of the keys, and hashes them to buckets. A bucket
    sums each key's total times a random multiplier, modulo a random prime, so it is zero just when
    no key is left in it, but for a chance below 1 in 10 million. The counters of a ``RoughL0`` say
    which row holds a key or two a bucket, and the empty buckets of that row give the count, as in
    ``LinearCounting``. Space is 32 rows of ``O(1 / error^2)`` 31-bit counters, and a key takes
    constant time. Up to 100 keys the count is exact, for 99.9% of seeds.

    >>> before, after = L0(), L0()
    >>> before.update(range(100_000))
    >>> after.update(range(5, 100_002))
    >>> (after - before).estimate().value
    7

    Kane, Nelson and Woodruff, 2010. It departs in these ways:

    - It reads a row with 1 or 2 keys a bucket, where the proof wants at most 1/32, and so needs
      far fewer buckets. To find that row it reads all the rough counters, by their likelihood.
    - Row 0, which takes every key, serves small counts in place of a separate row twice as wide.
    - Multipliers come from a pairwise independent hash and not from a stored vector.
    - The bucket's hash is 4-wise independent, which is enough in measurements, and the prime has
      31 bits. The paper's independence and prime both grow slowly with ``1 / error``.
    - Confidence comes from more buckets and not from copies, and exact answers come as in
      ``RoughL0``.
    """

    _laws = Law.MERGE | Law.ORDER_FREE | Law.LINEAR
    _state_type = ResidueMatrix
    _size_names = ("buckets",)

    def __init__(
        self,
        *,
        error: float = 0.05,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> None:
        error, confidence = checked_goals(error, confidence)
        shape = Shape(error, confidence, (width_for(_EXACT_KEYS), _needed(error, confidence)))
        check_room("L0", error, confidence, ResidueMatrix.nbytes_for(shape))
        super().__init__(ResidueMatrix.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls,
        *,
        buckets: int,
        independence: int = 4,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> Self:
        """The paper's ``K`` buckets in each row, and the independence of their hash."""
        sizes = width_for(_EXACT_KEYS), checked_size("buckets", buckets, _MIN_BUCKETS)
        return cls._from_sizes(
            sizes,
            lambda e, c: _needed(e, c) <= buckets,
            confidence,
            seed,
            unit,
            independence=independence,
        )

    @classmethod
    def _named_sizes(cls, shape: Shape) -> dict[str, int]:
        return {"buckets": shape.sizes[1]}

    def estimate(self) -> Estimate:
        """How many keys have a total that is not zero."""
        with self._settled() as state:
            occupied, buckets = state.occupied(), state.shape.sizes[1]
            least = int(occupied.max(axis=0).sum())
            if (count := state.exact_count(least)) is not None:
                return exactly(count, self.confidence)
            # The rough counters have hashes of their own, so the choice cannot bias the row.
            rough = Likelihood(TRIAL_BUCKETS).count(occupied[0])
            row = math.ceil(min(math.log2(max(rough / (_MAX_LOAD * buckets), 1)), ROWS - 2))
            filled = int(np.count_nonzero(state.arrays["matrix"][row]))
        bracket = balls_in_bins(filled, buckets, 1 - self.confidence, 0.5**row)
        return rounded(within(*bracket, self.confidence, max(least, filled, 1)))
