"""How many rows, or keys, were added and removed."""

import math
from dataclasses import dataclass

from tallymark.core.arrays import Integers, Words
from tallymark.core.driver import Driver
from tallymark.core.estimate import Estimate, exactly, rounded, within
from tallymark.core.overflow import exact_sum
from tallymark.tables.profile.repeated_keys import has_sure_excess
from tallymark.tables.profile.rows import RowProfile


@dataclass(frozen=True)
class RowDiff:
    added: Estimate
    removed: Estimate
    recovered: tuple[Words, Integers] | None
    """The fingerprints that differ, ascending, and by how many, where they could be recovered."""

    @property
    def none(self) -> bool:
        return self.added.high == self.removed.high == 0


def row_diff(left: RowProfile, right: RowProfile) -> RowDiff:
    """Solves for the rows added and the rows removed.

    Their sum is the L1 distance between the two tables, which the sketches estimate. Their
    difference is the change in the number of rows, which is known exactly.
    """
    confidence = min(left.moments.confidence, right.moments.confidence)
    before, after = int(left.moments.total), int(right.moments.total)
    recovered, least = None, 0
    if left.recovery.capacity == right.recovery.capacity:
        recovered, least = Driver(right.recovery - left.recovery).state.peeled(), 1
    if recovered is not None:
        both = exactly(exact_sum(abs(recovered[1])), confidence)
    else:
        both = right.moments.distance(left.moments)

    def half(gain: int, most: int) -> Estimate:
        if both.exact or not before or not after:
            return exactly((int(both.value) + gain) // 2 if both.exact else most, confidence)
        value, low, high = ((max(x, least) + gain) / 2 for x in (both.value, both.low, both.high))
        return rounded(within(value, low, math.ceil(high), confidence, max(gain, 0), most))

    return RowDiff(half(after - before, after), half(before - after, before), recovered)


def changed_keys(rows: RowDiff, keys: RowDiff, most: int) -> Estimate:
    """Where keys are unique, a row that is added without its key being added has changed."""
    a, b = rows.added, keys.added
    if a.exact and b.exact:
        return exactly(a.value - b.value, a.confidence)
    # Rows and keys have unrelated fingerprints, so the two errors are independent.
    value = a.value - b.value
    low = value - math.hypot(a.value - a.low, b.high - b.value)
    high = value + math.hypot(a.high - a.value, b.value - b.low)
    return rounded(within(value, low, high, a.confidence, 0, most))


def has_repeats(keys: RowProfile, difference: RowDiff) -> bool:
    """Whether some key comes twice.

    Reading a table notes that. A key that was once in each of two merged profiles is not noted,
    but it can show as a count above 1, or as a second moment above the number of rows.
    """
    if keys.repeats or (difference.recovered and abs(difference.recovered[1]).max(initial=0) > 1):
        return True
    return has_sure_excess(keys)
