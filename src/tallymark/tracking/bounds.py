"""How far an estimate strays at its worst moment, from maximal inequalities.

``span`` is the logarithm of the factor by which the error's variance can grow. It is cut into
epochs, an inequality bounds the worst moment of each, and their chances add up. Any number of
epochs gives a valid bound, so the best is taken.
"""

import math

from tallymark.core.copies import miss_per_copy
from tallymark.core.shape import normal_quantile

_EPOCHS = sorted({round(1.25**x) for x in range(40)})


def brownian_reach(span: float, miss: float) -> float:
    """How many of its standard deviations a Brownian motion ever passes, with chance ``miss``.

    While the variance ``v`` grows by a factor ``exp(s)``, the curve ``z sqrt(v)`` lies above its
    chord ``a + b v``. By Doob's inequality for the exponential martingale, the motion ever meets
    that line with chance at most ``exp(-2 a b)``, which is ``exp(-(z / cosh(s / 4))^2 / 2)``.
    """
    return min(math.sqrt(2 * math.log(2 * n / miss)) * math.cosh(span / (4 * n)) for n in _EPOCHS)


def median_reach(copies: int, span: float, miss: float) -> float:
    """The same for the median of martingales, in one's deviations, whatever their tails.

    By the inequality of Hájek and Rényi, a copy passes ``k`` deviations within an epoch of span
    ``s`` with chance at most ``(1 + s) / k^2``, and symmetry puts half of that on each side. For
    the median to pass, most copies must do so in the same epoch and on the same side. With a span
    of 0 this is Kolmogorov's inequality, for errors against the last deviation.
    """
    return min(
        math.sqrt((1 + span / n) / miss_per_copy(min(1 - miss / n, 1 - 1e-15), copies))
        for n in (_EPOCHS[::2] if span else [1])
    )


def rough_looks(span: float, roughness: float, miss: float) -> float:
    """The number of separate looks that is as likely to miss as a rough normal process.

    Here ``span`` is a length, and the correlation across a length ``u`` is at least
    ``exp(-2 u^roughness)``. By Slepian's inequality the process with just that correlation strays
    furthest. By Pickands' theorem that passes a high level ``z`` as often as
    ``H span (2 z^2)^(1 / roughness)`` looks do, where 2 stands for the constant ``H``.
    """
    looks = 1.0
    for _ in range(20):
        logarithm = (
            math.log(2 * span) + math.log(2 * normal_quantile(miss / looks) ** 2) / roughness
        )
        looks = math.exp(min(max(logarithm, math.log(2)), 50))
    return looks
