"""Tsallis keeps its relative error however small the entropy is."""

import numpy as np
import pytest

import tallymark as tm
from support.coverage import allowed_misses, assert_covers, half_width
from support.decoder import decode
from support.shapes import precise_tsallis, tsallis
from tallymark.moments import Tsallis

ERROR = 0.3
ONES = np.ones(2000, int)
TOTALS = {
    "a giant": np.r_[10**12, ONES],
    "a negative giant": np.r_[-(10**12), ONES * (-1) ** np.arange(2000)],
    "giants in steps": np.r_[10**15, 10**10, 10**5, ONES],
    "a key of two thirds": np.r_[4000, ONES],
    "flat": ONES,
    "Zipf": 10**6 // np.arange(1, 2000),
    "twenty keys": ONES[:20],
}


def fed(alpha, totals, **options):
    sketch = Tsallis(alpha, **{"error": ERROR} | options)
    sketch.update(np.arange(len(totals)), totals)
    return sketch


def assert_within_error(estimates, truth):
    assert_covers(estimates, truth)
    far = sum(abs(x.value - truth) > ERROR * truth for x in estimates)
    assert far <= allowed_misses(len(estimates), 1 - estimates[0].confidence)
    assert all(half_width(x) <= ERROR * x.value * (1 + 1e-9) for x in estimates)


def test_the_reference_agrees_with_the_definition():
    for alpha in 0.5, 2:
        assert precise_tsallis(TOTALS["Zipf"], alpha) == pytest.approx(
            tsallis(TOTALS["Zipf"], alpha)
        )
    assert precise_tsallis(TOTALS["a giant"], 2) == pytest.approx(4e-9, rel=1e-6)


def test_one_giant_and_two_thousand_ones_at_the_default_error():
    estimates = [fed(2, TOTALS["a giant"], error=0.1, seed=seed).estimate() for seed in range(100)]
    assert_covers(estimates, precise_tsallis(TOTALS["a giant"], 2))
    assert sum(abs(x.value / 4e-9 - 1) > 0.1 for x in estimates) <= allowed_misses(100, 0.05)


@pytest.mark.parametrize("alpha", [0.1, 0.8, 1.3, 2])
@pytest.mark.parametrize("name", TOTALS)
def test_within_error_of_itself(alpha, name):
    estimates = [fed(alpha, TOTALS[name], seed=seed).estimate() for seed in range(60)]
    assert_within_error(estimates, precise_tsallis(TOTALS[name], alpha))


@pytest.mark.parametrize("alpha", [0.5, 2])
@pytest.mark.parametrize("share", [0.2, 0.25, 0.35])
def test_keys_at_the_edge_of_being_heavy(alpha, share):
    _, buckets = decode(Tsallis(alpha, error=ERROR).to_bytes())["sizes"]
    totals = np.r_[10**12, 50 * ONES[: round(share * buckets)]]
    estimates = [fed(alpha, totals, seed=seed).estimate() for seed in range(200)]
    assert_within_error(estimates, precise_tsallis(totals, alpha))


@pytest.mark.parametrize("alpha", [0.5, 2])
def test_a_difference_in_which_the_heaviest_key_was_deleted(alpha):
    left = np.r_[0, TOTALS["a giant"], np.zeros(999, int)]
    gone = np.r_[10**15, np.arange(3000)]
    estimates = [
        (fed(alpha, left + gone, seed=seed) - fed(alpha, gone, seed=seed)).estimate()
        for seed in range(60)
    ]
    assert_within_error(estimates, precise_tsallis(left, alpha))


@pytest.mark.parametrize("alpha", [0.5, 2])
def test_several_copies_each_have_both_orders(alpha):
    totals = TOTALS["a giant"]
    estimates = [fed(alpha, totals, confidence=0.9999, seed=x).estimate() for x in range(40)]
    assert_within_error(estimates, precise_tsallis(totals, alpha))


@pytest.mark.parametrize("alpha", [0.01, 0.5, 2])
def test_one_key_or_none_has_no_entropy(alpha):
    assert fed(alpha, ONES[:0]).estimate() == tm.Estimate(0, 0, 0, 0.95, exact=True)
    for total in 1, -7, 2**62 + 1:
        assert fed(alpha, [total]).estimate().high == 0


def test_space_follows_the_theorem():
    def nbytes(alpha=2, **goals):
        return Tsallis(alpha, **{"error": ERROR} | goals).nbytes

    assert 3.5 < nbytes(error=0.025) / nbytes(error=0.05) < 4.1
    assert 3.5 < nbytes(1.025) / nbytes(1.05) < 4.1
    assert nbytes(confidence=1 - 1e-12) / nbytes(confidence=1 - 1e-6) < 3


def test_from_sizes_reports_the_error_that_built_those_sizes():
    copies, buckets = decode(Tsallis(0.5, error=ERROR).to_bytes())["sizes"]
    assert Tsallis.from_sizes(0.5, copies=copies, buckets=buckets).error == ERROR


def test_bad_orders_are_refused():
    for alpha in 0, 1, 2.5, -1, float("nan"), "2":
        with pytest.raises(tm.InputError, match="alpha"):
            Tsallis(alpha)
    with pytest.raises(tm.CapacityError, match="HNOEntropy"):
        Tsallis(1.0001)
    with pytest.raises(tm.IncompatibleError, match="alpha"):
        Tsallis(1.5) + Tsallis(0.5)
