"""The state of a tracker: a sketch sized for all times at once, and its past estimates."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from tallymark.core.batch import Batch
from tallymark.core.driver import Driver, holding, traits
from tallymark.core.errors import TallymarkError
from tallymark.core.overflow import ROOMY, checked_total
from tallymark.core.saved import read_nested, write_nested
from tallymark.core.shape import Shape, band
from tallymark.core.sketch import Sketch
from tallymark.core.state import State, Write
from tallymark.core.wire import Reader, Writer


@dataclass(frozen=True)
class Point:
    rows: int
    value: float
    exact: bool


def next_point(rows: int) -> int:
    """The history has every row up to 8, and then four rows to each doubling."""
    step = 1 << max(rows.bit_length() - 3, 0)
    return (rows // step + 1) * step


@dataclass(frozen=True, eq=False)
class TrackerState(State):
    """The shape's parameters end with ``max_total``, ``weak`` and the algorithm's number."""

    shape: Shape
    seed: int
    inner: State
    rows: int = 0
    total: int = 0
    points: tuple[Point, ...] = ()

    algorithms: ClassVar[tuple[str, ...]]
    """By number. Where a name comes twice, new trackers take the later one."""

    @classmethod
    @abstractmethod
    def kind(cls, shape: Shape) -> type[Sketch[Any]]: ...

    @classmethod
    @abstractmethod
    def doublings(cls, shape: Shape, total: float) -> int:
        """How often the tracked value can double before the weights add up to ``total``."""

    @classmethod
    @abstractmethod
    def build(cls, shape: Shape, error: float, confidence: float) -> Sketch[Any]:
        """A sketch whose last estimate of the tracked value meets these goals."""

    @abstractmethod
    def measure(self) -> tuple[float, bool]:
        """The tracked value now, and whether it is exact."""

    @classmethod
    def sizes(cls, shape: Shape) -> tuple[int, ...]:
        """The sizes of a new tracker with these goals."""
        return cls.sized(shape).sizes

    @classmethod
    def share(cls, shape: Shape) -> float:
        """The share of the truth that these sizes keep every error within."""
        return band(shape.error)

    @classmethod
    def sized(cls, shape: Shape) -> Shape:
        """The inner sketch's shape, as the papers find it.

        Weak tracking: the error moves like a random walk, whose maximum passes a level at most
        twice as often as its end does. Strong tracking: between two doublings, half of the error
        against the later value is within the whole error against any value there.
        """
        max_total, weak, _ = shape.parameters[-3:]
        error, miss = band(shape.error), (1 - shape.confidence) / 2
        if not weak:
            error, miss = error / 2, miss / cls.doublings(shape, max_total)
        return Driver(cls.build(shape, error, min(1 - miss, 1 - 1e-15))).shape

    @classmethod
    @lru_cache(maxsize=32)
    def _inner_shape(cls, shape: Shape) -> Shape:
        return replace(cls.sized(shape), sizes=shape.sizes)

    @classmethod
    def _inner(cls, shape: Shape) -> tuple[type[State], Shape]:
        return traits(cls.kind(shape)).state_type, cls._inner_shape(shape)

    @classmethod
    def empty(cls, shape: Shape, seed: int) -> Self:
        kind, inner = cls._inner(shape)
        return cls(shape, seed, kind.empty(inner, seed))

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        max_total, weak, algorithm = shape.parameters[-3:]
        if weak not in (0, 1) or algorithm not in range(len(cls.algorithms)) or max_total < 1:
            return False
        try:
            kind, inner = cls._inner(shape)
            return kind.fits(inner)
        except (TallymarkError, ArithmeticError):
            return False

    @property
    def nbytes(self) -> int:
        return self.inner.nbytes + 17 * len(self.points)

    @property
    def roomy(self) -> bool:
        return self.inner.roomy and self.total < ROOMY

    def sketch(self) -> Any:
        return holding(self.kind(self.shape), self.inner, None)

    def part(self) -> Sketch[Any]:
        """An empty sketch whose state ``inner`` can be joined with."""
        part: Sketch[Any] = self.sketch().empty_like()
        return part

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        state = replace(self, total=checked_total(self.total + batch.total))
        if self.rows + len(batch) < next_point(self.rows):
            inner, write = self.inner.plan(batch)
            return replace(state, inner=inner, rows=self.rows + len(batch)), write
        state, start = state.copy(), 0
        while start < len(batch):
            stop = min(start + next_point(state.rows) - state.rows, len(batch))
            weights = None if batch.weights is None else batch.weights[start:stop]
            inner = state.inner.absorbed(Batch.of(batch.keys.slice(start, stop), weights))
            state, start = state.advanced(inner, stop - start), stop
        return state, None

    def advanced(self, inner: State, rows: int) -> Self:
        """The state once ``inner`` has ``rows`` more rows, with a new point if one is due."""
        state = replace(self, inner=inner, rows=self.rows + rows)
        if state.rows < next_point(self.rows):
            return state
        return replace(state, points=(*self.points, Point(state.rows, *state.measure())))

    def merged(self, other: Self, sign: int = 1) -> Self:
        raise NotImplementedError  # the laws lack MERGE, so nothing calls this

    def copy(self) -> Self:
        return replace(self, inner=self.inner.copy())

    def same(self, other: Self) -> bool:
        return (self.rows, self.total) == (other.rows, other.total) and self.inner.same(other.inner)

    def write(self, out: Writer) -> None:
        out.count(self.rows)
        out.count(self.total)
        out.count(len(self.points))
        for point in self.points:
            out.count(point.rows)
            out.count(point.exact)
            out.array(np.array([point.value], np.float64))
        self._write_inner(out)

    def _write_inner(self, out: Writer) -> None:
        write_nested(self.sketch(), out)

    @classmethod
    def read(cls, shape: Shape, seed: int, source: Reader) -> Self:
        rows, total, points = source.count(), source.count(), []
        for _ in range(source.count(256)):
            at, exact, value = source.count(rows), source.flag(), source.array(np.float64, 1).item()
            source.check(0 <= value < math.inf, "a past estimate is out of range")
            points.append(Point(at, value, exact))
        source.check(rows <= total, "there are more rows than weight")
        return cls(shape, seed, cls._read_inner(shape, seed, source), rows, total, tuple(points))

    @classmethod
    def _read_inner(cls, shape: Shape, seed: int, source: Reader) -> State:
        inner = read_nested(source, cls.kind(shape))
        like = holding(cls.kind(shape), cls.empty(shape, seed).inner, None)
        alike = Driver(inner).shape.sizes == shape.sizes and Driver(like).combines_with(inner)
        source.check(alike, "a tracker's sketch is not of its shape")
        state: State = Driver(inner).state
        return state
