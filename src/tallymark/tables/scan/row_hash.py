"""The fingerprint of a whole row, which does not depend on the order of the columns."""

from collections.abc import Iterable, Iterator

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Words
from tallymark.core.keys import fingerprint
from tallymark.tables.scan.column_names import in_order, normalised
from tallymark.tables.scan.part import Part


class RowHash:
    """Joins each cell, with its column's name, in the order of the normalised names.

    A missing or empty cell is passed over, so a column that a file lacks is an empty one.
    """

    def __init__(self, part: Part) -> None:
        self._part = part
        self.words: Words = np.zeros(part.size, np.uint64)

    def joining(self, columns: Iterable[str]) -> Iterator[tuple[str, Keys]]:
        """Join these of the part's columns, and give each one's keys, so that it is hashed once."""
        part, names = self._part, in_order(columns)
        alike = [normalised(name) for name in names]
        tags = fingerprint(alike, part.seed).tolist()
        repeat = 0
        for at, name in enumerate(names):
            repeat = repeat + 1 if at and alike[at] == alike[at - 1] else 0
            keys = part.column(name).hash_once([])
            _native.join_cells(keys, tags[at] ^ repeat, self.words)
            yield name, keys


def row_fingerprints(part: Part, columns: Iterable[str]) -> Words:
    rows = RowHash(part)
    for _ in rows.joining(columns):
        pass
    return rows.words
