"""The moments near 1 that ``HNOEntropy`` needs, from one table of buckets.

As in Kane, Nelson, Porat and Woodruff, 2011, heavy keys are measured apart and light keys by the
geometric mean of their bucket's p-stable projections. Here a heavy key needs no name. Each bucket
also has several plain sums with random signs. These all have nearly the same absolute value only
when one key outweighs the rest, and that value is then the key's total. The lighter keys hidden in
its bucket are like those of any other bucket, so they are estimated from buckets whose sums vary by
a similar amount.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.array_state import Layout
from tallymark.core.arrays import Floats, Integers
from tallymark.core.polynomials import polynomials
from tallymark.core.shape import Shape
from tallymark.core.sizes import fits_copies
from tallymark.moments.stable import distribution as stable
from tallymark.moments.stable.projection import Arrays, ProjectionState

_REACH = 1 / 64
NODES = tuple(-_REACH * (5 - 4 * cosine) / 9 for cosine in (1, 0, -1))
"""The extremes of Chebyshev's polynomial of degree 2, moved to end just short of 0."""

ORDERS = (1.0, *(1 + node for node in NODES))
PAIRS = 6
"""Pairs of projections in a bucket, for each order. Fewer would give its estimate a heavy tail."""

_SIGNS, _HASHES = 16, 4

_LEAD = 4
"""A key is heavy if its total is over this many times the scatter of its bucket's sums."""


class EntropyBuckets(ProjectionState):
    """Copies of the table lie side by side among the projections' buckets."""

    size_count = 2
    independence = 8

    @classmethod
    def orders(cls, shape: Shape) -> tuple[float, ...]:
        return ORDERS

    @classmethod
    def dimensions(cls, shape: Shape) -> tuple[int, int]:
        return math.prod(shape.sizes), 2 * PAIRS

    @classmethod
    def layout(cls, shape: Shape) -> Layout:
        return super().layout(shape) | {"sums": (np.int64, (*shape.sizes, _SIGNS))}

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        return (
            super().fits(shape)
            and fits_copies(shape.sizes[0], shape)
            and shape.parameters[0] in (0, 1)
        )

    def adding(self, keys: Keys, weights: Integers | None, arrays: Arrays) -> Callable[[], None]:
        count = _HASHES * self.shape.sizes[0]
        hashes = polynomials(self.seed, "HNOEntropy", count, self.degree)
        counters = arrays["cells"], arrays["sums"]
        return partial(
            _native.add_to_entropy, keys, weights, hashes, stable.tables(ORDERS), *counters
        )

    def splits(self) -> list["Split"]:
        """Each copy's keys, split into heavy and light."""
        copies, buckets = self.shape.sizes
        values = self.values().reshape(len(ORDERS), copies, buckets, PAIRS, 2)
        return [_split(values[:, x], self.arrays["sums"][x]) for x in range(copies)]


@dataclass(frozen=True)
class Split:
    """``Fp`` is the sum of ``heavy ** p``, plus that order's ``light`` times the ``shares``."""

    heavy: Floats
    """The totals of the keys that were measured apart, without their signs."""
    scatters: Floats
    """The L2 norm of what each heavy key hides, roughly."""
    light: Floats
    """Orders by occupied buckets: an unbiased estimate of the bucket's moment."""
    shares: Floats
    """How many times each occupied bucket counts, for itself and for hidden keys."""
    logs: Floats
    """Orders by occupied buckets by pairs: the terms whose mean is the log of ``light``."""
    norms: Floats
    """Each occupied bucket's L2 norm, roughly. Its F1 is no smaller."""


@cache
def _log_scale(p: float) -> float:
    """``ln E |Y| ** (p / PAIRS)`` for a pair of p-stable variates, times ``PAIRS``.

    A power of a vector's length is a constant times the mean, over all directions, of that power of
    its projection on the direction. Each such projection of ``Y`` is p-stable.
    """
    angles, order = (np.arange(1024) + 0.5) * (math.pi / 4096), p / PAIRS
    shadows = np.mean((np.cos(angles) ** p + np.sin(angles) ** p) ** (1 / PAIRS))
    unit = math.gamma((order + 1) / 2) / math.gamma(order / 2 + 1) / math.sqrt(math.pi)
    return PAIRS * (stable.log_moment(p, 1 / PAIRS) + math.log(shadows / unit))


def _split(values: Floats, sums: Integers) -> Split:
    occupied = values[0].any(axis=(1, 2))
    values, sums, buckets = values[:, occupied], sums[occupied], len(sums)
    # A single projection can cross zero as p changes, which makes its logarithm jump. The length of
    # a pair of projections changes smoothly.
    lengths = np.maximum(np.hypot(values[..., 0], values[..., 1]), 2.0**-30)
    scales = np.array([_log_scale(p) for p in ORDERS])
    logs = np.array(ORDERS)[:, None, None] * np.log(lengths) - scales[:, None, None]
    light = np.exp(logs.mean(axis=-1))

    sizes = np.abs(sums)
    totals, scatters = sizes.mean(axis=1), (sizes - sizes[:, :1]).std(axis=1)
    typical = np.median(np.append(light[0], np.zeros(buckets - len(sums))))
    apart = (totals > _LEAD * scatters) & (totals > 2 * typical)
    heavy, scatters = totals[apart], scatters[apart]

    # The keys hidden behind a heavy key are estimated from stand-in buckets. A stand-in's scatter
    # is in the same octave as theirs, and is small enough that the heavy key would have hidden it.
    hiding = scatters > 0
    floors = 2.0 ** (np.floor(np.log2(scatters[hiding]) - 0.1) + 0.1)
    own = sums.std(axis=1)
    ranked = np.argsort(own)
    first, end = np.searchsorted(
        own[ranked], [floors, np.minimum(2 * floors, heavy[hiding] / _LEAD)]
    )
    found = end > first
    each, edges = 1 / (end - first)[found], len(own) + 1
    changes = np.bincount(first[found], each, edges) - np.bincount(end[found], each, edges)
    shares = 1.0 - apart
    shares[ranked] += np.where((stands := np.cumsum(changes)[:-1]) > 1e-9, stands, 0)
    # A scatter with no stand-in is of a rare size, so treat it as a single hidden key.
    lone = scatters[hiding][~found]
    return Split(np.append(heavy, lone), np.append(scatters, 0 * lone), light, shares, logs, own)
