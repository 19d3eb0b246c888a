"""CountMin and CountSketch: their intervals on every shape, and what each alone promises."""

import numpy as np
import pytest

import tallymark as tm
from support import shapes
from support.coverage import assert_covers, assert_standard_normal, half_width
from tallymark.heavy import CountMin, CountSketch

KEYS = 1000
STREAMS = {name: shapes.totals(name, KEYS) for name in shapes.TOTALS if "1,000" not in name}
STREAMS |= {name: shapes.summed(*make(KEYS)) for name, make in shapes.SIGNS.items()}
STREAMS["a negative key that no cell shows"] = np.append(-30, np.full(KEYS - 1, 9))
both = pytest.mark.parametrize("cls", [CountMin, CountSketch])


def sketch_of(cls, totals, **options):
    sketch = cls(**options)
    sketch.update(np.arange(len(totals)), totals)
    return sketch


@pytest.mark.parametrize(("cls", "p"), [(CountMin, 1), (CountSketch, 2)])
@pytest.mark.parametrize("name", STREAMS)
def test_counts_and_inner_products_hold_within_the_error(cls, p, name):
    x, y = STREAMS[name], np.roll(STREAMS[name], 1)
    scale, counts, products = shapes.moment(x, p) ** (1 / p), [], []
    for seed in range(50):
        a, b = (sketch_of(cls, totals, error=0.2, seed=seed) for totals in (x, y))
        counts.append(a.count(0))
        products.append(a.inner(b))
    assert_covers(counts, x[0])
    assert_covers(products, x.astype(object) @ y)
    assert max(map(half_width, counts)) <= 0.2 * scale
    assert max(map(half_width, products)) <= 0.2 * scale**2


@both
@pytest.mark.parametrize("confidence", [0.6, 0.95])
def test_a_count_misses_about_as_often_as_it_says(cls, confidence):
    """Its interval comes from the cells, so on skewed data too it has no room to spare."""
    x = shapes.totals("log-normal", 5000) * np.resize([1, -1], 5000)
    sketch = sketch_of(cls, x, error=0.02 if cls is CountMin else 0.1, confidence=confidence)
    counts = [sketch.count(key) for key in range(1500)]
    misses = np.mean(
        [not count.low <= total <= count.high for count, total in zip(counts, x, strict=False)]
    )
    assert 0.5 < misses / (1 - confidence) < 1.5


def test_count_min_is_never_too_low_while_no_total_is_negative():
    x = shapes.totals("Zipf 1", 300)
    sketch = sketch_of(CountMin, x, error=0.2)
    assert all(
        sketch.count(key).low >= 0 and x[key] <= sketch.count(key).value for key in range(300)
    )
    sketch.update(np.arange(300), -(x // 2))
    excess = [sketch.count(key).value for key in range(300)] - (x - x // 2)
    assert 0 <= excess.min() < excess.max() <= 0.2 * sketch.total


def test_a_row_of_count_sketch_is_unbiased_with_a_variance_of_f2_over_its_width():
    x, scores = np.resize([5, -3, 1], 900), []
    for seed in range(500):
        sketch = sketch_of(CountSketch, x, error=0.5, confidence=0.5, seed=seed)
        rows, width = sketch._state.shape.sizes
        scores.append((sketch.count(0).value - x[0]) / np.sqrt(x[1:] @ x[1:] / width))
    assert rows == 1
    assert_standard_normal(scores)


@both
def test_answers_are_in_units_and_exact_in_large_numbers(cls):
    money = cls(unit=0.25)
    money.update(["a", "b", "a"], [1.5, 3, -4])
    assert (money.count("a").value, money.inner(money).value, money.total) == (-2.5, 15.25, 0.5)
    large = cls()
    large.add("a", 2**62 + 1)
    assert large.count("a").value == 2**62 + 1
    assert large.inner(large).value == (2**62 + 1) ** 2


@both
def test_nothing_counts_exactly_zero(cls):
    full = sketch_of(cls, np.ones(10))
    for answer in cls().count(1), full.count(None), full.inner(cls()):
        assert answer.exact and answer.value == 0
    with pytest.raises(tm.IncompatibleError, match="seed"):
        full.inner(cls(seed=1))
