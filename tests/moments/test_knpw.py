"""KNPW: its intervals, and its split of heavy keys from light ones."""

import math

import numpy as np
import pytest
from scipy import stats

import tallymark as tm
from support import shapes
from support.coverage import FALSE_ALARM, assert_covers, half_width
from tallymark.core.polynomials import evaluate
from tallymark.moments import KNPW
from tallymark.moments.knpw.heavy_light import BUCKETS_PER_HEAVY


def filled(p, weights, keys=None, **options):
    sketch = KNPW(p, **options)
    sketch.update(np.arange(len(weights)) if keys is None else keys, weights)
    return sketch


def most_heavy(p, **goals):
    return KNPW(p, **goals)._state.shape.sizes[1] // BUCKETS_PER_HEAVY


def names_of(sketch, keys):
    state = sketch._state
    values = evaluate(state.hashes[:1], tm.fingerprint(keys, sketch.seed))[0]
    return set((values >> np.uint64(61 - state.name_bits)).tolist())


def assert_honest(p, keys, weights, trials, what, **goals):
    found = [filled(p, weights, keys, seed=seed, **goals).estimate() for seed in range(trials)]
    assert_covers(found, shapes.moment(shapes.summed(keys, weights), p), what)
    assert all(half_width(x) <= goals["error"] * x.value * (1 + 1e-12) for x in found)


def test_intervals_cover_every_shape():
    streams = {name: (np.arange(500), shapes.totals(name, 500)) for name in shapes.TOTALS}
    streams |= {name: make(500) for name, make in shapes.SIGNS.items()}
    for number, (name, stream) in enumerate(streams.items()):
        assert_honest((0.1, 0.5, 1, 1.5, 2)[number % 5], *stream, 40, name, error=0.4)


@pytest.mark.parametrize("p", [0.5, 2])
def test_intervals_cover_keys_on_either_side_of_the_threshold(p):
    count = most_heavy(p, error=0.3)
    weights = (np.linspace(0.8, 1.2, count) ** (1 / p) * 10_000).astype(np.int64)
    assert_honest(p, np.arange(count), weights, 200, "a ramp", error=0.3)


def test_a_high_confidence_takes_the_median_of_copies():
    goals = {"error": 0.4, "confidence": 0.9995}
    assert KNPW(1, **goals)._state.shape.sizes[0] == 3
    assert_honest(1, np.arange(300), shapes.totals("Zipf 1", 300), 60, "Zipf", **goals)


@pytest.mark.parametrize("p", [0.5, 1, 2])
@pytest.mark.parametrize("error", [0.1, 0.03])
def test_heavy_keys_are_found_under_deletions_and_measured_apart(p, error):
    size, tail = round(2000 ** (1 / p)), np.ones(20_000, np.int64)
    sketch = filled(p, np.append([size, -size] * 5, tail), error=error)
    sketch.add("gone", 100 * size)
    sketch.estimate()
    sketch.add("gone", -100 * size)
    value = sketch.estimate().value
    (parts,) = sketch._state.parts
    assert set(parts.names.tolist()) == names_of(sketch, range(10))
    assert value == parts.heavy + parts.light
    assert parts.heavy == pytest.approx(10 * size**p, abs=error * value / 2)
    assert parts.light == pytest.approx(len(tail), abs=error * value)


def test_a_full_table_gives_up_nearly_every_heavy_key_and_few_others():
    count = most_heavy(1, error=0.05) * 9 // 10
    sketch = filled(1, np.full(count, 1000), error=0.05)
    found, true = set(sketch._state.parts[0].names.tolist()), names_of(sketch, range(count))
    assert len(found ^ true) <= count / 100


def test_the_roots_of_unity_cancel_the_bias_of_noise():
    """Names that hold nothing read as no moment, though the square of their noise is large."""
    sketch = filled(2, np.ones(20_000, np.int64))
    state = sketch._state
    unused = np.setdiff1d(np.arange(4000), list(names_of(sketch, range(20_000)))).astype(np.uint64)
    readings = [state._heavy(0, x, np.full(len(x), 1e-9))[0] for x in np.array_split(unused, 100)]
    noise = 20_000 / state.arrays["roots"].shape[2] / 3 * len(unused) / 100
    allowed = stats.t.isf(FALSE_ALARM / 2, 99) * stats.sem(readings)
    assert abs(np.mean(readings)) <= allowed < noise / 4


@pytest.mark.parametrize("error", [0.2, 0.02])
def test_a_key_writes_thirteen_counters_at_any_error(error):
    arrays = filled(1, [1], error=error)._state.arrays
    written = [arrays["finder"], arrays["roots"], arrays["cells"].any(axis=-1)]
    assert [np.count_nonzero(x) for x in written] == [5, 3, 5]


def test_sorting_a_batch_by_slab_changes_nothing():
    keys = np.arange(300_000)
    whole, pieces = filled(1, keys % 7 - 3, error=0.05), KNPW(1, error=0.05)
    for part in np.array_split(keys, 7):
        pieces.update(part, part % 7 - 3)
    assert whole == pieces


@pytest.mark.parametrize("p", [0.01, 2])
def test_the_largest_weights_are_measured(p):
    estimate = filled(p, [2**63 - 1, -(2**62)]).estimate()
    assert estimate.value == pytest.approx(2 ** (63 * p) + 2 ** (62 * p))
    assert math.isfinite(estimate.high)


def test_a_bad_p_names_what_would_do():
    with pytest.raises(tm.InputError, match="Use HighMoment"):
        KNPW(2.5)
