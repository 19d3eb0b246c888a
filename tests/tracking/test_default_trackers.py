"""The default trackers are small and tight, and their bounds hold on simulated processes."""

import math

import numpy as np
import pytest
from scipy import stats

import tallymark as tm
from saved.samples import FOLDER
from support.coverage import FALSE_ALARM, allowed_misses, holds
from support.tracking import running_truth
from tallymark.tracking.bounds import brownian_reach, median_reach
from tallymark.tracking.norm_sizing import tower_nbytes
from tallymark.tracking.one_norm import Levels
from tallymark.tracking.tracker import append_part, empty_part


def full_bytes(tracker):
    inner = tracker._state.inner
    if not hasattr(inner, "sketched"):
        return inner.full_nbytes
    general = inner.sketched()
    return tower_nbytes(*inner.shape.sizes) if isinstance(general, Levels) else general.nbytes


@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.9999])
@pytest.mark.parametrize("error", [0.03, 0.05, 0.1, 0.2, 0.5])
@pytest.mark.parametrize("options", [{}, {"weak": True}, {"max_total": 10**4}], ids=str)
def test_the_default_is_no_larger_than_the_papers_algorithm(error, confidence, options):
    goals = {"error": error, "confidence": confidence, **options}
    for p in 0.2, 0.5, 1, 1.01, 1.5, 1.99, 2:
        papers = tm.NormTracker(p, algorithm="AMS" if p == 2 else "Indyk", **goals)
        # The manual states this exception.
        allowed = 1.1 if p == 2 and "weak" in options and confidence > 0.999 else 1
        assert full_bytes(tm.NormTracker(p, **goals)) <= allowed * papers.nbytes, p
    if "weak" not in options:
        papers = tm.DistinctTracker(algorithm="KNW", **goals)
        assert full_bytes(tm.DistinctTracker(**goals)) <= papers.nbytes


@pytest.mark.parametrize("p", [0.5, 1.5])
def test_a_tower_stays_smaller_under_many_keys_with_large_weights(p):
    tracker, keys = tm.NormTracker(p), np.arange(3 * 10**6)
    tracker.update(keys)
    assert tracker.nbytes <= full_bytes(tracker)
    tracker.update(keys, np.random.default_rng(0).integers(1, 10**4, len(keys)))
    assert tracker.nbytes <= tm.NormTracker(p, algorithm="Indyk").nbytes


def test_the_first_norm_is_a_sum():
    tracker = tm.NormTracker(1)
    tracker.update(range(100_000), np.full(100_000, 3))
    assert tracker.estimate().exact and tracker.estimate().value == 300_000
    assert tracker.nbytes < 2000


def walks(steps, *sizes):
    """Brownian motions in their own deviations, seen while the variance grows by ``e^20``."""
    random, keep = np.random.default_rng(0), math.exp(-10 / steps)
    at = random.standard_normal(sizes)
    for _ in range(steps):
        yield (at := keep * at + math.sqrt(1 - keep**2) * random.standard_normal(sizes))


def test_the_brownian_bound_holds_and_is_close():
    worst = np.max([np.abs(x) for x in walks(2000, 2000)], axis=0)
    reach = brownian_reach(20, 0.05)
    assert (worst > reach).sum() <= allowed_misses(2000, 0.05)
    assert reach < 1.2 * np.quantile(worst, 0.95)


def test_the_median_bound_holds():
    worst = np.max([np.abs(np.median(x, axis=1)) for x in walks(500, 500, 11)], axis=0)
    assert (worst > median_reach(11, 20, 0.05)).sum() <= allowed_misses(500, 0.05)


def worst_errors(p, error, keys, weights, truth, seeds, stops):
    """How many runs ever miss, and each run's worst error over its last interval's half-width."""
    missed, worst = 0, []
    for seed in range(seeds):
        goals = {"error": error, "seed": seed}
        tracker = tm.NormTracker(p, **goals) if p else tm.DistinctTracker(**goals)
        seen = []
        for start, stop in zip([0, *stops], stops, strict=False):
            tracker.update(keys[start:stop], weights[start:stop])
            seen.append((tracker.estimate(), truth[stop - 1]))
        missed += not all(holds(*pair) for pair in seen)
        last = seen[-1][0]
        assert not last.exact
        share = (last.high - last.low) / (last.high + last.low)
        worst.append(max(abs(x.value / true - 1) for x, true in seen) / share)
    return missed, np.array(worst)


@pytest.mark.parametrize(
    ("p", "error", "size", "seeds"),
    [(0, 0.1, 10**5, 60), (2, 0.1, 10**5, 60), (1.5, 0.5, 6000, 60), (0.5, 0.2, 10**4, 60)],
)
def test_a_flat_stream_is_held_within_three_times_the_needed_width(p, error, size, seeds):
    keys, stops = np.arange(size) // 2, np.unique(np.geomspace(size / 100, size, 60).astype(int))
    truth = running_truth(keys, p)
    missed, worst = worst_errors(p, error, keys, np.ones(size, int), truth, seeds, stops)
    assert missed <= allowed_misses(seeds, 0.05)
    # A third of the width must be too little: 5% of runs or more would pass it.
    assert (worst > 1 / 3).sum() >= max(stats.binom.ppf(FALSE_ALARM, seeds, 0.05), 1)


@pytest.mark.parametrize("heavy", [2, 4, 8])
def test_equal_heavy_keys_at_every_scale_are_held(heavy):
    """One collision of two such keys moves a copy by more than the error."""
    weights = np.concatenate([np.ones(1000, int), np.repeat(100 * 4 ** np.arange(20), heavy)])
    truth, stops = np.sqrt(np.cumsum(weights**2.0)), range(1000, len(weights) + 1, heavy)
    missed, _ = worst_errors(2, 0.3, np.arange(len(weights)), weights, truth, 100, stops)
    assert missed <= allowed_misses(100, 0.05)


@pytest.mark.parametrize("p", [0.5, 1.5])
def test_a_weak_tower_holds_the_most_equal_keys_of_which_one_pair_can_break_it(p):
    state = tm.NormTracker(p, weak=True)._state
    heavy = int(2 / (1 - (1 - state.share(state.shape)) ** p))
    weights = np.array([1] * (state.inner.exact_limit + 1) + [10**13] * heavy)
    truth, missed = (weights**p).sum() ** (1 / p), 0
    for seed in range(200):
        tracker = tm.NormTracker(p, seed=seed, weak=True)
        tracker.update(range(len(weights)), weights)
        missed += not holds(tracker.estimate(), truth)
    assert isinstance(tracker._state.inner.general, Levels) and missed <= allowed_misses(200, 0.05)


@pytest.mark.parametrize(
    ("p", "error", "weak"), [(0.7, 0.5, False), (1.5, 0.1, False), (2, 0.5, False), (2, 0.5, True)]
)
def test_totals_become_a_sketch_wherever_batches_end(p, error, weak):
    keys = np.random.default_rng(0).integers(0, 4000, 6000)
    whole, pieces = (tm.NormTracker(p, error=error, weak=weak) for _ in range(2))
    whole.update(keys)
    for part in np.array_split(keys, 37):
        pieces.update(part)
        pieces = tm.from_bytes(pieces.to_bytes())
    assert whole.to_bytes() == pieces.to_bytes() and not whole.estimate().exact
    rows, value, low, high = (np.array(x) for x in whole.history().columns)
    assert value[:6] == pytest.approx(running_truth(keys, p)[rows[:6] - 1])
    assert (low[:6] == high[:6]).all()


def test_cells_widen_for_large_totals():
    tracker = tm.NormTracker(2, error=0.5)
    tracker.update(range(1000))
    tracker.add("giant", 2**45)
    assert tm.from_bytes(tracker.to_bytes()).estimate().value == pytest.approx(2**45)


@pytest.mark.parametrize("error", [0.05, 0.5])
def test_parts_that_were_counted_apart_make_the_same_tracker(error):
    whole, joined = tm.NormTracker(2, error=error, seed=5), tm.NormTracker(2, error=error, seed=5)
    for size in 5, 9, 20_000, 7:
        part = empty_part(joined)
        for sketch in whole, part:
            sketch.update(range(size))
        append_part(joined, part, size, size)
        assert joined == whole and joined.estimate() == whole.estimate()


def test_ams_is_the_classic_form():
    assert not tm.NormTracker(2, algorithm="AMS")._state.inner.bucketed


@pytest.mark.parametrize(("name", "p"), [("DistinctTracker", 0), ("NormTracker", 1.5)])
def test_a_released_tracker_goes_on(name, p):
    tracker = tm.load(FOLDER / f"{name}-general.tally")
    before, sizes = tracker.estimate().value, tracker._state.shape.sizes
    tracker.update([f"new {x}" for x in range(20_000)])
    tracker = tm.from_bytes(tracker.to_bytes())
    assert holds(tracker.estimate(), (before ** (p or 1) + 20_000) ** (1 / (p or 1)))
    assert tracker._state.shape.sizes == sizes


def test_the_default_takes_moments_where_projections_would_not_fit():
    tracker = tm.NormTracker(0.01, error=0.2, weak=True)
    assert "algorithm='Moments'" in repr(tracker)
    with pytest.raises(tm.CapacityError):
        tm.NormTracker(0.01, error=0.2, weak=True, algorithm="Indyk")


def test_a_refusal_names_the_goals_that_were_given():
    with pytest.raises(tm.CapacityError, match=r"NormTracker\(0.01\) with error=0.05 and .*=0.95 "):
        tm.NormTracker(0.01)
    with pytest.raises(tm.CapacityError, match="DistinctTracker with error=1e-05 "):
        tm.DistinctTracker(error=1e-5)
