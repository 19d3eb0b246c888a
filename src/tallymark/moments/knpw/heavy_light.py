"""The three tables of ``KNPW``, and the reading of each.

A key is first hashed to a short *name* and a sign, so that heavy keys can be found by search. Each
row of each table places names by its own permutation, ``factor * name + offset``, whose inverse
lists the names of a cell. That moves only the low 18 bits, so a batch sorted by the others works on
one slab of memory at a time, however large the tables are. A key adds its weight to:

- one cell in each row of ``finder``, times a random sign: a CountSketch;
- one cell in each row of ``roots``, times a random fourth root of unity: the paper's HighEnd;
- the p-stable rows of one bucket of ``cells``: the paper's LightEstimator.

The finder alone decides what is heavy, so that choice cannot bias what the other two measure.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.array_state import Layout
from tallymark.core.arrays import Floats, Integers, Words
from tallymark.core.batch import Batch
from tallymark.core.polynomials import evaluate, polynomials, random_words
from tallymark.core.shape import Shape
from tallymark.core.sizes import fits_copies
from tallymark.moments.geometric_mean import geometric_means, relative_variance
from tallymark.moments.stable import distribution as stable
from tallymark.moments.stable.projection import Arrays, ProjectionState

FINDER_ROWS, ROOT_ROWS, STABLE_ROWS = 5, 3, 5

BUCKETS_PER_HEAVY = 4
"""A key is heavy if it holds at least this many times an average bucket's share of the moment."""

_COLUMNS_PER_BUCKET = 4
_NAMES_PER_COLUMN = 128
_SLAB_BITS = 18
_HASHES, _SHUFFLES = 3, FINDER_ROWS + ROOT_ROWS + 1
_ROOTS = np.array([1, 1j, -1, -1j])


@dataclass(frozen=True)
class Parts:
    """One copy's estimate of the moment, in its two parts."""

    names: Words
    """The names of the heavy keys."""
    heavy: float
    light: float
    variance: float
    """The variance of ``heavy + light``, estimated from the tables."""
    threshold: float
    """The ``p``-th power from which a key is heavy."""


@lru_cache(maxsize=32)
def _shuffles(seed: int, copies: int) -> Words:
    """An odd factor, an offset and the factor's inverse, for each row of each copy."""
    pairs = random_words(seed, "shuffles", 2 * copies * _SHUFFLES).reshape(-1, 2).tolist()
    return np.array([(a | 1, b, pow(a | 1, -1, 2**64)) for a, b in pairs], np.uint64)


class HeavyLight(ProjectionState):
    size_count = 2
    independence = least_independence = 4

    @classmethod
    def dimensions(cls, shape: Shape) -> tuple[int, int]:
        copies, buckets = shape.sizes
        return copies * buckets, STABLE_ROWS

    @classmethod
    def layout(cls, shape: Shape) -> Layout:
        copies, columns = shape.sizes[0], _COLUMNS_PER_BUCKET * shape.sizes[1]
        return super().layout(shape) | {
            "finder": (np.int64, (copies, FINDER_ROWS, columns)),
            "roots": (np.int64, (copies, ROOT_ROWS, columns // 2, 2)),
        }

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        return super().fits(shape) and fits_copies(shape.sizes[0], shape) and shape.sizes[1] >= 64

    @property
    def name_bits(self) -> int:
        return (_NAMES_PER_COLUMN * _COLUMNS_PER_BUCKET * self.shape.sizes[1] - 1).bit_length()

    @property
    def hashes(self) -> Words:
        """Three hash functions for each copy.

        The first gives a key's name, sign and stride, the second a name's signs and roots of unity,
        and the third a key's start.
        """
        return polynomials(self.seed, "split", _HASHES * self.shape.sizes[0], self.degree)

    @property
    def _naming(self) -> tuple[Words, Words, int]:
        return self.hashes, _shuffles(self.seed, self.shape.sizes[0]), self.name_bits

    def prepared(self, batch: Batch) -> Batch:
        return batch

    def adding(self, keys: Keys, weights: Integers | None, arrays: Arrays) -> Callable[[], None]:
        tables = stable.tables(self.orders(self.shape))
        arguments = *self._naming, arrays["finder"], arrays["roots"], tables, arrays["cells"]
        return partial(_native.add_heavy_light, keys, weights, *arguments)

    @cached_property
    def parts(self) -> list[Parts]:
        """Each copy's reading. An update makes a new state, so this never goes stale."""
        copies, buckets = self.shape.sizes
        filled = self.arrays["cells"].any(axis=(2, 3))
        moments = geometric_means(self._p, self.logs()) * filled
        readings = []
        for copy, by_bucket in enumerate(moments.reshape(copies, buckets)):
            names, totals, threshold = self._find(copy)
            heavy, heavy_variance = self._heavy(copy, names, totals)
            light, light_variance = self._light(copy, names, by_bucket)
            readings.append(Parts(names, heavy, light, heavy_variance + light_variance, threshold))
        return readings

    @property
    def _p(self) -> float:
        return self.shape.parameters[0]

    def _places(self, copy: int, row: int, names: Words, width: int) -> Integers:
        _, shuffles, bits = self._naming
        factor, offset, _ = shuffles[copy * _SHUFFLES + row]
        low = np.uint64(2 ** min(bits, _SLAB_BITS) - 1)
        shuffled = (names & ~low) | ((names * factor + offset) & low)
        places: Integers = shuffled.astype(np.int64) * width >> bits
        return places

    def _find(self, copy: int) -> tuple[Words, Floats, float]:
        """The heavy names, their rough totals, and the threshold that they passed.

        In expectation, the moment of a row's cells is no more than the stream's moment. So a fixed
        share of it is a threshold that every heavy key reaches, and that only a few of the row's
        cells can reach.
        """
        finder = self.arrays["finder"][copy]
        rough = np.median((np.abs(finder.astype(float)) ** self._p).sum(axis=1))
        threshold = float(rough) * BUCKETS_PER_HEAVY / self.shape.sizes[1]
        size = min(max(threshold, 1), 2 ** (64 * self._p)) ** (1 / self._p)
        names, totals = _native.find_heavy_names(*self._naming, copy, finder, size)
        return names, totals, threshold

    def _heavy_sizes(self, copy: int, names: Words, totals: Floats) -> tuple[NDArray[Any], Floats]:
        """Each heavy key's size, from the table of roots, and that size's variance.

        Dividing a key's cell by its root of unity leaves its total plus noise that points in any
        direction. Powers of such noise average to zero, so the real part of a size's power has
        almost no bias.
        """
        table = self.arrays["roots"][copy].astype(float).view(complex)[..., 0]
        phases = evaluate(self.hashes[copy * _HASHES + 1 :][:1], names)[0].astype(np.int64)
        sums, alone, noise = np.zeros(len(names), complex), np.zeros(len(names)), 0.0
        for row, cells in enumerate(table):
            places = self._places(copy, FINDER_ROWS + row, names, len(cells))
            crowds = np.bincount(places, minlength=len(cells))
            roots = _ROOTS[phases >> (FINDER_ROWS + 2 * row) & 3]
            sums += (crowds[places] == 1) * cells[places] * roots.conj()
            alone += crowds[places] == 1
            noise += np.square(np.abs(cells[crowds == 0])).sum() / max((crowds == 0).sum(), 1)
        rows = np.maximum(alone, 1)
        sizes = np.where(alone, sums * np.sign(totals) / rows, np.abs(totals))
        return sizes, noise / ROOT_ROWS / 2 / rows

    def _heavy(self, copy: int, names: Words, totals: Floats) -> tuple[float, float]:
        """The heavy keys' moment, and its variance."""
        (sizes, noises), p = self._heavy_sizes(copy, names, totals), self._p
        slopes = p * np.abs(totals) ** (p - 1)
        return float((sizes**p).real.sum()), float(slopes**2 @ noises)

    def _light(self, copy: int, names: Words, by_bucket: Floats) -> tuple[float, float]:
        """The moment of the buckets that hold no heavy key, scaled up to all, and its variance."""
        kept = np.delete(by_bucket, self._places(copy, _SHUFFLES - 1, names, len(by_bucket)))
        if not len(kept):
            return 0, np.inf
        share, spread = len(kept) / len(by_bucket), relative_variance(self._p, STABLE_ROWS)
        within = spread / (1 + spread) * np.square(kept).sum()
        between = max(len(kept) * kept.var() - within, 0)
        return float(kept.sum() / share), float(within + (1 - share) * between) / share**2
