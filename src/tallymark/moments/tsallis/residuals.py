"""The tables of ``KNPW`` with two orders of projections, read apart from the heaviest key."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tallymark import _native
from tallymark.core.arrays import Floats
from tallymark.core.shape import Shape
from tallymark.moments.geometric_mean import geometric_means
from tallymark.moments.knpw.heavy_light import (
    BUCKETS_PER_HEAVY,
    FINDER_ROWS,
    ROOT_ROWS,
    HeavyLight,
)


@dataclass(frozen=True)
class Reading:
    """One copy's estimate of the entropy."""

    value: float
    variance: float


class Residuals(HeavyLight):
    """Both orders share one finder, one table of roots, their buckets and their random numbers."""

    @classmethod
    def orders(cls, shape: Shape) -> tuple[float, ...]:
        return shape.parameters[0], 1.0

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        return super().fits(shape) and shape.parameters[0] != 1

    @cached_property
    def readings(self) -> list[Reading]:
        """An update makes a new state, so this never goes stale."""
        pairs = zip(self.orders(self.shape), self.logs(), strict=True)
        moments = np.array([geometric_means(p, logs) for p, logs in pairs])
        moments *= self.arrays["cells"].any(axis=(2, 3))
        copies = moments.reshape(2, *self.shape.sizes).swapaxes(0, 1)
        return [self._reading(copy, by_bucket) for copy, by_bucket in enumerate(copies)]

    def _threshold(self, copy: int) -> float:
        """The total from which a key is heavy in either residual moment.

        Each row's largest cell is left out, so that a giant key cannot hide the next ones.
        """
        cells = np.sort(np.abs(self.arrays["finder"][copy].astype(float)), axis=1)[:, :-1]
        share = BUCKETS_PER_HEAVY / self.shape.sizes[1]
        sizes = (
            min(float(np.median((cells**p).sum(axis=1))) * share, 2 ** (64 * p)) ** (1 / p)
            for p in self.orders(self.shape)
        )
        return float(min(sizes))

    def _reading(self, copy: int, by_bucket: Floats) -> Reading:
        alpha, buckets = self.shape.parameters[0], self.shape.sizes[1]
        finder, threshold = self.arrays["finder"][copy], self._threshold(copy)
        names, rough = _native.find_heavy_names(*self._naming, copy, finder, max(threshold, 1))
        ranked = np.argsort(-np.abs(rough), kind="stable")
        names, rough = names[ranked], rough[ranked]
        sizes, noises = self._heavy_sizes(copy, names, rough)
        heavy = np.array([(sizes**p).real for p in self.orders(self.shape)])
        light = np.delete(by_bucket, self._places(copy, FINDER_ROWS + ROOT_ROWS, names, buckets), 1)
        if not light.size:
            return Reading(0, math.inf)
        light *= buckets / light.shape[1]

        # The heaviest key's share comes from the rest's, so no digit is lost where it is nearly 1.
        top = max(float(heavy[1, :1].sum()), 0)
        rest, rest_mass = np.maximum(heavy[:, 1:].sum(axis=1) + light.sum(axis=1), 0).tolist()
        if (mass := top + rest_mass) < 0.5:
            return Reading(0, math.inf)
        beyond = -math.expm1(-alpha * math.log1p(rest_mass / top)) if top else 1
        excess = beyond - rest / mass**alpha

        # How the excess moves with each part. A bucket's two orders err together, so they make one
        # term. Their scatter also counts how buckets truly differ, which leaves room to spare.
        by_mass, by_power = alpha * (1 - excess) / mass, mass**-alpha
        terms = by_mass * light[1] - by_power * light[0]
        slopes = by_mass - alpha * by_power * np.abs(rough) ** (alpha - 1)
        # A key just under the threshold may sit in a bucket that was dropped.
        hidden = by_mass * threshold - by_power * threshold**alpha
        variance = len(terms) * terms.var() + slopes**2 @ noises + hidden**2
        return Reading(max(excess / (alpha - 1), 0) + 0.0, float(variance) / (alpha - 1) ** 2)
