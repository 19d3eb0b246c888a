"""A sketch's goals, and the sizes that they led to."""

import math
from dataclasses import dataclass
from functools import cache
from numbers import Integral, Real

from tallymark.core.errors import CapacityError, InputError
from tallymark.core.wire import Reader, Writer

MAX_NBYTES = 2 << 30

_LEAST_CONFIDENCE = 1e-9
"""Far below this, ``1 - confidence`` rounds to 1."""

_MOST_SIZES, _CHOSEN = 16, 32
"""A file adds ``_CHOSEN`` to its count of sizes where they came from ``from_sizes``."""


@dataclass(frozen=True)
class Shape:
    error: float
    confidence: float
    sizes: tuple[int, ...]
    parameters: tuple[float, ...] = ()
    """Arguments such as ``p``, which are at least 0. The class names them."""
    chosen: bool = False
    """Whether the sizes came from ``from_sizes``, and led to the error."""
    independence: int = 0
    """The degree of independence that was chosen with them, or 0 for the algorithm's usual one."""

    def coarser(self, other: "Shape") -> "Shape":
        """The weaker of each goal and the smaller of each size, so merge order cannot matter."""
        return Shape(
            max(self.error, other.error),
            min(self.confidence, other.confidence),
            tuple(map(min, self.sizes, other.sizes)),
            self.parameters,
            self.chosen or other.chosen,
            self.independence,
        )

    def write(self, out: Writer) -> None:
        out.number(self.error)
        out.number(self.confidence)
        out.count(len(self.sizes) + _CHOSEN * self.chosen)
        for size in self.sizes:
            out.count(size)
        if self.chosen:
            out.count(self.independence)
        for parameter in self.parameters:
            out.number(parameter)

    @classmethod
    def read(cls, source: Reader, parameters: int, choosable: bool = False) -> "Shape":
        error, confidence = source.number(), source.number()
        in_range = 0 <= error < 1 and _LEAST_CONFIDENCE <= confidence < 1
        source.check(in_range, "a goal is out of range")
        chosen, count = divmod(source.count(_MOST_SIZES + _CHOSEN * choosable), _CHOSEN)
        source.check(count <= _MOST_SIZES, "there are too many sizes")
        sizes = tuple(source.count() for _ in range(count))
        independence = source.count() if chosen else 0
        named = tuple(source.number() for _ in range(parameters))
        return cls(error, confidence, sizes, named, bool(chosen), independence)


def checked_goals(error: float, confidence: float) -> tuple[float, float]:
    for name, value, example in ("error", error, 0.01), ("confidence", confidence, 0.95):
        if not isinstance(value, Real) or not 0 < value < 1:
            meant = value / 100 if isinstance(value, int | float) and 1 < value < 100 else example
            raise InputError(
                f"{name} must be between 0 and 1, not {value!r}. "
                f"For {100 * meant:.10g}%, pass {meant:.10g}."
            )
    # Nothing this fine fits in memory, and the floor keeps every size finite.
    return max(float(error), 1e-100), max(float(confidence), _LEAST_CONFIDENCE)


def checked_seed(seed: int) -> int:
    if not isinstance(seed, Integral) or not 0 <= int(seed) < 2**64:
        raise InputError(f"seed must be a whole number from 0 to 2**64 - 1, not {seed!r}.")
    return int(seed)


def check_room(name: str, error: float, confidence: float, nbytes: float) -> None:
    if nbytes > MAX_NBYTES:
        gibibytes = nbytes / 2**30
        size = f"{gibibytes:,.1f}" if gibibytes < 1e9 else f"{gibibytes:.1e}"
        raise CapacityError(
            f"{name} with error={error:g} and confidence={confidence} would need {size} GiB, "
            "and the limit is 2 GiB. Ask for a larger error."
        )


def power_of_two(needed: float, least: int) -> int:
    """The smallest power of two that is at least ``needed`` and ``least``."""
    return 1 << (max(math.ceil(needed), least) - 1).bit_length()


@cache
def normal_quantile(miss: float) -> float:
    """How many standard deviations a normal error passes, either way, with this probability."""
    from statistics import NormalDist

    return -NormalDist().inv_cdf(miss / 2)


def band(error: float) -> float:
    """The ``e`` for which ``value / (1 + e)`` to ``value / (1 - e)`` has this half-width."""
    return 2 * error / (1 + math.sqrt(1 + 4 * error**2))
