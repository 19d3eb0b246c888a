"""``--max-shift`` and ``--max-drift``: whether a difference is large enough to fail on."""

from collections.abc import Iterable

from tallymark.core.errors import InputError
from tallymark.readers.notes import Notes
from tallymark.report.words import harmless
from tallymark.tables.diff.changes import Changes


def _listed(names: Iterable[str]) -> str:
    return harmless(", ".join(names))


def is_past_limits(
    diff: Changes, max_shift: float | None, max_drift: float | None, notes: Notes
) -> bool | None:
    """``None`` where there is no limit. The notes name the columns at fault."""
    if max_shift is None and max_drift is None:
        return None
    if diff.sheets:
        notes.say("the limits apply to one sheet of each workbook; --sheet picks another")
    drifted = max_drift is not None and _drifted(diff, max_drift, notes)
    shifted = max_shift is not None and _shifted(diff, max_shift, notes)
    return drifted or shifted


def _drifted(diff: Changes, limit: float, notes: Notes) -> bool:
    if apart := diff.only_left + diff.only_right:
        notes.say(f"on one side alone: {_listed(apart)}")
    if drifted := [name for name, column in diff.columns.items() if column.drift.low > limit]:
        notes.say(f"drifted by more than {limit:g}: {_listed(drifted)}")
        if diff.tolerated:
            notes.say("drift takes values as they are, so changes within --tolerance add to it")
    return bool(apart or drifted)


def _shifted(diff: Changes, limit: float, notes: Notes) -> bool:
    if not diff.same and not diff.columns:
        raise InputError(
            "the sides have no column in common, so --max-shift has nothing to measure. "
            "Check that neither is empty, and that both have the same header."
        )
    if apart := diff.only_left + diff.only_right:
        notes.say(f"on one side alone, so not held to --max-shift: {_listed(apart)}")
    left, right = max(diff.rows.left, 1), max(diff.rows.right, 1)
    columns = diff.columns.items()
    emptied = [x for x, c in columns if abs(c.missing[0] / left - c.missing[1] / right) > limit]
    if emptied:
        notes.say(
            f"the share of missing cells moved by more than {limit:g}, which --max-shift leaves "
            f"out and --max-drift counts: {_listed(emptied)}"
        )
    if shifted := [name for name, column in columns if column.shift.low > limit]:
        notes.say(f"shifted by more than {limit:g}: {_listed(shifted)}")
    return bool(shifted)
