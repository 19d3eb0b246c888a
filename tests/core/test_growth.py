"""Every sketch grows with its goals as its law says. A new class is held to the usual law."""

import math

import numpy as np
import pytest

import tallymark as tm
from support.sketches import COARSER, MAX_KEYS, build, parameters, sketch_classes

POWERS = {"CountMin": 1, "HeavyHitters": 1, "KLL": 1, "LogHistogram": 1, "Quantiles": 1}
POWERS |= {"Dyadic": 1.5, "Morris": 0}
"""The power of ``1 / error`` that the manual states, where it is not 2. Dyadic's is its ``p``."""

FINER = {"DistinctTracker": 0.1, "Dyadic": 0.1, "LinearCounting": 0.01, "Quantiles": 0.02}
"""Where to start, for a class whose other terms or rounding hide that power at a coarse error."""

KEYS = np.arange(1, MAX_KEYS // 2)


def each_with(goal, *more):
    found = [(cls, {}) for cls in sketch_classes() if goal in parameters(cls)]
    cases = [*found, *more]
    names = ["-".join(map(str, [cls.__name__, *options.values()])) for cls, options in cases]
    return pytest.mark.parametrize(("cls", "options"), cases, ids=names)


def size(cls, **options):
    """A sketch that starts small gets enough keys to fill it. Some shed keys, so take the peak."""
    sketch = build(cls, **options)
    empty = sketch.nbytes
    sketch.update(KEYS[:50])
    peak = sketch.nbytes
    for part in np.array_split(KEYS, 16) if peak > empty else ():
        sketch.update(part)
        peak = max(peak, sketch.nbytes)
    return peak


@each_with("error")
def test_size_grows_as_the_stated_power_of_the_error(cls, options):
    """Differences cancel a fixed part. A logarithm adds under 0.35 to the power at these sizes."""
    error = (COARSER | FINER).get(cls.__name__, 0.1)
    small, medium, large = (size(cls, error=error / x, **options) for x in (1, 4, 16))
    if power := POWERS.get(cls.__name__, 2):
        assert math.log((large - medium) / (medium - small), 4) == pytest.approx(power, abs=0.35)
    else:
        assert large - small <= 2  # two bits for each halving, in whole bytes


@each_with(
    "confidence", *((tm.HighMoment, {"p": p, "max_keys": 100, "error": 0.1}) for p in (3, 12, 16))
)
def test_size_grows_no_faster_than_the_logarithm_of_the_miss(cls, options):
    """The squared normal quantile gains 1.5 on the logarithm, and a power of two rounds by 2."""
    misses = 0.05, 1e-2, 1e-3, 1e-4, 1e-6, 1e-9, 1e-12
    sizes = [size(cls, confidence=1 - miss, **options) for miss in misses]
    for miss, found in zip(misses, sizes, strict=True):
        assert found <= 3 * sizes[0] * math.log(miss, misses[0]), (miss, sizes)


@each_with("error")
def test_a_refusal_never_rounds_the_confidence_to_1(cls, options):
    try:
        build(cls, error=1e-12, confidence=0.9999999, **options)
    except tm.TallymarkError as refusal:
        assert "confidence=1" not in str(refusal)
