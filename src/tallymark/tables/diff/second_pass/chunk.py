"""Some rows of one side, with their fingerprints, and several such as one table."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Integers, Words
from tallymark.core.keys import missing_rows, whole_column
from tallymark.core.names import key_at
from tallymark.readers.cells.column import Cells
from tallymark.readers.options import ReadOptions

_BYTES_AN_OBJECT = 64


@dataclass(frozen=True)
class Chunk:
    side: int
    keys: Words
    """Without a key, a row is its own."""
    rows: Words
    counts: Integers
    """How often each row comes."""
    places: Integers
    """Where in its table each first comes."""
    columns: dict[str, Cells]

    @property
    def nbytes(self) -> int:
        guess = _BYTES_AN_OBJECT * len(self.keys)
        cells = (getattr(x.values, "nbytes", guess) for x in self.columns.values())
        return 4 * self.keys.nbytes + sum(cells)

    def taken(self, rows: Integers) -> "Chunk":
        columns = {name: cells.taken(rows) for name, cells in self.columns.items()}
        words = self.keys[rows], self.rows[rows]
        return Chunk(self.side, *words, self.counts[rows], self.places[rows], columns)

    def at_most(self, wanted: Integers) -> "Chunk":
        """The first copies of each row. ``wanted`` is as for ``first_copies``."""
        counts = first_copies(self.rows, self.counts, wanted)
        return replace(self.taken(np.flatnonzero(counts)), counts=counts[counts > 0])


def first_copies(rows: Words, counts: Integers, wanted: Integers) -> Integers:
    """How many to take of each entry. ``wanted`` says how many in all of those with its row."""
    order = np.argsort(rows, kind="stable")
    ordered, before = rows[order], counts[order].cumsum() - counts[order]
    earlier = np.empty_like(counts)
    earlier[order] = before - before[np.searchsorted(ordered, ordered)]
    return (wanted - earlier).clip(0, counts)


@dataclass
class Gathered:
    """Chunks of both sides, end to end. A row is known by its number here."""

    chunks: list[Chunk]
    seed: int
    options: tuple[ReadOptions, ReadOptions]
    """How each side's cells become keys."""

    def __post_init__(self) -> None:
        self._columns: dict[str, Keys] = {}

    def joined(self, field: str) -> Any:
        return np.concatenate([getattr(chunk, field) for chunk in self.chunks])

    @cached_property
    def sides(self) -> Integers:
        return np.repeat([x.side for x in self.chunks], [len(x.keys) for x in self.chunks])

    def column(self, name: str) -> Keys:
        """It is missing where a chunk lacks it."""
        if name not in self._columns:
            nothing = whole_column([], self.seed)
            parts = [
                x.columns[name].keys(self.seed, self.options[x.side])
                if name in x.columns
                else nothing.take(np.full(len(x.keys), -1))
                for x in self.chunks
            ]
            self._columns[name] = _native.chain(parts, self.seed)
        return self._columns[name]

    def fingerprints(self, name: str) -> Words:
        """Of each cell, as rows are compared: an empty text is as a missing cell."""
        words = np.zeros(len(self.sides), np.uint64)
        _native.join_cells(self.column(name), 0, words)
        return words

    def cells(self, name: str, rows: Integers) -> list[Any]:
        keys = self.column(name).take(rows)
        absent = missing_rows(keys, self.seed).tolist()
        return [None if x else key_at(keys, at) for at, x in enumerate(absent)]
