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
