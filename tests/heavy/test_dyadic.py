"""Dyadic finds the heavy keys, by value, with nothing but counters."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import tallymark as tm
from support import shapes
from support.coverage import allowed_misses, half_width, holds
from tallymark.core.batch import Batch
from tallymark.core.keys import whole_column
from tallymark.heavy import Dyadic

SEEDS = 10
STREAMS = {x: shapes.totals(x, 1000) for x in ("all 1", "Zipf 1", "10 heavy", "log-normal")}
STREAMS |= {name: shapes.summed(*make(1000)) for name, make in shapes.SIGNS.items()}
STREAMS["as many heavy keys as can be"] = np.resize([9, -9], 15)
STREAMS["among keys of half their F2"] = np.repeat([1000, -707], [4, 23])


@pytest.mark.parametrize(("p", "error"), [(1, 1 / 16), (2, 0.25)])
@pytest.mark.parametrize("name", STREAMS)
def test_every_heavy_key_is_listed_and_all_intervals_hold_at_once(p, error, name):
    x = STREAMS[name]
    least = error * shapes.moment(x, p) ** (1 / p)
    heavy, failures = set(np.flatnonzero(np.abs(x) >= least).tolist()), 0
    for seed in range(SEEDS):
        sketch = Dyadic(p, error=error, confidence=0.99, seed=seed)
        sketch.update(np.arange(len(x)), x)
        top = dict(sketch.top(1000))
        right = all(0 <= key < len(x) and holds(count, x[key]) for key, count in top.items())
        failures += not (right and heavy <= top.keys())
        assert all(
            count.low * count.high > 0 and half_width(count) <= least for count in top.values()
        )
        sizes = [abs(count.value) for count in top.values()]
        assert sizes == sorted(sizes, reverse=True)
    assert failures <= allowed_misses(SEEDS, 0.01)


def test_at_p_2_it_finds_a_key_with_a_tiny_share_of_the_weight_after_deletions():
    sketch, crowd = Dyadic(2, error=0.2), np.arange(100_000) << 32
    sketch.update(crowd)
    sketch.update([7, -9], [10**6, -80])
    assert [key for key, _ in sketch.top()] == [7, -9]
    sketch.add(7, -(10**6))
    [(key, count)] = tm.from_bytes(sketch.to_bytes()).top()
    assert key == -9 and count.high < 0


def test_at_a_small_p_it_finds_every_key_with_its_share_of_the_moment():
    x = np.append([10**12, -(10**11)], np.arange(1, 2000))
    assert abs(x[1]) ** 0.5 > 0.1 * shapes.moment(x, 0.5)
    sketch = Dyadic(0.5, error=0.1)
    sketch.update(np.arange(len(x)), x)
    assert [key for key, _ in sketch.top(2)] == [0, 1]


@pytest.mark.parametrize(
    "keys",
    [
        [-(2**63), 2**63 - 1, 0, -1, None],
        [True, 2.0, Decimal("3.00"), np.uint8(4), -(2.0**63), float("nan")],
        np.array([5, 2**63 - 1], np.uint64),
        np.array([-3, 4], ">f4"),
        pa.array([Decimal("12.0"), None, Decimal("-7.0")]),
        pd.Categorical([8, None, 9], categories=[8, 9, "unused"]),
        pd.array([1, None, -2], "Int8"),
    ],
)
def test_any_int64_comes_back_from_any_container(keys):
    values = keys.to_pylist() if isinstance(keys, pa.Array) else list(keys)
    whole, singly = (Dyadic(1, error=0.1, seed=2**64 - 1) for _ in range(2))
    whole.update(keys)
    for value in values:
        singly.add(value)
    assert whole == singly
    assert [key for key, _ in whole.top()] == sorted(int(x) for x in values if not pd.isna(x))


@pytest.mark.parametrize(
    "key",
    ["1", b"1", 0.5, 2**63, -(2**63) - 1, 2.0**63, float("inf"), Decimal("0.5"), (1,), dt.date.min],
)
def test_any_other_key_is_refused_at_once(key):
    sketch = Dyadic(1, error=0.5)
    sketch.add(1)
    before = sketch.to_bytes()
    for call in sketch.add, sketch.count, lambda x: sketch._apply(Batch.of(whole_column([x], 0))):
        with pytest.raises(tm.TallymarkError, match="Use HeavyHitters, or CountSketch"):
            call(key)
    with pytest.raises(tm.TallymarkError, match="position 2"):
        sketch.update([1, None, key, "later"])
    assert sketch.to_bytes() == before


def test_a_bad_key_is_found_late_in_a_batch_and_in_a_typed_column():
    sketch = Dyadic(1, error=0.5)
    with pytest.raises(TypeError, match="'x' at position 70000"):
        sketch.update([1] * 70_000 + ["x"])
    for column in np.array([1, 2**63], np.uint64), pa.array([None, "a"]), [1, 10**5000]:
        with pytest.raises(tm.TallymarkError, match="position 1"):
            sketch.update(column)
    assert sketch == sketch.empty_like() and sketch.top() == []


@pytest.mark.parametrize("p", [0, 2.5, float("nan"), "1"])
def test_a_bad_p_names_what_would_do(p):
    with pytest.raises(tm.InputError, match=r"Dyadic\(2\)"):
        Dyadic(p)
