"""The default sketch for frequency moments and entropy."""

import math
from numbers import Real
from typing import Self

from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.batch import Batch
from tallymark.core.driver import Driver
from tallymark.core.errors import InputError
from tallymark.core.estimate import Estimate, exactly, mapped
from tallymark.core.shape import checked_goals, checked_seed
from tallymark.core.sketch import SummingSketch
from tallymark.core.state import Law
from tallymark.moments.default import estimators, exact
from tallymark.moments.default.distance import between_shares, exact_moment_of_difference, root
from tallymark.moments.default.sizing import error_met, shape_for
from tallymark.moments.default.tower import Tower


class Moments(SummingSketch[Tower]):
    """Measure skew: any moment from 0 to 2, entropy, join sizes and distances.

    The stream gives each key a total ``x``, and ``Fp`` is the sum of ``|x| ** p``. Choose ``p``
    after the data is gone. Weights may be negative, and sketches subtract without drift. It is
    exact up to 1,024 keys at the default ``error``, and a key costs one write at any accuracy.

    >>> today, yesterday = Moments(), Moments()
    >>> today.update(["a", "a", "b", "c"])
    >>> yesterday.update(["a", "b"])
    >>> today.moment(2).value, today.entropy().value, (today - yesterday).norm(1).value
    (6, 1.5, 2)

    The table of counters is from Kane, Nelson and Woodruff, 2010. The estimator solves for the
    keys' characteristic function, and is a relative of Wang's harmonic decomposition, 2024.
    """

    _laws = Law.MERGE | Law.FOLD | Law.ORDER_FREE | Law.LINEAR
    _state_type = Tower
    _unbuilt: tuple[Keys, Integers, exact.Sizes] | None = None
    """Every key and its total, which go into the state when a question needs more than them."""

    def __init__(
        self,
        *,
        error: float = 0.03,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> None:
        shape = shape_for(*checked_goals(error, confidence))
        super().__init__(Tower.empty(shape, checked_seed(seed)), unit)

    @property
    def error(self) -> float:
        """The bound on an interval's half-width that this sketch's size meets."""
        shape = self._state.shape
        return max(shape.error, math.ceil(error_met(shape) * 1e4 - 1) / 1e4)

    def assume_nonnegative(self) -> Self:
        """A copy that takes your word that no key's total is negative.

        After a subtraction or a negative weight, a sketch cannot know that, and answers less
        exactly. If your word is wrong, so may the answers be.
        """
        with self._settled() as state:
            return self._holding(state.unsigned(), self.unit)

    def moment(self, p: float) -> Estimate:
        """The sum of ``|x| ** p``. At 0 it counts the keys whose total is not zero."""
        p = checked_order("p", p)
        if sizes := self._sizes():
            return self._in_units(exactly(sizes.moment(p), self.confidence), p)
        with self._settled() as state:
            if p == 1 and not state.signed:
                steps = exactly(state.total, self.confidence)
            else:
                steps = estimators.moment(state, p)
        return self._in_units(steps, p)

    def norm(self, p: float) -> Estimate:
        """``moment(p) ** (1 / p)``, whose interval widens as ``p`` falls."""
        return root(self.moment(_checked_norm(p)), p)

    def entropy(self, base: float = 2) -> Estimate:
        """Shannon's entropy of the shares ``|x| / F1``, in bits unless ``base`` says otherwise."""
        return self.renyi(1, base)

    def renyi(self, alpha: float, base: float = 2) -> Estimate:
        """Rényi's entropy of order ``alpha``, which is Shannon's at 1."""
        alpha = checked_order("alpha", alpha)
        if not isinstance(base, Real) or not 1 < float(base) < math.inf:
            raise InputError(f"base must be above 1, such as 2 or math.e, not {base!r}.")
        if alpha == 0:
            nats = mapped(self.moment(0), lambda keys: math.log(max(keys, 1)))
        elif sizes := self._sizes():
            nats = exactly(sizes.renyi(alpha), self.confidence)
        else:
            with self._settled() as state:
                nats = estimators.renyi(state, alpha)
        return mapped(nats, lambda x: x / math.log(base))

    def tsallis(self, alpha: float) -> Estimate:
        """Tsallis's entropy of order ``alpha``, which is Shannon's, in nats, at 1."""
        nats = self.renyi(alpha, math.e)
        if alpha == 0:
            return mapped(self.moment(0), lambda keys: max(keys - 1, 0))
        if alpha == 1:
            return nats
        return mapped(nats, lambda x: math.expm1((1 - alpha) * x) / (1 - alpha) + 0.0)

    def inner(self, other: "Moments") -> Estimate:
        """The sum over keys of both totals' product: the number of rows in a join.

        The half-width is within ``error`` times the product of the two L2 norms.
        """
        with self._paired(other) as (mine, theirs):
            confidence = min(self.confidence, other.confidence)
            if mine.exact and theirs.exact:
                steps = exactly(exact.inner(mine, theirs), confidence)
            elif any(x.exact and not len(x.counts) for x in (mine, theirs)):
                steps = exactly(0, confidence)
            else:
                steps = estimators.inner(mine, theirs)
        return self._in_units(steps, 2)

    def distance(self, other: "Moments", p: float = 1, normalize: bool = False) -> Estimate:
        """The ``p``-norm of the difference, with an error relative to that difference.

        With ``normalize`` it compares shares: at ``p=1``, twice the total variation distance.
        """
        p = _checked_norm(p)
        with self._paired(other) as (mine, theirs):
            if normalize:
                return between_shares(mine, theirs, p)
            if not (mine.exact and theirs.exact):
                return (self - other).norm(p)
            steps = exact_moment_of_difference(mine, theirs, p, (1, 1))
        return root(self._in_units(exactly(steps, min(self.confidence, other.confidence)), p), p)

    def _of_totals(self, keys: Keys, totals: Integers) -> Self:
        sketch = self._holding(self._state, self._unit)
        sketch._unbuilt = keys, totals, exact.Sizes(totals)
        sketch._pending.open = False  # so that ``add`` builds the state first
        return sketch

    def _sizes(self) -> exact.Sizes | None:
        """The totals' sizes, if this sketch knows every one."""
        if unbuilt := self._unbuilt:
            return unbuilt[2]
        with self._settled() as state:
            return exact.sizes_of(state)

    def _with_pending(self) -> Tower:
        if self._unbuilt:
            keys, totals, _ = self._unbuilt
            state = self._state.copy().absorbed(Batch.of(keys, totals))
            state.solved["totals"] = totals
            self._state, self._unbuilt = state, None
        return super()._with_pending()


def tell_totals(sketch: Moments, totals: Integers) -> None:
    """Give a sketch every key's total, from another that holds them. Any change forgets them."""
    Driver(sketch).state.solved["totals"] = totals


def checked_order(name: str, order: float) -> float:
    if not isinstance(order, Real) or not 0 <= float(order) <= 2:
        higher = name == "p" and isinstance(order, Real) and float(order) > 2
        advice = " For a higher moment, use HighMoment(p, max_keys=...)." if higher else ""
        raise InputError(f"{name} must be from 0 to 2, not {order!r}.{advice}")
    return float(order)


def _checked_norm(p: float) -> float:
    if checked_order("p", p) == 0:
        raise InputError("there is no norm at p=0. Use moment(0) to count keys with a total.")
    return float(p)
