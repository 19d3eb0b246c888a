"""Intersections, differences and Jaccard indices, over many seeds, against exact answers."""

import pytest

import tallymark as tm
from support.coverage import assert_covers, half_width

ERROR = 0.04


def pair(only_a, both, only_b, seed=0, errors=(ERROR, ERROR), confidence=0.95):
    a, b = (tm.Distinct(error=error, confidence=confidence, seed=seed) for error in errors)
    a.update(range(only_a + both))
    b.update(range(only_a, only_a + both + only_b))
    return a, b


def test_small_sets_are_exact():
    a, b = pair(30, 20, 40)
    found = a.intersection(b), a.difference(b), b.difference(a), a.jaccard(b)
    assert [x.value for x in found] == [20, 30, 40, 20 / 90]
    assert all(x.exact for x in found)


def test_empty_sets():
    a, empty = pair(5000, 0, 0)
    assert empty.jaccard(empty).value == 1
    assert a.intersection(empty).high == empty.difference(a).high == a.jaccard(empty).high == 0


def test_seeds_must_match():
    with pytest.raises(tm.IncompatibleError):
        tm.Distinct(seed=7).intersection(tm.Distinct(seed=8))


@pytest.mark.parametrize(
    ("parts", "options"),
    [
        ((20_000, 0, 20_000), {}),
        ((20_000, 200, 20_000), {}),
        ((10_000, 10_000, 10_000), {}),
        ((5000, 30_000, 5000), {}),
        ((20, 30_000, 20), {}),
        ((0, 30_000, 0), {}),
        ((0, 20_000, 20_000), {}),
        ((30_000, 0, 0), {}),
        ((30_000, 30, 30), {}),
        ((100, 100, 30_000), {}),
        ((40, 40, 10), {}),
        ((300, 300, 300), {"errors": (0.01, ERROR)}),
        ((10_000, 10_000, 10_000), {"confidence": 0.99}),
    ],
    ids=str,
)
def test_intervals_cover_and_are_as_narrow_as_promised(parts, options):
    only_a, both, _ = parts
    union = sum(parts)
    pairs = [pair(*parts, seed, **options) for seed in range(120)]
    for name, truth in ("intersection", both), ("difference", only_a), ("jaccard", both / union):
        estimates = [getattr(a, name)(b) for a, b in pairs]
        assert_covers(estimates, truth, name)
        for estimate, (a, b) in zip(estimates, pairs, strict=True):
            scale = 1 if name == "jaccard" else (a + b).estimate().value
            assert estimate.low >= 0 and half_width(estimate) <= 1.3 * ERROR * scale
            assert name != "jaccard" or estimate.high <= 1


@pytest.mark.parametrize("error", [0.01, 0.04, 0.08, 0.16])
@pytest.mark.parametrize("shared", [0, 0.02, 0.1, 0.3, 0.6, 1])
def test_the_promised_width_holds_where_the_size_has_no_slack(error, shared):
    union = 200_000
    both = int(shared * union)
    for only_a in 0, (union - both) // 2, union - both:
        for seed in range(3):
            a, b = pair(only_a, both, union - both - only_a, seed, (error, error))
            scale = (a + b).estimate().value
            assert half_width(a.intersection(b)) <= 1.3 * error * scale
            assert half_width(a.difference(b)) <= 1.3 * error * scale
            assert half_width(a.jaccard(b)) <= 1.3 * error
