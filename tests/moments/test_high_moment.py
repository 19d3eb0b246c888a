"""HighMoment: its intervals within its bound on the keys and past it, and how its memory grows."""

import numpy as np
import pytest

import tallymark as tm
from support import shapes
from support.coverage import assert_covers, half_width, holds
from tallymark.moments.high_moment.sizing import shape_for
from tallymark.moments.high_moment.strata import Strata

KEYS = 3000


def mixture(heavy, p):
    """Keys that are hard to tell from noise, and hold as much of the moment as the rest."""
    return np.where(np.arange(KEYS) < heavy, int(100 * (KEYS / heavy) ** (1 / p)), 100)


def estimates(x, p, seeds, **options):
    found = []
    for seed in range(seeds):
        sketch = tm.HighMoment(p, seed=seed, **options)
        sketch.update(np.arange(len(x)), x)
        found.append(sketch.estimate())
    return found


STREAMS = {x: shapes.totals(x, KEYS) for x in ("all 1", "Zipf 0.7", "30 heavy", "log-normal")}
STREAMS |= {
    x: shapes.summed(*shapes.SIGNS[x](KEYS)) for x in ("a signed giant", "two near-equal streams")
}
STREAMS |= {f"{heavy} just heavy": mixture(heavy, 3) for heavy in (1, 30, 400)}


@pytest.mark.parametrize("name", STREAMS)
def test_intervals_hold_within_the_error(name):
    truth = shapes.moment(STREAMS[name], 3)
    found = estimates(STREAMS[name], 3, 25, max_keys=KEYS, error=0.5)
    assert_covers(found, truth)
    assert np.median([half_width(x) for x in found]) <= 0.5 * truth


@pytest.mark.parametrize("p", [2.1, 3, 5])
def test_past_max_keys_the_interval_widens_and_holds(p):
    x = np.ones(20_000, np.int64)
    x[0] = len(x) ** (1 / p)
    truth = shapes.moment(x, p)
    found = estimates(x, p, 20, max_keys=50, error=0.5)
    assert_covers(found, truth)
    assert min(answer.high - answer.low for answer in found) > shapes.moment(x[1:], p)


def test_past_max_keys_a_giant_is_still_measured_closely():
    x = shapes.totals("one giant", 20_000)
    [found] = estimates(x, 3, 1, max_keys=50, error=0.5, confidence=0.99)
    assert holds(found, shapes.moment(x, 3)) and half_width(found) < 1e-3 * found.value


@pytest.mark.parametrize("p", [2.5, 3, 8])
def test_a_few_keys_left_after_deletions_are_read_in_full_and_in_units(p):
    sketch = tm.HighMoment(p, max_keys=100, error=0.5, unit=0.5)
    assert sketch.estimate().high == 0
    sketch.update(np.arange(50_000))
    sketch.update(["a", "b", "c"], [2.5, -40, 1e9])
    sketch.update(np.arange(50_000), np.full(50_000, -1))
    found = sketch.estimate()
    assert [found.low, found.high] == pytest.approx([2.5**p + 40**p + 1e9**p] * 2, rel=1e-12)


@pytest.mark.parametrize("p", [2.5, 3])
def test_memory_grows_as_the_lower_bound_does(p):
    fewer, more = (Strata.nbytes_for(shape_for(p, n, 0.5, 0.95)) for n in (10**11, 10**14))
    assert np.log(more / fewer) / np.log(1000) == pytest.approx(1 - 2 / p, abs=0.03)


def test_each_range_of_p_names_the_other_sketch():
    with pytest.raises(tm.InputError, match="HighMoment"):
        tm.Moments().moment(3)
    for p in 2, 17, float("nan"), "3":
        with pytest.raises(tm.InputError, match="Use Moments"):
            tm.HighMoment(p, max_keys=10)
    for max_keys in 0, 2.5, 2**60, float("inf"), None:
        with pytest.raises(tm.InputError, match="max_keys"):
            tm.HighMoment(3, max_keys=max_keys)
    with pytest.raises(tm.CapacityError, match=r"max_keys=.*GiB"):
        tm.HighMoment(4, max_keys=10**12)


@pytest.mark.parametrize(("p", "keys"), [(12, 10), (16, 10), (16, 100)])
def test_the_highest_powers_work_for_few_keys(p, keys):
    """Equal keys are the hardest, since two in one slot count as 2^p."""
    found = estimates(np.full(keys, 3), p, 100, max_keys=keys)
    assert_covers(found, keys * 3.0**p)
    assert max(map(half_width, found)) <= 0.1 * keys * 3.0**p


def test_the_highest_power_of_the_largest_total_is_finite():
    [found] = estimates(np.array([2**63 - 1]), 16, 1, max_keys=10)
    assert found.value == pytest.approx(2.0 ** (63 * 16))


@pytest.mark.parametrize("name", ["all 1", "a signed giant", "30 just heavy"])
def test_a_median_of_copies_holds_within_the_error(name):
    truth = shapes.moment(STREAMS[name], 3)
    found = estimates(STREAMS[name], 3, 8, max_keys=KEYS, error=0.5, confidence=0.999999)
    assert_covers(found, truth)
    assert np.median([half_width(x) for x in found]) <= 0.5 * truth


def test_copies_differ_and_save_merge_and_subtract():
    a = tm.HighMoment(3, max_keys=100, confidence=0.999999)
    b = a.empty_like()
    a.update(range(100))
    b.update(range(10), [2] * 10)
    copies = np.split(a._state.cells, a._state.sizes.copies)
    assert len({x.tobytes() for x in copies}) == len(copies) > 1 and a.nbytes < 10**6
    assert tm.from_bytes((a + b).to_bytes()).estimate().value == 90 + 10 * 27
    assert (a + b) - b == a


@pytest.mark.parametrize(
    ("goals", "sizes"),
    [
        ((3, 100, 0.1, 0.95), (1, 2400, 2400, 813, 128)),
        ((8, 100, 0.1, 0.95), (1, 288000, 288000, 609, 1024)),
        ((3, 10**6, 0.1, 0.999), (11, 190433, 39489, 813, 512)),
    ],
)
def test_usual_goals_keep_the_sizes_of_version_1_and_so_merge_with_its_files(goals, sizes):
    assert shape_for(*goals).sizes == sizes


def test_chosen_sizes_meet_the_error_that_they_report():
    x, truth, found = STREAMS["30 just heavy"], shapes.moment(STREAMS["30 just heavy"], 3), []
    for seed in range(15):
        sketch = tm.HighMoment.from_sizes(3, max_keys=KEYS, buckets=1500, copies=3, seed=seed)
        sketch.update(np.arange(KEYS), x)
        found.append(sketch.estimate())
    assert_covers(found, truth)
    assert np.median([half_width(x) for x in found]) <= sketch.error * truth
    assert sketch.nbytes == 8 * (3 * 7 * 5 * 1500 + 1) and "levels=7" in repr(sketch)
    assert repr(tm.from_bytes(sketch.to_bytes())) == repr(sketch)
    assert eval(repr(sketch), {"HighMoment": tm.HighMoment}) == sketch.empty_like()


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ({"buckets": 100}, "buckets must be a whole number from 512"),
        ({"copies": 2}, "copies must be odd"),
        ({"levels": 3}, "levels must be a whole number from 16"),
        ({}, "meets no error below 1"),
    ],
)
def test_sizes_that_cannot_work_are_refused(sizes, message):
    with pytest.raises(tm.InputError, match=message):
        tm.HighMoment.from_sizes(3, max_keys=10**6, **{"buckets": 1000} | sizes)
