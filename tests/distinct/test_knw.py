"""KNW keeps packed offsets from a rising base, and its intervals hold."""

import math

import numpy as np
import pytest

import tallymark as tm
from support import heights
from support.coverage import assert_covers, assert_standard_normal, half_width, holds
from support.shapes import KEYS
from tallymark.core.shape import normal_quantile
from tallymark.distinct import KNW
from tallymark.distinct.offset_copies import DROPPED, bracket
from tallymark.distinct.offsets import packed, unpacked, well_formed
from tallymark.distinct.rough_estimator import row_seeds


def fed(keys, **options):
    sketch = KNW(**options)
    sketch.update(keys)
    return sketch


def test_a_block_holds_any_numbers_whose_quotients_sum_to_32():
    random = np.random.default_rng(0)
    for spread in 0.01, 0.1, 1, 10:
        quotients = random.multinomial(32, random.dirichlet([spread] * 32, 50)).ravel()
        values = (4 * quotients + random.integers(0, 4, len(quotients))).astype(np.uint8)
        blocks = packed(values)
        assert blocks.nbytes == len(values) / 2 and well_formed(blocks)
        assert np.array_equal(unpacked(blocks), values)
        values[random.integers(len(values))] += 4
        assert packed(values) is None
    assert not well_formed(np.array([[0, 2**63]], np.uint64))
    assert not well_formed(np.array([[0, 2**64 - 1]], np.uint64))


def test_counters_are_offsets_from_a_base_that_rises_with_the_count():
    sketch, seen = KNW(error=0.1, confidence=0.99, seed=3), []
    copies, counters = sketch._state.shape.sizes
    for n in 300, 10_000, 200_000:
        sketch.update(np.arange(n))
        state, words = sketch._state, tm.fingerprint(np.arange(n), seed=3)
        for copy, seed in enumerate(row_seeds(3, "KNW", copies)):
            expected = heights.offsets(seed, words, counters, state.bases[copy])
            assert np.array_equal(unpacked(state.arrays["offsets"][copy]), expected)
            assert state.arrays["filled"][copy] == np.count_nonzero(expected)
        seen.append(state.bases)
    assert max(seen[0]) == 0 < min(seen[1]) <= max(seen[1]) < min(seen[2])


def test_a_counter_takes_four_bits():
    sketch = KNW(error=0.01)
    assert sketch.nbytes == sketch._state.shape.sizes[1] / 2 + 101


@pytest.mark.parametrize("counters", [64, 288])
@pytest.mark.parametrize("base", [0, 2])
def test_a_copy_misses_no_more_than_its_share_to_either_side_at_any_count(counters, base):
    """Against the exact distribution of the filled bins, which each key moves on by a step."""
    fills, z = np.arange(counters + 1), normal_quantile(0.05)
    _, low, high = np.array([bracket(counters, base, x, z) for x in fills.tolist()]).T
    chances, misses = np.where(fills == 0, 1.0, 0.0), []
    for n in range(1, 4 * counters << base):
        moved = chances * (1 - fills / counters) / 2**base
        chances += np.roll(moved, 1) - moved
        if not base or n >= (counters << base) / 4:
            misses.append((chances[low > n].sum(), chances[high < n].sum()))
    assert all(0.015 < worst <= 0.025 for worst in np.max(misses, axis=0))


def test_the_variance_is_that_of_balls_in_bins():
    n, scores = 20_000, []
    for seed in range(400):
        sketch = fed(np.arange(n), error=0.1, seed=seed)
        counters, scale = sketch._state.shape.sizes[1], 2 ** sketch._state.bases[0]
        variance = scale**2 * counters * math.expm1(n / scale / counters) - n
        scores.append((sketch.estimate().value - n) / math.sqrt(variance))
    assert_standard_normal(scores)


@pytest.mark.parametrize("confidence", [0.95, 0.9995])
def test_intervals_cover_and_meet_the_error_from_one_key_up(confidence):
    sizes = [0, 1, 2, 3, 5, 10, 30, 100, 300, 450, 600, 800, 1100, 2000, 5000]
    answers = {n: [] for n in sizes}
    for seed in range(100):
        sketch = KNW(error=0.25, confidence=confidence, seed=seed)
        for start, n in zip([0, *sizes], sizes, strict=False):
            sketch.update(np.arange(start, n))
            answers[n].append(sketch.estimate())
    for n, found in answers.items():
        assert_covers(found, n, n)
        assert all(half_width(x) <= 0.25 * x.value and x.exact == (n == 0) for x in found)


@pytest.mark.parametrize("shape", KEYS)
def test_intervals_cover_every_shape_of_key(shape):
    keys = KEYS[shape](3000)
    assert_covers([fed(keys, error=0.25, seed=x).estimate() for x in range(60)], 3000, shape)


def test_a_copy_past_its_budget_is_dropped_and_the_interval_opens():
    sketch = KNW(error=0.9)
    words, seed = tm.fingerprint(np.arange(20_000)), row_seeds(0, "KNW", 1)[0]
    tall = np.flatnonzero(heights.heights(heights.hashed(seed[:2], words)) >= 9)
    tall = tall[heights.places(seed, words[tall], sketch._state.shape.sizes[1]) < 32]
    parts = [fed(part, error=0.9) for part in np.array_split(tall, 8)]
    assert all(part.estimate().high < math.inf for part in parts)
    sketch.update(tall)
    assert sketch._state.arrays["filled"].tolist() == [DROPPED]
    assert sum(parts) == sketch == tm.from_bytes(sketch.to_bytes())
    assert holds(sketch.estimate(), len(tall)) and sketch.estimate().high == math.inf
    sketch.update(np.arange(20_000))
    assert 20_000 / 4 < sketch.estimate().value < 20_000 * 4


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("guides", 63, "range"),
        ("bases", 1, "guide"),
        ("offsets", 2**63, "packed"),
        ("filled", 1, "filled"),
    ],
)
def test_a_file_that_breaks_an_invariant_is_refused(name, value, cause):
    sketch = KNW(error=0.5)
    sketch._state.arrays[name].flat[-1] = value
    with pytest.raises(tm.FormatError, match=cause):
        tm.from_bytes(sketch.to_bytes())
