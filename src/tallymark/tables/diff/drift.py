"""How far a column's distribution moved, from 0 to 1, with missing cells as a value."""

import math

import numpy as np

from tallymark.core.arrays import Integers
from tallymark.core.driver import Driver
from tallymark.core.estimate import Estimate, exactly, mapped
from tallymark.core.overflow import exact_sum
from tallymark.moments.default.distance import between_shares
from tallymark.quantiles.distribution import distance
from tallymark.tables.profile.column import ColumnSketches
from tallymark.tables.profile.settings import Settings
from tallymark.tables.scan.readings import shared_family


def missing_share(column: ColumnSketches) -> float:
    return column.missing / max(column.missing + column.present, 1)


def drift_of_values(
    left: ColumnSketches, right: ColumnSketches, settings: Settings
) -> Estimate | None:
    """The Kolmogorov-Smirnov distance, in which a row without a value is below all values.

    It is enough that one side is of numbers or times, since the other may have filled with ``NA``.
    """
    if not left.readings or not right.readings:
        return None
    family = shared_family([left.census, right.census])
    mine, theirs = left.values(settings, family), right.values(settings, family)
    if mine is None or theirs is None:
        return None
    a, b = (
        (x.missing + values.unparsed) / (x.missing + x.present)
        for x, values in ((left, mine), (right, theirs))
    )
    return distance(Driver(mine.sketch).state, Driver(theirs.sketch).state, (a, b))


def drift_of_keys(
    left: ColumnSketches, right: ColumnSketches, totals: list[Integers] | None, confidence: float
) -> Estimate:
    """The total variation distance. ``totals`` has each side's total of every key, if known."""
    has_rows = [bool(x.missing + x.present) for x in (left, right)]
    if not all(has_rows):
        return exactly(float(any(has_rows)), confidence)
    missing = missing_share(left), missing_share(right)
    gap, sums = abs(missing[0] - missing[1]), (1 - missing[0], 1 - missing[1])
    if totals is not None:
        a, b = (
            np.abs(x) / max(exact_sum(np.abs(x)), 1) * to
            for x, to in zip(totals, sums, strict=True)
        )
        return exactly(min((math.fsum(np.abs(a - b)) + gap) / 2, 1.0), confidence)
    if any(x.signed and not x.moments.moment(1).exact for x in (left, right)):
        return Estimate((1 + gap) / 2, gap, 1.0, confidence)  # the shares are not known
    if not left.moments.moment(1).value or not right.moments.moment(1).value:
        return exactly(max(sums), confidence)
    with Driver(left.moments).locked_with(right.moments) as towers:
        keys = between_shares(*towers, 1, sums)
    return mapped(keys, lambda x: min(max((x + gap) / 2, gap), 1.0))
