"""The size of a join, without joining."""

from dataclasses import dataclass
from typing import Any

from tallymark.core.errors import InputError
from tallymark.core.estimate import Estimate, exactly, rounded
from tallymark.readers.kinds import Kind
from tallymark.readers.retype import can_retype
from tallymark.tables.column_diff import exact_totals, shared_keys
from tallymark.tables.column_profile import ColumnProfile
from tallymark.tables.names import find, unknown_column
from tallymark.tables.plan import plan_for
from tallymark.tables.selection import joined_kinds
from tallymark.tables.sides import Side, both_sides, inherited, reading_turns


@dataclass(frozen=True)
class JoinSize:
    rows: Estimate
    shared: Estimate
    """How many different keys are on both sides."""

    def to_dict(self) -> dict[str, Any]:
        return {"rows": self.rows.to_dict(), "shared": self.shared.to_dict()}


def join_size(left: Any, right: Any, on: tuple[str, str], **options: Any) -> JoinSize:
    """Of the inner join in which the left side's key ``on[0]`` equals the right's ``on[1]``."""
    sides = both_sides(left, right)
    for side in sides:
        if side.contents and (weight := side.contents.settings.weight):
            raise InputError(
                f"{side.name} is weighted by {weight!r}, so it does not know its rows' counts. "
                "Make the profile without --weight."
            )
    given: dict[str, Any] = inherited(options, *sides) | {"key": None, "capacity": 0}
    given.pop("columns", None)
    plans = plan_for(**given, columns=on[0]), plan_for(**given, columns=on[1])
    for at, other in reading_turns(sides, plans):
        side, known = sides[at], _column(sides[other], on[other])._kinds
        if side.contents is None or (
            side.rereadable
            and any(can_retype(kind) for kind in known)
            and Kind.WRITTEN in _column(side, on[at])._kinds
        ):
            parts = on[at].split("+") if len(known) > 1 else [on[at]]
            side.read(plans[at], dict(zip(parts, known, strict=False)))

    sides[0].profile.settings.check_against(sides[1].profile.settings)
    a, b = map(_column, sides, on)
    if a._kinds and b._kinds and len(a._kinds) != len(b._kinds):
        raise InputError(f"{on[0]} and {on[1]} differ in their number of columns. Pair them up.")
    joined_kinds(on[0], a._kinds, b._kinds, (sides[0].name, sides[1].name))
    shared = shared_keys(a, b)
    if totals := exact_totals(a, b):
        rows = sum(x * y for x, y in zip(totals[1].tolist(), totals[2].tolist(), strict=True))
        return JoinSize(exactly(rows, shared.confidence), shared)
    return JoinSize(rounded(a.moments.inner(b.moments)), shared)


def _column(side: Side, name: str) -> ColumnProfile:
    columns = side.profile.columns
    if side.source is not None:
        return next(iter(columns.values()))
    if (found := find(name, columns)) is None:
        if all(find(part, columns) for part in name.split("+")):
            raise InputError(
                f"{side.name} has these columns apart, and not as one key. "
                f"Make the profile with -c {name}."
            )
        raise unknown_column(side.name, name, columns)
    return columns[found]
