"""Entropy by extrapolation: its moments are unbiased, and it keeps small entropies' digits."""

import math

import numpy as np
import pytest

import tallymark as tm
from support.coverage import assert_covers, assert_standard_normal, half_width, holds
from support.shapes import SIGNS, TOTALS, moment, renyi, summed, totals, tsallis
from tallymark.moments import HNOEntropy
from tallymark.moments.hno_entropy.entropy_buckets import ORDERS
from tallymark.moments.hno_entropy.sketch import tsallis_entropies

N, ERROR = 400, 0.5

STREAMS = {name: (np.arange(N), totals(name, N)) for name in TOTALS}
STREAMS |= {name: make(N) for name, make in SIGNS.items()}
STREAMS["a few collisions"] = np.arange(25), np.ones(25, int)


def filled(keys, weights=None, **options):
    sketch = HNOEntropy(**{"error": ERROR} | options)
    sketch.update(keys, weights)
    return sketch


def assert_within_the_error(found, multiplicative=False):
    scales = [x.value if multiplicative else 2 for x in found]
    assert max(map(np.divide, map(half_width, found), scales)) <= ERROR * (1 + 1e-9)


@pytest.mark.parametrize("shape", STREAMS)
def test_intervals_hold_and_keep_within_the_error(shape):
    found = [filled(*STREAMS[shape], seed=seed).estimate() for seed in range(25)]
    assert_covers(found, renyi(summed(*STREAMS[shape]), 1), shape)
    assert_within_the_error(found)


@pytest.mark.parametrize("multiplicative", [False, True])
def test_heavy_keys_that_collide_keep_within_the_error(multiplicative):
    found = [filled(range(5), multiplicative=multiplicative, seed=x).estimate() for x in range(500)]
    assert_covers(found, math.log2(5))
    assert_within_the_error(found, multiplicative)


@pytest.mark.parametrize("giant", [10**5, -(10**17)])
def test_the_multiplicative_error_is_a_share_of_a_tiny_entropy(giant):
    x = np.append(totals("Zipf 0.7", N), giant)
    rest, mass = x[:-1] / moment(x, 1), moment(x, 1)
    nats = -rest @ np.log(rest) - abs(giant) / mass * math.log1p(-rest.sum())
    sketches = (filled(np.arange(N + 1), x, multiplicative=True, seed=seed) for seed in range(25))
    found = [sketch.estimate() for sketch in sketches]
    assert_covers(found, nats / math.log(2))
    assert_within_the_error(found, multiplicative=True)


def test_higher_confidence_takes_the_median_of_copies():
    sketches = [filled(*STREAMS["mixed"], confidence=0.999, seed=seed) for seed in range(10)]
    assert len({float(split.light.sum()) for split in sketches[0]._state.splits()}) == 5
    assert_covers([x.estimate() for x in sketches], renyi(summed(*STREAMS["mixed"]), 1))


def test_each_moment_is_unbiased_though_heavy_keys_hide_light_ones():
    keys, x = STREAMS["30 heavy"]
    splits = [filled(keys, x, seed=seed)._state.splits()[0] for seed in range(150)]
    assert np.mean([len(split.heavy) for split in splits]) > 15
    for at, p in enumerate(ORDERS):
        errors = np.array([(s.heavy**p).sum() + s.light[at] @ s.shares for s in splits])
        errors -= moment(x, p)
        assert_standard_normal(errors / errors.std(), p)


def test_extrapolation_is_far_closer_than_the_nearest_node():
    x = np.array([10**9, 10**6, -(10**3), 1])
    sketch = filled(np.arange(4), x, error=0.1)
    nodes, _ = tsallis_entropies(sketch._state.splits()[0])
    assert nodes == pytest.approx([tsallis(x, p) for p in ORDERS[1:]])
    truth = renyi(x, 1)
    assert holds(sketch.estimate(), truth)
    assert abs(sketch.estimate().value - truth) < abs(nodes[0] / math.log(2) - truth) / 100


def test_nothing_and_one_key_have_no_entropy():
    sketch = filled(*STREAMS["Zipf 1"])
    assert (sketch - sketch).estimate() == tm.Estimate(0, 0, 0, 0.95, exact=True)
    assert filled(["a"], [-5]).estimate().high == 0


def test_the_switch_is_checked_and_must_match():
    with pytest.raises(tm.InputError, match="multiplicative"):
        HNOEntropy(multiplicative="yes")
    with pytest.raises(tm.IncompatibleError, match=r"multiplicative True.*False"):
        HNOEntropy(multiplicative=True) + HNOEntropy()
