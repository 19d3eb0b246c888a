"""Adds up the differences of all partitions, and keeps those to list."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tallymark.core.arrays import Integers
from tallymark.tables.diff.changes import Listed
from tallymark.tables.diff.second_pass.chunk import Gathered
from tallymark.tables.diff.second_pass.pairing import Differences
from tallymark.tables.diff.second_pass.tolerance import Tolerances

MOST_LISTED = 250_000

Row = dict[str, Any]


@dataclass
class Counts:
    rows: Counter[int] = field(default_factory=Counter)
    """Under 1 those that are added, and under -1 those that are removed. So are ``keys``."""
    keys: Counter[int] = field(default_factory=Counter)
    changed: int = 0
    columns: Counter[str] = field(default_factory=Counter)
    tolerated: int = 0
    all_tiny: bool = True
    """Whether every changed cell is within the tolerance that would be suggested."""

    def add(self, found: Differences, made_of: dict[str, list[str]], tiny: Tolerances) -> None:
        """``made_of`` has the columns of each key that is reported, which may be a combination."""
        for sign in 1, -1:
            self.rows[sign] += _surplus(found.counts, sign) + len(found.before)
        self.changed += len(found.before)
        self.tolerated += found.tolerated
        for name, parts in made_of.items():
            if masks := [found.changed[x] for x in parts if x in found.changed]:
                self.columns[name] += int(np.logical_or.reduce(masks).sum())
        self.all_tiny = self.all_tiny and all(
            tiny.allow(name, found.table, found.before[mask], found.after[mask]).all()
            for name, mask in found.changed.items()
        )

    def add_keys(self, nets: Integers) -> None:
        for sign in 1, -1:
            self.keys[sign] += _surplus(nets, sign)


def _surplus(counts: Integers, sign: int) -> int:
    return int((sign * counts).clip(0).sum())


class Listing:
    """The first ``MOST_LISTED`` rows that it is given, each side's in the order of its table."""

    def __init__(self, shown: list[list[str]], key: list[str]) -> None:
        self._shown, self._key = shown, key
        self._rows: tuple[list[tuple[int, bool, Row]], ...] = [], []
        self._changed: list[tuple[int, Row]] = []
        self.complete = True

    @property
    def _room(self) -> int:
        return MOST_LISTED - sum(map(len, self._rows))

    def add(self, found: Differences) -> None:
        pairs = min(len(found.before), self._room // 2)
        self.complete &= pairs == len(found.before)
        before, after, table = found.before[:pairs], found.after[:pairs], found.table
        old, _ = (self._add(table, x, side, True) for side, x in enumerate((before, after)))
        changes: list[Row] = [{} for _ in range(pairs)]
        for name, mask in found.changed.items():
            at = np.flatnonzero(mask[:pairs])
            cells = table.cells(name, before[at]), table.cells(name, after[at])
            for place, *both in zip(at.tolist(), *cells, strict=True):
                changes[place][name] = both
        keys = zip(*(table.cells(name, before) for name in self._key), strict=True)
        for place, key, cells_changed in zip(old, keys if pairs else (), changes, strict=True):
            row = {"key": key if len(key) > 1 else key[0], "columns": cells_changed}
            self._changed.append((place, row))
        self.add_alone(table, found.alone, found.counts)

    def add_alone(self, table: Gathered, rows: Integers, counts: Integers) -> None:
        ends = np.abs(counts).cumsum()
        copies = np.diff(ends.clip(None, self._room), prepend=0)
        self.complete &= bool((copies == np.abs(counts)).all())
        for side, chosen in enumerate((counts < 0, counts > 0)):
            self._add(table, rows[chosen].repeat(copies[chosen]), side, False)

    def _add(self, table: Gathered, rows: Integers, side: int, paired: bool) -> list[int]:
        """Returns the rows' places in their table."""
        if not len(rows):
            return []
        names, places = self._shown[side], table.joined("places")[rows].tolist()
        cells = zip(*(table.cells(name, rows) for name in names), strict=True)
        listed = (dict(zip(names, row, strict=True)) for row in cells)
        self._rows[side].extend((at, paired, x) for at, x in zip(places, listed, strict=True))
        return places  # type: ignore[no-any-return]

    def result(self) -> Listed:
        removed, added = (sorted(rows, key=lambda x: x[0]) for rows in self._rows)
        changed = [row for _, row in sorted(self._changed, key=lambda x: x[0])]
        paired = (frozenset(at for at, x in enumerate(rows) if x[1]) for rows in (added, removed))
        rows = ([row for _, _, row in side] for side in (added, removed))
        return Listed(
            next(rows), next(rows), self.complete, changed if self._key else None, tuple(paired)
        )
