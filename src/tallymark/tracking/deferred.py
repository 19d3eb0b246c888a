"""Keys that wait as fingerprints, for as long as those are smaller than their sketch would be."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tallymark import _native
from tallymark.core.arrays import Integers, Words
from tallymark.core.batch import Batch
from tallymark.core.driver import Driver, holding
from tallymark.core.sketch import Sketch
from tallymark.core.state import State
from tallymark.distinct.default.sketch import Distinct
from tallymark.moments.default.sketch import Moments

_MOST_BATCHES = 64
_MOST_TOTAL = 2**48
"""Heavier keys go to the sketch at once, which refuses those that would overflow it."""


@dataclass(frozen=True, eq=False)
class Deferred:
    """Stands for ``base`` with some more keys. Nothing writes to it, so sums share their parts.

    It is for ``Distinct`` and ``Moments``, which read fingerprints alone, and come out the same
    in whatever order they get positive weights.
    """

    base: Sketch[Any]
    room: int
    """How many bytes may wait."""
    batches: tuple[tuple[Words, Integers | None], ...] = ()
    total: int = 0
    held: int = 0
    """How many bytes wait."""
    is_bare: bool = True
    """Whether ``base`` is empty."""

    @property
    def nbytes(self) -> int:
        return self.held + self.base.nbytes

    def with_batch(self, batch: Batch) -> "Deferred | None":
        """``None`` where the batch should go to a sketch instead."""
        held = self.held + len(batch) * (8 if batch.weights is None else 16)
        total = self.total + batch.total
        if held > self.room or batch.signed or total > _MOST_TOTAL:
            return None
        if len(self.batches) >= _MOST_BATCHES:
            return None
        more = batch.keys.fingerprints(), None if batch.weights is None else batch.weights.copy()
        return Deferred(self.base, self.room, (*self.batches, more), total, held, self.is_bare)

    def _batch(self) -> Batch:
        keys, weights = np.concatenate([x for x, _ in self.batches]), None
        if any(x is not None for _, x in self.batches):
            each = (np.ones(len(x), np.int64) if y is None else y for x, y in self.batches)
            weights = np.concatenate(list(each))
        found = _native.from_fingerprints(keys, self.base.seed)
        return Batch(found, weights, self.total, self.total)

    def added_to(self, state: State) -> State:
        """That state with these keys too. Nothing else may see it, since it is written to."""
        if not self.is_bare:
            state = state.joined(Driver(self.base).state)
        return state.absorbed(self._batch()) if self.total else state

    def sketch(self) -> Sketch[Any]:
        """A new sketch of all the keys."""
        base = Driver(self.base).state
        state = self.added_to(base.empty(base.shape, base.seed))
        return holding(type(self.base), state, self.base.unit)

    def __add__(self, other: "Member") -> "Deferred":
        if not isinstance(other, Deferred):
            other = Deferred(other, self.room, is_bare=False)
        base = other.base if self.is_bare else self.base
        both = Deferred(
            base if self.is_bare or other.is_bare else base + other.base,
            self.room,
            self.batches + other.batches,
            self.total + other.total,
            self.held + other.held,
            self.is_bare and other.is_bare,
        )
        if both.held <= both.room and len(both.batches) <= _MOST_BATCHES:
            return both
        return replace(both, base=both.sketch(), batches=(), total=0, held=0, is_bare=False)

    __radd__ = __add__

    def __eq__(self, other: object) -> bool:
        return self.sketch() == (other.sketch() if isinstance(other, Deferred) else other)


Member = Sketch[Any] | Deferred


def blank(template: Sketch[Any]) -> Member:
    """What a new pane starts with. The template must be empty."""
    if type(template) in (Distinct, Moments):
        return Deferred(template, Driver(template).state.full_nbytes)
    return template.empty_like()


def as_sketch(member: Member) -> Any:
    return member.sketch() if isinstance(member, Deferred) else member


def ready_for(member: Member, batch: Batch) -> Member:
    """A ``Deferred`` that has the batch, or a sketch to apply it to. This changes nothing."""
    if isinstance(member, Deferred):
        return member.with_batch(batch) or member.sketch()
    return member
