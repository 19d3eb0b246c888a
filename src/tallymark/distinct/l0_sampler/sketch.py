"""A uniform sample of the keys that survive deletions."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from tallymark.core.errors import CapacityError
from tallymark.core.shape import MAX_NBYTES, Shape, checked_seed
from tallymark.core.sizes import checked_size
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law
from tallymark.core.weights import in_units
from tallymark.distinct.l0_sampler.level_tables import MOST_LEVELS, LevelTables
from tallymark.heavy.sparse_recovery.lookup_table import ROWS, width_for
from tallymark.heavy.sparse_recovery.sketch import by_key

_LEVELS = 40
_CONFIDENCE = 0.999
_TABLE_MISS = 1 / 2000
"""How often a table fails at its capacity."""


class L0Sampler(Sketch[LevelTables]):
    """Draw ``size`` keys uniformly from those whose total is not zero, each with its exact total.

    A key of total 1 is as likely as one of a billion, and a key that was deleted is never drawn.
    So the difference of two sketches gives a fair sample of what changed, however much did. If
    there are fewer than ``size`` keys, it gives them all.

    >>> before, after = L0Sampler(size=5), L0Sampler(size=5)
    >>> before.update(range(100_000))
    >>> after.update(range(50_000))
    >>> gone = (after - before).lookup(range(100_000))
    >>> len(gone), min(gone) >= 50_000, set(gone.values())
    (5, True, {-1})

    A hash ranks the keys, and level ``j`` has one in ``2 ** (j + 1)`` of them, in a table like that
    of ``SparseRecovery``. Reading from the deepest level gives the keys of least rank. The seed
    settles the ranks, so asking again gives the same sample: use another seed for a fresh one.
    At least 99.9% of seeds give a sample, up to ``size * 2 ** 38`` keys. The others raise
    ``CapacityError``. A key writes four cells, and the default size takes 326 kB.

    This is the usual sampler of subsampling and sparse recovery, over the tables of Goodrich and
    Mitzenmacher, 2011. Ranks are 8-wise independent, where a proof wants about ``size``. That is
    enough in measurements because they are applied to fingerprints.
    """

    _laws = Law.MERGE | Law.ORDER_FREE | Law.LINEAR
    _state_type = LevelTables
    _takes_error = False
    _size_names = ("size", "levels", "buckets")

    def __init__(self, size: int = 100, *, seed: int = 0, unit: float | None = None) -> None:
        size = checked_size("size", size)
        # The last level that is read has about as many keys as all the deeper ones.
        width = width_for(math.ceil(size + 5 * math.sqrt(size) + 8))
        shape = Shape(0, _CONFIDENCE, (size, _LEVELS, width))
        if (nbytes := LevelTables.nbytes_for(shape)) > MAX_NBYTES:
            raise CapacityError(
                f"L0Sampler with size={size} would need {nbytes / 2**30:,.1f} GiB, and the limit "
                "is 2 GiB. Ask for a smaller size."
            )
        super().__init__(LevelTables.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls,
        *,
        size: int,
        levels: int,
        buckets: int,
        independence: int = 8,
        confidence: float = _CONFIDENCE,
        seed: int = 0,
        unit: float | None = None,
    ) -> Self:
        """A sampler with this many levels, each a table of four rows of ``buckets`` cells.

        The sizes are refused unless they give a sample with a chance of ``confidence``, for up to
        ``size * 2 ** (levels - 2)`` keys.
        """
        sizes = (
            checked_size("size", size),
            checked_size("levels", levels, 2, MOST_LEVELS),
            checked_size("buckets", buckets),
        )

        def meets(_: float, confidence: float) -> bool:
            return size <= ROWS * buckets and _miss(size, buckets) <= 1 - confidence

        return cls._from_sizes(sizes, meets, confidence, seed, unit, independence=independence)

    @property
    def size(self) -> int:
        return self._state.shape.sizes[0]

    def sample(self) -> dict[int, float]:
        """Each sampled fingerprint with its total. The first few are a uniform sample too."""
        with self._settled() as state:
            drawn = state.drawn()
        if drawn is None:
            raise CapacityError(
                f"this seed gives no sample of {self.size:,} keys, since too many fell together. "
                "Build it again with another seed, or with more levels if it came from from_sizes."
            )
        amounts = (in_units(total, self.unit) for total in drawn[1].tolist())
        return dict(zip(drawn[0].tolist(), amounts, strict=True))

    def lookup(self, keys: Iterable[Any]) -> dict[Any, float]:
        """Those of these keys that are in the sample, with their totals."""
        return by_key(self.sample(), keys, self.seed)

    def _arguments(self) -> dict[str, object]:
        given = super()._arguments()
        if self._state.shape.chosen:
            return given
        return {"size": self.size} | {x: given[x] for x in ("seed", "unit") if x in given}


def _miss(size: int, width: int) -> float:
    """The chance that a level which the sample needs cannot be read, at the worst count of keys."""
    from scipy.special import pdtr, pdtrc

    capacity = bisect_right(range(1, ROWS * width), width, key=width_for)
    # A level expects as many keys as all the deeper ones together, and half as many as the last.
    expected = size * 2.0 ** (np.arange(-8, 8)[:, None] + np.arange(1024) / 1024)
    crowded = (pdtr(size - 1, expected) * pdtrc(capacity, expected)).sum(axis=0)
    return float(crowded.max()) + _TABLE_MISS
