"""FlajoletMartin keeps true minima, and they have the law that its interval assumes."""

from scipy import stats

import tallymark as tm
from support.coverage import FALSE_ALARM
from tallymark.core.polynomials import MERSENNE, evaluate, polynomials
from tallymark.distinct import FlajoletMartin


def minima(keys, **goals):
    sketch = FlajoletMartin(**goals)
    sketch.update(keys)
    return sketch._state.minima


def test_each_copy_holds_the_least_value_of_its_own_function():
    found = minima(range(1300), error=0.3, seed=5).ravel()
    functions = polynomials(5, "FlajoletMartin", len(found), 2)
    assert (found == evaluate(functions, tm.fingerprint(range(1300), 5)).min(axis=1)).all()


def test_a_minimum_has_the_law_of_the_least_of_n_uniform_values():
    found = minima(range(300), error=0.02).ravel() / MERSENNE
    assert stats.kstest(found, stats.beta(1, 300).cdf).pvalue > FALSE_ALARM


def test_error_sets_the_copies_and_confidence_the_groups():
    groups, copies = minima([], error=0.1).shape
    finer, surer = minima([], error=0.01).shape, minima([], confidence=0.9999).shape
    assert finer[0] == groups and 90 < finer[1] / copies <= 100
    assert surer[0] > 2 * groups and surer[1] < 2 * copies


def test_the_median_survives_a_spoiled_group():
    sketch = FlajoletMartin()
    sketch.update(range(1000))
    means = sketch._state.minima.mean(axis=1)
    before = sketch.estimate()
    sketch._state.minima[means.argmax()] = MERSENNE - 1
    assert sketch.estimate() == before
