"""The state that ``RoughL0`` and ``L0`` share: counters modulo a random prime."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Self

import numpy as np

from tallymark import _native
from tallymark.core.array_state import ArrayState, Layout
from tallymark.core.arrays import Integers
from tallymark.core.batch import Batch
from tallymark.core.overflow import largest
from tallymark.core.polynomials import polynomials, random_words
from tallymark.core.shape import Shape
from tallymark.core.state import Write
from tallymark.core.weights import LIMIT
from tallymark.core.wire import Reader
from tallymark.distinct.default.bit_matrix import LEVELS
from tallymark.heavy.sparse_recovery import lookup_table
from tallymark.heavy.sparse_recovery.lookup_table import LookupTable

TRIALS, TRIAL_BUCKETS = 2, 64
BUCKET_INDEPENDENCE = 4


def _is_prime(odd: int) -> bool:
    """The Miller-Rabin test. With these bases it is never wrong for numbers from 9 to 2^31."""
    twos = ((odd - 1) & (1 - odd)).bit_length() - 1
    for base in 2, 3, 5, 7:
        x = pow(base, odd >> twos, odd)
        if x != 1 and all(pow(x, 1 << i, odd) != odd - 1 for i in range(twos)):
            return False
    return True


@lru_cache(maxsize=32)
def random_prime(seed: int) -> int:
    """One of the 50 million primes of 31 bits. At most two of them divide any 64-bit total."""
    candidates = (int(word) >> 33 | 1 << 30 | 1 for word in random_words(seed, "L0 prime", 1024))
    return next(filter(_is_prime, candidates))


@dataclass(frozen=True, eq=False)
class Residues(ArrayState):
    """A key adds its weight, times its own random multiplier, to a few counters.

    A counter is then zero when its keys' totals all are, and otherwise only by a chance of one in
    the prime. In ``trials``, a key's level is the trailing zeros of one hash, and each trial gives
    it a bucket there. ``table`` is that of ``SparseRecovery``, and the first size is its width.
    """

    bound: int = 0
    """No count in the table is larger than this."""

    size_count = 1

    @classmethod
    def layout(cls, shape: Shape) -> Layout:
        return {
            "table": (np.uint64, (lookup_table.ROWS, shape.sizes[0], 3)),
            "trials": (np.uint32, (TRIALS, LEVELS, TRIAL_BUCKETS)),
        }

    @property
    def _table(self) -> LookupTable:
        shape = replace(self.shape, sizes=(1, self.shape.sizes[0]))  # It never reads its capacity.
        return LookupTable(shape, self.seed, self.arrays["table"], self.bound)

    @property
    def _modular(self) -> list[str]:
        return [name for name in self.arrays if name != "table"]

    @property
    def roomy(self) -> bool:
        return self._table.roomy

    def _with_table(self, table: LookupTable) -> Self:
        return replace(self, arrays=self.arrays | {"table": table.cells}, bound=table.bound)

    def occupied(self) -> Integers:
        """How many counters are not zero: trials by levels."""
        counts: Integers = np.count_nonzero(self.arrays["trials"], axis=2)
        return counts

    def exact_count(self, least: int) -> int | None:
        """The number of keys, or ``None`` if the table cannot list them.

        ``least`` is a known lower bound on that number, used to skip a hopeless attempt.
        """
        table = self._table
        peeled = table.peeled() if least <= table.counts.size else None
        return None if peeled is None else len(peeled[0])

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        # A plan may make only one write in place, and that goes to the counters. The table is
        # small, so the batch is added to a copy of it.
        state = self._with_table(self._table.copy().absorbed(batch))
        return state, partial(
            _native.add_residues,
            batch.keys,
            batch.weights,
            random_prime(self.seed),
            polynomials(self.seed, "L0", 2, 2),
            self.arrays["trials"],
            polynomials(self.seed, "L0 buckets", 1, self.degree or BUCKET_INDEPENDENCE),
            self.arrays.get("matrix"),
        )

    def merged(self, other: Self, sign: int = 1) -> Self:
        prime, sums = np.uint32(random_prime(self.seed)), {}
        for name in self._modular:
            theirs = other.arrays[name]
            total = self.arrays[name] + (theirs if sign > 0 else prime - theirs)
            sums[name] = np.minimum(total, total - prime)  # Below the prime, the second wraps.
        return self._with_table(self._table.merged(other._table, sign)).having(**sums)

    def loaded(self, source: Reader) -> Self:
        prime, table = random_prime(self.seed), self._table
        reduced = all(self.arrays[name].max() < prime for name in self._modular)
        source.check(reduced, "a counter is not below the prime")
        bound, sums = largest(table.counts), table.cells[..., 1:]
        source.check(bound < LIMIT and (sums < lookup_table.PRIME).all(), "a cell is out of range")
        return replace(self, bound=bound)
