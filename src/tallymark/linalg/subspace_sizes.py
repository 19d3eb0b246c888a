"""The embedding that each problem needs, for an error and a confidence.

The constants of the proofs are too large to run. Each size here comes from a model of the error on
the problem's hardest input, and the tests hold it to its confidence on those inputs.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import lru_cache

from tallymark.core.shape import normal_quantile
from tallymark.linalg.subspace import Embedding

LEAST_BLOCKS = 8
"""With fewer, two rows of high leverage too often share most of their buckets."""

_MOST = 2**62


def with_rows(rows: float, blocks: int = LEAST_BLOCKS) -> Embedding:
    return Embedding(blocks, max(math.ceil(rows / blocks), 2))


@lru_cache(maxsize=256)
def for_product(error: float, confidence: float) -> Embedding:
    """The hardest product is a vector's with itself, whose squared error has mean 2 / rows."""
    miss = _miss(confidence)
    blocks = _blocks(error, miss)
    rows = _least(lambda rows: _quantile(2 / rows, 1, blocks, miss) <= error**2)
    return with_rows(rows, blocks)


@lru_cache(maxsize=256)
def for_regression(columns: int, error: float, confidence: float) -> Embedding:
    """The squared residual exceeds the best by a share with mean columns / (rows - columns).

    It varies most when a few rows hold the leverage and one other holds the residual.
    """
    miss, excess = _miss(confidence), _squared(error)
    blocks = _blocks(math.sqrt(excess), miss)

    def enough(spare: int) -> bool:
        freedom = columns * spare / (columns + spare)
        return _quantile(columns / spare, freedom, blocks, miss) <= excess

    return with_rows(columns + 4 + _least(enough), blocks)


@lru_cache(maxsize=256)
def for_range(rank: int, error: float, confidence: float) -> Embedding:
    """A sketch whose rows span a good approximation of this rank.

    The hardest spectrum is ``rank`` large values over a long flat tail. The excess is then the
    trace of an inverse Wishart matrix, which is near rank^2 over a chi-squared variable.
    """
    from scipy.special import gammaincinv

    miss, excess = _miss(confidence), _squared(error)
    spare = _least(lambda spare: 2 * gammaincinv(rank * spare / 2, miss) * excess >= rank**2)
    blocks = max(LEAST_BLOCKS, math.ceil(2 * normal_quantile(miss)))
    return with_rows(rank + 4 + 1.05 * spare, blocks)


def leading(rank: int, embedding: Embedding) -> int:
    """The most of a range sketch's singular vectors that are worth a second pass.

    Keeping ``kept`` of ``rows`` loses most where a plateau of 3 * kept values lies just under the
    first ``rank``: a share of 0.4 * rank / sqrt(kept * rows). With a third kept, that is less than
    the rank / rows that a long tail costs in any case.
    """
    return rank + math.ceil((embedding.size - rank) / 3) + 2


def for_turnstile(rank: int, error: float, confidence: float) -> tuple[Embedding, Embedding]:
    """The embeddings of the rows and of the columns, which share the error and the chance to miss.

    The first must be large enough to fit the matrix to a basis with as many vectors as the second
    has dimensions. It must also tell which of two nearly equal singular values is the larger.
    """
    share, surer = math.expm1(math.log1p(error) / 2), 1 - _miss(confidence) / 2
    columns = for_range(rank, share, surer)
    fit = for_range(columns.size, share, surer)
    miss, excess = _miss(confidence), _squared(error)
    to_order = ((2 * normal_quantile(miss) + math.sqrt(rank)) / excess) ** 2
    return with_rows(max(fit.size, to_order), max(fit.blocks, _blocks(excess, miss))), columns


def _miss(confidence: float) -> float:
    """The chance to miss. It is capped at 0.25, since the error models hold only in the tails."""
    return min(max(1 - confidence, 1e-15), 0.25)


def _squared(error: float) -> float:
    return error * (2 + error)


def _blocks(tolerance: float, miss: float) -> int:
    """Enough blocks for several collisions of heavy rows, each an error of 1 / blocks."""
    return max(LEAST_BLOCKS, math.floor(max(normal_quantile(miss), 2) / tolerance) + 1)


def _quantile(mean: float, freedom: float, blocks: int, miss: float) -> float:
    """The squared error that is exceeded with chance ``miss``.

    It is modelled as a gamma variable, whose variance is that of a chi-squared variable plus that
    from collisions of heavy rows.
    """
    from scipy.special import gammainccinv

    scale = 2 * mean / freedom + (1 / blocks) ** 2
    return float(scale * gammainccinv(mean / scale, miss))


def _least(enough: Callable[[int], bool]) -> int:
    return bisect_left(range(_MOST), True, lo=1, key=enough)
