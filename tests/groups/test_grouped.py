"""``tm.Grouped``, ``--by``, and sources that stream."""

import os
import pickle
import signal
import subprocess
import sys

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tallymark as tm
from support import shapes
from support.coverage import allowed_misses, holds
from support.sketches import build, sketch_classes
from tallymark.core.state import Law
from tallymark.core.threads import uninterrupted
from tallymark.groups import index as group_index
from tallymark.groups.export import value_column
from tallymark.readers.notes import Notes
from tallymark.tables.profile.run import run_profile
from tallymark.tables.profile.spec import ProfileOptions


def made(seed, rows=9000):
    """One large group, a few middling ones, and many small ones."""
    random = np.random.default_rng(seed)
    return random.zipf(1.8, rows) % 40, random.integers(0, 10**5, rows), random.integers(0, 5, rows)


def grouped_by(template, *columns):
    grouped = tm.Grouped(template)
    grouped.update(*columns)
    return grouped


def direct(template, keys, weights=None):
    sketch = template.empty_like()
    sketch.update(keys, weights)
    return sketch


@pytest.mark.parametrize(
    "template", [tm.Distinct(error=0.1), tm.Moments(error=0.5, unit=0.5)], ids=repr
)
@settings(max_examples=6)
@given(st.integers(0, 100), st.integers(1, 5))
def test_each_group_has_the_bytes_of_its_own_sketch(template, seed, pieces):
    groups, keys, weights = made(seed)
    whole = grouped_by(template, groups, keys, weights)
    for group in set(groups.tolist()):
        here = groups == group
        assert whole[group].to_bytes() == direct(template, keys[here], weights[here]).to_bytes()
        assert whole.rows(group) == here.sum()
    parts = np.array_split(np.random.default_rng(seed).permutation(len(keys)), pieces)
    merged = sum(
        pickle.loads(pickle.dumps(grouped_by(template, groups[x], keys[x], weights[x])))
        for x in parts
    )
    assert merged == whole and merged.to_bytes() == whole.to_bytes()
    assert (
        whole.rollup(lambda x: x % 3).to_bytes()
        == grouped_by(template, groups % 3, keys, weights).to_bytes()
    )


@pytest.mark.parametrize(
    "cls",
    [x for x in sketch_classes() if Law.MERGE in x._laws and ".linalg" not in x.__module__],
    ids=lambda x: x.__name__,
)
def test_any_sketch_that_merges(cls, command, tmp_path):
    groups, keys, _ = made(0, 600)
    grouped_by(template := build(cls), groups % 2, keys).save(tmp_path / "saved")
    found = tm.load(tmp_path / "saved")[1]
    assert (
        type(found) is cls
        and len(command("show", tmp_path / "saved", "--json").json["groups"]) == 2
    )
    assert Law.ORDER_FREE not in cls._laws or found == direct(template, keys[groups % 2 == 1])


def test_top_keys_keep_their_names_and_bounds():
    groups, keys, weights = made(1)
    names = pa.array(keys**2 % 1009 // 3).cast(pa.string())
    grouped = tm.from_bytes(
        grouped_by(tm.HeavyHitters(error=0.02), groups, names, weights).to_bytes()
    )
    truth = pd.Series(weights).groupby([groups, names.to_pylist()]).sum()
    assert grouped[1].ceiling and not grouped[30].ceiling
    assert all(
        holds(count, truth[group, key]) for group, x in grouped.items() for key, count in x.top(200)
    )


def test_subtraction_folding_and_mismatches():
    a, b = (grouped_by(tm.Moments(error=0.5), *made(seed)) for seed in (0, 1))
    assert all(((a + b) - b)[group] == a[group] for group in a)
    fine, coarse = (grouped_by(tm.Distinct(error=error), *made(0)) for error in (0.04, 0.2))
    assert dict(fine.copy().merge(coarse)) == dict(coarse)
    with pytest.raises(tm.IncompatibleError, match=r"seed 0.*seed 1"):
        fine + tm.Grouped(tm.Distinct(seed=1))


@pytest.mark.parametrize(
    "wrap", [dict, pd.DataFrame, pa.table, pl.DataFrame, lambda x: [*map(pa.array, x.values())]]
)
def test_several_columns_and_missing_groups(wrap):
    grouped = grouped_by(
        tm.Distinct(), wrap({"a": ["x", None, None], "b": [1, 2, 2]}), [5, 6, None]
    )
    assert grouped.to_arrow().select(["group", "rows", "value"]).to_pylist() == [
        {"group": {"0": None, "1": 2}, "rows": 2, "value": 1},
        {"group": {"0": "x", "1": 1}, "rows": 1, "value": 1},
    ]
    assert list(grouped.rollup(0)) == [None, "x"] and "y" not in grouped


def test_the_table_agrees_with_each_sketch_and_covers():
    groups = np.repeat(np.arange(300), np.arange(300) * 3)
    grouped = grouped_by(tm.Distinct(error=0.1), groups, np.arange(len(groups)))
    rows = grouped.to_arrow(sketches=True).to_pylist()
    for row in rows:
        assert tm.from_bytes(row["sketch"]).estimate().to_dict().items() <= row.items()
    assert sum(not x["low"] <= x["rows"] <= x["high"] for x in rows) <= allowed_misses(300, 0.05)
    assert grouped.to_arrow(lambda x: x.estimate()) == grouped.to_arrow()
    more = np.arange(-500, 0)
    grown = grouped.to_arrow(lambda x: x.update(more) or x.estimate())["value"].to_pylist()
    assert grown == [(x + direct(x, more)).estimate().value for x in grouped.values()]
    asked = grouped_by(tm.Moments(), [1, "a", 1], [1, 2, 3]).to_arrow(lambda x: x.entropy())
    assert asked.select(["group", "value"]).to_pydict() == {"group": ["1", "a"], "value": [1, 0]}


@pytest.mark.parametrize("groups", [3, 200, 20_000])
@pytest.mark.parametrize(
    "template", [tm.Distinct(error=0.05), tm.Moments(), tm.HeavyHitters()], ids=repr
)
def test_batches_of_any_size_list_the_same_keys(template, groups):
    """A batch is sorted by group or not, and a list is indexed afresh or not, by their sizes."""
    random = np.random.default_rng(groups)
    owners, weights = random.integers(0, groups, 70_000), random.integers(0, 4, 70_000)
    keys = pa.array(random.zipf(1.2, 70_000) % 400, mask=random.random(70_000) < 0.1)
    whole, pieces = grouped_by(template, owners, keys, weights), tm.Grouped(template)
    cuts = [0, *np.sort(random.choice(3000, 300)), 30_000, 30_001, 30_050, 70_000]
    for part in map(slice, cuts, cuts[1:]):
        pieces.update(owners[part], keys[part], weights[part])
    assert pieces.to_bytes() == whole.to_bytes()
    for group in list(whole)[:3]:
        here = owners == group
        assert whole[group] == direct(template, keys.filter(here), weights[here])


def test_listed_groups_of_moments_are_exact_until_they_change():
    random = np.random.default_rng(0)
    groups = np.repeat([0, 1, 2, 3], [60_000, 9000, 3000, 50])
    keys, weights = random.integers(0, 40_000, len(groups)), random.integers(-2, 5, len(groups))
    grouped = tm.from_bytes(grouped_by(tm.Moments(), groups, keys, weights).to_bytes())
    kept = []
    rows = grouped.to_arrow(lambda x: kept.append(x) or x.entropy()).to_pylist()
    assert [x["exact"] for x in rows] == [False, True, True, True]
    grouped.update(groups, keys)
    for group, sketch in list(enumerate(kept))[1:]:
        here = groups == group
        totals = np.abs(np.bincount(keys[here], weights[here]).astype(int))
        assert rows[group]["value"] == pytest.approx(shapes.renyi(totals[totals > 0], 1))
        alone = direct(tm.Moments(), keys[here], weights[here])
        assert sketch.moment(2).value == totals @ totals
        assert sketch.to_bytes() == alone.to_bytes() and sketch.moment(2).value == totals @ totals
        for change in lambda x: x.add("new", 9), lambda x: x.update([1]), lambda x: x.merge(x):
            changed, expected = grouped[group], grouped[group].copy()
            change(changed), change(expected)
            assert changed.entropy() == expected.entropy() and changed == expected
    assert grouped.template == tm.Moments()


@pytest.mark.parametrize(
    "names",
    [
        [0, -1, 127, 128, -129, 2**63 - 1, -(2**63), None],
        ["", "é", "x" * 300, None],
        [2**63, 1],
        [1, "a"],
        [1, 2.5],
        [b"a", b"b"],
        [True, None],
        [None],
        [],
        pa.array([b"\xff", b"a"]).view(pa.string()),
    ],
    ids=range(10),
)
def test_the_column_of_groups_has_their_values(names):
    grouped = grouped_by(tm.Distinct(), names, [1] * len(names))
    assert grouped.to_arrow()["group"].combine_chunks() == value_column(list(grouped))


@pytest.mark.parametrize("rows", [20, 150_000])
def test_groups_in_a_dictionary_are_their_values(rows, command, tmp_path):
    """Entries may repeat, be missing or go unused."""
    random = np.random.default_rng(rows)
    codes = pa.array(random.integers(0, 5, rows), mask=random.random(rows) < 0.1)
    coded = pa.DictionaryArray.from_arrays(codes, ["b", None, "a", "b", "c", "unused"])[3:]
    table = pa.table({"g": coded.dictionary_decode(), "k": random.integers(0, rows, rows - 3)})
    expected = grouped_by(tm.Distinct(), table["g"], table["k"]).to_bytes()
    assert grouped_by(tm.Distinct(), coded, table["k"]).to_bytes() == expected
    pq.write_table(table, path := tmp_path / "t.parquet", row_group_size=40_000)
    for threads in 1, 3:
        saved = tmp_path / f"saved-{threads}"
        command("distinct", "-c", "k", "--by", "g", "--threads", threads, "--save", saved, path)
        assert saved.read_bytes() == expected


@pytest.mark.parametrize(
    "batch",
    [
        ([1], [1, 2]),
        ([1, {2}], [1, 2]),
        ([1, 2], [1, 2], [1, 0.5]),
        ([1, 2], [1, 2], [2**62] * 2),
        (range(9), range(9)),
    ],
)
def test_a_refused_batch_changes_nothing(batch, monkeypatch):
    monkeypatch.setattr(group_index, "MAX_GROUPS", 5)
    grouped = grouped_by(tm.Moments(), [0], [0])
    before = grouped.to_bytes()
    with pytest.raises(tm.TallymarkError):
        grouped.update(*batch)
    assert grouped.to_bytes() == before


def test_an_interrupt_waits_for_the_change():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    try:
        with pytest.raises(KeyboardInterrupt), uninterrupted():
            signal.raise_signal(signal.SIGINT)
            finished = True
    finally:
        signal.signal(signal.SIGINT, previous)
    assert finished


@pytest.mark.skipif("libasan" in os.environ.get("LD_PRELOAD", ""), reason="it pads every block")
def test_a_million_groups_of_ten_keys_fit_in_a_gigabyte():
    script = """
import numpy as np, tallymark as tm
grouped = tm.Grouped(tm.Moments())
for turn in range(10):
    grouped.update(np.arange(10**6), np.arange(10**6) + turn)
peak = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
print(len(grouped), grouped[77].moment(0).value, peak)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    groups, keys, kibibytes = map(int, done.stdout.split())
    assert (groups, keys) == (10**6, 10) and kibibytes * 1024 < 10**9


def test_flights_by_origin_hold_the_exact_answers(command, flights_csv):
    columns = ["dest", "carrier", "tailnum"]
    chosen = [x for name in columns for x in ("-c", name)]
    found = command(
        "profile", flights_csv, "--by", "origin", "--null", "NA", *chosen, "--json"
    ).json
    flights = pd.read_csv(flights_csv, usecols=["origin", *columns])
    assert [x["group"] for x in found["groups"]] == ["EWR", "JFK", "LGA"]
    for group in found["groups"]:
        rows = flights[flights.origin == group["group"]]
        for name, column in group["columns"].items():
            counts = rows[name].value_counts()
            assert (group["rows"], column["missing"]) == (len(rows), rows[name].isna().sum())
            assert [x["count"]["value"] for x in column["top"]] == counts.head(10).tolist()
            truths = len(counts), shapes.renyi(counts.values, 1), shapes.moment(counts.values, 2)
            estimates = column["distinct"], column["entropy"], column["moments"]["2"]
            for estimate, truth in zip(estimates, truths, strict=True):
                assert estimate["exact"] and holds(tm.Estimate(**estimate), truth)


def test_profiles_by_group_merge_save_roll_up_and_export():
    groups, keys, weights = made(2)
    table = pa.table(
        {"g": groups % 5, "h": groups % 2, "k": pa.array(keys, mask=keys < 9000), "w": weights - 1}
    )
    options = {"columns": "k", "weight": "w", "error": 0.5}
    whole = tm.profile(table, by=["g", "h"], **options)
    halves = [tm.profile(x, by="G+H", **options).to_bytes() for x in (table[:4000], table[4000:])]
    assert sum(map(tm.from_bytes, halves)) == whole
    assert whole.rollup("h").groups[1] == tm.profile(
        table.filter(groups % 2 == 1), capacity=0, **options
    )
    assert whole["k"] == tm.profile(table, **options)["k"]
    assert list(whole.rollup("all", lambda _: 0).groups) == [0]
    assert (
        whole.to_arrow()["group"][0].as_py() == {"g": 1, "h": 1}
        and "<table>" in whole._repr_html_()
    )
    for other in tm.profile(table, **options), whole.rollup("g"):
        with pytest.raises(tm.IncompatibleError, match="--by"):
            whole + other


def test_the_commands_say_what_they_left_out(command, tmp_path):
    data = (
        "g,k\n"
        + "".join(f"{group or ''},{key}\n" for group in range(25) for key in range(30 - group))
    ).encode()
    out = command("profile", "--by", "g", "--save", tmp_path / "p", stdin=data).out
    assert (
        "Left out 5 smaller groups" in out
        and "(missing)" in out
        and command("show", tmp_path / "p").out == out
    )
    lines = command(
        "distinct", "-c", "k", "--by", "g", "--save", tmp_path / "d", stdin=data
    ).out.splitlines()
    assert len(lines) == 25 and lines[:2] == ["30\t(missing)", "29\t1"]
    command("merge", tmp_path / "d", tmp_path / "d", "-o", tmp_path / "d")
    assert command("show", tmp_path / "d", "--json").json["groups"][0]["rows"] == 60
    assert (
        command("top", "-c", "g", "--by", "k", "-n", 30, "--json", stdin=data).json["groups"][-1][
            "top"
        ]
        == []
    )
    assert "-c" in command("top", "--by", "g", stdin=data).err


@pytest.mark.parametrize("columns", [None, ["a b"], "n+a b"])
def test_lazy_sources_stream(columns):
    table = pa.table(
        {"n": np.arange(300_000) % 5000, "a b": pa.array(np.arange(300_000) % 7).cast(pa.string())}
    )
    expected = tm.profile(table, columns=columns, top=0)  # top keys' bounds depend on the batches
    for source in duckdb.from_arrow(table), pl.from_arrow(table).lazy(), ds.dataset(table):
        assert tm.profile(source, columns=columns, top=0) == expected


def test_a_lazy_source_is_never_collected():
    """Each would take 8 TB, and is given up at its first rows."""

    class Enough(Exception):
        pass

    def stop(*_):
        raise Enough

    endless = pa.RecordBatchReader.from_batches(
        pa.schema({"x": pa.int64()}),
        (pa.record_batch({"x": np.arange(10**5)}) for _ in range(10**7)),
    )
    for source in duckdb.sql("from range(1000000000000)"), ds.Scanner.from_batches(endless):
        with pytest.raises(Enough):
            run_profile(source, ProfileOptions(), Notes(progress=stop))


@pytest.mark.parametrize("kind", [tm.Moments, tm.heavy.CountSketch])
def test_a_stored_sketch_whose_weights_cancel_still_counts_against_overflow(kind):
    sketch = kind()
    sketch.update([1, 2], [2**62 - 1, 1 - 2**62])
    grouped = tm.Grouped.from_sketches(["g"], [sketch.to_bytes()])
    with pytest.raises(OverflowError):
        grouped.add("g", 1, 2**62 + 1)
    assert grouped["g"] == sketch


@pytest.mark.parametrize("ask", ["entropy", lambda sketch: sketch.total])
def test_a_question_that_gives_no_estimate_is_explained(ask):
    grouped = tm.Grouped(tm.Moments())
    grouped.add("g", 1)
    with pytest.raises(tm.InputError, match="Pass a function"):
        grouped.to_arrow(ask)


def test_a_large_group_is_counted_near_its_size_and_a_listed_one_stays_exact():
    grouped, keys = tm.Grouped(tm.Moments()), np.arange(10**6)
    grouped.update(np.zeros(16_384, int), keys[:16_384])
    assert grouped[0].entropy().exact
    full = tm.Moments()
    full.update(keys)
    stored = tm.Grouped.from_sketches(range(10), [full] * 10)
    assert 1 < stored.nbytes / (10 * full.nbytes) < 2


@pytest.mark.parametrize("groups", [[2**64 - 1, 7, None], [(2**63, "a"), (0, "b"), (None, "c")]])
def test_groups_of_unsigned_ids_come_back_as_numbers(groups):
    grouped = tm.Grouped(tm.Distinct())
    grouped.update(groups, ["ann", "bo", "cy"])
    table = grouped.to_arrow(sketches=True)
    assert tm.Grouped.from_sketches(table["group"], table["sketch"]) == grouped
