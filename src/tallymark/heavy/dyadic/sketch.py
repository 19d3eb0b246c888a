"""The heavy keys of a stream with deletions."""

from collections.abc import Iterable
from functools import partial
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from tallymark.core.errors import InputError
from tallymark.core.estimate import Estimate
from tallymark.core.shape import checked_goals, checked_seed
from tallymark.core.sizes import checked_size
from tallymark.core.state import Law
from tallymark.heavy.dyadic.integer_keys import integers_of
from tallymark.heavy.dyadic.prefix_tree import FINGERPRINTED, PrefixTree, meets, shape_for
from tallymark.heavy.point_counts import MOST_ROWS, PointSketch
from tallymark.heavy.sparse_recovery.sketch import by_key


class Dyadic(PointSketch[PrefixTree]):
    """List the Fp-heavy keys with their signed totals, under deletions.

    It finds every key whose total is at least ``error`` times the Lp norm in size, for ``p`` up to
    2, and gives each total to within that. So it finds each key with a share ``error`` of Fp, and
    for ``p`` above 1 each with a share ``error ** p``. ``p=2`` finds the most. It keeps no
    candidates: it sketches each level of a tree of prefixes, and walks down from the root into the
    heavy nodes alone. That takes about ``5,000 / error ** max(p, 1)`` counters, and 60 to 100
    writes for each different key in a batch.

    >>> before, after = Dyadic(2), Dyadic(2)
    >>> before.update(range(10_000))
    >>> after.update([*range(10_000), -2**63], weights=[1] * 10_000 + [40])
    >>> after.add(77, -500)
    >>> [(key, change.value) for key, change in (after - before).top(5)]
    [(77, -500), (-9223372036854775808, 40)]

    Keys that equal an int64 come back as themselves. Once any other key has come, ``top`` gives
    every key's fingerprint, and ``lookup`` names them.

    >>> stock = Dyadic(1)
    >>> stock.update(["tea", "jam", "tea"], weights=[12, 5, -20])
    >>> {key: total.value for key, total in stock.lookup(["bun", "jam", "tea"]).items()}
    {'tea': -8, 'jam': 5}

    Kane, Nelson, Porat and Woodruff, 2011, on the dyadic intervals of Cormode and Muthukrishnan,
    2005. The proof's constants are too large to run, so sizes are measured, and it departs thus:

    - A bucket estimates its F2 and not its Fp. The L2 norm is at most the Lp norm, so a heavy key
      stands out at least as well, and the counters stay whole numbers.
    - The tree is over the key's fingerprint, which is a bijection on int64, so that neighbouring
      keys separate at the top of the tree. A node has 16 children and not 2, for a quarter of the
      levels, and nodes are hashed with 3-wise independence and not pairwise.
    - The search keeps a fixed number of the heaviest nodes, so it needs no estimate of Fp. It
      lists lighter keys too where their totals stand clear of the noise.
    """

    _laws = Law.MERGE | Law.ORDER_FREE | Law.LINEAR
    _state_type = PrefixTree
    _size_names = ("rows", "buckets", "count_rows", "count_buckets")
    _names_keys = True
    _parameters = {"p": float}  # noqa: RUF012

    def __init__(
        self,
        p: float,
        *,
        error: float = 0.05,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> None:
        shape = shape_for(_checked_p(p), *checked_goals(error, confidence))
        super().__init__(PrefixTree.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls,
        p: float,
        *,
        rows: int,
        buckets: int,
        count_rows: int,
        count_buckets: int,
        independence: int = 4,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> Self:
        """The sizes of each level and of the table of counts, and the independence of the signs."""
        p = _checked_p(p)
        sizes = (
            checked_size("rows", rows, 3, MOST_ROWS),
            checked_size("buckets", buckets),
            checked_size("count_rows", count_rows, most=MOST_ROWS),
            checked_size("count_buckets", count_buckets),
        )
        return cls._from_sizes(
            sizes,
            partial(meets, p, sizes),
            confidence,
            seed,
            unit,
            parameters=(p,),
            independence=independence,
        )

    @property
    def p(self) -> float:
        return self._state.shape.parameters[0]

    @property
    def fingerprinted(self) -> bool:
        """Whether ``top`` gives fingerprints, since some key that was no int64 has come."""
        with self._settled() as state:
            return bool(state.flags & FINGERPRINTED)

    def top(self, n: int = 10) -> list[tuple[int, Estimate]]:
        """Up to ``n`` keys and their totals, the largest in size first.

        A key is listed only if its interval leaves out zero, so its sign is known. The intervals
        hold all at once, which makes them wider than those of ``count``. Where the sketch is
        ``fingerprinted``, each key is given as its fingerprint.
        """
        if not isinstance(n, Integral) or n < 0:
            raise InputError(f"n must be a whole number of at least 0, not {n!r}.")
        with self._settled() as state:
            found = state.found
        words = np.array([word for word, _ in found], np.uint64)
        keys = (words if state.flags & FINGERPRINTED else integers_of(words, self.seed)).tolist()
        totals = zip(keys, (total for _, total in found), strict=True)
        ranked = sorted(totals, key=lambda entry: (-abs(entry[1][0]), entry[0]))
        return [(key, self._answer(total, state)) for key, total in ranked[:n]]

    def lookup(self, keys: Iterable[Any]) -> dict[Any, Estimate]:
        """Those of these keys that ``top`` can list, with their totals, in its order of size."""
        with self._settled() as state:
            found = dict(state.found)
        ranked = sorted(by_key(found, keys, self.seed).items(), key=lambda x: -abs(x[1][0]))
        return {key: self._answer(total, state) for key, total in ranked}


def _checked_p(p: float) -> float:
    if not isinstance(p, Real) or not 0 < p <= 2:
        raise InputError(
            f"p must be above 0 and at most 2, not {p!r}. Dyadic(2) finds the keys that stand "
            "out most, and SparseRecovery lists every key where few are left."
        )
    return float(p)
