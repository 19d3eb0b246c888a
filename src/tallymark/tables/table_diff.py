"""What ``tm.diff`` returns."""

from dataclasses import dataclass, field
from typing import Any

from tallymark.core.canonical import key_json
from tallymark.core.estimate import Estimate
from tallymark.tables.column_diff import ColumnDiff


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


@dataclass(frozen=True, repr=False)
class Diff:
    """How the right table differs from the left."""

    same: bool
    rows: RowChanges
    keys: KeyChanges | None
    columns: dict[str, ColumnDiff]
    """Those on both sides, the most changed first."""
    only_left: list[str]
    only_right: list[str]
    listed: Listed | None = None
    notes: list[str] = field(default_factory=list, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The JSON of ``tallymark diff --json``."""
        result: dict[str, Any] = {"same": self.same, "rows": _fields(self.rows)}
        if self.keys:
            result["keys"] = _fields(self.keys)
        result["columns"] = {name: column.to_dict() for name, column in self.columns.items()}
        if self.only_left or self.only_right:
            result["only"] = {"left": self.only_left, "right": self.only_right}
        if listed := self.listed:
            added, removed = (
                [{name: key_json(cell) for name, cell in row.items()} for row in rows]
                for rows in (listed.added, listed.removed)
            )
            result["listed"] = {"added": added, "removed": removed, "complete": listed.complete}
        return result

    def __repr__(self) -> str:
        return f"<Diff: {self.rows.added} rows added, {self.rows.removed} removed>"

    def __str__(self) -> str:
        from tallymark.report.diff_text import diff_view
        from tallymark.report.terminal import as_text

        return as_text(diff_view(self))

    def _repr_html_(self) -> str:
        from tallymark.report.diff_html import diff_html

        return diff_html(self)


def _fields(changes: RowChanges | KeyChanges) -> dict[str, Any]:
    known = {name: value for name, value in vars(changes).items() if value is not None}
    return {name: x.to_dict() if isinstance(x, Estimate) else x for name, x in known.items()}
