"""Projections of a stream onto p-stable vectors, in counters wide enough to stay exact.

Each key has a start and a stride in the field, from two r-wise independent hash functions. Row
``j`` takes ``start + j * stride``, so a row's entries are r-wise independent and the rows pairwise
independent, as in Kane, Nelson and Woodruff, 2010. A fixed bijection then scrambles that number,
which hides the rows' arithmetic progression, and it becomes a sign, an angle and a wait. None of
this depends on ``p``, so projections of several orders share their uniform numbers.

An entry is rounded to fixed point before it meets a weight, and a counter is an integer of three or
more 64-bit limbs, so sums are exact in any order. An entry is capped only if its ``p``-th power
passes 2^46, which has no visible effect below trillions of keys.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.array_state import ArrayState, Layout
from tallymark.core.arrays import Floats, Integers, Words
from tallymark.core.batch import Batch
from tallymark.core.errors import CounterOverflowError
from tallymark.core.overflow import ROOMY, check_unwrapped, checked_total, largest
from tallymark.core.polynomials import polynomials
from tallymark.core.shape import Shape
from tallymark.core.state import Write
from tallymark.core.weights import LIMIT
from tallymark.core.wire import Reader
from tallymark.moments.stable import distribution as stable

LEAST_P = 0.01
"""The least ``p`` allowed. A counter's width grows as ``1 / p``, and is 84 limbs at this value."""

Arrays = dict[str, NDArray[Any]]


def limbs_for(p: float) -> int:
    """Room for the fraction, the largest entry, a weight, and 32 bits that show an overflow."""
    return math.ceil((stable.fraction_bits(p) + 48 / p + 96) / 64)


def _wide_sum(first: Words, second: Words, sign: int) -> Words:
    """Add wide counters, or subtract them by adding the complement plus 1."""
    sums = first + (second if sign > 0 else ~second)
    wrapped, carry = sums < first, np.full(sums.shape[:-1], sign < 0)
    for limb in range(sums.shape[-1]):
        sums[..., limb] += carry
        carry = wrapped[..., limb] | (carry & (sums[..., limb] == 0))
    return sums


@dataclass(frozen=True, eq=False)
class ProjectionState(ArrayState):
    """``cells`` is orders by buckets by rows by limbs. A key reaches every row of one bucket.

    A subclass gives the ``dimensions``. It may add arrays of plain 64-bit counters to the layout,
    each of which a key moves by at most its weight, and fill them in its own ``adding``.
    """

    bound: int = 0
    """Plain counters are at most this in size, and cells at most this times the largest entry."""

    independence: ClassVar[int] = 16

    @classmethod
    @abstractmethod
    def dimensions(cls, shape: Shape) -> tuple[int, int]:
        """How many buckets and rows each order has."""

    @classmethod
    def orders(cls, shape: Shape) -> tuple[float, ...]:
        """Each ``p`` that is projected. By default there is one, the first parameter."""
        return shape.parameters[:1]

    @classmethod
    def layout(cls, shape: Shape) -> Layout:
        orders = cls.orders(shape)
        sizes = len(orders), *cls.dimensions(shape), limbs_for(min(orders))
        return {"total": (np.int64, (1,)), "cells": (np.uint64, sizes)}

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        sized = len(shape.sizes) == cls.size_count
        return sized and all(LEAST_P <= p <= 2 for p in cls.orders(shape)) and super().fits(shape)

    @property
    def hashes(self) -> Words:
        """A key's start, stride and bucket. The last is scaled from the field to the buckets."""
        return polynomials(self.seed, "stable", 3, self.degree)

    def adding(self, keys: Keys, weights: Integers | None, arrays: Arrays) -> Callable[[], None]:
        """The one call to the extension that adds these keys to these arrays."""
        tables = stable.tables(self.orders(self.shape))
        return partial(_native.project_stable, keys, weights, self.hashes, tables, arrays["cells"])

    def prepared(self, batch: Batch) -> Batch:
        """A key costs many counters, so its repeats are combined first."""
        return batch.combined()

    @property
    def total(self) -> int:
        return int(self.arrays["total"][0])

    @property
    def blank(self) -> bool:
        """Whether every key's total is zero.

        Entries are odd and have many random bits, so totals that are not zero are very unlikely to
        cancel in every cell.
        """
        return not self.arrays["cells"].any()

    def _scaled(self) -> tuple[Floats, Integers]:
        cells = self.arrays["cells"]
        values, exponents = _native.read_wide(cells.reshape(-1, cells.shape[-1]))
        points = np.array([stable.fraction_bits(p) for p in self.orders(self.shape)])
        sizes = cells.shape[:-1]
        return values.reshape(sizes), exponents.reshape(sizes) - points[:, None, None]

    def values(self) -> Floats:
        """Each projection, as orders by buckets by rows. A small ``p`` needs ``logs`` instead."""
        values: Floats = np.ldexp(*self._scaled())
        return values

    def logs(self) -> Floats:
        """The natural logarithm of each projection's size. Zero counts as half of the last bit."""
        values, exponents = self._scaled()
        logs: Floats = np.log(np.maximum(np.abs(values), 0.5)) + exponents * stable.LN2
        return logs

    @property
    def roomy(self) -> bool:
        return max(self.bound, abs(self.total)) < ROOMY

    @property
    def _plain(self) -> list[str]:
        return [name for name in self.arrays if name not in ("total", "cells")]

    def _measured(self, arrays: Arrays) -> int:
        wide = (largest(arrays["cells"][..., -1].view(np.int64)) + 1) << 32
        return max([wide, *(largest(arrays[name]) for name in self._plain)])

    def _next(self, arrays: Arrays, change: int, bound: int) -> Self:
        if bound >= LIMIT and (bound := self._measured(arrays)) >= LIMIT:
            raise CounterOverflowError
        total = np.array([checked_total(self.total + change)])
        return replace(self, arrays=arrays | {"total": total}, bound=bound)

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        batch = self.prepared(batch)
        if (bound := self.bound + batch.mass) < LIMIT:
            state = self._next(self.arrays, batch.total, bound)
            return state, self.adding(batch.keys, batch.weights, self.arrays)
        arrays = self.copy().arrays
        self.adding(batch.keys, batch.weights, arrays)()
        if self._plain:
            shadows = {name: array >> 32 for name, array in self.arrays.items()}
            self.adding(batch.keys, batch.each_weight() >> 32, shadows)()
            for name in self._plain:
                check_unwrapped(arrays[name], shadows[name])
        return self._next(arrays, batch.total, bound), None

    def merged(self, other: Self, sign: int = 1) -> Self:
        combine, bound = np.add if sign > 0 else np.subtract, self.bound + other.bound
        arrays = dict(self.arrays)
        arrays["cells"] = _wide_sum(arrays["cells"], other.arrays["cells"], sign)
        for name in self._plain:
            mine, theirs = self.arrays[name], other.arrays[name]
            arrays[name] = combine(mine, theirs)
            if bound >= LIMIT:
                check_unwrapped(arrays[name], combine(mine >> 32, theirs >> 32))
        return self._next(arrays, sign * other.total, bound)

    def loaded(self, source: Reader) -> Self:
        bound = self._measured(self.arrays)
        source.check(max(bound, abs(self.total)) < LIMIT, "a counter is out of range")
        return replace(self, bound=bound)
