"""Drift, and the limits that a pipeline can set."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, ks_2samp

import tallymark as tm

SIZE = 30_000


def sample(seed):
    return np.random.default_rng(seed).normal(100, 10, SIZE)


def emptied(values, share=0.9):
    return [None if at < share * len(values) else x for at, x in enumerate(values)]


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize(
    ("right", "truth"),
    [
        (sample(1), ks_2samp(sample(0), sample(1)).statistic),
        (sample(0) + 1e-6, 0),
        (sample(0) + 800, 1),
        (emptied(sample(0)), 0.9),
        (emptied(sample(0), 1), 1),
    ],
    ids=["second sample", "nudged", "moved", "emptied", "empty"],
)
def test_drift_tells_a_move_from_noise(tmp_path, command, saved, right, truth):
    paths = [tmp_path / name for name in ("left.csv", "right.csv")]
    for path, values in zip(paths, (sample(0), right), strict=True):
        pd.DataFrame({"id": range(SIZE), "price": values}).to_csv(path, index=False)
        if saved:
            tm.profile(path).save(path)
    done = command("diff", *paths, "--max-drift", "0.05", "--json")
    drift = done.json["columns"]["price"]["drift"]
    assert drift["low"] - 0.01 <= truth <= drift["high"] + 0.01
    assert drift["high"] - drift["low"] <= 0.02
    assert (done.status, "price" in done.err) == (truth > 0.05, truth > 0.05)


def test_each_sides_figures_are_beside_it():
    column = tm.diff({"x": [1, 2, 3]}, {"x": [1, 2, 9]}).to_dict()["columns"]["x"]
    assert [(x["sum"], x["mean"]) for x in column["values"].values()] == [(6, 2), (12, 4)]
    assert (column["drift"]["value"], column["drift"]["exact"]) == (pytest.approx(1 / 3), True)


def test_cells_that_became_na_are_missing_to_drift(tmp_path):
    for name, values in ("a", sample(0)), ("b", emptied(sample(1), 0.5)):
        frame = pd.DataFrame({"id": range(SIZE), "x": values})
        frame.to_csv(tmp_path / f"{name}.csv", index=False, na_rep="NA")
    drift = tm.diff(tmp_path / "a.csv", tmp_path / "b.csv").columns["x"].drift
    assert drift.value == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("left", "right", "truth"),
    [
        ([*"aabb"], [*"abbb"], 0.25),
        ([*"ab"] * 10, [*"ab"] + [None] * 18, 0.9),
        (["a", None], ["b", None], 0.5),
        (["a"], [None], 1),
        (["a", None], ["a", "a", None, None], 0),
    ],
)
def test_for_text_it_is_the_total_variation_with_missing_as_a_key(left, right, truth):
    drift = tm.diff({"x": left}, {"x": right}).columns["x"].drift
    assert (drift.value, drift.exact) == (pytest.approx(truth), True)


def test_its_interval_holds_for_many_keys():
    keys = [f"k{x}" for x in range(3000)]
    left, right = {"x": keys}, {"x": keys[:2000] + [None] * 1000 + keys[:1000]}
    truth = (1000 / 4000 + 1000 * (2 / 4000 - 1 / 4000) + 1000 / 3000) / 2
    seeds, held = 60, 0
    for seed in range(seeds):
        sides = (tm.profile(x, top=0, seed=seed) for x in (left, right))
        drift = tm.diff(*sides).columns["x"].drift
        assert not drift.exact
        held += drift.low <= truth <= drift.high
    assert held >= binom.ppf(1e-4, seeds, 0.95)


def test_max_shift_keeps_its_meaning_and_speaks_of_missing_cells():
    left, right = {"x": [*"ab"] * 10}, {"x": [*"ab"] + [None] * 18}
    found = tm.diff(left, right, max_shift=0.05)
    assert found.passes
    assert any("missing" in note and "--max-drift" in note for note in found.notes)
    assert not tm.diff(left, right, max_shift=0.05, max_drift=0.05).passes
    assert not tm.diff(left, right).passes


def test_a_column_on_one_side_fails_max_drift():
    assert not tm.diff({"a": [1], "b": [2]}, {"a": [1]}, max_drift=1).passes
    assert tm.diff({"a": [1]}, {"a": [2]}, max_drift=1).passes


def test_a_profile_without_values_compares_and_says_why_there_are_none():
    old = tm.profile({"x": [1, 2]}, no_values=True)
    for other in {"x": [1, 3]}, tm.profile({"x": [1, 3]}):
        found = tm.diff(old, other)
        assert (found.columns["x"].values, found.columns["x"].drift.value) == (None, 0.5)
        assert any("without values" in note for note in found.notes)
