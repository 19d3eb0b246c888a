"""What the sketches of a streamed matrix share: updates, merging and saving."""

import threading
from abc import abstractmethod
from collections.abc import Callable, Iterable
from functools import partial
from operator import call
from typing import Any, Self

import numpy as np

from tallymark.core.arrays import Floats, Words
from tallymark.core.errors import IncompatibleError, InputError, a_type
from tallymark.core.saved import Saveable
from tallymark.core.shape import MAX_NBYTES, Shape, check_room, checked_seed
from tallymark.core.wire import Reader, Writer
from tallymark.linalg.operands import Matrix, as_matrix, as_reals, largest
from tallymark.linalg.streaming.updates import entries_as_rows, row_hashes
from tallymark.linalg.subspace import Embedding

Write = Callable[[], object]

_MOST_ADDED = 1e100
_MOST_SAVED = 1e101
"""The largest sum that a saved sketch may hold.

It is far enough above ``_MOST_ADDED`` to allow for rounding, and low enough that no answer
overflows.
"""

_IN_PLACE = 1 << 22
"""A batch of up to this many additions is written straight into the state."""


class MatrixSketch(Saveable):
    """A linear sketch of a matrix whose rows have ids, which may be any keys.

    Whatever is added under one id is summed into one row, on any machine and in any order. Sums
    are floating-point, so different orders agree to rounding, and ``==`` may tell them apart.
    A call that fails leaves the sketch as it was, and calls from several threads are safe.
    """

    _size_names: tuple[str, ...]
    """The names of the shape's sizes, after the embedding's blocks and width."""

    def _start(self, shape: Shape, seed: int) -> None:
        self._shape, self._seed = shape, checked_seed(seed)
        self._embedding = Embedding(*shape.sizes[:2])
        size = self._embedding.size, self._breadth(shape.sizes)
        check_room(type(self).__name__, shape.error, shape.confidence, 8 * size[0] * size[1])
        self._cells = np.zeros(size)
        self._reach = 0.0
        """No sum in the state is larger than this."""
        self._lock = threading.RLock()

    @staticmethod
    @abstractmethod
    def _breadth(sizes: tuple[int, ...]) -> int:
        """How many columns are sketched, or 0 if no sketch has these sizes."""

    @abstractmethod
    def _arguments(self) -> dict[str, object]:
        """The constructor's arguments, other than the goals and the seed."""

    @property
    def error(self) -> float:
        return self._shape.error

    @property
    def confidence(self) -> float:
        return self._shape.confidence

    @property
    def seed(self) -> int:
        return self._seed

    @property
    def nbytes(self) -> int:
        """The size of the state in memory."""
        with self._lock:
            return sum(array.nbytes for array in self._arrays())

    def merge(self, other: Self) -> Self:
        """Add another sketch's matrix to this one's, row by id, and return this one."""
        return self._combine(other, 1)

    def __add__(self, other: Self) -> Self:
        return self.copy()._combine(other, 1) if isinstance(other, Saveable) else NotImplemented

    def __radd__(self, other: int) -> Self:
        return self.copy() if isinstance(other, int) and other == 0 else NotImplemented

    def __sub__(self, other: Self) -> Self:
        return self.copy()._combine(other, -1) if isinstance(other, Saveable) else NotImplemented

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, MatrixSketch):
            return NotImplemented
        if self._mismatch(other):
            return False
        first, second = sorted((self, other), key=id)
        with first._lock, second._lock:
            return all(map(np.array_equal, self._arrays(), other._arrays()))

    def empty_like(self) -> Self:
        """An empty sketch with exactly this one's sizes and seed."""
        return self._empty(self._shape, self._seed)

    def copy(self) -> Self:
        twin = self.empty_like()
        with self._lock:
            twin._cells, twin._reach = self._cells.copy(), self._reach
            _uninterrupted(twin._also_combined(self, 1))
        return twin

    __copy__ = copy

    def __deepcopy__(self, memo: object) -> Self:
        return self.copy()

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={value!r}" for name, value in self._described().items())
        return f"{type(self).__name__}({given})"

    def _described(self) -> dict[str, object]:
        goals = {"error": self.error, "confidence": self.confidence, "seed": self.seed}
        return self._arguments() | goals

    def _summary(self) -> dict[str, Any]:
        return {"kind": type(self).__name__, **self._described(), "nbytes": self.nbytes}

    @classmethod
    def _empty(cls, shape: Shape, seed: int) -> Self:
        sketch = cls.__new__(cls)
        sketch._start(shape, seed)
        return sketch

    def _arrays(self) -> list[Floats | Words]:
        return [self._cells]

    def _also_added(self, hashes: Words, matrix: Matrix) -> list[Write]:
        """The writes that add these rows to any state other than the cells."""
        return []

    def _also_combined(self, other: Self, sign: int) -> list[Write]:
        return []

    def _add_rows(self, ids: Iterable[Any], sign: int, *given: tuple[str, Any, int, int]) -> None:
        """Each of ``given`` is a name, the rows or ``None``, their first column and their width."""
        hashes, parts, reach = row_hashes(ids, self._seed), [], 0.0
        for name, value, column, width in given:
            if value is None:
                continue
            matrix = as_reals(name, value)
            if matrix.ndim == 1 and (width == 1 or not matrix.size):
                matrix = matrix.reshape(-1, width)
            rows, columns = as_matrix(name, matrix).shape
            if (rows, columns) != (len(hashes), width):
                raise InputError(
                    f"{name} is {rows:,} by {columns:,}, and must be {len(hashes):,} by {width:,}: "
                    "a row for each id, as wide as this sketch was built for."
                )
            reach += largest(name, matrix) * matrix.size
            parts.append((matrix if sign > 0 else -matrix, column))
        if not parts:
            names = " or ".join(name for name, *_ in given)
            raise InputError(f"there are ids and no rows. Pass {names}.")
        self._add(hashes, parts, reach)

    def _add_entries(
        self, ids: Iterable[Any], columns: Any, changes: Any, column: int, width: int
    ) -> None:
        unique, matrix, reach = entries_as_rows(
            row_hashes(ids, self._seed), columns, changes, width
        )
        self._add(unique, [(matrix, column)], reach)

    def _add(self, hashes: Words, parts: list[tuple[Matrix, int]], reach: float) -> None:
        embedding = self._embedding
        additions = embedding.blocks * sum(matrix.size for matrix, _ in parts)
        with self._lock:
            writes = [self._reaching(reach), *self._also_added(hashes, parts[0][0])]
            if additions <= max(_IN_PLACE, self._cells.size):
                for matrix, column in parts:
                    writes += embedding.writes(hashes, matrix, self._cells, column)
            else:
                cells = self._cells.copy()
                for matrix, column in parts:
                    embedding.add(hashes, matrix, cells, column)
                writes.append(partial(setattr, self, "_cells", cells))
            _uninterrupted(writes)

    def _combine(self, other: Self, sign: int) -> Self:
        if mismatch := self._mismatch(other):
            raise IncompatibleError(mismatch)
        first, second = sorted((self, other), key=id)
        with first._lock, second._lock:
            writes: list[Write] = [
                self._reaching(other._reach),
                partial(setattr, self, "_cells", self._cells + sign * other._cells),
                partial(setattr, self, "_shape", self._shape.coarser(other._shape)),
            ]
            _uninterrupted(writes + self._also_combined(other, sign))
        return self

    def _reaching(self, more: float) -> Write:
        if self._reach + more > _MOST_ADDED:
            raise InputError(
                f"the sums could pass {_MOST_ADDED:g}, so nothing was applied. Scale the data down."
            )
        return partial(setattr, self, "_reach", self._reach + more)

    def _mismatch(self, other: object) -> str | None:
        name = type(self).__name__
        if not isinstance(other, MatrixSketch) or other._size_names != self._size_names:
            return f"cannot combine a {name} with {a_type(other)}. Use one kind for both."
        ours, others = (
            {"seed": x.seed, **x._arguments(), "size": x._shape.sizes} for x in (self, other)
        )
        for what in ours:
            if ours[what] != others[what]:
                return (
                    f"cannot combine a {name} of {what} {ours[what]} with one of {what} "
                    f"{others[what]}. Build both with the same {what}: empty_like() does that."
                )
        return None

    def _write(self, out: Writer) -> None:
        with self._lock:
            out.count(self._seed)
            out.number(0)
            self._shape.write(out)
            out.array(self._cells)

    @classmethod
    def _read(cls, source: Reader) -> Self:
        seed = source.count(2**64 - 1)
        source.check(source.number() == 0, "a sketch of a matrix has no unit")
        shape = Shape.read(source, 0)
        source.check(shape.error > 0, "a goal is out of range")
        sizes = shape.sizes
        breadth = cls._breadth(sizes) if len(sizes) == 2 + len(cls._size_names) else 0
        count = breadth and sizes[0] * sizes[1] * breadth
        source.check(0 < 8 * count <= MAX_NBYTES, f"no {cls.__name__} has sizes {sizes}")
        cells, reach = read_sums(source, count // breadth, breadth)
        sketch = cls._empty(shape, seed)
        sketch._cells, sketch._reach = cells, reach
        return sketch


def read_sums(source: Reader, rows: int, columns: int) -> tuple[Floats, float]:
    """A matrix, and its largest magnitude."""
    sums = source.array(np.float64, rows * columns).reshape(rows, columns)
    reach = float(np.abs(sums).max(initial=0))
    source.check(reach <= _MOST_SAVED, "a sum is out of range")
    return sums, reach


def _uninterrupted(writes: list[Write]) -> None:
    """Make all the writes, with no chance of a KeyboardInterrupt between them.

    Python handles signals only between bytecodes, and built-in calls made through ``map`` run none.
    """
    list(map(call, writes))
