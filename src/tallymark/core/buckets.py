"""Rows of counters in which a key has one bucket a row, and perhaps a sign."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Integers, Words
from tallymark.core.polynomials import evaluate, polynomials


@dataclass(frozen=True, eq=False)
class Buckets:
    """The hash functions of a table of rows by buckets: two polynomials a row.

    A key's bucket is the first one's value times the width, over 2^61. Its sign is -1 where the
    second one's value is odd. Charikar, Chen and Farach-Colton, 2002.
    """

    places: Words
    signs: Words | None
    """``None`` where every sign is 1."""

    @classmethod
    def drawn(
        cls, seed: int, purpose: str, rows: int, *, places: int = 2, signs: int = 4
    ) -> "Buckets":
        """``places`` and ``signs`` give each family's independence. At 0 there are no signs."""
        return cls(
            polynomials(seed, f"{purpose} buckets", rows, places),
            polynomials(seed, f"{purpose} signs", rows, signs) if signs else None,
        )

    def adding(self, keys: Keys, weights: Integers | None, cells: Integers) -> partial[None]:
        """The call that adds each weight, times its key's sign, to the key's bucket in each row."""
        return partial(_native.add_to_buckets, keys, weights, self.places, self.signs, cells)

    def located(self, fingerprints: Words, width: int) -> tuple[Integers, Integers]:
        """Each key's bucket and its sign, as rows by keys, for a width of at most 2^32."""
        values, scale = evaluate(self.places, fingerprints), np.uint64(width)
        upper = (values >> 32) * scale + ((values & 0xFFFFFFFF) * scale >> 32)
        buckets = (upper >> 29).astype(np.int64)
        if self.signs is None:
            return buckets, np.ones_like(buckets)
        return buckets, 1 - 2 * (evaluate(self.signs, fingerprints) & 1).astype(np.int64)

    def readings(self, fingerprints: Words, cells: Integers) -> Integers:
        """What each row says of each key's total, as rows by keys."""
        buckets, signs = self.located(fingerprints, cells.shape[1])
        return np.take_along_axis(cells, buckets, 1) * signs
