"""The sizes and hash functions of each Johnson-Lindenstrauss construction.

With ``z`` the normal quantile of the chance of failure, a dense vector needs about
``z^2 / (error - ln(1 + error))`` dimensions, and a vector of a few equal entries needs a sparsity
in proportion to ``z^2 / error``. The constants are calibrated on both, by the
computation in tests/support/hard_vectors.py. The proofs' constants are far larger.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

from tallymark.core.errors import CapacityError, InputError
from tallymark.core.polynomials import MERSENNE
from tallymark.core.shape import normal_quantile

CONSTRUCTIONS = ("block", "graph", "code", "dks", "dense", "cascade", "cascade-v1")
MAX_DIMENSION = 1 << 24
"""A thread's sums take 128 bytes a dimension, which makes this 2 GiB."""

_DIMENSION, _DKS_DIMENSION = 1.1, 1.25
_SPARSITY, _DKS_SPARSITY = 0.33, 2.0
_LEAST_SPREAD, _DKS_LEAST_SPREAD = 2.1, 12.1
"""The least value of ``sparsity * error``. Below it, a few collisions are enough to fail."""
_LARGEST_MISS = 0.1
"""A larger chance of failure is sized as this one."""
_CASCADE_WIDTH = 8
"""The cascade's first stage is this many times as wide as its last. Wider is too slow to run."""
_LEAST_FIELD_BITS = 17
"""A value in a small field gives 16 signs."""


class Kernel(IntEnum):
    """As in native/linalg/embedding.hpp."""

    BLOCK = 0
    GRAPH = 1
    CODE = 2
    DKS = 3
    SIGNS = 4


@dataclass(frozen=True)
class Stage:
    """One matrix. The cascade has several, and every other construction has one."""

    kernel: Kernel
    dimension: int
    sparsity: int
    independence: int = 4
    field: int = 0
    message: int = 0

    @property
    def modulus(self) -> int:
        """The prime of the stage's polynomial."""
        return self.field if self.kernel is Kernel.SIGNS and self.field else MERSENNE

    @property
    def random_bits(self) -> int:
        return self.independence * self.modulus.bit_length()


def plan(
    construction: str, error: float, miss: float, dimension: int | None, sparsity: int | None
) -> tuple[tuple[Stage, ...], float]:
    """The stages, and the error that they meet except with probability ``miss``."""
    miss = min(miss, _LARGEST_MISS)
    squared = normal_quantile(miss) ** 2
    widths = _earlier_widths(construction, miss)
    replicas = construction == "dks"
    need = (_DKS_DIMENSION if replicas else _DIMENSION) * squared
    need *= 1 + sum(1 / width for width in widths.values())  # the stages' variances add
    given = dimension is not None
    if dimension is None:
        dimension = math.ceil(need / max(_rate(error), 1e-30))
    else:
        error = _error_at(need / dimension)
    widest = max([dimension, sparsity or 0, *(dimension * width for width in widths.values())])
    if widest > MAX_DIMENSION:
        raise CapacityError(
            f"this SparseJL would need {widest:,.0f} dimensions, and the limit is "
            f"{MAX_DIMENSION:,}. Ask for a larger error or smaller sizes."
        )
    if sparsity is not None and sparsity > dimension and not replicas:
        raise InputError(
            f"sparsity={sparsity:,} is more than the dimension, {dimension:,}. Lower it."
        )

    if construction in ("dense", "cascade", "cascade-v1"):
        if sparsity not in (None, dimension):
            raise InputError(
                f"every entry of the {construction} construction is non-zero, so it cannot have "
                f'sparsity={sparsity:,}. Leave that out, or pass construction="block".'
            )
        sizes = [(math.ceil(dimension * width), wise) for wise, width in widths.items()]
        stages = [Stage(Kernel.SIGNS, size, size, wise) for size, wise in sizes]
        wise = max([2 * math.ceil(-math.log2(miss)), *widths])
        field = _field_for(stages[0].dimension, dimension) if construction == "cascade" else 0
        return (*stages, Stage(Kernel.SIGNS, dimension, dimension, wise, field)), error

    # Under DKS a column's entries can pile up in one coordinate, which costs a second logarithm.
    factor = _DKS_SPARSITY + squared / 25 if replicas else _SPARSITY
    spread = max(factor * squared, _DKS_LEAST_SPREAD if replicas else _LEAST_SPREAD)
    chosen = sparsity or math.ceil(spread / error)
    chosen = chosen if replicas else min(chosen, dimension)
    if construction == "code":
        stage = _code(error, miss, dimension, chosen, given, sparsity is not None)
        error = max(error, _error_at(need / (stage.field * stage.sparsity))) if given else error
    else:
        stage = Stage(Kernel[construction.upper()], dimension, chosen)
    if construction == "block" and dimension < 4 * chosen:
        # Narrow blocks of unequal widths collide as often as equal ones in fewer dimensions.
        width, wider = divmod(dimension, chosen)
        effective = chosen**2 / (wider / (width + 1) + (chosen - wider) / width)
        error = max(error, _error_at(need / effective))
    return (stage,), max(error, spread / stage.sparsity)


def _rate(error: float) -> float:
    return error - math.log1p(error)


def _error_at(rate: float) -> float:
    """The inverse of ``_rate``, by Newton's method from above."""
    error = rate + math.sqrt(2 * rate)
    for _ in range(8):
        error -= (_rate(error) - rate) * (1 + error) / error
    return error


def _earlier_widths(construction: str, miss: float) -> dict[int, float]:
    """Map each earlier stage's independence to its width, as a multiple of the last stage's."""
    if construction == "cascade":
        return {_wide_independence(miss): _CASCADE_WIDTH}
    if construction == "cascade-v1":
        levels = {4 << level: miss ** -(0.5**level) for level in range(10)}
        return {independence: width for independence, width in levels.items() if 2 <= width <= 8}
    return {}


def _wide_independence(miss: float) -> int:
    """The least independence at which Markov's bound gives the wide stage half of the miss.

    Signs that are ``2 * order``-wise independent fix the error's moment of that order. It is near a
    normal variable's, and the stage is so wide that the goal is many standard deviations.
    """
    squared = (_CASCADE_WIDTH + 1) * _DIMENSION * normal_quantile(miss) ** 2
    order, bound = 2, 1 / squared
    while bound > miss / 2:
        order, bound = order + 2, bound * (order + 1) / squared
    return 2 * order


def _field_for(features: int, dimension: int) -> int:
    """A prime with a point for every 16 signs of such a matrix.

    It lies just below a power of two, so that the low bits of a value are all but uniform.
    """
    points = features * 3 * math.ceil(dimension / 48)
    bits = max(points.bit_length(), _LEAST_FIELD_BITS)
    prime = _prime(2**bits, -1)
    return prime if prime >= points else _prime(2 << bits, -1)


def _code(
    error: float, miss: float, dimension: int, length: int, fixed: bool, fixed_length: bool
) -> Stage:
    """A Reed-Solomon stage. The width of a block is a prime, no less than the number of blocks."""
    if fixed:
        while (field := _prime(dimension // length, -1)) < length:
            if fixed_length or length == 1:
                raise InputError(
                    f"a code of sparsity {length:,} needs a dimension of at least "
                    f"{length * _prime(length, 1):,}, not {dimension:,}. Raise the dimension, or "
                    'pass construction="block".'
                )
            length -= 1
    else:
        field = _prime(max(-(-dimension // length), length), 1)
        dimension = field * length
        if dimension > MAX_DIMENSION:
            raise CapacityError(
                f"a code of sparsity {length:,} would need {dimension:,} dimensions, and the limit "
                f'is {MAX_DIMENSION:,}. Lower the sparsity, or pass construction="block".'
            )
    # Each feature is hashed to a message of the code. Make messages long enough that two features
    # sharing one adds little to the chance of failure.
    message = math.ceil(math.log(100 / (min(error, 1) ** 2 * miss), field))
    return Stage(Kernel.CODE, dimension, length, field=field, message=min(message, length))


def _prime(start: int, step: int) -> int:
    """The first prime from ``start`` in this direction, or 0."""
    while start < 2 or any(start % x == 0 for x in range(2, math.isqrt(start) + 1)):
        if start < 2 and step < 0:
            return 0
        start += step
    return start
