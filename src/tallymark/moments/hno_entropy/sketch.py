"""Shannon's entropy, extrapolated from Tsallis's entropies of orders just below 1."""

import math
from typing import Self

import numpy as np

from tallymark.core.arrays import Floats
from tallymark.core.copies import Bracket, groups_for, median_bracket, modelled_miss
from tallymark.core.estimate import Estimate, exactly, within
from tallymark.core.shape import Shape, check_room, checked_goals, checked_seed, normal_quantile
from tallymark.core.sizes import checked_copies, checked_size
from tallymark.core.sketch import SummingSketch
from tallymark.core.state import Law
from tallymark.moments.ams import checked_switch
from tallymark.moments.hno_entropy.entropy_buckets import (
    NODES,
    ORDERS,
    PAIRS,
    EntropyBuckets,
    Split,
)

_AT_ZERO = np.array([math.prod(x / (x - node) for x in NODES if x != node) for node in NODES])
"""Lagrange's weights, which take a polynomial's values at the nodes to its value at 0."""

_BUCKETS = {False: 12, True: 24}
"""A copy has this times ``(normal quantile / error) ** 2`` buckets, by ``multiplicative``."""

_FEWEST_BUCKETS = 64
_LEAST_MISS = 0.0499

_LOG_VARIANCE, _SLOPE_VARIANCE = 1.65, 8
"""Measured variances: of the log of a pair's length, and of its slope in ``p`` in a full bucket."""


class HNOEntropy(SummingSketch[EntropyBuckets]):
    """Estimate Shannon's entropy in bits, also under deletions and of a difference of streams.

    Tsallis's entropy of order ``p`` needs only ``Fp`` and F1, and tends to Shannon's as ``p`` tends
    to 1. This estimates it at three Chebyshev nodes just below 1, and follows the parabola through
    them to 1. The interval is within ``2 * error`` bits. With ``multiplicative=True`` it is within
    ``error`` times the entropy, even where one key is nearly the whole stream: that key is measured
    apart, and the entropy comes from the residual moments of the rest.

    >>> sketch = HNOEntropy(multiplicative=True)
    >>> sketch.update(["a", "b", "c"], weights=[10**9, 1, -1])
    >>> print(f"{sketch.estimate():.2e}")
    6.27e-08

    It takes ``O(log(1 / (1 - confidence)) / error ** 2)`` counters. A key reaches 64 of them in
    each copy, whatever the ``error``, and repeats in a batch are combined first. A chance collision
    of heavy keys widens the interval as far as ``error`` allows, and no further. A larger error
    from one counts among the misses that ``confidence`` allows.

    Harvey, Nelson and Onak, 2008. Their constants would need terabytes, so it departs as follows,
    and both its sizes and its intervals are calibrated by measurement, and not proved.

    - All orders share their random numbers, so most of their errors cancel in the extrapolation.
    - There are three nodes at any ``error``. The interval includes a bound on what that loses.
    - The moments come from a simpler split of heavy keys from light than that of ``KNPW``, with
      8-wise independent hashing. ``entropy_buckets`` describes it.
    - That split finds the heaviest key with no Count-Min sketch, so the additive form uses residual
      moments too. The multiplicative form differs in having more buckets, for its stricter goal.
    """

    _laws = Law.MERGE | Law.ORDER_FREE | Law.LINEAR
    _state_type = EntropyBuckets
    _size_names = ("copies", "buckets")
    _parameters = {"multiplicative": bool}  # noqa: RUF012

    def __init__(
        self,
        *,
        error: float = 0.1,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
        multiplicative: bool = False,
    ) -> None:
        error, confidence = checked_goals(error, confidence)
        switch = checked_switch("multiplicative", multiplicative)
        copies = groups_for(confidence, _LEAST_MISS)
        buckets = _needed(error, confidence, copies, multiplicative)
        shape = Shape(error, confidence, (copies, max(buckets, _FEWEST_BUCKETS)), (switch,))
        check_room("HNOEntropy", error, confidence, EntropyBuckets.nbytes_for(shape))
        super().__init__(EntropyBuckets.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls,
        *,
        copies: int = 1,
        buckets: int,
        independence: int = 8,
        multiplicative: bool = False,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> Self:
        """The buckets that estimate the moments in each copy, and their hashes' independence."""
        copies = checked_copies(copies, confidence, _LEAST_MISS)
        return cls._from_sizes(
            (copies, checked_size("buckets", buckets, _FEWEST_BUCKETS)),
            lambda e, c: _needed(e, c, copies, multiplicative) <= buckets,
            confidence,
            seed,
            unit,
            parameters=(checked_switch("multiplicative", multiplicative),),
            independence=independence,
        )

    def estimate(self) -> Estimate:
        """Shannon's entropy of the shares ``|x| / F1``, in bits."""
        with self._settled() as state:
            if state.blank:
                return exactly(0.0, self.confidence)
            splits = state.splits()
        miss = modelled_miss(self.confidence, len(splits))
        nats = median_bracket(_bracket(split, miss) for split in splits)
        value, low, high = (x / math.log(2) for x in nats)
        (multiplicative,) = state.shape.parameters
        reach = self.error * (max(value, 0) if multiplicative else 2)
        low, high = max(low, value - reach), min(high, value + reach)
        return within(value, low, high, self.confidence, most=64)


def _needed(error: float, confidence: float, copies: int, multiplicative: bool) -> int:
    quantile = normal_quantile(modelled_miss(confidence, copies))
    return math.ceil(_BUCKETS[multiplicative] * (quantile / error) ** 2)


def tsallis_entropies(split: Split) -> tuple[Floats, float]:
    """``(1 - Fp / F1 ** p) / (p - 1)`` at each node, and F1.

    The heaviest key is kept out of the residual moments, and its share is found from theirs. So
    both terms keep their relative error, however nearly that key fills the stream.
    """
    orders, ranked = np.array(ORDERS), np.sort(np.append(split.heavy, 0))
    residual = split.light @ split.shares + (ranked[:-1] ** orders[:, None]).sum(axis=1)
    mass = float(ranked[-1] + residual[0])
    beyond = -np.expm1(-orders[1:] * np.log1p(residual[0] / ranked[-1])) if ranked[-1] else 1
    return (beyond - residual[1:] / mass ** orders[1:]) / NODES, mass


def _bracket(split: Split, miss: float) -> Bracket:
    """One copy's answer in nats. Its variance is a sum of estimates from each bucket."""
    if not len(split.shares):
        return 0, 0, math.inf
    entropies, mass = tsallis_entropies(split)
    value = float(entropies @ _AT_ZERO)

    # The entropy is ln F1 less the slope of ln Fp at 1. A pair's term moves both.
    slopes = np.tensordot(_AT_ZERO / NODES, split.logs[1:] - split.logs[0], 1)
    leverage = 1 + math.log(mass) - slopes.mean(axis=1, keepdims=True) - value
    terms = leverage * split.logs[0] - slopes
    # So few terms often underestimate their variance, so average it with the usual variance.
    usual = _LOG_VARIANCE * leverage[:, 0] ** 2 + _SLOPE_VARIANCE
    noise = (terms.var(axis=1, ddof=1) + usual) / (2 * PAIRS)
    light = (split.shares * np.maximum(split.light[0], split.norms) / mass) ** 2 @ noise
    hidden = split.scatters[split.scatters > 0] / mass
    guessed = ((hidden * (1 + np.abs(np.log(hidden) + value))) ** 2).sum() / 2
    reach = normal_quantile(miss) * math.sqrt(light + guessed)
    # The polynomial misses the curve by about the nodes' product times the next derivative.
    reach += abs(math.prod(NODES) * value) * (math.log(max(mass, 1)) + 1) ** 3 / 12
    return value, value - reach, value + reach
