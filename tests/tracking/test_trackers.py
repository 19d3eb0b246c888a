"""The trackers' intervals hold at every moment at once."""

import numpy as np
import pytest

import tallymark as tm
from support.coverage import allowed_misses, half_width
from support.tracking import ever_leaves, running_truth, stream_of

SEEDS = 200


def assert_tracks(make, p, keys, stops, seeds=SEEDS):
    truth = running_truth(keys, p)
    assert not make(0).copy().rows
    left = sum(ever_leaves(make(seed), keys, stops, truth) for seed in range(seeds))
    assert left <= allowed_misses(seeds, 0.05)
    last = make(0)
    last.update(keys)
    assert not last.estimate().exact and half_width(last.estimate()) <= last.error * truth[-1] * 1.5


def test_distinct_after_every_row_of_a_short_stream():
    def make(seed):
        return tm.DistinctTracker(error=0.5, max_total=128, seed=seed)

    assert_tracks(make, 0, np.arange(100), range(1, 101))


def test_a_norm_after_every_row_of_a_short_stream():
    def make(seed):
        return tm.NormTracker(2, error=0.5, max_total=128, confidence=0.95, seed=seed)

    assert_tracks(make, 2, np.arange(128) % 118, range(1, 129))


DENSE = np.unique(np.geomspace(100, 50_000, 50).astype(int))


def test_distinct_at_dense_points_of_a_long_stream():
    assert_tracks(
        lambda seed: tm.DistinctTracker(error=0.1, seed=seed), 0, stream_of(50_000), DENSE
    )


def test_a_norm_at_dense_points_of_a_long_stream():
    assert_tracks(
        lambda seed: tm.NormTracker(2, error=0.3, seed=seed), 2, stream_of(50_000), DENSE[::2]
    )


def test_an_ordinary_interval_fails_the_same_check():
    keys = stream_of(50_000)
    truth = running_truth(keys, 0)
    left = sum(
        ever_leaves(tm.Distinct(error=0.1, seed=seed), keys, DENSE, truth) for seed in range(60)
    )
    assert left > allowed_misses(60, 0.05)


@pytest.mark.parametrize("weak", [False, True])
@pytest.mark.parametrize(
    ("p", "algorithm"),
    [
        (0, "KNW"),
        (0, "Blasiok"),
        (0, tm.Distinct),
        (2, "ams"),
        (1.5, "Indyk"),
        (0.5, "Moments"),
        (2, "Auto"),
        (1.5, "Auto"),
        (2, "Moments"),
    ],
)
def test_the_history_of_one_large_batch_holds(p, algorithm, weak):
    keys, left, seeds = stream_of(1500), 0, 3 if algorithm == "Moments" else 10
    truth = running_truth(keys, p)
    options = {"error": 0.4, "weak": weak, "algorithm": algorithm, "max_total": 2000}
    for seed in range(seeds):
        tracker = (
            tm.NormTracker(p, seed=seed, **options)
            if p
            else tm.DistinctTracker(seed=seed, **options)
        )
        tracker.update(keys)
        rows, _, low, high = (np.array(x) for x in tracker.history().columns)
        left += ((truth[rows - 1] < low * (1 - 1e-9)) | (truth[rows - 1] > high * (1 + 1e-9))).any()
    assert left <= allowed_misses(seeds, 0.05) and left < seeds
    assert tm.from_bytes(tracker.to_bytes()).history() == tracker.history()


def test_the_history_is_logarithmic_and_does_not_depend_on_batches():
    whole, pieces = tm.DistinctTracker(), tm.DistinctTracker()
    whole.update(range(1_200_000))
    for part in np.array_split(np.arange(1_200_000), 7):
        pieces.update(part)
    rows = np.array(whole.history()["rows"])
    assert whole.history() == pieces.history() and rows[-1] == 1_200_000
    assert len(rows) < 4 * np.log2(rows[-1]) and (rows[5:] <= 1.25 * rows[4:-1]).all()
    assert tm.DistinctTracker().history().column_names == ["rows", "value", "low", "high"]


def test_weak_tracking_is_smaller_and_the_union_is_over_doublings():
    def size(**options):
        return tm.DistinctTracker(**options)._state.shape.sizes[0]

    assert 4 * size(weak=True) <= size()
    assert (
        2 * size(weak=True)
        <= size(max_total=2**10)
        <= size(max_total=2**60)
        <= 2 * size(max_total=2**10)
    )


def test_past_the_maximum_the_confidence_falls():
    tracker = tm.NormTracker(1, max_total=2**9, unit=0.5)
    tracker.add("a", 2**8)
    assert (tracker.estimate().value, tracker.estimate().confidence) == (2**8, 0.95)
    tracker.add("a", 2**18)
    assert tracker.estimate().confidence == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("p", "options", "message"),
    [
        (0, {}, "DistinctTracker"),
        (3, {}, "HighMoment"),
        (1, {"algorithm": "AMS"}, "Indyk"),
        (2, {"algorithm": "KNW"}, "Moments, Indyk, AMS"),
        (2, {"max_total": 0}, "max_total"),
    ],
)
def test_refusals_name_the_way_out(p, options, message):
    with pytest.raises(tm.InputError, match=message):
        tm.NormTracker(p, **options)
