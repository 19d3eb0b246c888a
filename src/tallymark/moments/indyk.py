"""Indyk's sketch of a moment: the median of p-stable projections."""

import math
from functools import lru_cache, partial
from typing import Self

import numpy as np

from tallymark.core.copies import Bracket
from tallymark.core.shape import Shape, checked_goals, checked_seed, normal_quantile
from tallymark.core.sizes import checked_size
from tallymark.core.state import Law
from tallymark.moments.stable.distribution import log_quantile
from tallymark.moments.stable.projection import ProjectionState
from tallymark.moments.stable.sketch import StableSketch, checked_p, fewest_rows, is_within


class MedianRows(ProjectionState):
    size_count = 1

    @classmethod
    def dimensions(cls, shape: Shape) -> tuple[int, int]:
        return 1, shape.sizes[0]

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        return (
            super().fits(shape)
            and (shape.chosen or shape.sizes[0] % 2 == 1)
            and shape.sizes[0] >= 9
        )


class Indyk(StableSketch[MedianRows]):
    """Estimate the moment ``Fp``, for ``p`` from 0.01 to 2, from the median of random projections.

    Each row sums the keys' totals, each times a p-stable variate of its own. Whatever the data,
    that sum is one such variate times the p-norm, so the median of the rows' sizes, over the median
    size of a variate, gives the norm. The median's own distribution is known, and gives an interval
    that is within ``error`` and holds with probability ``confidence``, however near 1 that is.

    Space and the time for a key both grow as ``log(1 / (1 - confidence)) / error ** 2``: about 960
    rows of 24 bytes at ``p=1`` and the default goals. Repeats in a batch are combined first.

    >>> today, yesterday = Indyk(1), Indyk(1)
    >>> today.update(range(1000))
    >>> yesterday.update(range(100, 1100))
    >>> moved = (today - yesterday).estimate()
    >>> moved.low < 200 < moved.high
    True

    Indyk, 2006, with the limited independence of Kane, Nelson and Woodruff, 2010. Their proof wants
    a row's entries ``1 / error ** p``-wise independent, and a key would cost that many products.
    Here they are 16-wise independent, and coverage is measured. The rows are pairwise independent
    and then scrambled, so that one median reaches a high confidence with no further copies.
    """

    _laws = Law.MERGE | Law.ORDER_FREE | Law.LINEAR
    _state_type = MedianRows
    _size_names = ("rows",)

    def __init__(
        self,
        p: float,
        *,
        error: float = 0.1,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> None:
        shape = _shape_for(checked_p("Indyk", p), *checked_goals(error, confidence))
        super().__init__(MedianRows.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls,
        p: float,
        *,
        rows: int,
        independence: int = 16,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> Self:
        """So many projections, and the independence of the entries of each."""
        p, rows = checked_p("Indyk", p), checked_size("rows", rows, 9)
        return cls._from_sizes(
            (rows,),
            lambda e, c: is_within(_factors(p, c, rows), e),
            confidence,
            seed,
            unit,
            parameters=(p,),
            independence=independence,
        )

    def _bracket(self, state: MedianRows) -> Bracket:
        logs = state.logs().ravel()
        middle = math.exp(self.p * np.partition(logs, len(logs) // 2)[len(logs) // 2])
        value, low, high = _factors(self.p, self.confidence, len(logs))
        return middle * value, middle * low, middle * high


@lru_cache(maxsize=256)
def _factors(p: float, confidence: float, rows: int) -> Bracket:
    """The factors that turn the median's p-th power into the value and its interval's ends.

    The share of all variates that lie below the median of the rows follows a beta law. Of an even
    number of rows, the median is the upper of the middle two.
    """
    from scipy.special import betaincinv

    rank, side = rows // 2 + 1, (1 - confidence) / 2
    below, above = betaincinv([rank, rows + 1 - rank], [rows + 1 - rank, rank], side).tolist()
    shares = rank / (rows + 1), 1 - above, below
    value, low, high = (math.exp(-log_quantile(p, x)) for x in shares)
    return value, low, high


@lru_cache(maxsize=64)
def _shape_for(p: float, error: float, confidence: float) -> Shape:
    spread = (log_quantile(p, 0.51) - log_quantile(p, 0.49)) / 0.04
    roughly = (normal_quantile(1 - confidence) * spread / error) ** 2
    rows = fewest_rows("Indyk", p, (error, confidence), roughly, partial(_factors, p, confidence))
    return Shape(error, confidence, (rows,), (p,))
