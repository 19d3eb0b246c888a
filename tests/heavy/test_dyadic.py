"""Dyadic finds the heavy keys, by value, with nothing but counters."""

import datetime as dt
import itertools
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import tallymark as tm
from support import shapes
from support.coverage import allowed_misses, half_width, holds
from tallymark.cli.show import print_saved
from tallymark.engines import sql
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
def test_after_any_other_key_it_lists_fingerprints_and_lookup_names_them(key):
    plain, singly, whole = (Dyadic(1, error=0.1) for _ in range(3))
    plain.add(1, 3)
    singly.add(key, 7)
    whole.update([1, None, key], [3, 1, 7])
    grouped = tm.Grouped(plain.empty_like())
    grouped.update(["g", "g"], [1, key], [3, 7])
    assert not plain.fingerprinted and list(plain.lookup([1, key])) == [1]
    saved = tm.from_bytes(whole.to_bytes())
    for x in whole, plain + singly, saved, saved.assume_nonnegative(), grouped["g"]:
        assert x.fingerprinted and x.count(key).value == 7
        assert [found for found, _ in x.top()] == tm.fingerprint([key, 1]).tolist()
        named = x.lookup([1, "absent", None, key, 1])
        assert [(name, total.value) for name, total in named.items()] == [(key, 7), (1, 3)]


def test_another_key_is_noticed_late_in_a_batch_and_in_a_typed_column():
    late = [1] * 300_000 + ["x"]
    for column in late, np.array([1, 2**63], np.uint64), pa.array([None, "a"]), [1, 10**5000]:
        sketch = Dyadic(1, error=0.5)
        sketch.update(column)
        sketch.update([2])
        assert sketch.fingerprinted and not sketch.empty_like().fingerprinted


@pytest.mark.parametrize("seed", range(3))
def test_heavy_text_keys_are_found_after_deletions(seed):
    names = [f"user{at}" for at in range(5000)]
    before, after = (Dyadic(2, error=0.2, confidence=0.999, seed=seed) for _ in range(2))
    before.update(names, [1000] * 5000)
    after.update(names, [1900, 400, *[1001] * 4998])
    found = (after - before).lookup(pa.array(names))
    assert list(found) == ["user0", "user1"]
    assert holds(found["user0"], 900) and holds(found["user1"], -600)


def test_show_and_sql_do_not_pass_a_fingerprint_off_as_a_key(capsys):
    grouped = tm.Grouped(Dyadic(1, error=0.5))
    grouped.add("g", "tea", 7)
    spelled = f"fingerprint:{tm.fingerprint(['tea'])[0]:016x}"
    assert spelled in sql.top(grouped["g"])
    for saved, as_json in itertools.product([grouped, grouped["g"]], [False, True]):
        print_saved(saved, (), None, as_json)
        assert spelled in capsys.readouterr().out


@pytest.mark.parametrize("p", [0, 2.5, float("nan"), "1"])
def test_a_bad_p_names_what_would_do(p):
    with pytest.raises(tm.InputError, match=r"Dyadic\(2\)"):
        Dyadic(p)
