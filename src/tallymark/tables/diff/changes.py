"""The findings of a comparison, as plain data. ``Diff`` adds the ways to show them."""

from dataclasses import dataclass, field
from typing import Any

from tallymark.core.estimate import Estimate
from tallymark.tables.diff.columns import ColumnDiff


@dataclass(frozen=True)
class RowChanges:
    left: int
    right: int
    added: Estimate
    """Rows that are on the right and not on the left. Each repeat of a row counts."""
    removed: Estimate


@dataclass(frozen=True)
class KeyChanges:
    added: Estimate
    removed: Estimate
    changed: Estimate | None
    """``None`` where a key repeats."""


@dataclass(frozen=True)
class Listed:
    added: list[dict[str, Any]]
    removed: list[dict[str, Any]]
    complete: bool
    """Whether these are all the rows that differ."""
    changed: list[dict[str, Any]] | None = None
    """With a key: each changed ``key``, and its changed ``columns``, as ``[old, new]``."""
    paired: tuple[frozenset[int], ...] = field(default=(frozenset(),) * 2, repr=False)
    """The places in ``added`` and in ``removed`` of the rows of those keys."""

    def unpaired(self) -> "Listed":
        """Without the rows that ``changed`` tells of."""
        added, removed = (
            [row for at, row in enumerate(rows) if at not in paired]
            for rows, paired in zip((self.added, self.removed), self.paired, strict=True)
        )
        return Listed(added, removed, self.complete)


@dataclass(frozen=True, repr=False)
class Changes:
    same: bool
    rows: RowChanges
    keys: KeyChanges | None
    columns: dict[str, ColumnDiff]
    """Those on both sides, the most changed first."""
    only_left: list[str]
    only_right: list[str]
    listed: Listed | None = None
    notes: list[str] = field(default_factory=list, compare=False)
    left_out: tuple[str, ...] = field(default=(), compare=False)
    """What was passed over, such as titles and bad rows. ``same`` says nothing about it."""
    sheets: tuple[str, ...] = ()
    """Between workbooks of several sheets, those that differ or are on one side alone."""
    past_limits: bool | None = None
    """With ``max_shift`` or ``max_drift``, whether the difference is past either."""
    types: tuple[tuple[str, str, str], ...] = ()
    """Each column whose type changed, with its type on the left and on the right."""
    tolerated: int = 0
    """How many rows differ just within the tolerance, and so count as the same."""

    @property
    def passes(self) -> bool:
        """Whether the command would exit with 0."""
        return self.same if self.past_limits is None else not self.past_limits
