"""States that answer for a single norm of a stream of insertions, and so can be small."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tallymark import _native
from tallymark.core.arrays import Integers, Words
from tallymark.core.batch import Batch
from tallymark.core.driver import Driver, holding
from tallymark.core.overflow import ROOMY, exact_sum, largest
from tallymark.core.saved import read_nested, write_nested
from tallymark.core.shape import MAX_NBYTES, Shape
from tallymark.core.state import State, Write
from tallymark.core.weights import LIMIT
from tallymark.core.wire import Reader, Writer
from tallymark.moments.default.estimators import moment_alone
from tallymark.moments.default.exact import Sizes
from tallymark.moments.default.tower import MAX_COPIES, Tower, levels_used
from tallymark.moments.indyk import Indyk, MedianRows


@dataclass(frozen=True, eq=False)
class OneNorm(State):
    """The shape's one parameter is ``p``. The tracker refuses a total that would overflow."""

    shape: Shape
    seed: int

    def moment(self) -> tuple[float, bool]:
        """The norm to the power ``p``, and whether that is exact."""
        raise NotImplementedError

    def merged(self, other: Self, sign: int = 1) -> Self:
        raise NotImplementedError  # trackers do not merge


@dataclass(frozen=True, eq=False)
class RunningSum(OneNorm):
    """With no negative weight, the 1-norm is the sum of the weights."""

    total: int = 0

    @classmethod
    def empty(cls, shape: Shape, seed: int) -> Self:
        return cls(shape, seed)

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        return not shape.sizes

    @property
    def nbytes(self) -> int:
        return 8

    def moment(self) -> tuple[float, bool]:
        return self.total, True

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        return replace(self, total=self.total + batch.total), None

    def copy(self) -> Self:
        return self

    def same(self, other: Self) -> bool:
        return self.total == other.total

    def write(self, out: Writer) -> None:
        out.count(self.total)

    @classmethod
    def read(cls, shape: Shape, seed: int, source: Reader) -> Self:
        return cls(shape, seed, source.count(LIMIT - 1))


@dataclass(frozen=True, eq=False)
class SignedRows(OneNorm):
    """For ``p=2``: the cells of ``Moments`` summed over their levels, as copies by buckets.

    A copy's sum of squares has mean F2, and a variance of at most ``2 F2^2 / buckets``. Cells take
    four bytes for as long as all of them fit.
    """

    cells: NDArray[Any]

    @classmethod
    def empty(cls, shape: Shape, seed: int) -> Self:
        return cls(shape, seed, np.zeros(shape.sizes, np.int32))

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        copies, buckets = shape.sizes if len(shape.sizes) == 2 else (0, 0)
        return copies % 2 == 1 and copies <= MAX_COPIES and 0 < 8 * copies * buckets <= MAX_NBYTES

    @property
    def nbytes(self) -> int:
        return self.cells.nbytes

    def moment(self) -> tuple[float, bool]:
        cells = self.cells.astype(float)
        return float(np.sort(np.einsum("ij,ij->i", cells, cells))[len(cells) // 2]), False

    def having(self, cells: Integers) -> Self:
        return replace(self, cells=cells.astype(np.int32) if largest(cells) < 2**31 else cells)

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        cells = self.cells.astype(np.int64)
        _native.add_to_flat_cells(batch.keys, batch.weights, cells)
        return self.having(cells), None

    def with_tower(self, tower: Tower) -> Self:
        copies, buckets = self.shape.sizes
        cells = tower.cells()[:copies]
        used = cells[:, : levels_used(cells)].reshape(copies, -1, buckets)
        return self.having(self.cells + used.sum(axis=1))

    def copy(self) -> Self:
        return self  # nothing writes to the cells

    def same(self, other: Self) -> bool:
        return np.array_equal(self.cells, other.cells)

    def write(self, out: Writer) -> None:
        out.integers(self.cells.astype(np.int64))

    @classmethod
    def read(cls, shape: Shape, seed: int, source: Reader) -> Self:
        cells = source.integers(shape.sizes[0] * shape.sizes[1]).reshape(shape.sizes)
        source.check(largest(cells) < LIMIT, "a cell is too big")
        return cls(shape, seed, cells).having(cells)


@dataclass(frozen=True, eq=False)
class Levels(OneNorm):
    """For any other ``p``: the tower of ``Moments``, sized for this one norm."""

    tower: Tower

    @classmethod
    def empty(cls, shape: Shape, seed: int) -> Self:
        return cls(shape, seed, Tower.empty(replace(shape, parameters=()), seed))

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        return Tower.fits(shape)

    @property
    def nbytes(self) -> int:
        return self.tower.nbytes

    @property
    def roomy(self) -> bool:
        return self.tower.roomy

    def moment(self) -> tuple[float, bool]:
        return moment_alone(self.tower, self.shape.parameters[0]), False

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        tower, write = self.tower.plan(batch)
        return replace(self, tower=tower), write

    def absorbed(self, batch: Batch) -> Self:
        return replace(self, tower=self.tower.absorbed(batch))

    def copy(self) -> Self:
        return replace(self, tower=self.tower.copy())

    def same(self, other: Self) -> bool:
        return self.tower.same(other.tower)

    def write(self, out: Writer) -> None:
        self.tower.write(out)

    @classmethod
    def read(cls, shape: Shape, seed: int, source: Reader) -> Self:
        tower = Tower.read(replace(shape, parameters=()), seed, source)
        source.check(not tower.exact and not tower.signed, "a tracker's tower is out of range")
        return cls(shape, seed, tower)


General = SignedRows | Levels | MedianRows


@dataclass(frozen=True, eq=False)
class TotalsFirst(OneNorm):
    """Every key's total while that takes less room than a sketch, and from then on the sketch."""

    fingerprints: Words
    totals: Integers
    general: General | None = None

    @staticmethod
    def _kind(shape: Shape) -> type[General]:
        if len(shape.sizes) != 2:
            return MedianRows
        return SignedRows if shape.parameters[0] == 2 else Levels

    @classmethod
    def empty(cls, shape: Shape, seed: int) -> Self:
        return cls(shape, seed, np.empty(0, np.uint64), np.empty(0, np.int64))

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        return 0 < shape.parameters[0] <= 2 and cls._kind(shape).fits(shape)

    @property
    def exact_limit(self) -> int:
        """A key takes 16 bytes, a bucket at least 4, and a projection at least 24."""
        sizes = self.shape.sizes
        return sizes[0] * sizes[1] // 4 if len(sizes) == 2 else sizes[0] * 3 // 2

    @property
    def nbytes(self) -> int:
        return self.general.nbytes if self.general else 16 * len(self.totals)

    @property
    def roomy(self) -> bool:
        return self.general.roomy if self.general else largest(self.totals) < ROOMY

    def moment(self) -> tuple[float, bool]:
        if self.general is None:
            return Sizes(self.totals).moment(self.shape.parameters[0]), True
        if isinstance(self.general, OneNorm):
            return self.general.moment()
        return holding(Indyk, self.general, None).estimate().value, False

    def holding(self, general: General) -> Self:
        return replace(self.empty(self.shape, self.seed), general=general)

    def _batch(self, fingerprints: Words, totals: Integers) -> Batch:
        return Batch.of(_native.from_fingerprints(fingerprints, self.seed), totals)

    def sketched(self) -> General:
        if self.general:
            return self.general
        empty = self._kind(self.shape).empty(self.shape, self.seed)
        return empty.absorbed(self._batch(self.fingerprints, self.totals))

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        if self.general is None and (tally := batch.tally(self.exact_limit)):
            keys = tally[0].fingerprints()
            order = np.argsort(keys)
            keys, more = keys[order], tally[1][order]
            at = np.searchsorted(self.fingerprints, keys)
            known = at < np.searchsorted(self.fingerprints, keys, "right")
            totals = self.totals.copy()
            totals[at[known]] += more[known]
            state = replace(
                self,
                fingerprints=np.insert(self.fingerprints, at[~known], keys[~known]),
                totals=np.insert(totals, at[~known], more[~known]),
            )
            fitting = len(state.totals) <= self.exact_limit
            return state if fitting else self.holding(state.sketched()), None
        general, write = self.sketched().plan(batch)
        return self.holding(general), write

    def joined(self, other: State) -> Self:
        """Continue with the keys of a ``Moments`` that folds to these sizes, for ``p=2``."""
        assert isinstance(other, Tower)
        if other.fingerprints is not None:
            return self.absorbed(self._batch(other.fingerprints, other.counts))
        rows = self.sketched()
        assert isinstance(rows, SignedRows)
        return self.holding(rows.with_tower(other))

    def copy(self) -> Self:
        return self.holding(self.general.copy()) if self.general else self

    def same(self, other: Self) -> bool:
        if self.general or other.general:
            theirs: Any = other.sketched()
            return self.sketched().same(theirs)
        same_keys = np.array_equal(self.fingerprints, other.fingerprints)
        return same_keys and np.array_equal(self.totals, other.totals)

    def write(self, out: Writer) -> None:
        out.count(self.general is not None)
        if self.general is None:
            out.fingerprints(self.fingerprints)
            out.integers(self.totals)
        elif isinstance(self.general, OneNorm):
            self.general.write(out)
        else:
            write_nested(holding(Indyk, self.general, None), out)

    @classmethod
    def read(cls, shape: Shape, seed: int, source: Reader) -> Self:
        state = cls.empty(shape, seed)
        if not source.flag():
            fingerprints = source.fingerprints(state.exact_limit)
            totals = source.integers(len(fingerprints))
            source.check(
                (totals > 0).all() and exact_sum(totals) < LIMIT, "a total is out of range"
            )
            return cls(shape, seed, fingerprints, totals)
        if (kind := cls._kind(shape)) is not MedianRows:
            return state.holding(kind.read(shape, seed, source))
        inner = read_nested(source, Indyk)
        alike = (Driver(inner).shape, inner.seed, inner.unit) == (shape, seed, None)
        source.check(alike, "a tracker's sketch is not of its shape")
        return state.holding(Driver(inner).state)
