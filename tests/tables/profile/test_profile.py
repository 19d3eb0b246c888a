"""``tm.profile`` and what it returns."""

import inspect
import pickle
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest

import tallymark as tm
from tallymark.cli.profile import profile as profile_command


def made_table(rows, seed=0):
    rng = np.random.default_rng(seed)
    return pa.table(
        {
            "user": rng.integers(0, rows, rows),
            "page": pa.array(rng.zipf(1.3, rows), mask=rng.random(rows) < 0.1).cast(pa.string()),
            "bytes": rng.integers(0, 5000, rows),
        }
    )


@pytest.mark.parametrize("weight", [None, "bytes"])
def test_columns_hold_the_sketches_that_update_would_build(weight):
    table = made_table(300_000)
    profile = tm.profile(table, weight=weight, seed=3)
    for name in table.column_names:
        distinct, moments = tm.Distinct(seed=3), tm.Moments(seed=3)
        distinct.update(table[name])
        moments.update(table[name], table[weight] if weight else None)
        assert profile[name].distinct.to_bytes() == distinct.to_bytes()
        assert profile[name].moments.to_bytes() == moments.to_bytes()
        assert profile[name].missing == table[name].null_count


def test_threads_change_nothing_and_top_bounds_hold():
    table = made_table(900_000)
    one, four = (tm.profile(table, threads=threads) for threads in (1, 4))
    assert one.to_bytes() == four.to_bytes()
    truth = Counter(table["page"].to_pylist())
    assert one["page"].heavy.ceiling > 0
    assert all(x.low <= truth[key] <= x.high for key, x in one["page"].heavy.top(10_000))


def test_a_column_of_nulls():
    column = tm.profile(pa.table({"x": pa.nulls(5)})).to_dict()["columns"]["x"]
    assert (column["missing"], column["distinct"]["value"], column["top"]) == (5, 0, [])


def test_no_more_distinct_keys_than_rows():
    highs = []
    for seed in range(10):
        profile = tm.profile({"id": np.arange(5000)}, p=0, seed=seed)
        for copy in profile, tm.from_bytes(profile.to_bytes()):
            column = copy.to_dict()["columns"]["id"]
            highs += [column["distinct"]["high"], column["moments"]["0"]["high"]]
            assert column["distinct"] == copy["id"].distinct.estimate().to_dict()
    assert max(highs) == 5000
    profile["id"].distinct.update(np.arange(50_000))
    assert profile["id"].distinct.estimate().low > 40_000


def test_distinct_counts_keys_whatever_their_weight():
    profile = tm.profile(
        {"k": ["a", "b", "b", "c"], "w": [0, 5, -5, 7]}, weight="w", columns="k", p=1
    )
    column = profile.to_dict()["columns"]["k"]
    assert (column["distinct"]["value"], column["moments"]["1"]["value"]) == (3, 7)
    assert [(x["key"], x["count"]["value"]) for x in column["top"]] == [("b", 10), ("c", 7)]
    assert column["top_by"] == "absolute weight"
    assert "absolute weight" in str(profile)
    assert "absolute weights" in profile.notes[0]


def test_halves_merge_to_the_whole_also_after_pickling():
    table = made_table(8000)
    halves = [tm.profile(half) for half in (table[:3000], table[3000:])]
    assert sum(pickle.loads(pickle.dumps(half)) for half in halves) == tm.profile(table)
    assert halves[0].rows == 3000
    assert halves[0] != halves[1]


def test_merged_columns_match_by_name_and_absent_ones_are_missing():
    merged = tm.profile({"City": ["a"], "old": [1]}) + tm.profile(
        {" city": ["b", "a"], "new": [1, 2]}
    )
    assert merged.columns == ["City", "old", "new"]
    assert [merged[name].missing for name in merged] == [0, 2, 1]
    assert merged["CITY"].distinct.estimate().value == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"seed": 8}, "seed 0.*seed 8"),
        ({"weight": "w"}, "weight None.*weight 'w'"),
        ({"ignore_case": True}, "--ignore-case"),
        ({"columns": "k"}, 'column "w"'),
        ({"as_text": True}, 'column "w" is integer.*text.*--as-text'),
    ],
)
def test_unlike_profiles_are_refused_unchanged(options, words):
    table = {"k": ["a"], "w": [2]}
    first = tm.profile(table)
    with pytest.raises(tm.IncompatibleError, match=words):
        first.merge(tm.profile(table, **options))
    assert first == tm.profile(table)


def test_top_zero_stores_no_names():
    table = {"email": ["someone@example.org"]}
    nameless = tm.profile(table, top=0)
    assert nameless["email"].heavy is None
    assert tm.from_bytes((nameless + tm.profile(table)).to_bytes())["email"].heavy is None


def test_an_unknown_column_names_the_nearest():
    with pytest.raises(KeyError, match='Did you mean "user"'):
        tm.profile(made_table(5))["usr"]


def test_a_notebook_gets_an_escaped_table():
    html = tm.profile({"<i>": ["<script>alert(1)</script>"]})._repr_html_()
    assert "<table>" in html
    assert "&lt;script&gt;" in html
    assert "<script>" not in html
    assert "<i>" not in html


def test_every_option_of_the_command_is_a_keyword():
    options = {parameter.name for parameter in profile_command.params} - {"files", "as_json"}
    assert options <= set(inspect.signature(tm.profile).parameters)


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda x: tm.Profile(x), "call tm.profile"),
        (lambda x: tm.profile(x, columns="a,b"), "each column by itself"),
        (lambda x: tm.diff(x, x, on="a"), "key="),
        (lambda _: tm.from_bytes("a.tally"), "tm.load"),
    ],
)
def test_a_newcomers_mistake_names_the_way_out(mistake, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        mistake({"a": [1], "b": [2]})
