"""The three sketches of values, beside exact answers."""

import datetime as dt
import math
import statistics
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tallymark as tm
from support.values import SHAPES, least_with, values_of
from tallymark.quantiles import KLL, LogHistogram

every = pytest.mark.parametrize("cls", [tm.Quantiles, KLL, LogHistogram])
SHARES = np.linspace(0, 1, 101).tolist()
SURE = {"confidence": 1 - 1e-9}


def of(values, weights=None, cls=tm.Quantiles, **options):
    sketch = cls(**options)
    sketch.update(values, weights)
    return sketch


def exact(estimate):
    assert estimate.exact and estimate.low == estimate.value == estimate.high
    return estimate.value


@every
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("different", [1, 2, 10, 1024])
def test_few_values_give_numpys_answers(cls, weighted, different):
    random = np.random.default_rng(different)
    levels = random.normal(size=different)
    values = np.append(levels, random.choice(levels, 20_000 - different))
    weights = random.integers(0, 5, len(values)) if weighted else None
    sketch = of(values, weights, cls)
    rows = values.repeat(weights) if weighted else values
    truth = np.quantile(rows, SHARES, method="inverted_cdf").tolist()
    assert list(map(exact, sketch.quantile(SHARES))) == truth
    places = [-math.inf, *levels[:5], 0, math.inf]
    assert list(map(exact, sketch.rank(places))) == [(rows <= x).mean() for x in places]
    counts, edges = np.histogram(rows, 7)
    table = sketch.histogram(7).to_pydict()
    assert table["value"] == counts.tolist() and all(table["exact"])
    assert [*table["start"], table["end"][-1]] == edges.tolist()
    other = random.normal(size=50)
    gap = stats.ks_2samp(rows, other, method="asymp").statistic
    assert exact(sketch.distance(of(other))) == pytest.approx(gap)
    assert sketch.count == len(rows)


@every
@pytest.mark.parametrize("shape", SHAPES)
def test_quantiles_rise_and_hold_the_truth(cls, shape):
    values = values_of(shape, 30_000)
    sketch, ordered = of(values, cls=cls, **SURE), np.sort(values)
    found = sketch.quantile(SHARES)
    points = [x.value for x in found]
    assert points == sorted(points)
    for share, x in zip(SHARES, found, strict=True):
        assert x.low <= least_with(ordered, share) <= x.high and x.low <= x.value <= x.high
        assert str(x)
    if cls is not LogHistogram:
        assert (points[0], points[-1]) == (ordered[0].item(), ordered[-1].item())
    table = sketch.histogram().to_pydict()
    assert abs(sum(table["value"]) - len(values)) <= 10
    assert sketch.distance(sketch).low == 0
    assert tm.from_bytes(sketch.to_bytes()).quantile(SHARES) == found


_EDGES = [0.0, -0.0, 5e-324, -5e-324, 1.7976931348623157e308, 2**53 + 1, 2**64 - 1, -(2**63)]
numbers = st.floats(allow_nan=False) | st.integers(-(2**70), 2**70) | st.sampled_from(_EDGES)


@every
@given(values=st.lists(numbers, min_size=1, max_size=12), padded=st.booleans())
def test_any_numbers_are_within_their_intervals(cls, values, padded):
    values = values + list(range(5000)) * padded
    sketch, ordered = of(values, cls=cls, **SURE), sorted(values)
    for share in 0, 0.001, 0.5, 0.999, 1:
        x = sketch.quantile(share)
        assert x.low <= ordered[max(math.ceil(len(values) * share), 1) - 1] <= x.high
        assert x.low <= x.value <= x.high
    for value, x in zip(values, sketch.rank(values[:12]), strict=False):
        assert x.low <= sum(y <= value for y in values) / len(values) <= x.high
    assert abs(sum(sketch.histogram(3)["value"].to_pylist()) - len(values)) <= 2
    assert tm.from_bytes(sketch.to_bytes()) == sketch


DAY, NOON = dt.date(2024, 2, 29), dt.datetime(2024, 2, 29, 12, 0, 0, 250_000)
AT = NOON.replace(tzinfo=dt.UTC).timestamp()
TYPES = {
    "integers": ([-3, 7, 9], 7),
    "past 2^53": ([2**53, 2**53 + 1, 2**53 + 2], 2**53 + 1),
    "floats": ([-math.inf, 0.1, math.inf], 0.1),
    "booleans": ([False, True, True], 1),
    "decimals": ([Decimal("-1.10"), Decimal("1.14"), Decimal("20.00")], 1.14),
    "dates": ([dt.date(1900, 1, 1), DAY, dt.date(2200, 1, 1)], AT - 43200.25),
    "times": ([dt.datetime(1969, 1, 1), NOON, dt.datetime(2100, 1, 1)], AT),
    "zoned": ([(NOON + dt.timedelta(x)).replace(tzinfo=dt.UTC) for x in (-1, 0, 1)], AT),
    "durations": ([dt.timedelta(seconds=x) for x in (-1, 0.25, 90)], 0.25),
    "times of day": ([dt.time(0), dt.time(1, 0, 1), dt.time(23)], 3601),
}
CONTAINERS = {
    "list": lambda x: [*x, None],
    "generator": iter,
    "objects": lambda x: np.array(x, object),
    "pandas": pd.Series,
    "Polars": lambda x: pl.Series([*x, None]),
    "Arrow": lambda x: pa.array([None, *x]),
    "chunked": lambda x: pa.chunked_array([x[:1], x[1:]]),
    "dictionary": lambda x: pa.array(x).dictionary_encode(),
}


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize("container", CONTAINERS)
def test_each_type_in_each_container(kind, container):
    values, median = TYPES[kind]
    sketch = of(CONTAINERS[container](values[::-1]))
    assert (sketch.count, sketch.min, sketch.max) == (3, values[0], values[2])
    assert isinstance(sketch.min, type(values[0]))
    assert exact(sketch.quantile(0.5)) == median
    assert exact(sketch.rank(values[0])) == 1 / 3
    assert sketch.rank(values[1]) == sketch.rank(median)
    one_by_one = tm.Quantiles()
    for value in values:
        one_by_one.add(value)
    assert sketch == one_by_one == tm.from_bytes(sketch.to_bytes())


@pytest.mark.parametrize("scale", [2, 9, 12, 16, 18, 30])
def test_a_decimal_has_its_nearest_double_at_any_scale(scale):
    values = [Decimal(x) / 100 for x in range(-500, 500)]
    sketch = of(pa.array(values, pa.decimal128(38, scale)))
    shares = [(at + 0.5) / 1000 for at in range(1000)]
    assert list(map(exact, sketch.quantile(shares))) == list(map(float, values))
    assert sketch == of(values)


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_a_time_is_the_same_in_any_unit(unit):
    times = np.random.default_rng(0).integers(-(2**32), 2**32, 1000).astype("M8[s]")
    assert of(np.append(times, np.datetime64("NaT")).astype(f"M8[{unit}]")) == of(times.tolist())


@pytest.mark.parametrize("around", [0, 2**51, -(2**51), 2**53, -(2**63) + 9, 2**63 - 9, 2**64 - 9])
def test_integers_of_64_bits_are_exact(around):
    values = list(range(around - 8, around + 8))
    sketch = of(np.array(values, np.uint64 if around > 2**63 else np.int64))
    assert [exact(sketch.quantile((at + 1) / 16)) for at in range(16)] == values
    assert sketch.sum == sum(values) and sketch.std == pytest.approx(statistics.stdev(values))


def test_wider_integers_have_exact_totals_and_honest_quantiles():
    values = [2**70 + 1, 2**70 + 2, 10**400]
    sketch = of(values)
    assert (sketch.min, sketch.max, sketch.sum) == (values[0], values[2], sum(values))
    for share, value in zip((0, 0.5, 1), values, strict=True):
        found = sketch.quantile(share)
        assert not found.exact and found.low <= value <= found.high
    assert sketch.histogram(2)["high"].to_pylist()[0] >= 2


@pytest.mark.parametrize("weighted", [False, True])
def test_a_float_sum_is_rounded_once_in_any_order(weighted):
    random = np.random.default_rng(0)
    values = random.normal(size=3000) * 10.0 ** random.integers(-30, 30, 3000)
    weights = random.integers(1, 4, 3000) if weighted else np.ones(3000, int)
    rows = values.repeat(weights).tolist()
    parts = np.array_split(random.permutation(3000), 7)
    merged = sum(of(values[x], weights[x] if weighted else None) for x in parts)
    assert merged.sum == of(rows).sum == math.fsum(rows)
    assert merged.mean == float(sum(map(Fraction, rows)) / len(rows))
    assert merged.std == pytest.approx(statistics.stdev(rows), rel=1e-15)


def test_totals_of_other_values():
    assert of([5e-324, -0.0, 0.0, 1e-310, -3e-308]).sum == math.fsum([5e-324, 1e-310, -3e-308])
    assert of(np.full(2**20, -(2 - 2**-52))).std == 0
    assert of([Decimal("0.1")] * 3 + [2]).sum == Decimal("2.3")
    assert of(1e9 + np.arange(3.0)).std == 1
    assert of([1, math.inf, math.nan]).mean == math.inf and of([1, math.nan]).count == 1
    assert math.isnan(of([-math.inf, math.inf]).sum) and math.isnan(of([5]).std)
    assert of([dt.timedelta(seconds=1.5)] * 3).sum == 4.5
    assert (tm.Quantiles().sum, tm.Quantiles().count) == (0, 0)


def test_a_unit_scales_counts_and_not_values():
    sketch = of([10, 20, 30], [0.5, 0.25, 1.25], unit=0.25)
    assert (sketch.count, sketch.sum, sketch.mean) == (2, 47.5, 23.75)
    assert exact(sketch.quantile(0.3)) == 20 and exact(sketch.rank(10)) == 0.25
    assert sketch.histogram([0, 15, 30])["value"].to_pylist() == [0.5, 1.5]
    assert of([1, 2, 6], unit=0.01).std == of([1, 2, 6]).std


@every
def test_negative_parts_merge_the_same_way_each_time(cls):
    values = -np.random.default_rng(0).lognormal(3, 1, 50_000)
    first, second = (sum(of(x, cls=cls, **SURE) for x in np.split(values, 10)) for _ in range(2))
    assert first.to_bytes() == second.to_bytes()
    median = first.quantile(0.5)
    assert median.low <= least_with(np.sort(values), 0.5) <= median.high < 0


@pytest.mark.parametrize("shape", SHAPES)
def test_a_default_sketch_saves_to_16_kilobytes(shape):
    assert len(of(values_of(shape, 300_000)).to_bytes()) <= 16_000


@every
@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, None, "2"], "str at position 2 is neither"),
        (pa.array([None, "x"]), "position 1 is neither"),
        ([1, (1, 2)], "tuple at position 1"),
        (pd.DataFrame({"a": [1], "b": [2]}), "position 0"),
        ([*range(140_000), b"x"], "position 140000"),
        ([None, DAY], "date at position 1 cannot be ordered with the numbers"),
        (np.array([1], "m8[s]"), "position 0 cannot be ordered"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_what_is_no_value_is_refused_with_its_position(cls, values, message):
    sketch = of([1.5], cls=cls)
    before = sketch.to_bytes()
    with pytest.raises(TypeError, match=message):
        sketch.update(values)
    for key in "2", DAY:
        with pytest.raises(TypeError):
            sketch.add(key)
    assert sketch.to_bytes() == before


@every
def test_bad_questions_say_what_is_wrong(cls):
    empty, numbers, times = cls(), of([1, 2], cls=cls), of([DAY], cls=cls)
    for call, message in [
        (lambda: empty.quantile(0.5), "empty"),
        (lambda: empty.rank(1), "empty"),
        (empty.histogram, "empty"),
        (lambda: numbers.distance(empty), "empty"),
        (lambda: numbers.quantile(99), "pass 0.99"),
        (lambda: numbers.quantile(math.nan), "from 0 to 1"),
        (lambda: numbers.quantile("0.5"), "from 0 to 1"),
        (lambda: numbers.rank(math.nan), "missing"),
        (lambda: numbers.rank("1"), "neither"),
        (lambda: numbers.rank(DAY), "holds numbers"),
        (lambda: numbers.histogram(0), "bins"),
        (lambda: numbers.histogram([2, 1]), "rising"),
        (lambda: numbers.histogram([]), "two edges"),
        (lambda: numbers.distance(tm.Distinct()), "Distinct"),
        (lambda: numbers.distance(times), "numbers with times"),
        (lambda: numbers + times, "numbers with times"),
    ]:
        with pytest.raises(tm.TallymarkError, match=message):
            call()
    assert numbers.quantile([]) == numbers.rank([]) == []
    assert numbers.quantile(pa.array([0.5, 1])) == numbers.quantile(np.array([0.5, 1]))


def test_a_histogram_subtracts_and_refuses_what_is_left_of_too_much():
    values = values_of("both signs", 40_000)
    whole, part = of(values, cls=LogHistogram), of(values[:30_000], cls=LogHistogram)
    for share, x in zip(SHARES, (whole - part).quantile(SHARES), strict=True):
        assert x.low <= least_with(np.sort(values[30_000:]), share) <= x.high
    with pytest.raises(tm.InputError, match="more was taken"):
        (part - whole).quantile(0.5)
