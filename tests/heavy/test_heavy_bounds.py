"""The bounds of HeavyHitters always hold, so one miss is a failure."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tallymark as tm
from support import shapes


def assert_bounded(sketch, truth):
    total = sum(truth.values())
    assert sketch.total == total
    assert sketch.ceiling <= sketch.error * total
    listed = sketch.top(len(truth) + 1)
    assert len(dict(listed)) == len(listed)
    values = [count.value for _, count in listed]
    assert values == sorted(values, reverse=True)
    for key, count in listed:
        assert count.low <= truth[key] <= count.high <= count.low + sketch.error * total
        assert count == sketch.count(key)
    unlisted = truth.keys() - dict(listed).keys()
    assert max((truth[key] for key in unlisted), default=0) <= sketch.ceiling
    assert sketch.count("absent").low == 0


@pytest.mark.parametrize("shape", shapes.TOTALS)
@pytest.mark.parametrize("order", ["as given", "reversed", "shuffled"])
def test_shapes_whole_and_merged(shape, order):
    totals = shapes.totals(shape, 3000)
    keys = np.tile(np.arange(3000), 2)
    weights = np.append(totals // 2, totals - totals // 2)
    rows = {
        "as given": np.arange(6000),
        "reversed": np.arange(6000)[::-1],
        "shuffled": np.random.default_rng(0).permutation(6000),
    }[order]
    whole, parts = tm.HeavyHitters(error=0.02), []
    for part in np.array_split(rows, 7):
        parts.append(whole.empty_like())
        for sketch in whole, parts[-1]:
            sketch.update(keys[part], weights[part])
    for sketch in whole, sum(parts), tm.from_bytes(sum(parts).to_bytes()):
        assert_bounded(sketch, dict(enumerate(totals.tolist())))


rows = st.lists(st.tuples(st.text("abc", max_size=3), st.integers(1, 200)), max_size=40)


@settings(max_examples=100)
@given(st.lists(st.tuples(rows, st.sampled_from([None, 0.6, 0.2, 0.05])), max_size=6))
def test_any_history_of_updates_folds_and_saves(steps):
    sketch, truth = tm.HeavyHitters(error=0.25), Counter()
    for batch, error in steps:
        target = sketch if error is None else tm.HeavyHitters(error=error)
        for key, weight in batch:
            target.add(key, weight)
            truth[key] += weight
        if target is not sketch:
            sketch = tm.from_bytes((sketch + target).to_bytes())
        assert_bounded(sketch, truth)


def test_a_batch_that_is_summarised_in_slices():
    keys = np.random.default_rng(0).zipf(1.2, 1_300_000) % 50_000
    sketch = tm.HeavyHitters(error=0.01)
    sketch.update(keys)
    assert_bounded(sketch, dict(enumerate(np.bincount(keys).tolist())))


def test_exact_until_there_are_more_keys_than_counters():
    sketch = tm.HeavyHitters(error=0.01)
    sketch.update(range(200), range(1, 201))
    assert [(key, x.value) for key, x in sketch.top(500) if x.exact] == [
        (key, key + 1) for key in reversed(range(200))
    ]
    assert sketch.count(-1) == sketch.count(None) == tm.Estimate(0, 0, 0, 1.0, exact=True)
    sketch.add(-1)
    assert sketch.ceiling > 0


def test_a_count_passes_32_bits():
    sketch = tm.HeavyHitters()
    sketch.update(["big"] * 3, [2**31] * 3)
    assert tm.from_bytes(sketch.to_bytes()).count("big").value == 3 * 2**31


def test_a_unit_reports_in_the_original_scale():
    sketch = tm.HeavyHitters(unit=0.01)
    sketch.update(["tea", "tea", "bun"], [0.1, 0.2, 0.125])
    assert [(key, x.value) for key, x in sketch.top()] == [("tea", 0.3), ("bun", 0.12)]


@pytest.mark.parametrize("n", [-1, 1.5, None])
def test_top_refuses_a_bad_length(n):
    with pytest.raises(tm.InputError):
        tm.HeavyHitters().top(n)


def test_odd_keys_that_save_also_load():
    deep = 1
    for _ in range(64):
        deep = (deep,)
    in_a_row = np.empty((1, 1), object)
    in_a_row[0, 0] = deep
    with_the_fingerprint_of_a_missing_key = np.array([-2283859278354909445])
    for keys in in_a_row, with_the_fingerprint_of_a_missing_key:
        sketch = tm.HeavyHitters()
        sketch.update(keys)
        assert sketch.top() and tm.from_bytes(sketch.to_bytes()) == sketch


@pytest.mark.parametrize("error", [1e-4, 1e-3, 0.1])
@pytest.mark.parametrize("shape", ["unique", "zipf", "flat", "sorted", "few", "late"])
@pytest.mark.parametrize("size", [40_000, 700_000])
def test_bounds_hold_where_large_batches_pass_over_light_keys(error, shape, size):
    random = np.random.default_rng(size)
    keys = {
        "unique": lambda: np.arange(3 * size),
        "zipf": lambda: random.zipf(1.1, 3 * size) % 10**6,
        "flat": lambda: random.integers(0, 90_000, 3 * size),
        "sorted": lambda: np.arange(3 * size) // 3,
        "few": lambda: random.integers(0, int(2 / error), 3 * size),
        "late": lambda: np.append(np.arange(3 * size - 5000), np.arange(5000) % 3),
    }[shape]()
    sketch = tm.HeavyHitters(error=error)
    for part in np.split(keys, 3):
        sketch.update(part)
    sketch, counts = tm.from_bytes(sketch.to_bytes()), np.bincount(keys)
    assert sketch.ceiling <= error * len(keys) * (shape != "few")
    listed = sketch.top(10**6)
    assert listed or shape not in ("zipf", "few")  # where all keys tie, a pruning may leave none
    assert all(count.low <= counts[key] <= count.high for key, count in listed)
    counts[[key for key, _ in listed]] = 0
    assert counts.max() <= sketch.ceiling


@pytest.mark.parametrize("bits", [0, 20, 36, 40, 44, 48, 50, 51])
@pytest.mark.parametrize("error", [0.0001, 0.001])
def test_the_ranking_is_by_bounds_and_then_by_fingerprint(bits, error):
    sketch = tm.HeavyHitters(error=error)
    sketch.update(np.arange(3000), np.arange(3000) % 3 + 1)
    sketch.update(np.arange(3000, 3040), np.full(40, 2**bits))
    counters = sketch._state.counters
    expected = np.lexsort((counters.fingerprints(), -counters.slack(), -counters.seen()))
    assert np.array_equal(sketch._state.ranking(), expected)
    assert tm.from_bytes(sketch.to_bytes()) == sketch
