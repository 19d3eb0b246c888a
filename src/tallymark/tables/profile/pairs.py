"""For each column, sketches of its cells joined with their rows' keys.

Between two tables, a pair is added or removed with its key, or because its cell changed. So these
tell how many cells of each column changed, from two saved profiles. A missing cell's pair is just
its key, so a column that some rows lack is as one that is empty there.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Words
from tallymark.core.batch import Batch
from tallymark.core.driver import Driver, holding
from tallymark.core.sketch import Sketch
from tallymark.moments.default.sketch import Moments
from tallymark.tables.profile.rows import RowProfile
from tallymark.tables.scan.column_names import normalised


class PairSketcher:
    """Takes pieces on any thread and in any order, since its sketches are linear."""

    def __init__(self, templates: list[Sketch[Any]]) -> None:
        self._templates = templates
        self._collectors: dict[str, list[Any]] = {}
        self._first: dict[None, frozenset[str]] = {}

    def add(self, keys: Words, cells: dict[str, Keys]) -> None:
        # A column that the first piece lacks has missed some keys. Its sketches get all the keys
        # at the end, and until then each pair stands in place of its key.
        early = self._first.setdefault(None, frozenset(cells))
        for name in early | cells.keys():
            pairs, weights = keys.copy(), None
            if name in cells:
                _native.join_cells(cells[name], 0, pairs)
            if name not in early:
                there = pairs != keys
                pairs = np.concatenate([pairs[there], keys[there]])
                weights = np.repeat([1, -1], len(pairs) // 2)
            batch = Batch.of(_native.from_fingerprints(pairs, self._templates[0].seed), weights)
            for collector in self._of(name):
                collector.prepare(batch)

    def _of(self, name: str) -> list[Any]:
        return self._collectors.get(name) or self._collectors.setdefault(
            name, [Driver(x).collector(one_state=True) for x in self._templates]
        )

    def result(self, name: str, key: RowProfile) -> RowProfile:
        made = zip(self._templates, self._of(name), strict=True)
        moments, recovery = (holding(type(x), collector.result(), None) for x, collector in made)
        del self._collectors[name]
        pairs = RowProfile({}, moments, recovery)  # type: ignore[arg-type]
        if name in self._first.get(None, ()):
            return pairs
        pairs = pairs.merged(of_missing(key))
        unsigned = replace(Driver(pairs.moments).state, signed=False)
        return replace(pairs, moments=holding(Moments, unsigned, None))


def of_missing(key: RowProfile) -> RowProfile:
    """The pairs of a column in which every cell is missing."""
    return RowProfile({}, key.moments, key.recovery)


def is_in_key(column: str, key: Collection[str]) -> bool:
    """No such cell can change, so it needs no sketch."""
    return normalised(column) in map(normalised, key)
