"""TrailingZeros is the lecture's Algorithm 1, and its median keeps the factor of 3."""

import math

import numpy as np
import pytest

import tallymark as tm
from support.coverage import allowed_misses, assert_covers
from tallymark.core.driver import Driver
from tallymark.core.polynomials import MERSENNE, polynomials
from tallymark.distinct import TrailingZeros


def counted(sketch, keys):
    sketch.update(np.arange(keys))
    return sketch.estimate()


@pytest.mark.parametrize("independence", [2, 5])
def test_each_copy_keeps_the_most_trailing_zeros(independence):
    sketch = TrailingZeros.from_sizes(copies=7, independence=independence, seed=3)
    estimate, zeros = counted(sketch, 700), []
    for coefficients in polynomials(3, "TrailingZeros", 7, independence).tolist():
        values = [
            sum(c * x**power for power, c in enumerate(coefficients[::-1])) % MERSENNE
            for x in tm.fingerprint(range(700), 3).tolist()
        ]
        zeros.append(max((value & -value).bit_length() - 1 for value in values))
    assert Driver(sketch).state.arrays["heights"].tolist() == [z + 1 for z in zeros]
    assert estimate.value == round(2 ** np.median(zeros) * math.sqrt(2))


@pytest.mark.parametrize("keys", [1, 2, 3, 10, *(round(256 * 2 ** (x / 6)) for x in range(6))])
def test_the_median_and_its_interval_are_within_a_factor_of_three(keys):
    estimates = [counted(TrailingZeros(seed=seed), keys) for seed in range(200)]
    assert_covers(estimates, keys)
    assert sum(not keys / 3 <= x.value <= 3 * keys for x in estimates) <= allowed_misses(200, 0.05)
    assert all(x.value / 3 - 1 <= x.low and x.high <= 3 * x.value for x in estimates)


@pytest.mark.parametrize(("copies", "confidence"), [(1, 0.3), (1, 0.95), (4, 0.8), (15, 0.9)])
@pytest.mark.parametrize("keys", [1, 5, 360, 512])
def test_few_copies_widen_the_interval_enough(copies, confidence, keys):
    sizes = {"copies": copies, "confidence": confidence}
    sketches = (TrailingZeros.from_sizes(**sizes, seed=seed) for seed in range(500))
    assert_covers([counted(sketch, keys) for sketch in sketches], keys)


def test_one_copy_meets_the_lectures_theorem():
    sketch = TrailingZeros.from_sizes(copies=1, confidence=1 - 2 * math.sqrt(2) / 3)
    estimate = counted(sketch, 100_000)
    assert estimate.low == pytest.approx(estimate.value / 3, abs=1)
    assert estimate.high < 3 * estimate.value


def test_space_grows_as_the_logarithm_of_the_miss():
    small, large = (TrailingZeros(confidence=1 - miss).nbytes for miss in (1e-6, 1e-12))
    assert TrailingZeros().nbytes == 1173 and 2 < large / small < 2.2
