"""Quantiles to a precision in rank."""

from typing import Self

from tallymark.core.shape import Shape, check_room, checked_goals, checked_seed
from tallymark.core.sizes import checked_size
from tallymark.core.state import Law
from tallymark.quantiles.kll.levels import BYTES_A_POINT, LEAST_CAPACITY, Levels, capacity_for
from tallymark.quantiles.sketch import ValueSketch


class KLL(ValueSketch[Levels]):
    """Find quantiles to within ``error`` in rank, on any input.

    Each end of the interval for ``quantile(q)`` has a rank within ``error`` of ``q``, ties aside.
    It is exact up to 1,024 different values. Far out in a tail, that may say little of the value.

    >>> sketch = KLL()
    >>> sketch.update(range(1, 100_001))
    >>> median = sketch.quantile(0.5)
    >>> 49_000 < median.low <= 50_000 <= median.high < 51_000
    True

    Karnin, Lang and Liberty, 2016, with the shared capacity, paired coins and spread errors of
    Ivkin, Liberty, Lang, Karnin and Braverman, 2019. The interval comes from the variance of the
    compactions that took place, and not from the worst case. A large batch is sorted in runs and
    thinned before it joins the levels, so its result depends on how the data was split.
    """

    _laws = Law.MERGE | Law.FOLD
    _state_type = Levels
    _size_names = ("points",)

    def __init__(
        self,
        *,
        error: float = 0.01,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> None:
        error, confidence = checked_goals(error, confidence)
        capacity = capacity_for(error, confidence)
        check_room("KLL", error, confidence, capacity * BYTES_A_POINT)
        shape = Shape(error, confidence, (capacity,))
        super().__init__(Levels.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls, *, points: int, confidence: float = 0.95, seed: int = 0, unit: float | None = None
    ) -> Self:
        """The capacity that all levels share, which is about three times the paper's ``k``.

        >>> KLL.from_sizes(points=600).error
        0.0266
        """
        sizes = (checked_size("points", points, LEAST_CAPACITY),)
        return cls._from_sizes(
            sizes, lambda e, c: capacity_for(e, c) <= points, confidence, seed, unit
        )
