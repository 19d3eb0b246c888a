"""The two estimators that read every row of a p-stable projection."""

import math

import numpy as np
import pytest
from scipy import stats

import tallymark as tm
from support import shapes
from support.coverage import FALSE_ALARM, assert_covers, assert_standard_normal, half_width, holds
from tallymark.moments import GeometricMean, Indyk
from tallymark.moments.geometric_mean import relative_variance

both = pytest.mark.parametrize("cls", [Indyk, GeometricMean])

STREAMS = {name: (np.arange(200), shapes.totals(name, 200)) for name in shapes.TOTALS}
STREAMS |= {name: make(200) for name, make in shapes.SIGNS.items()}
STREAMS |= {"one key": (np.arange(1), np.array([7])), "two": (np.arange(2), np.array([5, 5]))}


def estimates(cls, p, keys, weights, seeds, **goals):
    for seed in seeds:
        sketch = cls(p, seed=seed, **goals)
        sketch.update(keys, weights)
        yield sketch.estimate()


@both
def test_intervals_cover_every_shape_and_are_no_wider_than_that_needs(cls):
    misses, trials = 0, 50
    for number, (name, (keys, weights)) in enumerate(STREAMS.items()):
        p = (0.1, 0.5, 1, 1.5, 2)[number % 5]
        truth = shapes.moment(shapes.summed(keys, weights), p)
        seeds = range(number * trials, (number + 1) * trials)
        found = list(estimates(cls, p, keys, weights, seeds, error=0.3, confidence=0.8))
        assert_covers(found, truth, name)
        assert all(half_width(x) <= 0.3 * x.value for x in found)
        misses += sum(not holds(x, truth) for x in found)
    low, high = stats.binom.interval(1 - FALSE_ALARM, trials * len(STREAMS), 0.2)
    assert low <= misses <= high


@both
def test_a_high_confidence_needs_only_more_rows(cls):
    found = list(estimates(cls, 1, [1, 2], [5, 5], range(1000), error=0.5, confidence=0.9995))
    assert_covers(found, 10)
    growth = cls(1, confidence=0.9995).nbytes / cls(1).nbytes
    assert growth == pytest.approx((stats.norm.isf(0.00025) / stats.norm.isf(0.025)) ** 2, rel=0.02)


@both
def test_rows_grow_as_the_inverse_square_of_the_error(cls):
    assert cls(1, error=0.02).nbytes / cls(1, error=0.2).nbytes == pytest.approx(100, rel=0.03)


def test_indyk_at_1_is_the_median_size_of_cauchy_sums():
    sketch = Indyk(1)
    sketch.update(range(100))
    median = np.median(np.abs(sketch._state.values()))
    assert sketch.estimate().value == pytest.approx(median, rel=1e-4)


@pytest.mark.parametrize("p", [0.3, 2])
def test_the_geometric_mean_is_unbiased_with_few_rows(p):
    """With nine rows, leaving out the constant would move the mean by ten standard errors."""
    found = estimates(GeometricMean, p, [1, 2], [3, -4], range(1200), error=0.9, confidence=0.5)
    errors = np.array([x.value for x in found]) / (3**p + 4**p) - 1
    deviation = math.sqrt(relative_variance(p, 9) / len(errors))
    assert abs(errors.mean()) <= stats.norm.isf(FALSE_ALARM / 2) * deviation


def test_the_geometric_mean_has_its_stated_variance():
    (rows,) = GeometricMean(1.5)._state.shape.sizes
    values = np.array([x.value for x in estimates(GeometricMean, 1.5, [1], [4], range(400))])
    assert_standard_normal((values / 8 - 1) / math.sqrt(math.pi**2 * (2 + 1.5**2) / 12 / rows))


@both
def test_units_norms_and_an_emptied_sketch(cls):
    cents, euros = cls(0.5), cls(0.5, unit=0.01)
    cents.update(["a", "b"], [400, -900])
    euros.update(["a", "b"], [4, -9])
    assert euros.total == -5
    assert euros.estimate().value == pytest.approx(cents.estimate().value / 10)
    assert euros.norm().high == pytest.approx(euros.estimate().high ** 2)
    assert (euros - euros).estimate() == tm.Estimate(0, 0, 0, 0.95, exact=True)


@both
@pytest.mark.parametrize(
    ("p", "instead"), [(0, "Moments"), (math.nan, "Moments"), ("1", "Moments"), (3, "HighMoment")]
)
def test_a_bad_p_names_what_would_do(cls, p, instead):
    with pytest.raises(tm.InputError, match=f"Use {instead}"):
        cls(p)
