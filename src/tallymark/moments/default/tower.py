"""The state of ``Moments``: exact totals while keys are few, and then a tower of counters."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from tallymark import _native
from tallymark._native import TowerCells
from tallymark.core.arrays import Integers, Words
from tallymark.core.batch import Batch
from tallymark.core.errors import some_total_is_negative
from tallymark.core.overflow import ROOMY, check_unwrapped, checked_total, exact_sum, largest
from tallymark.core.shape import MAX_NBYTES, Shape
from tallymark.core.state import State, Write
from tallymark.core.weights import LIMIT
from tallymark.core.wire import Reader, Writer

LEVELS = 32
MIN_BUCKETS = 256
MAX_COPIES = 63
BUCKETS_PER_EXACT_KEY = 16

_NO_TOTALS = np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class Tower(State):
    """A key adds its weight, with a random sign, to one cell of each copy.

    The cell's level and bucket are those of ``Distinct``. The sign is a bit that no bucket uses,
    so a tower folds to a smaller one exactly.

    Upper levels are nearly empty and most cells are small, so they are held packed, as
    native/moments/cells.hpp describes. ``cells()`` gives them as a plain array.
    """

    shape: Shape
    seed: int
    fingerprints: Words | None
    """In the exact form, the keys whose total is not zero, sorted."""
    counts: Integers
    """Those keys' totals. The general form has none."""
    total: int = 0
    signed: bool = False
    """Whether some key's total may be negative."""
    bound: int = 0
    """An upper bound on the size of every count, and of every cell that folding could produce."""
    packed: TowerCells | None = None
    """In the general form, the cells."""
    solved: dict[Any, Any] = field(default_factory=dict, init=False)
    """A cache for the estimators. Every update makes a new state, whose cache is empty."""

    @property
    def totals(self) -> Integers | None:
        """Every key's total, where this state holds them or was told them by ``tell_totals``."""
        return self.counts if self.exact else self.solved.get("totals")

    @property
    def copies(self) -> int:
        return self.shape.sizes[0]

    @property
    def buckets(self) -> int:
        return self.shape.sizes[1]

    @property
    def exact_limit(self) -> int:
        return self.buckets // BUCKETS_PER_EXACT_KEY

    @property
    def exact(self) -> bool:
        return self.fingerprints is not None

    @property
    def nbytes(self) -> int:
        return self.packed.nbytes if self.packed else 2 * self.counts.nbytes

    @property
    def roomy(self) -> bool:
        return max(self.bound, abs(self.total)) < ROOMY

    @property
    def full_nbytes(self) -> int:
        """As measured for ten million keys of weight 1."""
        return 16 * self.copies * self.buckets

    @property
    def listing_nbytes(self) -> int:
        """A list answers exactly, so it may grow to the size that large weights give the cells."""
        return 4 * self.full_nbytes

    @classmethod
    def empty(cls, shape: Shape, seed: int) -> Self:
        return cls(shape, seed, np.empty(0, np.uint64), np.empty(0, np.int64))

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        copies, buckets = shape.sizes if len(shape.sizes) == 2 else (0, 0)
        if copies % 2 == 0 or copies > MAX_COPIES or buckets.bit_count() != 1:
            return False
        return MIN_BUCKETS <= buckets <= MAX_NBYTES // (8 * LEVELS * copies)

    def having(self, cells: TowerCells | Integers, **changes: Any) -> Self:
        """The general form with these cells, packed or as copies by levels by buckets."""
        packed = cells if isinstance(cells, TowerCells) else _pack(cells)
        return replace(self, fingerprints=None, counts=_NO_TOTALS, packed=packed, **changes)

    def _add_to(self, cells: TowerCells, sign: int = 1) -> TowerCells:
        """Add this state to cells of its sizes or smaller ones, modulo 2^64."""
        if self.packed:
            cells.add_tower(self.packed, sign < 0)
        elif self.fingerprints is not None:
            cells.add(_native.from_fingerprints(self.fingerprints, self.seed), sign * self.counts)
        return cells

    def _plain(self, sizes: tuple[int, ...]) -> Integers:
        own = self.packed if sizes == self.shape.sizes else None
        return _unpack(own or self._add_to(TowerCells(*sizes)), sizes)

    def cells(self, sizes: tuple[int, ...] | None = None) -> Integers:
        """The general form as a new array of copies by levels by buckets, folded to ``sizes``."""
        sizes = sizes or self.shape.sizes
        cells = self._plain(sizes)
        if self.bound >= LIMIT and (self.exact or sizes != self.shape.sizes):
            if self.exact:
                shadow = replace(self, counts=self.counts >> 32)
            else:
                shadow = self.having(self.cells() >> 32)
            check_unwrapped(cells, shadow._plain(sizes))
        return cells

    def general(self, sizes: tuple[int, ...] | None = None) -> TowerCells:
        """Like ``cells``, but packed. It may be this state's own."""
        sizes = sizes or self.shape.sizes
        if self.packed and sizes == self.shape.sizes:
            return self.packed
        return self._add_to(TowerCells(*sizes)) if self.bound < LIMIT else _pack(self.cells(sizes))

    def _with_totals(self, fingerprints: Words, totals: Integers) -> Self:
        """The exact form plus these keys' totals, or the general form if they are too many."""
        assert self.fingerprints is not None
        keys = _native.from_fingerprints(np.concatenate([self.fingerprints, fingerprints]), 0)
        tally = Batch.of(keys, np.concatenate([self.counts, totals])).tally(len(keys))
        assert tally is not None
        fingerprints, totals = tally[0].fingerprints(), tally[1]
        order = np.argsort(fingerprints)
        order = order[totals[order] != 0]
        state = self._exact_form(fingerprints[order], totals[order])
        return state if len(order) <= self.exact_limit else state.having(state.general())

    def _exact_form(self, fingerprints: Words, totals: Integers) -> Self:
        total, bound = exact_sum(totals), exact_sum(np.abs(totals))
        return type(self)(
            self.shape, self.seed, fingerprints, totals, checked_total(total), total != bound, bound
        )

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        return self._planned(batch, private=False)

    def absorbed(self, batch: Batch) -> Self:
        return self._planned(batch, private=True)[0]

    def _planned(self, batch: Batch, private: bool) -> tuple[Self, Write]:
        if self.exact and (tally := batch.tally(self.exact_limit)):
            return self._with_totals(tally[0].fingerprints(), tally[1]), None
        having = partial(
            self.having,
            total=checked_total(self.total + batch.total),
            signed=self.signed or batch.signed,
            bound=self.bound + batch.mass,
        )
        cells = self.general()
        if self.bound + batch.mass >= LIMIT:
            shadow, cells = _pack(self.cells() >> 32), cells.copy()
            cells.add(batch.keys, batch.weights)
            shadow.add(batch.keys, batch.each_weight() >> 32)
            check_unwrapped(
                plain := _unpack(cells, self.shape.sizes), _unpack(shadow, self.shape.sizes)
            )
            return having(cells, bound=_bound_of(plain)), None
        # Cells grow as they take keys, and a write must not run out of memory. So room is made
        # beforehand for a small batch, and a large one goes to a copy.
        if self.packed and not private:
            if len(batch) <= self.exact_limit:
                cells.reserve(len(batch))
                return having(cells), partial(cells.add, batch.keys, batch.weights)
            cells = cells.copy()
        cells.add(batch.keys, batch.weights)
        return having(cells), None

    def merged(self, other: Self, sign: int = 1) -> Self:
        shape = self.shape.coarser(other.shape)
        if self.exact and other.fingerprints is not None:
            return replace(self, shape=shape)._with_totals(other.fingerprints, sign * other.counts)
        having = partial(
            self.having,
            shape=shape,
            total=checked_total(self.total + sign * other.total),
            signed=self.signed or other.signed or (sign < 0 and other.bound > 0),
        )
        if (bound := self.bound + other.bound) < LIMIT:
            cells = TowerCells(*shape.sizes)
            # The larger goes first, since empty cells take it as a plain copy.
            for state, its_sign in sorted([(self, 1), (other, sign)], key=lambda x: -x[0].nbytes):
                state._add_to(cells, its_sign)
            return having(cells, bound=bound)
        mine, theirs = self.cells(shape.sizes), other.cells(shape.sizes)
        check_unwrapped(plain := mine + sign * theirs, (mine >> 32) + sign * (theirs >> 32))
        return having(plain, bound=_bound_of(plain))

    def joined(self, other: Self) -> Self:
        bound = self.bound + other.bound
        if not self.packed or self.shape != other.shape or bound >= LIMIT:
            return self.merged(other)
        total, signed = checked_total(self.total + other.total), self.signed or other.signed
        return self.having(other._add_to(self.packed), total=total, signed=signed, bound=bound)

    def unsigned(self) -> Self:
        """A copy, for a stream that is said to have no negative total."""
        if _bound_of(self.counts[None] if self.exact else self.cells()) > self.total:
            raise some_total_is_negative()
        if not self.total:
            return self.empty(self.shape, self.seed)
        return replace(self.copy(), signed=False, bound=self.total)

    def copy(self) -> Self:
        return replace(self, counts=self.counts.copy(), packed=self.packed and self.packed.copy())

    def same(self, other: Self) -> bool:
        if self.fingerprints is not None and other.fingerprints is not None:
            same_keys = np.array_equal(self.fingerprints, other.fingerprints)
            return same_keys and np.array_equal(self.counts, other.counts)
        mine, theirs = (x._plain(x.shape.sizes) for x in (self, other))
        return self.total == other.total and np.array_equal(mine, theirs)

    def write(self, out: Writer) -> None:
        out.count(not self.exact)
        if self.fingerprints is not None:
            out.fingerprints(self.fingerprints)
            out.integers(self.counts)
            return
        out.count(self.signed)
        out.signed(self.total)
        cells = self.general()
        divisor = cells.divisor()
        codes, levels = zip(*(cells.encode(x, divisor) for x in range(self.copies)), strict=True)
        out.claim(self._plain_nbytes(max(levels)))
        out.count(divisor)
        out.count(max(levels))
        for code in codes:
            out.blob(code)

    def _plain_nbytes(self, used: int) -> int:
        """What ``cells()`` takes, where levels that stay zero take address space and no memory."""
        return 8 * self.copies * max(used, LEVELS // 4) * self.buckets

    @classmethod
    def read(cls, shape: Shape, seed: int, source: Reader) -> Self:
        state = cls.empty(shape, seed)
        if not source.flag():
            fingerprints = source.fingerprints(state.exact_limit)
            totals = source.integers(len(fingerprints))
            fitting = max(largest(totals), abs(exact_sum(totals))) < LIMIT
            source.check(totals.all() and fitting, "a total is out of range")
            return state._exact_form(fingerprints, totals)
        signed, total = source.flag(), source.signed()
        divisor, used = source.count(), source.count(LEVELS)
        source.claim(state._plain_nbytes(used))
        source.check(divisor > 0, "a cell is too big")
        cells, bound = TowerCells(*shape.sizes), 0
        if source.version == 1:
            plain = np.zeros((state.copies, used, state.buckets), np.int64)
            for copy in plain:
                _native.decode_integers(source.blob(), copy)
            source.check(largest(plain) * divisor < LIMIT, "a cell is too big")
            plain *= divisor
            cells.add_plain(plain)
            bound = _bound_of(plain)
        else:
            for number in range(state.copies):
                high, low = cells.decode(number, source.blob(), used, divisor)
                bound = max(bound, high << 64 | low)
        source.check(signed or 0 < total >= bound, "the cells pass their total")
        return state.having(cells, total=total, signed=signed, bound=max(bound, abs(total)))


def _pack(plain: Integers) -> TowerCells:
    cells = TowerCells(len(plain), plain.shape[2])
    cells.add_plain(np.ascontiguousarray(plain))
    return cells


def _unpack(cells: TowerCells, sizes: tuple[int, ...]) -> Integers:
    cells.write_plain(plain := np.zeros((sizes[0], LEVELS, sizes[1]), np.int64))
    return plain


def levels_used(cells: Integers) -> int:
    """How many levels there are up to the last that is not all zero."""
    level = LEVELS
    while level and not cells[:, level - 1].any():
        level -= 1
    return level


def _bound_of(cells: Integers) -> int:
    return max(exact_sum(np.abs(copy)) for copy in cells)
