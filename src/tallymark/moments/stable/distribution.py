"""The symmetric p-stable distribution, whose characteristic function is ``exp(-|t| ** p)``.

A sum of such variates, weighted by ``x``, is one variate times the p-norm of ``x``. Chambers,
Mallows and Stuck, 1976, draw one as the product of a factor of a uniform angle and a factor of an
exponential wait. Kernels read both from tables. Saved sketches rely on every bit of those, so they
come from the four operations that IEEE 754 rounds alike everywhere, and from no C library.
"""

import math
from functools import lru_cache

import numpy as np

from tallymark.core.arrays import Floats, Integers

LN2 = 0.6931471805599453

_TABLE = 1 << 14
_POWER_STEPS = 512


def _minus_log1m(x: Floats) -> Floats:
    """``-ln(1 - x)`` for ``x`` up to 1/2, by the series of the inverse hyperbolic tangent."""
    ratio = x / (2 - x)
    square, series = ratio * ratio, np.zeros_like(x)
    for odd in range(27, 0, -2):
        series = series * square + 1 / odd
    return 2 * ratio * series


def _log(x: Floats) -> Floats:
    fraction, exponent = np.frexp(x)
    logs: Floats = exponent * LN2 - _minus_log1m(1 - fraction)
    return logs


def _log_sine(right_angles: Floats) -> Floats:
    angle = right_angles * (math.pi / 2)
    square, series = angle * angle, np.ones_like(angle)
    for even in range(18, 0, -2):
        series = 1 - series * square / (even * (even + 1))
    return _log(angle * series)


def _log_factors(p: float, offsets: Floats) -> tuple[Floats, Floats]:
    """The logarithms of the angle's factor and the wait's, at the same uniform numbers.

    Each offset stands for a uniform number ``u``. A positive offset is ``u`` itself, and a negative
    one is ``u - 1``.
    """
    near, upper = np.abs(offsets), offsets < 0
    uniform, rest = np.where(upper, 1 - near, near), np.where(upper, near, 1 - near)
    gap, power = abs(1 - p), (1 - p) / p
    angle = (
        _log_sine(np.minimum(p * uniform, (2 - p) + p * rest))
        - _log_sine(rest) / p
        + power * _log_sine((1 - gap) + gap * rest)
    )
    return angle, -power * _log(np.where(upper, _minus_log1m(near), -_log(near)))


def fraction_bits(p: float) -> int:
    """The bits after the point. A small ``p`` gives tiny variates as well as huge ones."""
    return 24 + math.ceil(4 * max(1 / p - 1, 0))


def _tables(p: float) -> Integers:
    def offsets(between: int) -> Floats:
        # A table is indexed by the upper bits of a random int64 that was rounded to a float32.
        bits = np.arange(_TABLE, dtype=np.uint32) << np.uint32(18) | np.uint32(between)
        sizes = np.clip(bits & np.uint32(0x7FFFFFFF), 127 << 23, 190 << 23).view(np.float32)
        signed: Floats = np.where(bits >> np.uint32(31), -sizes, sizes).astype(np.float64)
        return signed / 2**64

    # The kernel interpolates the angle's factor, and takes the wait's at the middle of its step.
    angle, wait = _log_factors(p, offsets(0))[0], _log_factors(p, offsets(1 << 17))[1]
    exponents, power = np.arange(_POWER_STEPS + 1) * (LN2 / _POWER_STEPS), np.zeros(_TABLE)
    series = np.ones_like(exponents)
    for term in range(17, 0, -1):
        series = 1 + series * exponents / term
    power[: len(series)] = series
    scaled = (angle / LN2 + fraction_bits(p)) * 2**32, wait / LN2 * 2**32, power * 2**53
    return np.rint(np.concatenate(scaled)).astype(np.int64)


@lru_cache(maxsize=16)
def tables(orders: tuple[float, ...]) -> Integers:
    """For each ``p``, both factors' base-2 logarithms and the powers of two, in fixed point."""
    stacked = np.stack([_tables(p) for p in orders])
    stacked.flags.writeable = False
    return stacked


@lru_cache(maxsize=16)
def _distribution(p: float) -> tuple[Floats, Floats]:
    """The distribution function of ``ln |X| ** p``: a convolution of its two factors."""
    points, step, reach = 1 << 14, 2.0**-11, 1 << 15
    spectrum = np.ones(1, complex)
    for logs in _log_factors(p, (np.arange(points) + 0.5) / points - 0.5):
        # Each point is shared between its two nearest steps, which keeps the mean.
        places = np.clip(p * logs / step + reach, 0, 2 * reach - 2)
        below, beyond = places.astype(np.int64), places % 1
        masses = np.bincount(np.append(below, below + 1), np.append(1 - beyond, beyond))
        spectrum = spectrum * np.fft.rfft(masses / points, 4 * reach)
    shares = np.cumsum(np.maximum(np.fft.irfft(spectrum), 0))
    return shares[::4].copy(), (np.arange(0, 4 * reach, 4) + 0.5 - 2 * reach) * step


def log_quantile(p: float, share: float) -> float:
    """The number that ``ln |X| ** p`` stays below with this probability."""
    return float(np.interp(share, *_distribution(p)))


def log_moment(p: float, power: float) -> float:
    """``ln E |X| ** (p * power)``, for a power below 1. Zolotarev, 1986."""
    order = p * power
    gammas = math.lgamma((1 + order) / 2) + math.lgamma(1 - power) - math.lgamma(1 - order / 2)
    return order * LN2 + gammas - math.lgamma(0.5)


def log_cumulants(p: float) -> tuple[float, float, float, float]:
    """The first four cumulants of ``ln |X| ** p``."""
    apery = 1.2020569031595942
    return (
        np.euler_gamma * (1 - p),
        math.pi**2 * (2 + p**2) / 12,
        2 * apery * (1 - p**3),
        math.pi**4 * (8 + 7 * p**4) / 120,
    )
