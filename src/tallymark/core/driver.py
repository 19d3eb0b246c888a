"""What tables, groups, windows and engines may do to a sketch, beyond its public methods.

This is the one module outside ``Sketch`` that touches a sketch's private attributes. The linter
refuses that anywhere else.
"""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.batch import Batch
from tallymark.core.collector import Collector, S
from tallymark.core.errors import KeyTypeError
from tallymark.core.shape import Shape
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law, State, Write

Driven = TypeVar("Driven", bound=Sketch[Any])


@dataclass(frozen=True)
class Traits:
    """What a class of sketch declares about itself."""

    laws: Law
    state_type: type[State]
    names_keys: bool
    """Whether it keeps the keys themselves, and not just their fingerprints."""
    takes_error: bool


def traits(kind: type[Sketch[Any]] | Sketch[Any]) -> Traits:
    return Traits(kind._laws, kind._state_type, kind._names_keys, kind._takes_error)


def holding(kind: type[Driven], state: State, unit: float | None) -> Driven:
    """A new sketch around a state that was built elsewhere. The state is not copied."""
    return kind._holding(state, unit)


def check_template(template: object, merging: bool = False) -> None:
    """Refuse what is not a sketch or, with ``merging``, is one that cannot merge."""
    if not isinstance(template, Sketch):
        raise KeyTypeError(f"template must be a sketch, such as tm.Distinct(), not {template!r}.")
    if merging:
        template._check_merges()


class Driver(Generic[S]):
    """Feeds one sketch with keys that are already hashed, and reads its state."""

    def __init__(self, sketch: Sketch[S]) -> None:
        self._sketch = sketch

    @property
    def shape(self) -> Shape:
        return self._sketch._state.shape

    @property
    def state(self) -> S:
        """The state itself, with every key applied. Use ``locked`` if other threads may update."""
        with self.locked() as state:
            return state

    def locked(self) -> AbstractContextManager[S]:
        """Gives the state, and keeps other threads from the sketch meanwhile."""
        return self._sketch._settled()

    def locked_with(self, other: Sketch[S]) -> AbstractContextManager[tuple[S, S]]:
        """Gives both states, or raises ``IncompatibleError`` if the sketches cannot combine."""
        return self._sketch._paired(other)

    def combines_with(self, other: object) -> bool:
        return self._sketch._mismatch(other) is None

    def column(self, keys: Any, weights: Any) -> tuple[Keys, Integers | None]:
        """The arguments of ``update``, checked and hashed as one column, but not applied."""
        slices = list(self._sketch._slices(keys, weights))
        weighed = [steps for _, steps in slices if steps is not None]
        column = _native.chain([part for part, _ in slices], self._sketch.seed)
        return column, np.concatenate(weighed) if weighed else None

    def admit(self, keys: Keys) -> None:
        """Hold a template's later keys to these. Call it once nothing else can refuse them.

        It raises if they do not suit earlier ones, as times do not after numbers.
        """
        self._sketch._admit(keys)

    def of_totals(self, keys: Keys, totals: Integers) -> Sketch[S] | None:
        """A sketch like this template from every key's total, if its kind gains by that."""
        return self._sketch._of_totals(keys, totals)

    def apply(self, batch: Batch) -> None:
        self._sketch._apply(batch)

    def commit(self, state: S, write: Write = None) -> None:
        """Replace the state, as with the result of its ``plan``. This cannot fail."""
        self._sketch._commit(state, write)

    def collector(self, one_state: bool = False) -> Collector[S]:
        """Builds a state of this sketch's shape on several threads. The sketch is not changed."""
        return Collector(self._sketch._state, self._sketch._laws, one_state)
