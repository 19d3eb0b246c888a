"""The intervals of Moments, over many seeds, against exact answers."""

from collections import defaultdict
from functools import partial

import numpy as np
import pytest

import tallymark as tm
from support import shapes
from support.coverage import assert_covers, half_width

KEYS = 10_000
ERROR = 0.12
"""A coarse goal is quick, and it is also where errors are furthest from normal."""

QUESTIONS = [
    *(("moment", p, shapes.moment) for p in (0, 0.2, 0.5, 1, 1.5, 2)),
    *(("renyi", alpha, shapes.renyi) for alpha in (0.5, 1, 2)),
    ("tsallis", 1.5, shapes.tsallis),
]


def sketch_of(keys, weights, seed, error=ERROR, confidence=0.95):
    sketch = tm.Moments(error=error, confidence=confidence, seed=seed)
    sketch.update(keys, weights)
    return sketch


def assert_honest(keys, weights, seeds, **goals):
    found = defaultdict(list)
    for seed in range(seeds):
        sketch = sketch_of(keys, weights, seed, **goals)
        for name, order, exact in QUESTIONS:
            estimate = getattr(sketch, name)(order)
            found[name, order, exact].append(estimate)
            assert 0 <= estimate.low <= estimate.value <= estimate.high
            if name == "moment":
                rounding = 0.5 if order == 0 else 0
                assert half_width(estimate) <= sketch.error * estimate.value + rounding
    x = shapes.summed(keys, weights)
    for (name, order, exact), estimates in found.items():
        assert_covers(estimates, exact(x, order), f"{name}({order})")


@pytest.mark.parametrize("shape", shapes.TOTALS)
def test_totals(shape):
    assert_honest(np.arange(KEYS), shapes.totals(shape, KEYS), 60)


@pytest.mark.parametrize("shape", shapes.SIGNS)
def test_signs(shape):
    assert_honest(*shapes.SIGNS[shape](KEYS), 60)


def test_a_million_in_and_all_but_ten_out():
    assert_honest(*shapes.SIGNS["all but ten out"](10**6), 8)


@pytest.mark.parametrize("n", [64, 65, 102, 1024])
def test_sizes_around_the_change_of_form(n):
    assert_honest(np.arange(n), shapes.totals("Zipf 0.7", n), 40)


@pytest.mark.parametrize("shape", ["all 1", "30 heavy", "Zipf 1"])
def test_higher_confidence(shape):
    assert_honest(np.arange(KEYS), shapes.totals(shape, KEYS), 30, confidence=0.99)


@pytest.mark.parametrize("shape", ["all 1", "Zipf 1", "log-normal"])
def test_entropy_is_within_twice_the_error_at_the_default(shape):
    x = shapes.totals(shape, 100_000)
    estimates = [sketch_of(range(len(x)), x, seed, 0.03).entropy() for seed in range(8)]
    assert_covers(estimates, shapes.renyi(x, 1))
    assert max(map(half_width, estimates)) <= 2 * 0.03


def _pairs():
    of = partial(shapes.totals, n=KEYS)
    signed = shapes.SIGNS["mixed"](KEYS)[1]
    odd = np.arange(KEYS) % 2
    return {
        "the same heavy keys": (of("30 heavy"), of("30 heavy") + odd),
        "other heavy keys": (of("30 heavy"), of("30 heavy")[::-1]),
        "disjoint": (odd, 1 - odd),
        "skewed and flat": (of("Zipf 1"), of("all 1")),
        "general and exact": (of("Zipf 0.7"), 7 * (np.arange(KEYS) < 20)),
        "signed": (signed, of("Zipf 0.7")),
    }


@pytest.mark.parametrize("shape", _pairs())
def test_inner_products_and_distances(shape):
    x, y = _pairs()[shape]
    pairs = [[sketch_of(range(KEYS), z, seed) for z in (x, y)] for seed in range(50)]
    products = [a.inner(b) for a, b in pairs]
    assert_covers(products, int(x @ y), "inner")
    for product, (a, b) in zip(products, pairs, strict=True):
        assert half_width(product) <= ERROR * a.norm(2).value * b.norm(2).value * (1 + 1e-9)
    assert_covers([a.distance(b) for a, b in pairs], shapes.moment(x - y, 1), "distance")
    if x.min() >= 0:
        truth = shapes.moment(x / x.sum() - y / y.sum(), 1)
        assert_covers([a.distance(b, normalize=True) for a, b in pairs], truth, "shares")


@pytest.mark.parametrize("heavy", [60, 100])
def test_entropy_keeps_its_width_where_heavy_keys_sometimes_cancel(heavy):
    x = np.where(np.arange(100_000) < heavy, 100_000 // heavy, 1)
    estimates = [sketch_of(np.arange(len(x)), x, seed, 0.03).entropy() for seed in range(40)]
    assert_covers(estimates, shapes.renyi(x, 1))
    assert max(map(half_width, estimates)) <= 2 * 0.03
