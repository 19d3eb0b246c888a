"""How one column differs between two profiles."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tallymark.core.arrays import Integers, Words
from tallymark.core.canonical import key_json
from tallymark.core.driver import Driver
from tallymark.core.estimate import Estimate, exactly, mapped, rounded, within
from tallymark.core.overflow import exact_sum
from tallymark.core.weights import in_units
from tallymark.tables.diff.drift import drift_of_keys, drift_of_values
from tallymark.tables.profile.column import ColumnSketches
from tallymark.tables.profile.settings import Settings
from tallymark.tables.profile.values import Values


@dataclass(frozen=True)
class ColumnDiff:
    moved: Estimate
    """The L1 distance between the keys' counts."""
    shift: Estimate
    """The total variation distance between their shares, from 0 to 1."""
    shared: Estimate
    """How many keys are on both sides."""
    top: list[tuple[Any, Estimate]]
    """The keys that surely rose or fell, the largest change first."""
    missing: tuple[int, int]
    drift: Estimate = Estimate(0.5, 0.0, 1.0, 1.0)  # noqa: RUF009
    """From 0 to 1, with missing as a value: the Kolmogorov-Smirnov distance for numbers and times,
    and otherwise the total variation distance. The default is for a pickle that lacks it."""
    values: tuple[Values, Values] | None = None
    """Each side's numbers or times, where both have them."""
    changed: Estimate | None = None
    """With a key that does not repeat: the keys on both sides whose cells here differ."""

    def to_dict(self) -> dict[str, Any]:
        values = [side.to_dict() for side in self.values or ()]
        return ({"changed": self.changed.to_dict()} if self.changed is not None else {}) | {
            "drift": self.drift.to_dict(),
            "moved": self.moved.to_dict(),
            "shift": self.shift.to_dict(),
            "shared": self.shared.to_dict(),
            "top": [{"key": key_json(key), "change": x.to_dict()} for key, x in self.top],
            "missing": dict(zip(("left", "right"), self.missing, strict=True)),
            "values": dict(zip(("left", "right"), values, strict=False)) or None,
        }


def column_diff(
    left: ColumnSketches, right: ColumnSketches, settings: Settings, same: bool
) -> ColumnDiff:
    """``same`` says that both tables are known to have the same rows, so no column differs."""
    confidence = min(left.moments.confidence, right.moments.confidence)
    shared, missing = shared_keys(left, right, bool(settings.weight)), (left.missing, right.missing)
    mine, theirs = left.values(settings), right.values(settings)
    values = (mine, theirs) if mine and theirs else None
    if same:
        none = exactly(0.0, confidence)
        return ColumnDiff(exactly(0, confidence), none, shared, [], missing, none, values)
    if totals := exact_totals(left, right):
        _, a, b = totals
        steps = sum(abs(y - x) for x, y in zip(a.tolist(), b.tolist(), strict=True))
        moved = exactly(in_units(steps, left.moments.unit), confidence)
        shift = exactly(_exact_shift(np.abs(a), np.abs(b)), confidence)
    else:
        moved, shift = _moved(left, right), _shift(left, right, confidence)
    drift = drift_of_values(left, right, settings)
    if drift is None:
        drift = drift_of_keys(left, right, [*totals[1:]] if totals else None, confidence)
    top = _changes(left, right, settings.top)
    return ColumnDiff(moved, shift, shared, top, missing, drift, values)


def exact_totals(
    left: ColumnSketches, right: ColumnSketches
) -> tuple[Words, Integers, Integers] | None:
    """Every key and its total on each side, where both profiles still know them."""
    if (mine := left.totals()) is None or (theirs := right.totals()) is None:
        return None
    keys = np.union1d(mine[0], theirs[0])
    return keys, _at(keys, *mine), _at(keys, *theirs)


def _at(keys: Words, known: Words, values: Integers, otherwise: int = 0) -> Integers:
    result = np.full(len(keys), otherwise, np.int64)
    result[np.searchsorted(keys, known)] = values
    return result


def shared_keys(left: ColumnSketches, right: ColumnSketches, weighted: bool = False) -> Estimate:
    estimate = left.distinct.intersection(right.distinct)
    # With weights, the totals can miss a key: one whose weights sum to 0 still counts as shared.
    if not weighted and not estimate.exact and (totals := exact_totals(left, right)):
        return exactly(int(np.count_nonzero(np.minimum(*totals[1:]))), estimate.confidence)
    return estimate


def _exact_shift(a: Integers, b: Integers) -> float:
    if not a.any() or not b.any():
        return float(a.any() or b.any())
    return min(math.fsum(np.abs(a / exact_sum(a) - b / exact_sum(b))) / 2, 1.0)


def _moved(left: ColumnSketches, right: ColumnSketches) -> Estimate:
    moved, a, b = right.moments.distance(left.moments), left.moments.total, right.moments.total
    if not moved.exact:
        most = math.inf if left.signed or right.signed else a + b
        moved = within(moved.value, moved.low, moved.high, moved.confidence, abs(b - a), most)
    return rounded(moved) if left.moments.unit is None else moved


def _shift(left: ColumnSketches, right: ColumnSketches, confidence: float) -> Estimate:
    if any(x.signed and not x.moments.moment(1).exact for x in (left, right)):
        return Estimate(0.5, 0.0, 1.0, confidence)  # the shares' denominator is not known
    if not left.moments.moment(1).value or not right.moments.moment(1).value:
        return exactly(1.0, confidence)
    return mapped(right.moments.distance(left.moments, normalize=True), lambda x: x / 2)


def _changes(left: ColumnSketches, right: ColumnSketches, top: int) -> list[tuple[Any, Estimate]]:
    if left.heavy is None or right.heavy is None:
        return []
    with Driver(left.heavy).locked_with(right.heavy) as summaries:
        counters = [summary.counters for summary in summaries]
        keys = np.union1d(*(x.fingerprints() for x in counters))
        if totals := exact_totals(left, right):
            named = np.isin(totals[0], keys)
            low = high = _at(keys, totals[0][named], (totals[2] - totals[1])[named])
        elif left.signed or right.signed:
            return []  # the counters hold absolute weights, so they do not bound a change
        else:
            least = [_at(keys, x.fingerprints(), x.seen()) for x in counters]
            most = [_at(keys, x.fingerprints(), x.seen() + x.slack(), x.ceiling) for x in counters]
            low, high = least[1] - most[0], most[1] - least[0]
        surely = np.maximum(low, -high)
        ranked = np.argsort(-surely, kind="stable")[:top]
        changes = []
        for at in ranked[surely[ranked] > 0]:
            places = [np.flatnonzero(x.fingerprints() == keys[at]) for x in counters]
            side = int(len(places[1]) > 0)
            ends = int(low[at]), int(high[at])
            change = Estimate(min(ends, key=abs), *ends, 1.0, ends[0] == ends[1])
            in_scale = mapped(change, lambda steps: in_units(steps, left.moments.unit))
            changes.append((summaries[side].keys_at(places[side])[0], in_scale))
    return changes
