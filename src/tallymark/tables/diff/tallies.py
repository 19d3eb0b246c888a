"""How many rows, keys and cells changed: from the sketches, or exactly from a second pass."""

from dataclasses import dataclass

from tallymark.core.estimate import Estimate, exactly, rounded, within
from tallymark.readers.notes import Notes
from tallymark.tables.diff.changes import KeyChanges, RowChanges
from tallymark.tables.diff.compared_table import Sides
from tallymark.tables.diff.rows import RowDiff, changed_keys, has_repeats, row_diff
from tallymark.tables.diff.second_pass.findings import Counts
from tallymark.tables.profile.contents import Contents

_REPEATS = "a key repeats, so changed keys are not defined, and each repeat counts as a key"


@dataclass(frozen=True)
class Tallies:
    rows: RowChanges
    keys: KeyChanges | None = None
    cells: dict[str, Estimate] | None = None
    """By the left side's names."""

    @property
    def none(self) -> bool:
        return self.rows.added.high == self.rows.removed.high == 0


def counted_exactly(
    a: Contents, b: Contents, counts: Counts, names: dict[str, str], notes: Notes
) -> Tallies:
    assert a.whole_rows is not None
    confidence = a.whole_rows.moments.confidence

    def both(tally: dict[int, int]) -> tuple[Estimate, Estimate]:
        return exactly(tally[1], confidence), exactly(tally[-1], confidence)

    rows = RowChanges(a.rows, b.rows, *both(counts.rows))
    if a.key is None or b.key is None:
        return Tallies(rows)
    unpaired = counts.rows[1] - counts.keys[1] != counts.changed
    if a.key.repeats or b.key.repeats or unpaired:
        notes.say(_REPEATS)
        return Tallies(rows, KeyChanges(*both(counts.keys), None))
    keys = KeyChanges(*both(counts.keys), exactly(counts.changed, confidence))
    return Tallies(rows, keys, {x: exactly(counts.columns[x], confidence) for x in names})


def from_sketches(
    sides: Sides,
    rows: RowDiff,
    names: dict[str, str],
    alike: bool,
    notes: Notes,
) -> Tallies:
    """``names`` has the right side's name for each column. ``alike`` says that the rows of both
    sides were sketched on the same columns."""
    a, b = (side.profile for side in sides)
    counts = RowChanges(a.rows, b.rows, rows.added, rows.removed)
    if a.key is None or b.key is None:
        return Tallies(counts)
    keys = rows if rows.none and alike else row_diff(a.key, b.key)
    if has_repeats(a.key, keys) or has_repeats(b.key, keys):
        notes.say(_REPEATS)
        return Tallies(counts, KeyChanges(keys.added, keys.removed, None))
    changed = changed_keys(rows, keys, min(a.rows, b.rows))
    tallies = KeyChanges(keys.added, keys.removed, changed)
    if a.pairs is None or b.pairs is None:
        old = sides[0] if a.pairs is None else sides[1]
        if changed.high:
            notes.say(f"{old.name} does not tell which columns changed; make the profile again")
        return Tallies(counts, tallies)
    cells = dict.fromkeys(names, exactly(0, changed.confidence))
    for name, other in names.items():
        if changed.high and name in a.pairs and other in b.pairs:
            found = changed_keys(row_diff(a.pairs[name], b.pairs[other]), keys, min(a.rows, b.rows))
            if changed.exact and not found.exact:
                ends = found.value, found.low, found.high
                found = rounded(within(*ends, found.confidence, 0, changed.value))
            cells[name] = found
    return Tallies(counts, tallies, cells)
