"""Li's sketch of a moment: the geometric mean of p-stable projections."""

import math
from functools import lru_cache, partial
from typing import Self

import numpy as np

from tallymark.core.arrays import Floats
from tallymark.core.copies import Bracket
from tallymark.core.shape import Shape, checked_goals, checked_seed, normal_quantile
from tallymark.core.sizes import checked_size
from tallymark.core.state import Law
from tallymark.moments.stable.distribution import log_cumulants, log_moment
from tallymark.moments.stable.projection import ProjectionState
from tallymark.moments.stable.sketch import StableSketch, checked_p, fewest_rows, is_within


class MeanRows(ProjectionState):
    size_count = 1

    @classmethod
    def dimensions(cls, shape: Shape) -> tuple[int, int]:
        return 1, shape.sizes[0]

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        return super().fits(shape) and shape.sizes[0] >= 9


class GeometricMean(StableSketch[MeanRows]):
    """Estimate the moment ``Fp``, for ``p`` from 0.01 to 2, without bias.

    The rows are those of ``Indyk``: each is a p-stable variate times the p-norm. A row's ``p``-th
    power has no mean below ``p=2``, but the geometric mean of those powers does, and a known
    constant makes it ``Fp``. So estimates of many parts can be summed with no drift. With ``k``
    rows the relative variance is near ``pi ** 2 * (2 + p ** 2) / (12 * k)`` on any data, and the
    interval is within ``error``.

    Space and the time for a key both grow as ``log(1 / (1 - confidence)) / error ** 2``. It needs
    fewer rows than ``Indyk`` at most ``p``. Repeats in a batch are combined first.

    >>> sketch = GeometricMean(0.5, confidence=0.999)
    >>> sketch.update(["a", "b", "c"], weights=[4, -9, 25])
    >>> moment = sketch.estimate()
    >>> moment.low < 2 + 3 + 5 < moment.high
    True

    Li, 2008, with the limited independence of Kane, Nelson, Porat and Woodruff, 2011. As in
    ``Indyk``, entries are 16-wise independent where the proof wants ``1 / error ** p``. That proof
    also caps the estimate by a second sketch's, to bound a tail that measurement does not show. The
    cap would add bias, and is left out.
    """

    _laws = Law.MERGE | Law.ORDER_FREE | Law.LINEAR
    _state_type = MeanRows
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
        shape = _shape_for(checked_p("GeometricMean", p), *checked_goals(error, confidence))
        super().__init__(MeanRows.empty(shape, checked_seed(seed)), unit)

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
        p, rows = checked_p("GeometricMean", p), checked_size("rows", rows, 9)
        return cls._from_sizes(
            (rows,),
            lambda e, c: is_within(_factors(p, c, rows), e),
            confidence,
            seed,
            unit,
            parameters=(p,),
            independence=independence,
        )

    def _bracket(self, state: MeanRows) -> Bracket:
        logs = state.logs().ravel()
        value = float(geometric_means(self.p, logs))
        _, low, high = _factors(self.p, self.confidence, len(logs))
        return value, value * low, value * high


def geometric_means(p: float, logs: Floats) -> Floats:
    """Unbiased estimates of the moment, from the logarithms of rows along the last axis."""
    rows = logs.shape[-1]
    means: Floats = np.exp(p * logs.mean(axis=-1) - rows * log_moment(p, 1 / rows))
    return means


def relative_variance(p: float, rows: int) -> float:
    return math.expm1(rows * (log_moment(p, 2 / rows) - 2 * log_moment(p, 1 / rows)))


@lru_cache(maxsize=256)
def _factors(p: float, confidence: float, rows: int) -> Bracket:
    """The factors that turn the estimate into the value and the two ends of its interval.

    The estimate's logarithm is a mean, so the Cornish-Fisher expansion gives its quantiles.
    """
    mean, variance, third, fourth = log_cumulants(p)
    skew, kurtosis = third / variance**1.5 / math.sqrt(rows), fourth / variance**2 / rows

    def factor(z: float) -> float:
        second_order = kurtosis * (z**3 - 3 * z) / 24 - skew**2 * (2 * z**3 - 5 * z) / 36
        z += skew * (z**2 - 1) / 6 + second_order
        return math.exp(rows * log_moment(p, 1 / rows) - mean - z * math.sqrt(variance / rows))

    z = normal_quantile(1 - confidence)
    return 1, min(factor(z), 1), max(factor(-z), 1)


@lru_cache(maxsize=64)
def _shape_for(p: float, error: float, confidence: float) -> Shape:
    roughly = log_cumulants(p)[1] * (normal_quantile(1 - confidence) / error) ** 2
    factors = partial(_factors, p, confidence)
    rows = fewest_rows("GeometricMean", p, (error, confidence), roughly, factors)
    return Shape(error, confidence, (rows,), (p,))
