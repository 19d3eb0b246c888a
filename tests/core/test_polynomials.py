"""The shared family of limited independence, and the combining of copies."""

import numpy as np
import pytest
from scipy import stats

from support.coverage import FALSE_ALARM
from tallymark.core.copies import groups_for, median_of_means, miss_per_copy
from tallymark.core.polynomials import MERSENNE, evaluate, polynomials

WORDS = np.array(
    [0, 1, 2, MERSENNE - 1, MERSENNE, MERSENNE + 1, 2**63, 2**64 - 1, 3**40], np.uint64
)


@pytest.mark.parametrize("independence", [1, 2, 3, 4, 5, 8, 33])
def test_values_agree_with_whole_number_arithmetic(independence):
    largest = np.full((1, independence), MERSENNE - 1, np.uint64)
    coefficients = np.vstack([polynomials(7, "test", 50, independence), largest])
    expected = [
        [sum(c * x**power for power, c in enumerate(row[::-1])) % MERSENNE for x in WORDS.tolist()]
        for row in coefficients.tolist()
    ]
    assert evaluate(coefficients, WORDS).tolist() == expected


@pytest.mark.parametrize("independence", [2, 4, 8])
def test_so_many_values_are_independent_and_one_more_is_not(independence):
    points = np.arange(independence + 1, dtype=np.uint64)
    values = evaluate(polynomials(0, "test", 50_000, independence), points)
    for bits in values & np.uint64(1), values >> np.uint64(60):
        patterns = bits[:, :-1].astype(int) @ (1 << np.arange(independence))
        counts = np.bincount(patterns, minlength=1 << independence)
        assert stats.chisquare(counts).pvalue > FALSE_ALARM
    assert not (np.diff(values[:100].astype(object), independence) % MERSENNE).any()


def test_seeds_and_purposes_give_unrelated_functions():
    drawn = [polynomials(seed, purpose, 20, 4) for seed in (0, 1) for purpose in "ab"]
    assert len(np.unique(drawn)) == 4 * 80


@pytest.mark.parametrize("confidence", [0.9, 0.95, 0.999999])
def test_a_median_has_the_confidence_that_it_was_sized_for(confidence):
    groups = groups_for(confidence, 0.1)
    side = miss_per_copy(confidence, groups) / 2
    assert side >= 0.05 - 1e-9 and (groups == 1 or miss_per_copy(confidence, groups - 2) < 0.1)
    assert 2 * stats.binom.sf(groups // 2, groups, side) == pytest.approx(1 - confidence)


def test_a_median_of_means_ignores_a_wild_group():
    assert median_of_means(np.array([[1, 3], [2, 4], [2**62, 2**62]])) == 3
