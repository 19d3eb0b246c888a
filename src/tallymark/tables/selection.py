"""The keys that were asked for, from the rows that a reader gave."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.errors import IncompatibleError
from tallymark.core.keys import whole_column
from tallymark.readers import kinds
from tallymark.readers.kinds import Kind
from tallymark.readers.notes import quoted
from tallymark.readers.options import ReadOptions
from tallymark.readers.table import Rows
from tallymark.tables.names import find, in_order, parts_of

Kinds = tuple[Kind, ...]
"""One for each part of a key."""


@dataclass(frozen=True)
class Part:
    """One piece's rows, ready to be sketched on the thread that loaded them."""

    rows: Rows
    seed: int
    options: ReadOptions
    names: dict[str, str]
    """The shared name of each of this table's columns."""
    weights: Integers | None = None
    times: Integers | None = None
    """In microseconds since 1970."""
    kept: Integers | None = None
    """The rows that count, where some were bad."""

    @property
    def size(self) -> int:
        return self.rows.size if self.kept is None else len(self.kept)

    def column(self, name: str | None) -> Keys:
        """One of this table's columns by its own name. ``None`` is a column that it lacks."""
        if name is None or name not in self.rows.columns:
            return whole_column([], self.seed).take(np.full(self.size, -1))
        keys = self.rows.columns[name].keys(self.seed, self.options)
        return keys if self.kept is None else keys.take(self.kept)

    def kind(self, name: str | None) -> Kind:
        cells = self.rows.columns.get(name or "") if name is not None else None
        if cells is None or not cells.kind:
            return kinds.NOTHING
        return Kind.WRITTEN if self.options.as_text else cells.kind

    def key(self, specs: Sequence[str]) -> tuple[Keys, Kinds]:
        """The key that these columns make together. With none, it is the whole row."""
        columns = self.rows.columns
        own = [find(x, columns) for spec in specs for x in parts_of(spec, columns)]
        if not specs:
            own += in_order(columns)
        parts = [self.column(name) for name in own]
        keys = parts[0] if len(parts) == 1 else _native.combination(parts, self.size, self.seed)
        return keys, tuple(map(self.kind, own))

    def each(
        self, specs: Sequence[str] | None, without: Collection[str] = ()
    ) -> Iterator[tuple[str, Keys, Kinds]]:
        """Each chosen key by its spec or, with no choice, each column by its shared name."""
        if specs is None:
            for name in self.rows.columns:
                if self.names[name] not in without:
                    yield self.names[name], self.column(name), (self.kind(name),)
        else:
            for spec in specs:
                yield spec, *self.key([spec])


def wanted_columns(specs: Sequence[str], columns: Collection[str]) -> tuple[list[str], list[str]]:
    """The columns that these specs name, and the names that no column has."""
    found = {part: find(part, columns) for spec in specs for part in parts_of(spec, columns)}
    wanted = dict.fromkeys(name for name in found.values() if name is not None)
    return list(wanted), [part for part, name in found.items() if name is None]


def display_name(spec: str, columns: Collection[str]) -> str:
    return "+".join(find(part, columns) or part for part in parts_of(spec, columns))


def joined_kinds(column: str, first: Kinds, second: Kinds, places: tuple[str, str] | None) -> Kinds:
    """The kinds of a column that has both. Those from two ``places`` must not clash."""
    if not any(first) or not any(second):
        return first if any(first) else second
    if len(first) != len(second) or (places and any(map(kinds.clash, first, second))):
        here, there = places or ("some rows", "others")
        mine, theirs = (" + ".join(map(kinds.describe, side)) for side in (first, second))
        raise IncompatibleError(
            f"column {quoted(column)} is {mine} in {here} and {theirs} in {there}, so equal "
            "values would count as different keys. Read both with --as-text."
        )
    return tuple(a | b for a, b in zip(first, second, strict=True))


class KindLedger:
    """Each column's kinds. They may vary within one table, and must not clash between two."""

    def __init__(self) -> None:
        self._earlier: dict[str, tuple[Kinds, str]] = {}
        self._current: dict[str, Kinds] = {}
        self._table: object = None
        self._file = ""

    def add(self, table: object, file: str, found: dict[str, Kinds]) -> None:
        if table is not self._table:
            self.finish()
            self._table, self._file = table, file
        for name, new in found.items():
            self._current[name] = joined_kinds(name, self._current.get(name, ()), new, None)
            if name in self._earlier and Kind.WRITTEN in (*new, *self._earlier[name][0]):
                self._join(name)  # no later row can mend this clash, so stop at once

    def _join(self, name: str) -> tuple[Kinds, str]:
        before, file = self._earlier.get(name, ((), self._file))
        joined = joined_kinds(name, before, self._current[name], (file, self._file))
        return joined, file if any(before) else self._file

    def finish(self) -> dict[str, Kinds]:
        self._earlier.update({name: self._join(name) for name in self._current})
        self._current = {}
        return {name: found for name, (found, _) in self._earlier.items()}
