"""L0 and RoughL0 keep residues modulo a random prime, and are exact when few keys are left."""

import numpy as np
import pytest

import tallymark as tm
from support.coverage import allowed_misses, assert_covers, half_width, holds
from tallymark.core.polynomials import evaluate, polynomials
from tallymark.distinct import L0, RoughL0
from tallymark.distinct.l0 import ROWS
from tallymark.distinct.residues import TRIAL_BUCKETS, _is_prime, random_prime


def counted(cls, keys, weights=None, **goals):
    sketch = cls(**goals)
    sketch.update(keys, weights)
    return sketch


def test_each_seed_draws_its_own_prime():
    primes, divisors = {random_prime(seed) for seed in range(50)}, np.arange(2, 46_342)
    assert len(primes) == 50
    assert all(x.bit_length() == 31 and (x % divisors).all() for x in primes)
    assert not _is_prime(1_157_839_381)  # which passes for the bases 2, 3 and 5


def test_a_counter_is_the_sum_of_totals_times_multipliers_modulo_the_prime():
    weights = [(-1) ** key * (3 ** (key % 36) + key) for key in range(600)]
    state, prime = counted(L0, range(600), weights, error=0.5)._state, random_prime(0)
    words, buckets = tm.fingerprint(range(600)), state.shape.sizes[1]
    functions = polynomials(0, "L0", 2, 2), polynomials(0, "L0 buckets", 1, 4)
    hashes = np.vstack([evaluate(x, words) for x in functions]).T.tolist()
    matrix, trials = (np.zeros(state.arrays[x].shape, np.int64) for x in ("matrix", "trials"))
    for weight, (first, second, bucket) in zip(weights, hashes, strict=True):
        term = weight * (1 + ((first >> 30) * (prime - 1) >> 31)) % prime
        matrix[[0, (first & -first).bit_length()], bucket * buckets >> 61] += term
        level = (second & -second).bit_length() - 1
        trials[[0, 1], level, divmod(second >> 49, TRIAL_BUCKETS)] += term
    assert np.array_equal(state.arrays["matrix"], matrix % prime)
    assert np.array_equal(state.arrays["trials"], trials % prime)


@pytest.mark.parametrize(("cls", "left"), [(L0, 100), (RoughL0, 32)])
def test_the_few_keys_left_are_counted_exactly(cls, left):
    keys = np.append(np.arange(1000), np.arange(left, 1000))
    weights = np.where(np.arange(len(keys)) < 1000, 7, -7)
    estimates = [counted(cls, keys, weights, seed=seed).estimate() for seed in range(100)]
    assert sum(not x.exact for x in estimates) <= allowed_misses(100, 0.001)
    assert_covers(estimates, left)


@pytest.mark.parametrize("cls", [L0, RoughL0])
def test_a_million_in_and_all_but_ten_out(cls):
    left = counted(cls, np.arange(10**6)) - counted(cls, np.arange(10, 10**6))
    assert left.estimate() == tm.Estimate(10, 10, 10, 0.95, exact=True)


def test_the_rough_interval_is_a_constant_factor_that_is_sometimes_needed():
    random, misses = np.random.default_rng(0), 0
    for seed in range(600):
        n = int(2 ** random.uniform(8, 12))
        estimate = counted(RoughL0, np.arange(n), seed=seed).estimate()
        assert estimate.value / 3 <= estimate.low and estimate.high <= 3 * estimate.value
        misses += not holds(estimate, n)
    assert 0 < misses <= allowed_misses(600, 0.05)


def simulated(cls, n, seed, **goals):
    """Far more keys than a test could hash: each counter is occupied with its own chance."""
    sketch, random = cls(**goals), np.random.default_rng(seed)
    for name, counters in sketch._state.arrays.items():
        if name != "table":
            rows, buckets = counters.shape[-2:]
            halvings = np.arange(rows) + (name == "trials")
            loads = n * 0.5 ** np.minimum(halvings, halvings[-2])[:, None] / buckets
            counters[:] = random.random((rows, buckets)) < -np.expm1(-loads)
    return sketch


@pytest.mark.parametrize("n", [10**7, 3 * 10**9, 10**11])
def test_counts_far_beyond_a_test(n):
    estimates = [simulated(L0, n, seed, error=0.15).estimate() for seed in range(100)]
    assert_covers(estimates, n)
    assert all(half_width(x) <= 0.15 * x.value for x in estimates)
    assert_covers([simulated(RoughL0, n, seed).estimate() for seed in range(100)], n)


@pytest.mark.parametrize("cls", [L0, RoughL0])
def test_past_the_last_level_there_is_no_upper_end(cls):
    estimate = simulated(cls, 2**62, 0).estimate()
    assert 2**ROWS < estimate.low < 2**62 and estimate.high == np.inf


def test_distinct_points_here_for_deletions():
    with pytest.raises(tm.InputError, match=r"Moments.*L0"):
        tm.Distinct().add("a", -1)
