"""The two sides of a comparison, each a file or a saved profile, made comparable."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from tallymark.core.errors import IncompatibleError, InputError, a_type
from tallymark.core.keys import is_instance
from tallymark.core.saved import MAGIC, Saveable, load
from tallymark.readers.kinds import Kind
from tallymark.readers.retype import can_retype
from tallymark.tables.builder import Builder
from tallymark.tables.names import normalised
from tallymark.tables.plan import Plan
from tallymark.tables.scan import Scan
from tallymark.tables.table_profile import Contents, Profile


@dataclass
class Side:
    name: str
    source: Any
    """The data, or ``None`` for a profile."""
    contents: Contents | None = None
    plan: Plan | None = None
    """How the data was last read."""

    @classmethod
    def of(cls, given: Any, name: str) -> "Side":
        if isinstance(given, str | os.PathLike):
            name = "stdin" if given == "-" else os.fspath(given)
            if os.path.isfile(given):
                with open(given, "rb") as file:
                    given = load(given) if file.read(len(MAGIC)) == MAGIC else given
        if isinstance(given, Profile):
            return cls(name, None, given._table())
        if isinstance(given, Saveable):
            raise InputError(
                f"{name} is {a_type(given)} and not a profile. "
                "Save one with tallymark profile --save."
            )
        return cls(name, given)

    @property
    def profile(self) -> Contents:
        assert self.contents is not None
        return self.contents

    @property
    def rereadable(self) -> bool:
        """Whether this side is data that can be read more than once."""
        paths = self.source if isinstance(self.source, list | tuple) else [self.source]
        if all(isinstance(path, str | os.PathLike) for path in paths):
            return not any(map(_is_stream, paths))
        frames = (
            ("pandas", "DataFrame"),
            ("polars", "DataFrame"),
            ("pyarrow", "Table", "RecordBatch"),
        )
        return isinstance(self.source, Mapping) or any(is_instance(self.source, *x) for x in frames)

    def read(self, plan: Plan, types: Mapping[str, Kind] | None = None) -> None:
        typed = {name: kind for name, kind in (types or {}).items() if can_retype(kind)}
        self.plan = replace(plan, request=replace(plan.request, types=typed))
        self.contents = Builder(self.plan).run(self.source)

    def starts_with_text(self, plan: Plan) -> bool:
        """Whether the first rows are of a text format. A stream is not looked into."""
        if not self.rereadable:
            return True
        request = replace(plan.request.quietly(), progress=None, threads=1)
        scan = Scan(self.source, request, lambda part: list(map(part.kind, part.rows.columns)))
        return Kind.WRITTEN in next(iter(scan), (None, []))[1]


def _is_stream(path: Any) -> bool:
    return path == "-" or (
        os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    )


def both_sides(left: Any, right: Any) -> tuple[Side, Side]:
    if isinstance(left, str) and isinstance(right, str) and left == right == "-":
        raise InputError("stdin can be one side, and not both. Name a file for the other.")
    return Side.of(left, "the left side"), Side.of(right, "the right side")


def reading_turns(sides: tuple[Side, Side], plans: tuple[Plan, Plan]) -> list[tuple[int, int]]:
    """Reads one side. Then gives each side in turn, with the other, to be read as its types."""
    first, second = _reading_order(*sides, plans)
    if sides[first].contents is None:
        sides[first].read(plans[first])
    return [(second, first), (first, second)]


def _reading_order(left: Side, right: Side, plans: tuple[Plan, Plan]) -> tuple[int, int]:
    """A profile, or a typed table, goes first, so that text can be read as its types."""
    if left.contents or right.contents:
        return (0, 1) if left.contents else (1, 0)
    swap = left.starts_with_text(plans[0]) and right.rereadable
    return (1, 0) if swap and not (left.rereadable and right.starts_with_text(plans[1])) else (0, 1)


def inherited(options: dict[str, Any], *sides: Side) -> dict[str, Any]:
    """The options that were given, over those that a saved side was made with."""
    given = {name: value for name, value in options.items() if value is not None}
    saved = [(side.name, side.contents.options()) for side in sides if side.contents]
    for (where, made), name in product(saved, ("seed", "weight", "unit")):
        if name in given and normalised(str(given[name])) != normalised(str(made[name])):
            raise IncompatibleError(
                f"{where} has {name} {made[name]!r}, and the comparison has {name} "
                f"{given[name]!r}. Leave --{name} out, or make the profile again."
            )
    return (saved[0][1] if saved else {}) | given
