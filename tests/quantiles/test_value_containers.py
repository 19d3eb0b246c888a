"""Sketches of values by group, by window, and saved for the commands."""

import datetime as dt

import numpy as np
import pytest

import tallymark as tm
from support.values import least_with
from tallymark.quantiles import KLL, LogHistogram

every = pytest.mark.parametrize("cls", [tm.Quantiles, KLL, LogHistogram])
DAY = dt.datetime(2024, 2, 29, 12)


def grouped(cls, groups, values, weights=None):
    made = tm.Grouped(cls(confidence=1 - 1e-9))
    made.update(groups, values, weights)
    return made


def assert_holds(sketch, rows):
    assert sketch.count == len(rows)
    for share in 0.01, 0.5, 0.99:
        found = sketch.quantile(share)
        assert found.low <= least_with(np.sort(rows), share) <= found.high
        assert found.exact or len(rows) > 1024


@every
def test_small_and_large_groups_merge_save_and_roll_up(cls):
    random = np.random.default_rng(0)
    groups = random.choice(3, 60_000, p=[0.001, 0.049, 0.95])
    values, weights = random.normal(groups, 1), random.integers(0, 3, len(groups))
    parts = [grouped(cls, groups[x::2], values[x::2], weights[x::2]) for x in (0, 1)]
    both = tm.from_bytes(parts[0].to_bytes()) + parts[1]
    for group in range(3):
        assert_holds(both[group], values[groups == group].repeat(weights[groups == group]))
    assert_holds(both.rollup(lambda _: "all")["all"], values.repeat(weights))
    assert both.to_arrow(lambda x: x.quantile(0.5))["value"][0].as_py() == pytest.approx(2, abs=0.1)


@every
def test_groups_keep_to_one_family(cls):
    times, numbers = grouped(cls, ["a"], [DAY]), grouped(cls, ["b"], [1.5])
    for made in times, times.copy(), tm.from_bytes(times.to_bytes()), times.empty_like() + times:
        before = made.to_bytes()
        with pytest.raises(TypeError, match="position 1 cannot be ordered with the times"):
            made.update(["a", "c"], [DAY, 5])
        with pytest.raises(TypeError, match="position 0 is neither"):
            made.add("c", "text")
        with pytest.raises(tm.IncompatibleError, match="times with numbers"):
            made.merge(numbers)
        assert made.to_bytes() == before and list(made) == ["a"]


@every
def test_a_refused_first_batch_settles_no_family(cls):
    groups, windows = tm.Grouped(cls()), tm.Windows(cls(), every="1m")
    with pytest.raises(tm.InputError):
        groups.update(["a", "b"], [DAY])
    with pytest.raises(tm.InputError):
        windows.update([DAY], times=[1, 2])
    groups.add("a", 1)
    windows.update([1], times=[1])
    assert groups["a"] == windows.flush()[0].sketch


@every
def test_sliding_windows_go_on_from_a_saved_state(cls):
    values = np.random.default_rng(0).lognormal(size=9000)
    windows = tm.Windows(cls(confidence=1 - 1e-9), every=1000, span=3000)
    closed = windows.update(values[:4500])
    windows = tm.from_bytes(windows.to_bytes())
    with pytest.raises(TypeError, match="cannot be ordered with the numbers"):
        windows.update([DAY])
    closed += windows.update(values[4500:]) + windows.flush()
    assert len(closed) >= 9
    for window in closed:
        assert_holds(window.sketch, values[window.start : window.end])


@every
def test_show_and_merge(cls, command, tmp_path):
    paths = [tmp_path / name for name in ("a", "b", "both", "empty")]
    for path, values in zip(paths, ([1, 2], [3, 4, 50]), strict=False):
        sketch = cls()
        sketch.update(values)
        sketch.save(path)
    command("merge", *paths[:2], "-o", paths[2])
    found = command("show", paths[2], "--json").json
    assert found["count"] == 5 and found["quantiles"]["0.5"]["value"] == 3
    assert cls is not tm.Quantiles or (found["min"], found["max"], found["sum"]) == (1, 50, 60)
    assert "median  3 (exact)" in command("show", paths[2]).out
    assert command("show", paths[2], "-q", 0.7, "--json").json["quantiles"]["0.7"]["value"] == 4
    cls().save(paths[3])
    assert command("show", paths[3], "--json").json["count"] == 0
    assert command("show", paths[3]).out.split() == ["count", "0"]


@every
def test_show_prints_times_as_times_and_each_group(cls, command, tmp_path):
    made = grouped(cls, ["a", "a", "a", "b"], [DAY, DAY, dt.datetime(2025, 1, 1), None])
    made.save(path := tmp_path / "groups")
    command("merge", path, path, "-o", path)
    first, second = command("show", path, "--json").json["groups"]
    assert (first["values"]["count"], second["values"]["count"]) == (6, 0)
    assert command("show", path).out == "2024-02-29 12:00\ta\n\tb\n"
    made["a"].save(path)
    assert "median  2024-02-29 12:00 (exact)" in command("show", path).out
