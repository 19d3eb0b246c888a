"""The sketch for frequency moments above 2."""

from functools import partial
from numbers import Integral, Real
from typing import Self

from tallymark.core.errors import InputError
from tallymark.core.estimate import Estimate
from tallymark.core.shape import Shape, checked_goals, checked_seed
from tallymark.core.sizes import checked_size
from tallymark.core.sketch import SummingSketch
from tallymark.core.state import Law
from tallymark.moments.high_moment import sizing
from tallymark.moments.high_moment.strata import MAX_KEYS, MAX_P, Strata


class HighMoment(SummingSketch[Strata]):
    """Estimate Fp, the sum of ``|x| ** p`` over the keys' totals, for one ``p`` above 2.

    No sketch can do that in fixed memory, since one key can hide among many and still hold most of
    the sum. Memory has to grow as ``max_keys ** (1 - 2 / p)``, where ``max_keys`` bounds the keys
    whose total is not zero. Past that bound the interval still holds, but widens beyond ``error``
    by all that could be hidden. Weights may be negative, and a key costs five writes.

    Keys are split into levels, each with half as many as the last, and each level's heavy keys are
    read from a CountSketch. A large key is heavy in any level, and a small one only in the sparse
    levels. So each key that is seen contributes its power divided by its chance of being seen.

    >>> load = HighMoment(3, max_keys=100_000)
    >>> load.update(range(50_000))
    >>> load.add("hot", 50)
    >>> answer = load.estimate()
    >>> answer.low < 50_000 + 50**3 < answer.high < 1.1 * answer.value
    True

    The constants are large, and grow fast with ``p``. At the default error and ``p=3`` it takes
    13 MB for a million keys, and 132 MB for a billion. At ``p=4`` a million keys take 160 MB, and
    exact totals from ``SparseRecovery`` are smaller. At a high confidence it takes the median of a
    few copies, so memory and time grow as the logarithm of ``1 - confidence``.

    Indyk and Woodruff, 2005. They count the keys of each size at one chosen level of nested
    samples. Here levels are disjoint and all count, which uses every key that is seen. Levels,
    slots and signs are 4-wise independent, and the sizes and the interval are measured, not proved.
    """

    _laws = Law.MERGE | Law.ORDER_FREE | Law.LINEAR
    _state_type = Strata
    _parameters = {"p": float, "max_keys": int}  # noqa: RUF012
    _size_names = ("levels", "buckets")

    def __init__(
        self,
        p: float,
        *,
        max_keys: int,
        error: float = 0.1,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> None:
        shape = sizing.shape_for(*_checked(p, max_keys), *checked_goals(error, confidence))
        super().__init__(Strata.empty(shape, checked_seed(seed)), unit)

    @classmethod
    def from_sizes(
        cls,
        p: float,
        *,
        max_keys: int,
        buckets: int,
        levels: int | None = None,
        copies: int = 1,
        confidence: float = 0.95,
        seed: int = 0,
        unit: float | None = None,
    ) -> Self:
        """A CountSketch of five rows of ``buckets`` at each of ``levels``, in ``copies`` copies.

        ``levels`` is by default the fewest that leave the last with room for all of its keys.

        >>> HighMoment.from_sizes(3, max_keys=100_000, buckets=10_000).error
        0.185
        """
        p, max_keys = _checked(p, max_keys)
        buckets = checked_size("buckets", buckets, sizing.LEAST_WIDTH)
        if (copies := checked_size("copies", copies, most=sizing.MOST_COPIES)) % 2 == 0:
            raise InputError(f"copies must be odd, so that one is the median, not {copies}.")
        widths = buckets, buckets, sizing.WHOLE
        fewest = sizing.levels_for(max_keys, *widths)
        levels = fewest if levels is None else levels
        levels = checked_size("levels", levels, fewest, sizing.MOST_LEVELS)
        sizes = sizing.Sizes(levels, *widths, sizing.MOST_PATTERNS, copies)
        meets = partial(sizing.meets, p, max_keys, sizes)
        return cls._from_sizes(sizes.saved, meets, confidence, seed, unit, parameters=(p, max_keys))

    @classmethod
    def _named_sizes(cls, shape: Shape) -> dict[str, int]:
        return super()._named_sizes(shape) | {"copies": sizing.Sizes(*shape.sizes).copies}

    @property
    def p(self) -> float:
        return self._state.shape.parameters[0]

    @property
    def max_keys(self) -> int:
        return int(self._state.shape.parameters[1])

    def estimate(self) -> Estimate:
        """The sum of ``|x| ** p``. The result is cached until the next update."""
        with self._settled() as state:
            return self._in_units(state.moment, self.p)


def _checked(p: float, max_keys: int) -> tuple[float, int]:
    if not isinstance(p, Real) or not 2 < float(p) <= MAX_P:
        raise InputError(
            f"p must be above 2 and at most {MAX_P}, not {p!r}. Use Moments for p from 0 to 2, "
            "or HeavyHitters for the few keys that make up a higher moment."
        )
    whole = isinstance(max_keys, Integral) or (
        isinstance(max_keys, float) and max_keys.is_integer()
    )
    if not whole or not 1 <= int(max_keys) <= MAX_KEYS:
        raise InputError(
            f"max_keys must be a whole number from 1 to 2**53, not {max_keys!r}. "
            "Distinct can count the keys."
        )
    return float(p), int(max_keys)
