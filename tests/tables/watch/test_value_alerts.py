"""Alerts on the median and the 99th percentile: quiet on steady traffic, and quick on a shift."""

import json
import math
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tallymark as tm
from support.coverage import allowed_misses
from tallymark.tables.profile.values import Values
from tallymark.tables.watch.value_alerts import SHARES, ValueBaseline

SEEDS = range(12)
FALSE_ALARMS = 4 * math.exp(-(5**2) / 2)
"""For each window: two statistics, each in two directions, at the default of five deviations."""

STEADY = {
    "normal": lambda random, n: random.normal(0, 1, n),
    "log-normal": lambda random, n: random.lognormal(3, 1.5, n),
    "pareto": lambda random, n: random.pareto(0.7, n),
    "cauchy": lambda random, n: random.standard_cauchy(n),
    "two humps": lambda random, n: random.normal(0, 1, n) + 1000 * (random.random(n) < 0.5),
    "rare timeouts": lambda random, n: np.where(random.random(n) < 0.01, np.inf, random.random(n)),
    "codes on the edge": lambda random, n: random.choice([200, 304, 500], n, p=[0.5, 0.49, 0.01]),
    "codes": lambda random, n: random.choice([200, 404, 500], n, p=[0.95, 0.037, 0.013]),
    "counts": lambda random, n: random.poisson(2.67, n),
}


def alerts_of(panes, span=1):
    """For each window, its alerts as text."""
    baseline, found = ValueBaseline(), []
    for end in range(1, len(panes) + 1):
        sketch = tm.Quantiles()
        sketch.update(np.concatenate(panes[max(end - span, 0) : end]))
        alerts = baseline.judge("x", Values(sketch, 0, ()), sketch.count, 5, span)
        found.append({f"{x.statistic} {x.direction}" for x in alerts})
    return found


def watched(command, path, table, *arguments):
    pq.write_table(pa.table(table), path)
    ran = command("watch", path, "-c", "x", "--json", *arguments)
    assert ran.status == 0, ran.err
    windows = (json.loads(line)["alerts"] for line in ran.out.splitlines())
    return [[x for x in alerts if x["statistic"] in SHARES] for alerts in windows]


@pytest.mark.parametrize("name", STEADY)
def test_steady_traffic_is_quiet(name):
    found = []
    for seed in SEEDS:
        random = np.random.default_rng(seed)
        uneven = np.exp(random.uniform(4, 9, 25)).astype(int)
        for sizes, span in ([50] * 20 + [20_000], 1), (uneven, 1), ([200] * 30, 8):
            found += alerts_of([STEADY[name](random, n) for n in sizes], span)[5:]
    assert sum(map(bool, found)) <= allowed_misses(len(found), FALSE_ALARMS)


def _latency(random, n):
    return random.lognormal(3, 0.5, n)


def _slow_middle(random, n):
    values = _latency(random, n)
    return np.where(values < 40, 20 + values / 2, values)


def _slow_tail(random, n):
    return _latency(random, n) * np.where(random.random(n) < 0.03, 20, 1)


def _codes(failing):
    return lambda random, n: np.where(random.random(n) < failing, 500, 200)


@pytest.mark.parametrize(
    ("before", "after", "size", "expected"),
    [
        (_latency, _slow_middle, 500, {"median up"}),
        (_slow_middle, _latency, 500, {"median down"}),
        (_latency, _slow_tail, 2000, {"p99 up"}),
        (_slow_tail, _latency, 5000, {"p99 down"}),
        (_codes(0.001), _codes(0.05), 2000, {"p99 up"}),
        (_codes(0), _codes(0.95), 100, {"median up", "p99 up"}),
    ],
)
def test_a_shift_alerts_at_once_in_its_own_statistic(before, after, size, expected):
    for seed in SEEDS:
        random = np.random.default_rng(seed)
        found = alerts_of([draw(random, size) for draw in [before] * 24 + [after] * 2 + [before]])
        assert found == [set()] * 24 + [expected] * 2 + [set()]


def test_a_lasting_shift_becomes_the_baseline():
    found = alerts_of([np.arange(100) + 1000 * (at >= 30) for at in range(70)])
    assert list(map(bool, found)) == [False] * 30 + [True] * 14 + [False] * 26


@pytest.mark.parametrize("span", [1, 6])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_counter_is_quiet_through_surges_and_a_reset(span, sign):
    for seed in SEEDS:
        sizes = np.random.default_rng(seed).integers(60, 200, 40) * np.repeat([1, 30, 1, 1], 10)
        ids = np.split(sign * np.arange(sizes.sum()), sizes.cumsum()[:-1])
        assert not any(alerts_of([*ids, ids[0]], span))


@pytest.mark.parametrize("span", ["10m", "1h"])
def test_a_real_log_is_quiet(command, shared_data, span):
    path, columns = shared_data / "logs" / "nasa_19950801.tsv", ("bytes", "response", "time")
    arguments = "--time", "time", "--every", "10m", "--span", span, "--json"
    ran = command("watch", path, *(f"-c{x}" for x in columns), *arguments)
    windows = [json.loads(line) for line in ran.out.splitlines()]
    assert len(windows) == 78 and all(windows[0]["columns"][x]["values"] for x in columns)
    alerted = [any(x["statistic"] in SHARES for x in y["alerts"]) for y in windows]
    # One burst lies in several sliding windows, so each run of alerts counts once.
    assert sum(now and not before for before, now in pairwise(alerted)) <= 1


def test_times_are_quiet_across_a_gap(command, tmp_path):
    days = np.repeat(np.datetime64("2024-01-01") + np.array([0] * 10 + [400] * 5), 100)
    assert not any(watched(command, tmp_path / "a.parquet", {"x": days}, "--every", 100))


def test_uneven_weights_count_as_fewer_rows(command, tmp_path):
    found = []
    for seed in range(4):
        random, size = np.random.default_rng(seed), 60 * 500
        weights = (100 * random.pareto(1.1, size)).astype(int)
        table = {"x": STEADY["codes"](random, size), "w": weights}
        arguments = "--every", 500, "--weight", "w"
        found += watched(command, tmp_path / "a.parquet", table, *arguments)
    assert sum(map(bool, found)) <= allowed_misses(len(found), FALSE_ALARMS)


@pytest.mark.parametrize("options", [(), ("--span", 4000), ("--weight", "w")])
def test_the_command_reports_a_slow_tail(command, tmp_path, options):
    random = np.random.default_rng(0)
    values = np.append(_latency(random, 24_000), _slow_tail(random, 4000))
    table = {"x": values, "w": random.integers(1, 4, len(values))}
    found = watched(command, tmp_path / "a.parquet", table, "--every", 2000, *options)
    assert not any(found[:12])
    assert found[-1] == [{"column": "x", "statistic": "p99", "direction": "up", "keys": []}]
    quiet = watched(command, tmp_path / "a.parquet", table, "--every", 2000, "--no-values")
    assert not any(quiet)
