"""States that are a few arrays of integers. They share one saved layout."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.batch import Batch
from tallymark.core.overflow import ROOMY, check_unwrapped, checked_total, largest
from tallymark.core.shape import MAX_NBYTES, Shape
from tallymark.core.state import State, Write
from tallymark.core.weights import LIMIT
from tallymark.core.wire import Reader, Writer

Layout = dict[str, tuple[type[np.integer[Any]], tuple[int, ...]]]
"""Each array's type and dimensions, by name, in the order in which they are saved."""


@dataclass(frozen=True, eq=False)
class ArrayState(State):
    """A subclass gives the ``layout``, ``plan`` and ``merged``. Its arrays start as zeros."""

    shape: Shape
    seed: int
    arrays: dict[str, NDArray[Any]]

    size_count: ClassVar[int]
    """How many sizes the shape has."""

    @classmethod
    @abstractmethod
    def layout(cls, shape: Shape) -> Layout: ...

    @classmethod
    def nbytes_for(cls, shape: Shape) -> int:
        parts = cls.layout(shape).values()
        return sum(np.dtype(kind).itemsize * math.prod(sizes) for kind, sizes in parts)

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        """Extend this with whatever else the kernels and estimators assume of the shape."""
        sized = len(shape.sizes) == cls.size_count and all(0 < x <= 2**40 for x in shape.sizes)
        return sized and cls.nbytes_for(shape) <= MAX_NBYTES

    def loaded(self, source: Reader) -> Self:
        """Refuse, by ``source.check``, contents that the kernels or estimators could not take."""
        return self

    @classmethod
    def empty(cls, shape: Shape, seed: int) -> Self:
        parts = cls.layout(shape).items()
        return cls(shape, seed, {name: np.zeros(sizes, kind) for name, (kind, sizes) in parts})

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays.values())

    def having(self, **arrays: NDArray[Any]) -> Self:
        """A state with these arrays, which shares the others with this one."""
        return replace(self, arrays=self.arrays | arrays)

    def copy(self) -> Self:
        return self.having(**{name: array.copy() for name, array in self.arrays.items()})

    def same(self, other: Self) -> bool:
        return all(np.array_equal(x, other.arrays[name]) for name, x in self.arrays.items())

    def write(self, out: Writer) -> None:
        out.count(len(self.arrays))
        for array in self.arrays.values():
            out.count(array.size)
            out.integers(array.astype(np.int64, copy=False))

    @classmethod
    def read(cls, shape: Shape, seed: int, source: Reader) -> Self:
        layout, arrays = cls.layout(shape), {}
        source.check(source.count() == len(layout), "the arrays are not this kind's")
        for name, (kind, sizes) in layout.items():
            source.check(source.count() == math.prod(sizes), "an array is not of its size")
            values = source.integers(math.prod(sizes))
            arrays[name] = values.astype(kind, copy=False).reshape(sizes)
            fitting = np.array_equal(arrays[name].ravel().astype(np.int64, copy=False), values)
            source.check(fitting, "a value is too wide for its array")
        return cls(shape, seed, arrays).loaded(source)


@dataclass(frozen=True, eq=False)
class CounterState(ArrayState):
    """A linear sketch: each key adds its weight, times a whole number, to some 64-bit counters."""

    bound: int = 0
    """No counter is larger than this."""

    @classmethod
    @abstractmethod
    def dimensions(cls, shape: Shape) -> tuple[int, ...]: ...

    @abstractmethod
    def adding(self, keys: Keys, weights: Integers | None, cells: Integers) -> partial[None]:
        """The one call to the extension that adds these keys to these cells, modulo 2^64."""

    @property
    def gain(self) -> int:
        """The most that a weight of 1 moves a counter. Times a batch's length, it is below 2^31."""
        return 1

    def prepared(self, batch: Batch) -> Batch:
        """Where a key costs many counters, override this with ``batch.combined()``."""
        return batch

    @classmethod
    def layout(cls, shape: Shape) -> Layout:
        return {"total": (np.int64, (1,)), "cells": (np.int64, cls.dimensions(shape))}

    @property
    def cells(self) -> Integers:
        return self.arrays["cells"]

    @property
    def total(self) -> int:
        return int(self.arrays["total"][0])

    @property
    def roomy(self) -> bool:
        return max(self.bound, abs(self.total)) < ROOMY

    def _next(self, cells: Integers, change: int, bound: int) -> Self:
        total = np.array([checked_total(self.total + change)])
        return replace(self, arrays={"total": total, "cells": cells}, bound=bound)

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        batch = self.prepared(batch)
        if (bound := self.bound + batch.mass * self.gain) < LIMIT:
            state = self._next(self.cells, batch.total, bound)
            return state, self.adding(batch.keys, batch.weights, self.cells)
        cells, shadow = self.cells.copy(), self.cells >> 32
        self.adding(batch.keys, batch.weights, cells)()
        self.adding(batch.keys, batch.each_weight() >> 32, shadow)()
        check_unwrapped(cells, shadow)
        return self._next(cells, batch.total, largest(cells)), None

    def merged(self, other: Self, sign: int = 1) -> Self:
        combine = np.add if sign > 0 else np.subtract
        cells, bound = combine(self.cells, other.cells), self.bound + other.bound
        if bound >= LIMIT:
            check_unwrapped(cells, combine(self.cells >> 32, other.cells >> 32))
            bound = largest(cells)
        return self._next(cells, sign * other.total, bound)

    def loaded(self, source: Reader) -> Self:
        bound = largest(self.cells)
        source.check(max(bound, abs(self.total)) < LIMIT, "a counter is out of range")
        return replace(self, bound=bound)
