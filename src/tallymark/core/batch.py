"""What a kernel is given: keys that are not missing, with weights that are not zero."""

from dataclasses import dataclass

import numpy as np

from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.overflow import check_unwrapped, exact_sum, largest
from tallymark.core.weights import LIMIT


def total_and_mass(weights: Integers | None, size: int) -> tuple[int, int]:
    """The exact sums of ``size`` weights, with their signs and without. ``None`` is all ones."""
    if weights is None:
        return size, size
    sizes = np.abs(weights) if weights.min(initial=0) < 0 else weights
    add = np.sum if largest(sizes) * len(sizes) < LIMIT else exact_sum
    total = int(add(weights))
    return total, total if sizes is weights else int(add(sizes))


@dataclass(frozen=True)
class Batch:
    keys: Keys
    weights: Integers | None
    """``None`` where every weight is 1."""
    total: int
    mass: int
    """The sum of the weights' absolute values."""
    missing: int = 0
    """How many missing keys were left out."""

    @classmethod
    def of(cls, keys: Keys, weights: Integers | None = None) -> "Batch":
        missing = 0
        if keys.may_miss or (weights is not None and not weights.all()):
            keys, kept, missing = keys.present(weights)
            weights = None if weights is None else kept
        return cls(keys, weights, *total_and_mass(weights, len(keys)), missing)

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def signed(self) -> bool:
        """Whether some weight is negative."""
        return self.total != self.mass

    def each_weight(self) -> Integers:
        return np.ones(len(self), np.int64) if self.weights is None else self.weights

    def combined(self) -> "Batch":
        """Each key once, with its total, for a sketch in which a key costs much."""
        tally = self.tally(len(self))
        assert tally is not None
        return Batch.of(*tally)

    def tally(self, limit: int) -> tuple[Keys, Integers] | None:
        """Each key once, with its total, or ``None`` if there are more than ``limit`` keys."""
        tally = self.keys.tally(self.weights, limit)
        if tally is not None and self.mass >= LIMIT:
            shadow = self.keys.tally(self.each_weight() >> 32, limit)
            assert shadow is not None
            check_unwrapped(tally[1], shadow[1])
        return tally
