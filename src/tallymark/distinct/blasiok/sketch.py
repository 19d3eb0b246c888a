"""The distinct counter of optimal space at high confidence."""

import math
from dataclasses import replace
from functools import partial
from statistics import median_low
from typing import Self

import numpy as np

from tallymark import _native
from tallymark.core.array_state import Layout
from tallymark.core.arrays import Integers, Words
from tallymark.core.batch import Batch
from tallymark.core.copies import groups_for
from tallymark.core.estimate import Estimate
from tallymark.core.shape import Shape, check_room, checked_seed
from tallymark.core.sizes import checked_copies
from tallymark.core.sketch import Sketch
from tallymark.core.state import Law, Write
from tallymark.core.wire import Reader
from tallymark.distinct.blasiok.sampler import sampled_seeds, sampler_bits
from tallymark.distinct.offset_copies import (
    LOADS,
    MOST_COPIES,
    OffsetCopies,
    checked_sizes,
    meets,
    sized,
)
from tallymark.distinct.offsets import BLOCK, packed, unpacked
from tallymark.distinct.rough_estimator import HIGHEST, ROW_SEED

GROUP = BLOCK - 1
"""Copies in a group of the constant-factor layer. They fill one block."""

DROPPED_GROUP = 255
"""Stands for the median of a group whose offsets outgrew their block."""

_GROUP_SEED = 4
_REACH = 45 / 64
"""A key reaches height ``h`` with chance ``_REACH / (counters * 2^h)``.

This is near ln 2, so the median height is ``h`` while a base of ``h`` would leave one or two keys
above it for each counter.
"""


def _group_miss() -> float:
    """Twice the chance that a group's median gives a load outside ``LOADS``, on the worse side."""
    early, late = -math.expm1(-_REACH * LOADS[0]), math.exp(-_REACH * LOADS[1] / 2)
    chance, majorities = max(early, late), range(GROUP // 2 + 1, GROUP + 1)
    return 2 * sum(
        math.comb(GROUP, k) * chance**k * (1 - chance) ** (GROUP - k) for k in majorities
    )


def _stored(heights: Integers | None) -> tuple[int, Words]:
    """A group's median and block. Offsets 0, 1, -1, 2, -2 are stored as 0, 1, 2, 3, 4."""
    if heights is not None:
        middle = int(np.median(heights))
        offsets = np.append(heights - middle, 0)
        if (block := packed((2 * abs(offsets) - (offsets > 0)).astype(np.uint8))) is not None:
            return middle, block
    return DROPPED_GROUP, np.zeros((1, 2), np.uint64)


class Layers(OffsetCopies):
    """The third size is the number of groups in the constant-factor layer."""

    size_count = 3

    @classmethod
    def layout(cls, shape: Shape) -> Layout:
        groups = shape.sizes[2]
        rough: Layout = {
            "groups": (np.uint64, (groups, 1, 2)),
            "medians": (np.uint8, (groups,)),
            "base": (np.uint8, (1,)),
        }
        return rough | super().layout(shape)

    @classmethod
    def fits(cls, shape: Shape) -> bool:
        return super().fits(shape) and shape.sizes[2] <= MOST_COPIES

    @property
    def bases(self) -> list[int]:
        return [int(self.arrays["base"][0])] * self.shape.sizes[0]

    def heights(self) -> list[Integers | None]:
        """The heights of each group's copies, or ``None`` for a group that was dropped."""
        codes = unpacked(self.arrays["groups"]).reshape(-1, BLOCK)[:, :GROUP].astype(np.int64)
        offsets = np.where(codes % 2, (codes + 1) // 2, -codes // 2)
        pairs = zip(self.arrays["medians"].tolist(), offsets, strict=True)
        return [None if middle == DROPPED_GROUP else middle + row for middle, row in pairs]

    def _with_groups(self, groups: list[Integers | None], least_base: int) -> Self:
        medians, blocks = zip(*map(_stored, groups), strict=True)
        left = [middle for middle in medians if middle != DROPPED_GROUP]
        base = np.array([max(median_low(left or [0]), least_base)], np.uint8)
        return self.having(groups=np.stack(blocks), medians=np.array(medians, np.uint8), base=base)

    def loaded(self, source: Reader) -> Self:
        groups = self.heights()
        in_range = all(x is None or 0 <= x.min() <= x.max() <= HIGHEST for x in groups)
        source.check(in_range, "a height is out of range")
        sound = self.same(self._with_groups(groups, self.bases[0]))
        source.check(sound, "the offsets are not from their median")
        return super().loaded(source)

    def plan(self, batch: Batch) -> tuple[Self, Write]:
        (copies, _, groups), arrays = self.shape.sizes, self.arrays
        group_seeds = sampled_seeds(self.seed, "Blasiok groups", groups, _GROUP_SEED)
        seeds = sampled_seeds(self.seed, "Blasiok", copies, ROW_SEED)
        rough = group_seeds, arrays["groups"], arrays["medians"], arrays["base"]
        accurate = seeds, arrays["offsets"], arrays["filled"]
        return self, partial(_native.add_to_blasiok, batch.keys, *rough, *accurate)

    def merged(self, other: Self, sign: int = 1) -> Self:
        pairs = zip(self.heights(), other.heights(), strict=True)
        groups = [None if a is None or b is None else np.maximum(a, b) for a, b in pairs]
        least_base = max(self.bases[0], other.bases[0])
        return self._with_groups(groups, least_base)._with_keys_of(self, other)


class Blasiok(Sketch[Layers]):
    """Count distinct keys at high confidence, with each further copy costing only its counters.

    A median of ``KNW`` copies repeats a rough estimator and all the hash functions in each, for
    ``(1/error^2 + log n) log(1/miss)`` bits. This takes ``log(1/miss) / error^2 + log n``, which is
    optimal, and the saving matters most at a large ``error``. It has two layers.

    The constant-factor layer has groups of 31 copies, each of which keeps the greatest height of
    any key under its own pairwise independent hash. Those heights lie close together, so a group
    stores their median, and their offsets from it in 128 bits. A group that needs more is dropped.
    The median of the groups that are left gives the count to a constant factor.

    The accurate layer has copies of ``KNW``'s counters, all stored as offsets from that one median,
    and answers with the median of the copies. In both layers the hash functions come from an
    averaging sampler, so each further group or copy takes 63 random bits. The time for a key grows
    with ``log(1/miss)``, and not with the accuracy.

    >>> sketch = Blasiok(error=0.25, confidence=0.9999)
    >>> sketch.update(range(1_000_000))
    >>> answer = sketch.estimate()
    >>> answer.low <= 1_000_000 <= answer.high, sketch.nbytes
    (True, 1010)

    Błasiok, 2018. It departs from him in these ways, and shares ``KNW``'s departures:

    - The samplers are walks on an expander. Within a group, copy ``j`` hashes by ``f + j g`` for
      two functions ``f`` and ``g``, so copies are pairwise independent, and quick.
    - Sizes are those for independent copies, which these match when measured. The proofs'
      constants are far larger.
    - He groups the accurate copies too where the error is large. Here each copy has its own budget
      of bits at every error, since it has at least 64 counters to average over.
    - The budgets of bits are generous: about one group in 200,000 was dropped in short simulated
      streams. Only when one is dropped can the order of the keys matter. If none is left, the base
      stops rising, and the interval widens as the counters fill.
    """

    _laws = Law.MERGE | Law.ORDER_FREE
    _state_type = Layers
    _size_names = ("copies", "counters", "groups")
    _for_deletions = "L0 or Moments"

    def __init__(
        self,
        *,
        error: float = 0.02,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> None:
        shape = sized("Blasiok", error, confidence)
        shape = replace(shape, sizes=(*shape.sizes, groups_for(shape.confidence, _group_miss())))
        check_room("Blasiok", shape.error, shape.confidence, Layers.nbytes_for(shape))
        super().__init__(Layers.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls,
        *,
        copies: int,
        counters: int,
        groups: int,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> Self:
        """The accurate layer's copies and counters, and the constant-factor layer's groups."""
        sizes = checked_sizes(copies, counters, confidence)
        groups = checked_copies(groups, confidence, _group_miss(), MOST_COPIES, "groups")
        return cls._from_sizes((*sizes, groups), partial(meets, *sizes), confidence, seed, unit)

    @property
    def seed_bits(self) -> int:
        """The random bits in its hash functions. They come from ``seed``, and are not stored."""
        copies, _, groups = self._state.shape.sizes
        return sampler_bits(copies, ROW_SEED) + sampler_bits(groups, _GROUP_SEED)

    def estimate(self) -> Estimate:
        """The number of distinct keys."""
        with self._settled() as state:
            return state.estimate()
