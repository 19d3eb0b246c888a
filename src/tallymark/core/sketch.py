"""The contract that every sketch keeps."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, islice
from typing import Any, ClassVar, Generic, Self

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.batch import Batch
from tallymark.core.collector import Collector, S
from tallymark.core.errors import (
    CapacityError,
    IncompatibleError,
    InputError,
    UnsupportedError,
    a_type,
)
from tallymark.core.estimate import Estimate, mapped
from tallymark.core.keys import key_slices, whole_column
from tallymark.core.names import name_of
from tallymark.core.saved import Saveable
from tallymark.core.shape import MAX_NBYTES, Shape, checked_goals, checked_seed
from tallymark.core.sizes import MOST_INDEPENDENCE, checked_size, least_error
from tallymark.core.state import Law, State, Write
from tallymark.core.threads import ordered_map
from tallymark.core.weights import WeightReader, checked_unit, in_units, to_steps
from tallymark.core.wire import Reader, Writer

_IN_PLACE = 1 << 18
"""A batch up to this size is written straight into the state. A larger one is built apart."""


class Sketch(Saveable, Generic[S]):
    """A summary, in fixed memory, of a stream of keys and weights.

    Constructors take goals and not sizes. Each interval holds the truth with probability
    ``confidence``, and ``error`` bounds its half-width. Sketches merge only if they share a
    ``seed``; choose a secret one where keys may be hostile. Weights are whole numbers, unless
    ``unit`` names a step such as 0.01 to round them to. A named algorithm also has ``from_sizes``,
    which takes its paper's sizes and reports in ``error`` what they meet at that ``confidence``.

    A call that fails leaves the sketch as it was, and calls from several threads are safe.
    """

    _laws: ClassVar[Law]
    _state_type: ClassVar[type[State]]
    _names_keys: ClassVar[bool] = False
    """Whether the state keeps the keys themselves, and not just their fingerprints."""
    _takes_error: ClassVar[bool] = True
    """Whether the constructor takes ``error``. If not, the shape's error is 0."""
    _parameters: ClassVar[dict[str, Callable[[float], object]]] = {}
    """The name and type of each of the shape's parameters."""
    _size_names: ClassVar[tuple[str, ...]] = ()
    """For a class with ``from_sizes``: its keyword for each of the shape's sizes."""
    _cannot_merge: ClassVar[str] = ""
    """For a sketch that cannot merge: the reason and the alternative, for the error message."""
    _for_deletions: ClassVar[str] = "Moments"
    """For a sketch that cannot subtract: the alternative, for the error message."""
    _batch_type: ClassVar[type[Batch]] = Batch
    """A sketch of values has its own, which hashes no key."""

    def __init__(self, state: S, unit: float | None) -> None:
        self._unit = checked_unit(unit)
        self._lock = threading.RLock()
        linear = Law.LINEAR in self._laws
        self._pending = _native.Pending(checked_seed(state.seed), self._names_keys, linear, name_of)
        self._commit(state)

    @classmethod
    def _holding(cls, state: S, unit: float | None) -> Self:
        sketch = cls.__new__(cls)
        Sketch.__init__(sketch, state, unit)
        return sketch

    @classmethod
    def _from_sizes(
        cls,
        sizes: tuple[int, ...],
        meets: Callable[[float, float], bool],
        confidence: float,
        seed: int,
        unit: float | None,
        *,
        parameters: tuple[float, ...] = (),
        independence: int | None = None,
    ) -> Self:
        """An empty sketch of exactly these sizes, each of which has passed ``checked_size``.

        ``meets(error, confidence)`` says whether they are enough for those goals.
        """
        kind, confidence = cls._state_type, checked_goals(0.5, confidence)[1]
        degree = kind.independence
        if independence is not None:
            limits = kind.least_independence, MOST_INDEPENDENCE
            degree = checked_size("independence", independence, *limits)
        unusual = 0 if degree == kind.independence else degree
        shape = Shape(0, confidence, sizes, parameters, chosen=True, independence=unusual)
        given = " and ".join(f"{name}={x}" for name, x in cls._named_sizes(shape).items())
        if (nbytes := kind.nbytes_for(shape)) > MAX_NBYTES:
            raise CapacityError(
                f"{cls.__name__} with {given} would need {nbytes / 2**30:,.1f} GiB, and the limit "
                "is 2 GiB. Ask for smaller sizes."
            )
        if cls._takes_error:
            error = least_error(lambda x: meets(x, confidence))
        else:
            error = 0 if meets(0, confidence) else None
        if error is None:
            goal = "meets no error below 1" if cls._takes_error else "does not keep its promise"
            raise InputError(
                f"{cls.__name__} with {given} {goal} at confidence={confidence!r}. "
                "Ask for larger sizes, or a lower confidence."
            )
        state: Any = kind.empty(replace(shape, error=error), checked_seed(seed))
        return cls._holding(state, unit)

    @classmethod
    def _named_sizes(cls, shape: Shape) -> dict[str, int]:
        return dict(zip(cls._size_names, shape.sizes, strict=False))

    @property
    def error(self) -> float:
        """The bound on an interval's half-width that this sketch's size meets."""
        return self._state.shape.error

    @property
    def confidence(self) -> float:
        return self._state.shape.confidence

    @property
    def seed(self) -> int:
        return self._state.seed

    @property
    def unit(self) -> float | None:
        return self._unit

    @property
    def nbytes(self) -> int:
        """The size of the state in memory."""
        with self._settled() as state:
            return state.nbytes

    def update(self, keys: Iterable[Any], weights: Iterable[Any] | None = None) -> None:
        """Add a batch: a NumPy, pandas, Polars or Arrow column, a table's rows, or any iterable."""
        slices = self._slices(keys, weights)
        head = list(islice(slices, 2))
        if len(head) == 1 and len(head[0][0]) <= _IN_PLACE:
            self._apply(self._batch_type.of(*head[0]))
        elif head and Law.MERGE not in self._laws:
            with self._settled() as state:
                state = state.copy()
                for part in chain(head, slices):
                    state = state.absorbed(self._batch_type.of(*part))
                self._commit(state)
        elif head:
            collector = Collector(self._state, self._laws)
            for prepared in ordered_map(
                lambda part: collector.prepare(self._batch_type.of(*part)), chain(head, slices)
            ):
                collector.accept(prepared)
            with self._settled() as state:
                self._commit(state.merged(collector.result()))

    def add(self, key: Any, weight: float = 1) -> None:
        """Add one key. The result is the same as from ``update``, which is faster."""
        if self._unit is not None:
            weight = int(to_steps(np.array([weight], object), self._unit)[0])
        if not self._pending.push(key, weight):
            steps = to_steps(np.fromiter([weight], object), None)
            self._check_signs(steps, 0)
            with self._settled():
                if not self._pending.push(key, int(steps[0])):
                    self._apply(Batch.of(whole_column([key], self.seed), steps))

    def merge(self, other: Self) -> Self:
        """Add another sketch's stream to this one, and return this one."""
        self._check_merges()
        with self._paired(other) as (mine, theirs):
            self._commit(mine.merged(theirs))
        return self

    def __add__(self, other: Self) -> Self:
        if not isinstance(other, Saveable):
            return NotImplemented
        self._check_merges()
        with self._paired(other) as (mine, theirs):
            return self._holding(mine.merged(theirs), self._unit)

    def __radd__(self, other: int) -> Self:
        return self.copy() if isinstance(other, int) and other == 0 else NotImplemented

    def __sub__(self, other: Self) -> Self:
        if not isinstance(other, Saveable):
            return NotImplemented
        if Law.LINEAR not in self._laws:
            name = type(self).__name__
            raise UnsupportedError(f"{name} cannot subtract. Use {self._for_deletions}.")
        with self._paired(other) as (mine, theirs):
            return self._holding(mine.merged(theirs, -1), self._unit)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sketch):
            return NotImplemented
        if self._mismatch(other):
            return False
        with self._paired(other) as (mine, theirs):
            return mine.shape.sizes == theirs.shape.sizes and mine.same(theirs)

    def copy(self) -> Self:
        with self._settled() as state:
            return self._holding(state.copy(), self._unit)

    __copy__ = copy

    def __deepcopy__(self, memo: object) -> Self:
        return self.copy()

    def empty_like(self) -> Self:
        """An empty sketch with exactly this one's sizes, seed and unit."""
        return self._holding(self._state.empty(self._state.shape, self.seed), self._unit)

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        return f"{type(self).__name__}{'.from_sizes' * self._state.shape.chosen}({given})"

    def _arguments(self) -> dict[str, object]:
        goals: dict[str, object] = {"error": self.error} if self._takes_error else {}
        if (state := self._state).shape.chosen:
            degree = {"independence": state.degree} if state.independence else {}
            goals = {**self._named_sizes(state.shape), **degree}
        given = {
            **self._named_parameters(),
            **goals,
            "confidence": self.confidence,
            "seed": self.seed,
        }
        return given | ({} if self._unit is None else {"unit": self._unit})

    def _named_parameters(self) -> dict[str, object]:
        pairs = zip(self._parameters.items(), self._state.shape.parameters, strict=True)
        return {name: kind(value) for (name, kind), value in pairs}

    def _check_merges(self) -> None:
        if Law.MERGE not in self._laws:
            raise UnsupportedError(f"{type(self).__name__} cannot merge: {self._cannot_merge}.")

    def _slices(self, keys: Any, weights: Any) -> Iterator[tuple[Keys, Integers | None]]:
        reader = None if weights is None else WeightReader(weights, self._unit)
        position = 0
        for part in key_slices(keys, self.seed, self._names_keys):
            steps = None
            if reader:
                self._check_signs(steps := reader.take(len(part)), position)
            elif self._unit is not None:
                steps = to_steps(np.ones(1, np.int64), self._unit).repeat(len(part))
            yield part, steps
            position += len(part)
        if reader:
            reader.finish()

    def _admit(self, keys: Keys) -> None:
        """For a template: note what these keys show, so that later ones can be held to it."""

    def _of_totals(self, keys: Keys, totals: Integers) -> Self | None:
        """For a template: see ``Driver.of_totals``."""
        return None

    def _in_units(self, steps: Estimate, power: float = 1) -> Estimate:
        return mapped(steps, lambda x: in_units(x, self._unit, power))

    def _check_signs(self, steps: Integers, position: int) -> None:
        if Law.LINEAR not in self._laws and steps.min() < 0:
            raise InputError(
                f"the weight at position {position + int((steps < 0).argmax())} is negative, and "
                f"{type(self).__name__} cannot take keys away. Use {self._for_deletions}."
            )

    def _apply(self, batch: Batch) -> None:
        with self._settled() as state:
            self._commit(*state.plan(batch))

    def _commit(self, state: S, write: Write = None, applied: int = 0) -> None:
        is_open = state.roomy
        # Python runs signal handlers at calls and loops. Nothing below has one before `write`
        # returns, so Ctrl-C cannot leave the new state without its write.
        self._state = state
        self._pending.applied = applied
        self._pending.open = is_open
        if write is not None:
            write()

    @contextmanager
    def _settled(self) -> Iterator[S]:
        """Lock the sketch, and give its state with every key from ``add`` applied."""
        with self._lock:
            yield self._with_pending()

    def _with_pending(self) -> S:
        if len(self._pending):
            batch = Batch.of(*self._pending.peek())
            self._commit(*self._state.plan(batch), applied=len(batch))
        return self._state

    @contextmanager
    def _paired(self, other: "Sketch[S]") -> Iterator[tuple[S, S]]:
        """Lock two compatible sketches, always in the same order, and give their states."""
        if mismatch := self._mismatch(other):
            raise IncompatibleError(mismatch)
        first, second = sorted((self, other), key=id)
        with first._settled(), second._settled():
            yield self._state, other._state

    def _mismatch(self, other: object) -> str | None:
        name = type(self).__name__
        if not isinstance(other, Sketch) or other._state_type is not self._state_type:
            return f"cannot combine a {name} with {a_type(other)}. Use one kind for both."
        pairs: dict[str, tuple[object, object]] = {
            "seed": (self.seed, other.seed),
            "unit": (self._unit, other._unit),
        }
        others = other._named_parameters()
        pairs |= {what: (mine, others[what]) for what, mine in self._named_parameters().items()}
        pairs["independence"] = self._state.degree, other._state.degree
        if Law.FOLD not in self._laws:
            pairs["size"] = self._state.shape.sizes, other._state.shape.sizes
        for what, (mine, theirs) in pairs.items():
            if mine != theirs:
                return (
                    f"cannot combine a {name} of {what} {mine} with one of {what} {theirs}. "
                    f"Build both with the same {what}: empty_like() does that."
                )
        return None

    def _write(self, out: Writer) -> None:
        with self._lock:
            state = self._with_pending()
            out.remembered(_write_header, state.seed, self._unit or 0, state.shape)
            state.write(out)

    @classmethod
    def _read(cls, source: Reader) -> Self:
        seed, unit, shape = source.remembered(cls._read_header)
        state: Any = cls._state_type.read(shape, seed, source)
        return cls._holding(state, unit or None)

    @classmethod
    def _read_header(cls, source: Reader) -> tuple[int, float, Shape]:
        seed, unit = source.count(2**64 - 1), source.number()
        source.check(unit == 0 or 1e-100 <= unit <= 1e100, "the unit is out of range")
        shape = Shape.read(source, len(cls._parameters), bool(cls._size_names))
        kind = cls._state_type
        degrees = range(kind.least_independence, MOST_INDEPENDENCE + 1) if kind.independence else ()
        source.check(
            not shape.independence or shape.independence in degrees,
            "the independence is out of range",
        )
        source.check(bool(shape.error) == cls._takes_error, "a goal is out of range")
        source.check(cls._state_type.fits(shape), f"no {cls.__name__} has sizes {shape.sizes}")
        return seed, unit, shape


def _write_header(out: Writer, seed: int, unit: float, shape: Shape) -> None:
    out.count(seed)
    out.number(unit)
    shape.write(out)


class SummingSketch(Sketch[S]):
    """A sketch whose state has the exact ``total`` of the weights."""

    @property
    def total(self) -> float:
        """The exact sum of the weights, with their signs."""
        with self._settled() as state:
            return in_units(state.total, self._unit)  # type: ignore[attr-defined]
