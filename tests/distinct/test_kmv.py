"""KMV keeps the k smallest hashes, is unbiased, and compares sets."""

import math

import numpy as np
import pytest

import tallymark as tm
from support.coverage import assert_covers, assert_standard_normal, half_width
from tallymark.core.polynomials import evaluate, polynomials
from tallymark.distinct import KMV

ERROR = 0.15


def counted(keys, error=ERROR, seed=0):
    sketch = KMV(error=error, seed=seed)
    sketch.update(keys)
    return sketch


def pair(only_a, both, only_b, seed=0, errors=(ERROR, ERROR)):
    keys = np.arange(only_a + both + only_b)
    return counted(keys[: only_a + both], errors[0], seed), counted(keys[only_a:], errors[1], seed)


@pytest.mark.parametrize("order", ["as given", "falling", "repeated"])
def test_it_holds_the_k_smallest_hashes(order):
    keys = np.arange(20_000)
    hashes = evaluate(polynomials(0, "KMV", 1, 2), tm.fingerprint(keys))[0]
    orders = {"falling": np.argsort(hashes)[::-1], "repeated": np.tile(keys.repeat(2), 2)}
    sketch = counted(orders.get(order, keys))
    assert np.array_equal(sketch._state.hashes, np.sort(hashes)[: sketch.k])


def test_it_is_exact_just_below_k():
    k = KMV(error=ERROR).k
    assert counted(range(k - 1)).estimate() == tm.Estimate(k - 1, k - 1, k - 1, 0.95, exact=True)
    at_k = counted(range(k)).estimate()
    assert not at_k.exact and at_k.low == k


def test_it_is_unbiased_with_the_stated_variance():
    n, k, keys = 2000, KMV(error=0.3).k, np.arange(2000)
    values = np.array([counted(keys, 0.3, seed).estimate().value for seed in range(1500)])
    assert_standard_normal((values - n) / math.sqrt(n * (n - k + 1) / (k - 2)))


def test_overlaps_are_exact_while_each_set_is_though_their_union_is_not():
    a, b = pair(100, 20, 110)
    found = a.intersection(b), a.difference(b), b.difference(a), a.jaccard(b)
    assert [x.value for x in found] == [20, 100, 110, 20 / 230]
    assert all(x.exact for x in found) and not (a + b).estimate().exact


def test_empty_sets_and_other_seeds():
    a, empty = pair(5000, 0, 0)
    assert empty.jaccard(empty).value == 1
    assert a.intersection(empty).high == empty.difference(a).high == a.jaccard(empty).high == 0
    with pytest.raises(tm.IncompatibleError):
        a.intersection(KMV(seed=1))


@pytest.mark.parametrize(
    "parts",
    [
        (2000, 0, 2000),
        (2000, 30, 2000),
        (1000, 1000, 1000),
        (20, 3000, 20),
        (0, 3000, 0),
        (3000, 0, 0),
        (30, 30, 3000),
        (90, 90, 10),
    ],
    ids=str,
)
@pytest.mark.parametrize("errors", [(ERROR, ERROR), (0.05, ERROR)], ids=str)
def test_overlaps_cover_and_are_as_narrow_as_promised(parts, errors):
    only_a, both, _ = parts
    pairs = [pair(*parts, seed, errors) for seed in range(60)]
    union = sum(parts)
    for name, truth in ("intersection", both), ("difference", only_a), ("jaccard", both / union):
        estimates = [getattr(a, name)(b) for a, b in pairs]
        assert_covers(estimates, truth, name)
        scale = 1 if name == "jaccard" else 1.3 * union
        assert max(map(half_width, estimates)) <= ERROR * scale
