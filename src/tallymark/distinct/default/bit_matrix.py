"""The state of ``Distinct``: its keys while they are few, and then a matrix of bits."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from tallymark import _native
from tallymark.core.arrays import Integers, Words
from tallymark.core.batch import Batch
from tallymark.core.shape import MAX_NBYTES, Shape
from tallymark.core.state import State, Write
from tallymark.core.wire import Reader, Writer

LEVELS = 40
MIN_BUCKETS = 64
BUCKETS_PER_EXACT_KEY = 16


def _union(first: Words, second: Words) -> Words:
    both = np.sort(np.concatenate([first, second]))
    return np.concatenate([both[:1], both[1:][both[1:] != both[:-1]]])


@dataclass(frozen=True, eq=False)
class BitMatrix(State):
    """A key sets one bit: its level is the fingerprint's leading zeros, its bucket the low bits."""

    shape: Shape
    seed: int
    words: Words
    """Sorted fingerprints in the exact form. Otherwise the matrix, with one row a level."""
    most: float = math.inf
    """An upper bound on the count, such as the number of rows a profile read. It is not saved."""
    known: int | None = field(default=None, init=False)
    """The count, where another sketch knows it. It is not saved, and any change forgets it."""
    bracket: list[float] | None = field(default=None, init=False)
    """The estimate and its ends, if they were solved with many others. It goes likewise."""

    @property
    def buckets(self) -> int:
        return self.shape.sizes[0]

    @property
    def exact_limit(self) -> int:
        return self.buckets // BUCKETS_PER_EXACT_KEY

    @property
    def exact(self) -> bool:
        return self.words.ndim == 1

    @property
    def nbytes(self) -> int:
        return self.words.nbytes

    @property
    def full_nbytes(self) -> int:
        return LEVELS * self.buckets // 8

    @classmethod
    def empty(cls, shape: Shape, seed: int) -> Self:
        return cls(shape, seed, np.empty(0, np.uint64))

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        buckets = shape.sizes[0] if len(shape.sizes) == 1 else 0
        return buckets.bit_count() == 1 and MIN_BUCKETS <= buckets <= MAX_NBYTES * 8 // LEVELS

    def matrix(self, buckets: int) -> Words:
        """A new matrix of the same keys, with ``buckets`` buckets: its own number, or fewer."""
        if not self.exact:
            folded: Words = np.bitwise_or.reduce(self.words.reshape(LEVELS, -1, buckets // 64), 1)
            return folded
        matrix = np.zeros((LEVELS, buckets // 64), np.uint64)
        _native.set_bits(_native.from_fingerprints(self.words, self.seed), matrix)
        return matrix

    def ones(self, buckets: int) -> Integers:
        """How many bits are set at each level."""
        as_it_is = not self.exact and buckets == self.buckets
        return _native.ones_by_row(self.words if as_it_is else self.matrix(buckets))

    def _holding(self, fingerprints: Words) -> Self:
        state = replace(self, words=fingerprints)
        if len(fingerprints) <= self.exact_limit:
            return state
        return replace(self, words=state.matrix(self.buckets))

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        if self.most < math.inf or self.known is not None or self.bracket:
            return replace(self, most=math.inf).plan(batch)
        state = self
        if self.exact:
            if tally := batch.keys.tally(None, self.exact_limit):
                return self._holding(_union(self.words, tally[0].fingerprints())), None
            state = replace(self, words=self.matrix(self.buckets))
        return state, partial(_native.set_bits, batch.keys, state.words)

    def merged(self, other: Self, sign: int = 1) -> Self:
        state = replace(self, shape=self.shape.coarser(other.shape), most=self.most + other.most)
        if self.exact and other.exact:
            return state._holding(_union(self.words, other.words))
        return replace(state, words=self.matrix(state.buckets) | other.matrix(state.buckets))

    def copy(self) -> Self:
        return replace(self, words=self.words.copy())

    def same(self, other: Self) -> bool:
        if self.exact and other.exact:
            return np.array_equal(self.words, other.words)
        return np.array_equal(self.matrix(self.buckets), other.matrix(self.buckets))

    def write(self, out: Writer) -> None:
        out.count(not self.exact)
        if self.exact:
            out.fingerprints(self.words)
            return
        full, used = _native.full_and_used(self.words)
        out.claim(self.nbytes)
        out.count(full)
        out.count(used - full)
        out.blob(_native.pack_bits(self.words[full:used]))

    @classmethod
    def read(cls, shape: Shape, seed: int, source: Reader) -> Self:
        """``native/distinct/unions.cpp`` reads the same fields, and makes the same checks."""
        (buckets,) = shape.sizes
        if not source.flag():
            return cls(shape, seed, source.fingerprints(buckets // BUCKETS_PER_EXACT_KEY))
        full = source.count(LEVELS)
        used = full + source.count(LEVELS - full)
        coded = source.blob()
        # The level above a full one is about half full, so in a real sketch the coded levels take
        # far more bytes than this minimum.
        source.check(not full or len(coded) >= buckets >> 12, "full levels stand alone")
        source.claim(LEVELS * buckets // 8)
        matrix = np.zeros((LEVELS, buckets // 64), np.uint64)
        decode = _native.decode_bits if source.version == 1 else _native.unpack_bits
        decode(coded, matrix[full:used])
        matrix[:full].fill(2**64 - 1)
        source.check(full > 0 or matrix[:used].any(), "a matrix of many keys has no bit set")
        return cls(shape, seed, matrix)
