"""The keys that were asked for, from the rows that a reader gave."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.keys import whole_column
from tallymark.readers.cells import kinds
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.formats.table import Rows
from tallymark.readers.options import ReadOptions
from tallymark.tables.scan.column_kinds import Kinds
from tallymark.tables.scan.column_names import find, in_order, parts_of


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
    declared: Mapping[str, Any] = field(default_factory=dict)
    """For a comparison: each column's type in its source, by its shared name."""

    @property
    def size(self) -> int:
        return self.rows.size if self.kept is None else len(self.kept)

    def shared(self, name: str) -> str:
        """A column that a comparison has made of others has its own name alone."""
        return self.names.get(name, name)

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
                if self.shared(name) not in without:
                    yield self.shared(name), self.column(name), (self.kind(name),)
        else:
            for spec in specs:
                yield spec, *self.key([spec])
