"""Gives one column's keys to all of its sketches, so that they are hashed once."""

from typing import Any, NamedTuple

import numpy as np

from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.batch import Batch
from tallymark.core.driver import Driver, holding, traits
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law
from tallymark.distinct.default.sketch import Distinct

_FEW_KEYS = 1 << 15
"""A piece with no more keys than this is tallied first, so that each sketch sees each key once."""

NO_KEY = "left out {count:,} row{s} whose key is missing"
NEGATIVE = "some weights are negative, so top keys rank by the sum of absolute weights"


class Prepared(NamedTuple):
    """What is kept of one piece's keys while it waits for its turn."""

    present: int
    different: int
    """At least as many as differ."""
    signed: bool
    weightless: bool
    """Whether some weight was 0."""
    parts: list[Any]
    """What each sketch made of them."""


def batches_for(
    sketches: list[Sketch[Any]], keys: Keys, weights: Integers | None, tallies: bool = True
) -> tuple[Batch, Batch, list[Batch]]:
    """A batch of the keys without weights, one with them, and the right one for each sketch.

    A distinct count takes every key that appears. Other sketches that cannot subtract take each
    weight's absolute value.
    """
    # Where nearly all of the first keys differ, the whole piece seldom has few.
    tallies = tallies and weights is None and keys.slice(0, 4096).tally(None, 3900) is not None
    tally = keys.tally(None, _FEW_KEYS) if tallies else None
    keys = keys.hash_once([]) if len(sketches) > 1 and not tally else keys
    appearing = weighed = sizes = Batch.of(*tally) if tally else Batch.of(keys)
    if weights is not None:
        weighed = Batch.of(keys, weights)
        sizes = Batch.of(keys, np.abs(weights)) if weighed.signed else weighed
    batches = [
        appearing if isinstance(x, Distinct) else weighed if Law.LINEAR in traits(x).laws else sizes
        for x in sketches
    ]
    return appearing, weighed, batches


class KeySketcher:
    """Builds a sketch like each template from one column's keys.

    Call ``prepare`` on any thread, and ``accept`` with each result in the stream's order.
    """

    def __init__(
        self, templates: list[Sketch[Any]], tallies: bool = True, one_state: bool = False
    ) -> None:
        self._tallies = tallies and len(templates) > 1
        self.present = 0
        self.signed, self.all_weigh = False, True
        self._templates = templates
        self._collectors = [Driver(template).collector(one_state) for template in templates]

    def prepare(self, keys: Keys, weights: Integers | None) -> Prepared:
        return self.prepare_with_keys(keys, weights)[0]

    def prepare_with_keys(self, keys: Keys, weights: Integers | None) -> tuple[Prepared, Batch]:
        """Also gives the keys that appear, without their weights. They may have been tallied."""
        appearing, weighed, batches = batches_for(self._templates, keys, weights, self._tallies)
        parts = [x.prepare(batch) for x, batch in zip(self._collectors, batches, strict=True)]
        flags = weighed.signed, len(weighed) < len(appearing)
        return Prepared(appearing.total, len(appearing), *flags, parts), appearing

    def accept(self, prepared: Prepared) -> None:
        present, _, signed, weightless, parts = prepared
        self.present += present
        self.signed |= signed
        self.all_weigh &= not weightless
        for collector, part in zip(self._collectors, parts, strict=True):
            collector.accept(part)

    def sketches(self) -> list[Any]:
        pairs = zip(self._templates, self._collectors, strict=True)
        return [holding(type(x), collector.result(), x.unit) for x, collector in pairs]
