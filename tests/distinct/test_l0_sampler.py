"""L0Sampler is uniform over the keys that are left, and its totals are exact."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import tallymark as tm
from support.coverage import FALSE_ALARM, allowed_misses
from support.decoder import decode
from tallymark.core.polynomials import evaluate, polynomials
from tallymark.distinct import L0Sampler
from tallymark.distinct.l0_sampler.sketch import _miss

KEYS = np.arange(120)
TOTALS = {
    "equal": np.ones(120, int),
    "over fifteen decades": 10 ** (KEYS // 8),
    "that cancel": np.where(KEYS % 2, 7, -7),
    "multiples of 2^32": np.where(KEYS < 60, 2**32, 1),
}


def fed(keys, weights=None, size=5, **options):
    sketch = L0Sampler(size, **options)
    sketch.update(keys, weights)
    return sketch


def assert_uniform(sketches, totals, size):
    """Each key is drawn equally often, over sketches of many seeds."""
    drawn, failures = Counter(), 0
    for sketch in sketches:
        try:
            sample = sketch.lookup(list(totals))
        except tm.CapacityError:
            failures += 1
            continue
        assert len(sample) == size and sample.items() <= totals.items()
        drawn.update(list(sample))
    assert failures <= allowed_misses(drawn.total() // size + failures, 0.001)
    counts, keys = np.array([drawn[key] for key in totals]), len(totals)
    # Drawing without replacement lessens the variance by a known factor.
    score = stats.chisquare(counts).statistic * (keys - 1) / (keys - size)
    low, high = stats.chi2.interval(1 - FALSE_ALARM, keys - 1)
    assert low < score < high


@pytest.mark.parametrize("name", TOTALS)
@pytest.mark.parametrize(("size", "seeds"), [(1, 1500), (20, 400)])
def test_uniform_whatever_the_totals(name, size, seeds):
    sketches = (fed(KEYS, TOTALS[name], size, seed=seed) for seed in range(seeds))
    assert_uniform(sketches, dict(enumerate(TOTALS[name].tolist())), size)


def test_uniform_after_subtraction():
    keys, changes = np.arange(3000), TOTALS["over fifteen decades"] * TOTALS["that cancel"]
    before = keys % 9 + 1
    after = before + np.pad(changes, (0, 3000 - 120))
    sketches = (fed(keys, after, seed=seed) - fed(keys, before, seed=seed) for seed in range(600))
    assert_uniform(sketches, dict(enumerate(changes.tolist())), 5)


def test_every_pair_is_equally_likely():
    pairs = Counter(tuple(fed(range(8), size=2, seed=x).lookup(range(8))) for x in range(1500))
    counts = [pairs[pair] for pair in combinations(range(8), 2)]
    assert sum(counts) == 1500 and stats.chisquare(counts).pvalue > FALSE_ALARM


def test_the_sample_is_the_keys_of_least_rank():
    fingerprints = tm.fingerprint(np.arange(200_000), 4)
    ranks = evaluate(polynomials(4, "L0Sampler", 1, 8), fingerprints)[0]
    sample = fed(np.arange(200_000), size=100, seed=4).sample()
    assert list(sample) == fingerprints[np.argsort(ranks)[:100]].tolist()


@pytest.mark.parametrize("left", [0, 1, 99, 100])
def test_few_keys_all_come_back(left):
    names = [f"key {x}" for x in range(5000)]
    sketch = fed(names, [2.5] * 5000, size=100, unit=0.5)
    sketch.update(names[left:], [-2.5] * (5000 - left))
    assert sketch.lookup(names) == dict.fromkeys(names[:left], 2.5)


@pytest.mark.parametrize("size", [1, 2, 5, 30, 100])
def test_the_default_sizes_meet_their_stated_chance(size):
    _, _, width = decode(L0Sampler(size).to_bytes())["sizes"]
    assert _miss(size, width) <= 0.001


@pytest.mark.parametrize("keys", [20, 40, 57, 20 * 2**6])
def test_tight_tables_give_a_sample_as_often_as_stated(keys):
    failures, sizes = 0, {"size": 20, "levels": 8, "buckets": 36, "confidence": 0.95}
    for seed in range(300):
        sketch = L0Sampler.from_sizes(**sizes, independence=2, seed=seed)
        sketch.update(np.arange(keys))
        try:
            assert len(sketch.sample()) == 20
        except tm.CapacityError:
            failures += 1
    assert failures <= allowed_misses(300, 0.05)


def test_too_few_levels_give_an_error_and_not_a_short_sample(command, tmp_path):
    sketch = L0Sampler.from_sizes(size=5, levels=2, buckets=30)
    sketch.update(range(10_000))
    with pytest.raises(tm.CapacityError, match="more levels"):
        sketch.sample()
    sketch.save(path := tmp_path / "full.tally")
    assert command("show", path, "--json").json == {"size": 5, "totals": None}
    with pytest.raises(tm.InputError, match="larger sizes"):
        L0Sampler.from_sizes(size=100, levels=20, buckets=30)


def test_show_prints_the_sample(command, tmp_path):
    (sketch := fed(range(100), [-3] * 100)).save(path := tmp_path / "sample.tally")
    totals = {f"{fingerprint:016x}": -3 for fingerprint in sketch.sample()}
    assert command("show", path, "--json").json == {"size": 5, "totals": totals}
    assert command("show", path).out.split()[1::2] == list(totals)


def test_bad_sizes_are_refused():
    for size in 0, -1, 2.5, "5", True:
        with pytest.raises(tm.InputError, match="size"):
            L0Sampler(size)
    with pytest.raises(tm.CapacityError, match="smaller size"):
        L0Sampler(10**8)
    with pytest.raises(tm.IncompatibleError):
        L0Sampler(5) + L0Sampler(6)
