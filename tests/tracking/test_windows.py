"""``tm.Windows``."""

import datetime as dt
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tallymark as tm


def run(windows, keys, times, batch=10**9):
    closed = []
    for at in range(0, len(keys), batch):
        closed += windows.update(keys[at : at + batch], times[at : at + batch])
    return closed + windows.flush()


def sketch_of(keys):
    sketch = tm.Moments(error=0.5)
    sketch.update(keys)
    return sketch


@settings(max_examples=60)
@given(
    st.lists(st.tuples(st.integers(0, 25), st.integers(0, 10)), min_size=1, max_size=60),
    st.sampled_from([10, 30]),
    st.sampled_from([1, 7, 100]),
)
def test_rows_within_the_lateness_are_placed_rightly(steps, span, batch):
    times = np.cumsum([step for step, _ in steps]) - [delay for _, delay in steps] - 40
    keys, windows = np.arange(len(times)) % 23, tm.Windows(sketch_of([]), "10s", f"{span}s")
    found = {x.end.timestamp(): x for x in run(windows, keys, times, batch)}
    ends = range(times.min() // 10 * 10 + 10, times.max() + 11, 10)
    inside = {end: (end - span <= times) & (times < end) for end in ends}
    assert list(found) == [end for end in ends if inside[end].any()] and not windows.late
    for end, window in found.items():
        assert window.sketch == sketch_of(keys[inside[end]]) and window.rows == inside[end].sum()
        assert window.start.timestamp() == end - span


def test_a_key_seen_at_second_0_is_gone_at_second_100():
    windows = tm.Windows(tm.HeavyHitters(), every="10s", span="60s")
    closed = windows.update(["old"], [0]) + windows.update(["new"], [100]) + windows.flush()
    assert [x.end.timestamp() for x in closed if x.sketch.count("old").value] == [
        10,
        20,
        30,
        40,
        50,
        60,
    ]
    assert [key for key, _ in closed[-1].sketch.top()] == ["new"]


@pytest.mark.parametrize("batch", [1, 10])
def test_later_rows_are_counted(batch):
    windows = tm.Windows(tm.Distinct(), "1m")
    closed = run(windows, list("abcde"), [0, 119, 5, 120, 6], batch)
    assert ([x.rows for x in closed], windows.late) == ([2, 1, 1], 1)


@pytest.mark.parametrize("batch", [1, 50, 5000])
@pytest.mark.parametrize("absurd", [[253402300799], [-6e10], [7200], [4e9] * 20])
@pytest.mark.parametrize("at", [0, 500])
def test_absurd_times_close_no_later_window(batch, absurd, at):
    times = np.insert(np.arange(1200.0), at, absurd)
    windows = tm.Windows(tm.Distinct(), "1m")
    closed = run(windows, np.arange(len(times)), times, batch)
    whole = [x for x in closed if x.rows == 60]
    assert sum(x.rows for x in closed) + windows.late == len(times)
    # Without the rows after it, a burst looks like a gap until rows keep coming late.
    assert len(whole) >= (20 if len(absurd) == 1 or batch > 1000 else 15)


def test_a_gap_does_not_stall():
    windows = tm.Windows(tm.Distinct(), "1ms", "3ms")
    assert len(windows.update([1, 2, 3], [0, 10**9, 10**9])) == 3


def test_windows_of_rows():
    windows = tm.Windows(tm.Distinct(), every=4, span=8)
    closed = windows.update(range(9)) + windows.update([None, 0]) + windows.flush()
    found = [(x.start, x.end, x.sketch.estimate().value) for x in closed]
    assert found == [(0, 4, 4), (0, 8, 8), (4, 11, 6)]


@pytest.mark.parametrize(
    "times",
    [
        [1583327100.5],
        ["2020-03-04T14:05+01:00"],
        [dt.datetime(2020, 3, 4, 13, 5)],
        np.array(["2020-03-04T13:05"], "M8[m]"),
        pd.Series(pd.to_datetime(["2020-03-04 22:05+09:00"])),
        pa.array([1583327100]),
    ],
)
def test_any_kind_of_time(times):
    windows = tm.Windows(tm.Moments(unit=0.5), dt.timedelta(minutes=10))
    windows.update(["a"], times, [1.5])
    (window,) = pickle.loads(pickle.dumps(windows)).flush()
    assert (window.start, window.sketch.total) == (dt.datetime(2020, 3, 4, 13, tzinfo=dt.UTC), 1.5)


@pytest.mark.parametrize(
    ("times", "weights"),
    [([0], None), ([0, None], None), ([0, 1e18], None), (None, None), ([70, 0], [1, 2**63 - 1])],
)
def test_a_refused_batch_changes_nothing(times, weights):
    windows = tm.Windows(tm.Moments(), "1m")
    windows.update(["a"], [0])
    before = windows.to_bytes()
    with pytest.raises(tm.TallymarkError):
        windows.update(["a", "b"], times, weights)
    assert windows.to_bytes() == before


@pytest.mark.parametrize(
    "lengths",
    [{"every": "soon"}, {"every": 0}, {"every": "1m", "span": "90s"}, {"every": "1m", "late": 5}],
)
def test_bad_lengths(lengths):
    with pytest.raises(tm.InputError, match=list(lengths)[-1]):
        tm.Windows(tm.Distinct(), **lengths)


@pytest.mark.parametrize(
    "template", [tm.Moments(error=0.1), tm.Distinct(error=0.05), tm.distinct.KMV()]
)
@pytest.mark.parametrize("least", [1, -1])
def test_a_window_of_many_panes_is_the_sketch_of_its_rows(template, least):
    if least < 0 and not isinstance(template, tm.Moments):
        least = 0
    random = np.random.default_rng(0)
    sizes = np.append(random.choice([0, 3, 60, 5000], 170, p=[0.2, 0.4, 0.37, 0.03]), [1] * 90)
    times = np.repeat(np.arange(len(sizes)), sizes)
    keys, weights = random.integers(0, 10**5, len(times)), random.integers(least, 4, len(times))
    windows, found = tm.Windows(template, "1s", "80s"), []
    for number, part in enumerate(np.array_split(np.arange(len(times)), 40)):
        found += windows.update(keys[part], times[part], weights[part])
        if number == 25:
            windows = pickle.loads(pickle.dumps(windows))
    found += windows.flush()
    assert len(found) == len(sizes) - times[0]
    for window in found:
        inside = (window.start.timestamp() <= times) & (times < window.end.timestamp())
        (expected := template.empty_like()).update(keys[inside], weights[inside])
        assert window.sketch == expected and window.rows == inside.sum()
        assert least < 0 or window.sketch.to_bytes() == expected.to_bytes()


def test_a_windows_sketch_is_the_callers_own():
    windows = tm.Windows(tm.Moments(), every=2000, span=6000)
    for start in range(0, 20_000, 2000):
        for window in windows.update(np.arange(start, start + 2000)):
            assert window.sketch.total == window.rows
            window.sketch.update(np.arange(5000))
    assert windows.nbytes < 10**5
