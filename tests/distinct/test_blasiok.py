"""Blasiok keeps offsets from a median in both layers, with seeds from a sampler."""

import math

import numpy as np
import pytest

import tallymark as tm
from support import heights
from support.coverage import allowed_misses, assert_covers, assert_standard_normal, half_width
from support.shapes import KEYS
from tallymark.distinct import KNW, Blasiok
from tallymark.distinct.blasiok.sampler import neighbour, sampled_seeds
from tallymark.distinct.blasiok.sketch import DROPPED_GROUP, GROUP
from tallymark.distinct.offsets import unpacked


def fed(keys, **options):
    sketch = Blasiok(**options)
    sketch.update(keys)
    return sketch


def group_hashes(sketch, keys):
    """For each group, its copies by the keys."""
    words = tm.fingerprint(keys, seed=sketch.seed)
    for seed in sampled_seeds(sketch.seed, "Blasiok groups", sketch._state.shape.sizes[2], 4):
        start, step = (heights.hashed(half, words) << np.uint64(3) for half in np.split(seed, 2))
        yield start + np.arange(GROUP, dtype=np.uint64)[:, None] * step


@pytest.mark.parametrize("n", [50, 3000, 60_000])
def test_both_layers_are_offsets_from_a_median(n):
    sketch = fed(keys := np.arange(n), error=0.5, confidence=0.9995, seed=3)
    state = sketch._state
    copies, counters, groups = state.shape.sizes
    top = (45 << 57) // counters
    expected = [heights.heights(x.min(axis=1), top) for x in group_hashes(sketch, keys)]
    assert groups > 1 and np.array_equal(state.heights(), expected)
    medians = np.median(expected, axis=1)
    assert np.array_equal(state.arrays["medians"], medians)
    base, words = int(np.median(medians)), tm.fingerprint(keys, seed=3)
    for blocks, seed in zip(
        state.arrays["offsets"], sampled_seeds(3, "Blasiok", copies, 6), strict=True
    ):
        assert np.array_equal(unpacked(blocks), heights.offsets(seed, words, counters, base))
    assert sketch.nbytes == groups * 17 + 1 + copies * (counters / 2 + 4)


def test_a_group_past_its_budget_is_dropped_and_the_others_carry_on():
    options, keys = {"error": 0.5, "confidence": 0.9995}, np.arange(100_000)
    sketch = Blasiok(**options)
    tall = next(group_hashes(sketch, keys))[: GROUP // 2].argmin(axis=1)
    sketch.update(tall)
    assert (sketch._state.arrays["medians"] == DROPPED_GROUP).tolist() == [True, False, False]
    assert not sketch._state.arrays["groups"][0].any()
    assert sum(fed([key], **options) for key in tall) == sketch
    merged = sketch + fed(keys, **options)
    sketch.update(keys)
    assert merged == sketch == tm.from_bytes(sketch.to_bytes())
    assert_covers([sketch.estimate()], len(keys))
    assert half_width(sketch.estimate()) <= 0.5 * len(keys)


def test_the_samplers_graph_expands():
    """Gabber and Galil bound the second eigenvalue at every modulus."""
    modulus = 23
    walk = np.zeros((modulus,) * 4)
    for x, y, edge in np.ndindex(modulus, modulus, 8):
        walk[x, y, *neighbour(x, y, edge, modulus)] += 1 / 8
    walk = walk.reshape(modulus**2, -1)
    assert np.array_equal(walk, walk.T)
    assert np.sort(abs(np.linalg.eigvalsh(walk)))[-2] <= 5 * math.sqrt(2) / 8


def test_sampled_copies_err_like_independent_ones():
    n, scores = 2000, []
    for seed in range(300):
        state = fed(np.arange(n), error=0.25, confidence=0.9995, seed=seed)._state
        counters, chance = state.shape.sizes[1], 0.5 ** state.bases[0]
        one, two = ((1 - bins * chance / counters) ** n for bins in (1, 2))
        variance = counters * (one - two) + counters**2 * (two - one**2)
        errors = state.arrays["filled"] - counters * (1 - one)
        scores.append(errors.sum() / math.sqrt(len(errors) * variance))
    assert_standard_normal(scores)


@pytest.mark.parametrize("confidence", [0.95, 0.9995])
def test_intervals_cover_and_meet_the_error_from_one_key_up(confidence):
    sizes, runs = [0, 1, 2, 3, 5, 10, 30, 100, 300, 450, 600, 800, 1100, 2000, 5000], 100
    answers = {n: [] for n in sizes}
    for seed in range(runs):
        sketch = Blasiok(error=0.25, confidence=confidence, seed=seed)
        for start, n in zip([0, *sizes], sizes, strict=False):
            sketch.update(np.arange(start, n))
            answers[n].append(sketch.estimate())
    for n, found in answers.items():
        assert_covers(found, n, n)
        too_wide = sum(half_width(x) > 0.25 * x.value for x in found)
        assert too_wide <= allowed_misses(runs, 1 - confidence), n


@pytest.mark.parametrize("shape", KEYS)
def test_intervals_cover_every_shape_of_key(shape):
    keys = KEYS[shape](3000)
    assert_covers([fed(keys, error=0.25, seed=x).estimate() for x in range(60)], 3000, shape)


def test_confidence_costs_fewer_bits_than_in_a_median_of_knw_copies():
    def growth(cls):
        low, high = (cls(error=0.5, confidence=x) for x in (0.95, 1 - 1e-9))
        return 8 * (high.nbytes - low.nbytes) + high.seed_bits - low.seed_bits

    assert 0 < growth(Blasiok) < growth(KNW) / 2


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [("medians", 1, "median"), ("groups", 3, "range"), ("base", 63, "range")],
)
def test_a_file_that_breaks_an_invariant_is_refused(name, value, cause):
    sketch = Blasiok(error=0.5)
    sketch._state.arrays[name].flat[-1] = value
    with pytest.raises(tm.FormatError, match=cause):
        tm.from_bytes(sketch.to_bytes())
