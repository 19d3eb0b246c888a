"""Feeds one column's keys to its sketches, on any thread."""

from typing import Any

import numpy as np

from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.batch import Batch
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law
from tallymark.distinct.sketch import Distinct

_FEW_KEYS = 1 << 14
"""A piece with no more keys than this is tallied first, so that each sketch sees each key once."""

NEGATIVE = "some weights are negative, so top keys rank by the sum of absolute weights"

Prepared = tuple[int, bool, list[Any]]
"""How many keys were not missing, whether a weight was negative, and each collector's part."""


def batches_for(
    sketches: list[Sketch[Any]], keys: Keys, weights: Integers | None, tallies: bool = True
) -> tuple[Batch, Batch, list[Batch]]:
    """The keys that appear, the same with their weights, and what each sketch takes.

    A distinct count takes every key that appears. Other sketches that cannot subtract take each
    weight's absolute value.
    """
    tally = keys.tally(None, _FEW_KEYS) if weights is None and tallies else None
    appearing = weighed = sizes = Batch.of(*tally) if tally else Batch.of(keys)
    if weights is not None:
        weighed = Batch.of(keys, weights)
        sizes = Batch.of(keys, np.abs(weights)) if weighed.signed else weighed
    batches = [
        appearing if isinstance(x, Distinct) else weighed if Law.LINEAR in x._laws else sizes
        for x in sketches
    ]
    return appearing, weighed, batches


class Feed:
    def __init__(self, templates: list[Sketch[Any]], tallies: bool = True) -> None:
        self._tallies = tallies and len(templates) > 1
        self.present = 0
        self.signed = False
        self._templates = templates
        self._collectors = [template._collector() for template in templates]

    def prepare(self, keys: Keys, weights: Integers | None) -> Prepared:
        appearing, weighed, batches = batches_for(self._templates, keys, weights, self._tallies)
        parts = [x.prepare(batch) for x, batch in zip(self._collectors, batches, strict=True)]
        return appearing.total, weighed.signed, parts

    def accept(self, prepared: Prepared) -> None:
        present, signed, parts = prepared
        self.present += present
        self.signed |= signed
        for collector, part in zip(self._collectors, parts, strict=True):
            collector.accept(part)

    def sketches(self) -> list[Any]:
        pairs = zip(self._templates, self._collectors, strict=True)
        return [x._holding(collector.result(), x.unit) for x, collector in pairs]
