"""The default sketch for the heaviest keys."""

import math
from numbers import Integral
from typing import Any

from tallymark.core.errors import InputError
from tallymark.core.estimate import Estimate
from tallymark.core.keys import fingerprint
from tallymark.core.shape import Shape, check_room, checked_goals, checked_seed
from tallymark.core.sketch import SummingSketch
from tallymark.core.state import Law
from tallymark.core.weights import in_units
from tallymark.heavy.default.summary import BYTES_PER_KEPT_KEY, Summary


class HeavyHitters(SummingSketch[Summary]):
    """Find the heaviest keys, with bounds on their counts that always hold.

    It has ``2 / error`` counters, and is exact until it has more keys than that. Then it raises a
    ceiling until half of the counters are free. A key that is not listed has a count of at most
    the ceiling, which never passes ``error`` times the total weight. A key that gets a counter
    notes the ceiling as the most that it can have missed, so an early heavy key stays exact.

    >>> pages = HeavyHitters()
    >>> pages.update(["/", "/about", "/"], weights=[200, 150, 300])
    >>> [(key, count.value) for key, count in pages.top(2)]
    [('/', 500), ('/about', 150)]

    Misra and Gries, 1982, with the error term of Manku and Motwani, 2002, and the merge of Agarwal,
    Cormode, Huang, Phillips, Wei and Yi, 2012. Half of the counters are freed at once, so a key
    takes constant time on average. In a large batch, keys that are surely light get no counter.
    """

    _laws = Law.MERGE | Law.FOLD
    _state_type = Summary
    _names_keys = True

    def __init__(
        self,
        *,
        error: float = 0.0001,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> None:
        error, confidence = checked_goals(error, confidence)
        kept = math.ceil(1 / error)
        check_room("HeavyHitters", error, confidence, kept * BYTES_PER_KEPT_KEY)
        super().__init__(Summary.empty(Shape(error, confidence, (kept,)), checked_seed(seed)), unit)

    @property
    def ceiling(self) -> float:
        """The most that a key without a counter can have. It is 0 while the sketch is exact."""
        with self._settled() as state:
            return in_units(state.counters.ceiling, self.unit)

    def top(self, n: int = 10) -> list[tuple[Any, Estimate]]:
        """The ``n`` heaviest keys, each in the type that it was first counted in.

        A key whose count is not above ``ceiling`` may be no heavier than keys that are not listed.
        """
        if not isinstance(n, Integral) or n < 0:
            raise InputError(f"n must be a whole number of at least 0, not {n!r}.")
        with self._settled() as state:
            places = state.ranking()[:n]
            seen, slack = state.counters.seen()[places], state.counters.slack()[places]
            keys = state.keys_at(places)
        counts = map(self._between, seen.tolist(), (seen + slack).tolist())
        return list(zip(keys, counts, strict=True))

    def count(self, key: Any) -> Estimate:
        """One key's total weight. A missing key has none."""
        found = fingerprint([key], self.seed).tolist()
        with self._settled() as state:
            return self._between(*state.counters.bounds(found[0]) if found else (0, 0))

    def _between(self, low: int, high: int) -> Estimate:
        return self._in_units(Estimate(low, low, high, 1.0, low == high))
