"""What ``tm.diff`` returns."""

from dataclasses import dataclass
from typing import Any

from tallymark.core.canonical import key_json
from tallymark.core.estimate import Estimate
from tallymark.tables.diff.changes import Changes, KeyChanges, RowChanges


@dataclass(frozen=True, repr=False)
class Diff(Changes):
    """How the right table differs from the left."""

    def to_dict(self) -> dict[str, Any]:
        """The JSON of ``tallymark diff --json``."""
        result: dict[str, Any] = {"same": self.same, "rows": _fields(self.rows)}
        if self.keys:
            result["keys"] = _fields(self.keys)
        result["columns"] = {name: column.to_dict() for name, column in self.columns.items()}
        if self.only_left or self.only_right:
            result["only"] = {"left": self.only_left, "right": self.only_right}
        result |= {x: list(getattr(self, x)) for x in ("sheets", "left_out") if getattr(self, x)}
        if self.types:
            result["types"] = {name: {"left": a, "right": b} for name, a, b in self.types}
        if self.tolerated:
            result["tolerated"] = self.tolerated
        if listed := self.listed:
            added, removed = (
                [{name: key_json(cell) for name, cell in row.items()} for row in rows]
                for rows in (listed.added, listed.removed)
            )
            result["listed"] = {"added": added, "removed": removed, "complete": listed.complete}
            if listed.changed is not None:
                result["listed"]["changed"] = list(map(_changed_json, listed.changed))
        return result

    def __repr__(self) -> str:
        return f"<Diff: {self.rows.added} rows added, {self.rows.removed} removed>"

    def __str__(self) -> str:
        from tallymark.report.terminal import as_text
        from tallymark.tables.diff.text import diff_view

        return as_text(diff_view(self))

    def _repr_html_(self) -> str:
        from tallymark.tables.diff.html import diff_html

        return diff_html(self)


def _changed_json(change: dict[str, Any]) -> dict[str, Any]:
    columns = {name: list(map(key_json, cells)) for name, cells in change["columns"].items()}
    return {"key": key_json(change["key"]), "columns": columns}


def _fields(changes: RowChanges | KeyChanges) -> dict[str, Any]:
    known = {name: value for name, value in vars(changes).items() if value is not None}
    return {name: x.to_dict() if isinstance(x, Estimate) else x for name, x in known.items()}
