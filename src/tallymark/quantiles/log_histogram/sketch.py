"""Quantiles to a precision in value."""

from typing import Self

from tallymark.core.shape import Shape, check_room, checked_goals, checked_seed
from tallymark.core.sizes import checked_size
from tallymark.core.state import Law
from tallymark.quantiles.log_histogram.buckets import (
    BYTES_A_BUCKET,
    Buckets,
    bits_for,
    most_buckets,
)
from tallymark.quantiles.sketch import ValueSketch

_SPARE_DOUBLINGS = 32
"""Values that fill fewer buckets than this many doublings would, get finer ones."""


class LogHistogram(ValueSketch[Buckets]):
    """Find quantiles to within ``error`` of their value, with intervals that always hold.

    That precision holds while the values' sizes span 12 orders of magnitude or fewer. Beyond that
    the intervals widen, and on a narrow range they sharpen. It subtracts, and gives the same bytes
    in any order. Where most values crowd into one bucket, it says little of their ranks.

    >>> day, morning = LogHistogram(), LogHistogram()
    >>> day.update([1, 2, 30, 40, 50])
    >>> morning.update([1, 2])
    >>> print((day - morning).quantile(0.5))
    40 (exact)

    The buckets are those of Masson, Rim and Lee, 2019, folded evenly as by Epicoco, Melle, Cafaro,
    Pulimeno and Morleo, 2020. They are cut from a double's own bits, so no logarithm is taken.
    """

    _laws = Law.MERGE | Law.FOLD | Law.ORDER_FREE | Law.LINEAR
    _state_type = Buckets
    _size_names = "bits", "spare_buckets"

    def __init__(
        self,
        *,
        error: float = 0.01,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> None:
        error, confidence = checked_goals(error, confidence)
        bits = bits_for(error)
        sizes = bits, _SPARE_DOUBLINGS << bits
        check_room("LogHistogram", error, confidence, most_buckets(*sizes) * BYTES_A_BUCKET)
        super().__init__(Buckets.empty(Shape(error, confidence, sizes), checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls,
        *,
        bits: int,
        spare_buckets: int = 4096,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> Self:
        """Each doubling has ``2 ** bits`` buckets, or more while ``spare_buckets`` hold them all.

        >>> LogHistogram.from_sizes(bits=7).error
        0.00782
        """
        sizes = checked_size("bits", bits, most=52), checked_size("spare_buckets", spare_buckets, 3)
        return cls._from_sizes(sizes, lambda e, _: bits_for(e) <= bits, confidence, seed, unit)
