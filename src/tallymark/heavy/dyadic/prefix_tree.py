"""The state of Dyadic: a tree over the keys' fingerprints, and a table of their counts.

A node is a prefix of whole hexadecimal digits. Each level hashes its nodes into a few rows of
buckets, and a bucket is a small AMS sketch: eight counters that take each key with eight signs. So
the mean of their squares estimates the F2 of all that lies under the bucket's nodes, and keys under
one node cannot hide each other. The table of counts is a CountSketch.
"""

import math
from functools import cached_property, partial

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Floats, Integers, Words
from tallymark.core.batch import Batch
from tallymark.core.buckets import Buckets
from tallymark.core.copies import Bracket, groups_for, miss_per_copy
from tallymark.core.polynomials import polynomials
from tallymark.core.shape import Shape, check_room
from tallymark.core.sizes import fits_copies
from tallymark.heavy.dyadic.integer_keys import all_integers
from tallymark.heavy.point_counts import MOST_ROWS, SIGNED, PointCounts, around, passed_by

DIGIT_BITS, NODE_COUNTERS = 4, 8

FINGERPRINTED = 2
"""The flag that says that some key was no int64, so that a fingerprint does not give its key."""

_BUCKETS_PER_HEAVY_KEY = 8
_HIDDEN = 0.008
"""The chance that one row ranks a heavy node too low.

The worst case is a node among keys that each have half of its F2.
"""

_STRAY = 1e-3
"""The largest allowed chance that a search lists a key whose total is zero."""


def _beam(width: int) -> int:
    """How many nodes of each level are searched: four for each heavy key, and some to spare."""
    return width // 2 + 64


def _levels(width: int) -> int:
    """The number of levels. The top one has no more nodes than one step of the search examines."""
    return 64 // DIGIT_BITS - (_beam(width).bit_length() - 1) // DIGIT_BITS


def _confidence_per_key(confidence: float, width: int) -> float:
    """The confidence that each key needs, so that all of a search's intervals hold at once."""
    return min(1 - min(1 - confidence, _STRAY) / _beam(width), 1 - 1e-15)


def _rows(confidence: float, heavy: int, width: int) -> int:
    per_node = min(1 - (1 - confidence) / (heavy * _levels(width)), 1 - 1e-15)
    return max(groups_for(per_node, _HIDDEN), 3)


def _count_width(p: float, heavy: int, per_key: float, count_rows: int) -> int:
    """At most ``2 ** p * heavy`` cells can pass half of a heavy key's total."""
    return math.ceil(2 ** max(p, 1) * heavy / miss_per_copy(per_key, count_rows))


def meets(p: float, sizes: tuple[int, ...], error: float, confidence: float) -> bool:
    rows, width, count_rows, count_width = sizes
    heavy, per_key = math.ceil(error ** -max(p, 1)), _confidence_per_key(confidence, width)
    return (
        width >= _BUCKETS_PER_HEAVY_KEY * heavy
        and rows >= _rows(confidence, heavy, width)
        and count_width >= _count_width(p, heavy, per_key, count_rows)
    )


def shape_for(p: float, error: float, confidence: float) -> Shape:
    heavy = math.ceil(error ** -max(p, 1))
    width = _BUCKETS_PER_HEAVY_KEY * heavy
    check_room("Dyadic", error, confidence, 8 * NODE_COUNTERS * 3 * max(_levels(width), 1) * width)
    rows = _rows(confidence, heavy, width)
    per_key = _confidence_per_key(confidence, width)
    count_rows = groups_for(per_key, 0.125)
    count_width = _count_width(p, heavy, per_key, count_rows)
    shape = Shape(error, confidence, (rows, width, count_rows, count_width), (p,))
    check_room("Dyadic", error, confidence, PrefixTree.nbytes_for(shape))
    return shape


class PrefixTree(PointCounts):
    size_count = 4
    independence = least_independence = 4
    all_flags = SIGNED | FINGERPRINTED

    @classmethod
    def dimensions(cls, shape: Shape) -> tuple[int, ...]:
        rows, width, count_rows, count_width = shape.sizes
        return (_levels(width) * rows * width * NODE_COUNTERS + count_rows * count_width,)

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        sized = super().fits(shape) and all(
            fits_copies(x, shape, MOST_ROWS) for x in shape.sizes[::2]
        )
        return sized and 0 < shape.parameters[0] <= 2

    def _parts(self, cells: Integers) -> tuple[Integers, Integers]:
        """The tree, whose level 0 is the leaves, and the table of counts."""
        rows, width, count_rows, count_width = self.shape.sizes
        tree, counts = np.split(cells, [len(cells) - count_rows * count_width])
        return tree.reshape(-1, rows, width, NODE_COUNTERS), counts.reshape(count_rows, -1)

    @property
    def count_rows(self) -> Integers:
        return self._parts(self.cells)[1]

    @property
    def _node_places(self) -> Words:
        """The hash functions that place nodes in buckets.

        They are 3-wise independent because siblings are consecutive numbers, which a linear hash
        would often send to the same bucket.
        """
        rows, width = self.shape.sizes[:2]
        return polynomials(self.seed, "Dyadic nodes", _levels(width) * rows, 3)

    @property
    def _buckets(self) -> Buckets:
        return Buckets.drawn(self.seed, "Dyadic", self.shape.sizes[2], signs=self.degree)

    def prepared(self, batch: Batch) -> Batch:
        return batch.combined()

    def flags_of(self, batch: Batch) -> int:
        plain = not self.flags & FINGERPRINTED and all_integers(batch.keys)
        return super().flags_of(batch) | (0 if plain else FINGERPRINTED)

    def adding(self, keys: Keys, weights: Integers | None, cells: Integers) -> partial[None]:
        (tree, counts), buckets = self._parts(cells), self._buckets
        assert buckets.signs is not None
        signs = polynomials(self.seed, "Dyadic node signs", tree.shape[1], self.degree)
        nodes = self._node_places, signs
        hashes = buckets.places, buckets.signs
        return partial(_native.add_to_dyadic, keys, weights, *nodes, tree, *hashes, counts)

    def _noise(self, confidence: float) -> Integers:
        counts = self._parts(self.cells)[1]
        return passed_by(np.abs(counts), miss_per_copy(confidence, len(counts)))

    @cached_property
    def noise(self) -> Integers:
        return self._noise(self.shape.confidence)

    def count(self, key: Words) -> Bracket:
        readings = self._buckets.readings(key, self._parts(self.cells)[1])
        return around(readings[:, 0], -self.noise, self.noise)

    def _leaves(self) -> Words:
        """Go down the tree, and keep the heaviest nodes of each level."""
        tree = self._parts(self.cells)[0]
        levels, rows, width = tree.shape[:3]
        places, digits = self._node_places.reshape(levels, rows, -1), np.arange(16, dtype=np.uint64)
        nodes: Words = np.arange(1 << (64 - levels * DIGIT_BITS), dtype=np.uint64)
        for level in reversed(range(levels)):
            nodes = np.add.outer(nodes << DIGIT_BITS, digits).ravel()
            squares: Floats = np.einsum("...i,...i", *[tree[level].astype(float)] * 2)
            buckets = Buckets(places[level], None).located(nodes, width)[0]
            weights = np.sort(np.take_along_axis(squares, buckets, 1), 0)[rows // 2]
            heaviest = np.argsort(-weights, kind="stable")[: _beam(width)]
            nodes = nodes[heaviest[weights[heaviest] > 0]]
        return nodes

    @cached_property
    def found(self) -> list[tuple[int, Bracket]]:
        """Each fingerprint that the search reaches and whose total is surely not zero."""
        leaves = self._leaves()
        readings = self._buckets.readings(leaves, self._parts(self.cells)[1])
        noise = self._noise(_confidence_per_key(self.shape.confidence, self.shape.sizes[1]))
        above, below = (noise < readings.T).mean(1) > 0.5, (-noise > readings.T).mean(1) > 0.5
        clear = np.flatnonzero(above | below & self.signed)
        return [(int(leaves[at]), around(readings[:, at], -noise, noise)) for at in clear]
