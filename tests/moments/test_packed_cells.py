"""Packed cells hold what a plain array would, however their layout changes."""

import numpy as np
import pytest

import tallymark as tm
from support.decoder import Refused, coded_cells, decode, tower_of
from tallymark import _native
from tallymark.core.batch import Batch
from tallymark.core.keys import whole_column
from tallymark.moments.default import estimators


def plain(keys, weights, sizes):
    cells = np.zeros((sizes[0], 32, sizes[1]), np.int64)
    fingerprints = whole_column(keys, 0).fingerprints().tolist()
    for where, value in tower_of(fingerprints, weights.tolist(), *sizes).items():
        cells[where] = value
    return cells


@pytest.mark.parametrize("seed", range(24))
def test_any_run_of_updates_and_merges_gives_the_plain_sums(seed):
    random = np.random.default_rng(seed)
    sketch = tm.Moments(error=random.choice([0.1, 0.5]), confidence=[0.9, 0.99][seed % 2])
    sizes = sketch._state.shape.sizes
    expected = np.zeros((sizes[0], 32, sizes[1]), np.int64)
    for step in range(12):
        keys = random.integers(0, random.choice([30, 10**6]), random.choice([5, 100, 1500]))
        most = 2 ** int(random.integers(0, 2 + 2 * seed))
        weights = random.integers(-most, most + 1, len(keys))
        sign = random.choice([0, 0, 1, -1])
        finer = tm.Moments(error=0.05, confidence=0.99)
        other = (finer if step % 3 == 0 else sketch.empty_like()) if sign else sketch
        other.update(keys, weights)
        if sign:
            sketch = sketch + other if sign > 0 else sketch - other
        expected += (sign or 1) * plain(keys, weights, sizes)
        assert np.array_equal(sketch._state.cells(), expected)
        if step % 5 == 4:
            sketch = tm.from_bytes(sketch.to_bytes())
    saved = decode(sketch.to_bytes())["cells"]
    assert saved == {tuple(at): expected[tuple(at)] for at in np.argwhere(expected).tolist()}
    for number, copy in enumerate(expected):
        found, times, ends, divisor = sketch._state.general().tally(number)
        assert divisor == np.gcd.reduce(np.abs(copy), axis=None) and not copy[len(ends) :].any()
        for row, a, b in zip(copy, np.split(found, ends), np.split(times, ends), strict=False):
            wanted = np.unique(np.abs(row[row != 0]) // divisor, return_counts=True)
            assert (a.tolist(), b.tolist()) == tuple(x.tolist() for x in wanted)


@pytest.mark.parametrize("bits", [7, 15, 31, 62])
def test_cells_at_the_edge_of_each_width(bits):
    sketch, keys = tm.Moments(error=0.5), np.arange(2000)
    sketch.update(keys)
    expected = plain(keys, np.ones(2000, int), (1, 256))
    for weight in 2**bits - 30, *[1] * 60, -(2**bits), -(2**bits) + 1, *[-1] * 60:
        sketch.update([7], [weight])
        expected += plain([7], np.array([weight]), (1, 256))
        assert np.array_equal(tm.from_bytes(sketch.to_bytes())._state.cells(), expected)


@pytest.mark.parametrize("size", [1, 1000, 1025, 50_000])
def test_a_plan_changes_no_cell_and_its_write_needs_no_memory(size):
    sketch = tm.Moments()
    sketch.update(np.arange(3000))
    state = sketch._state
    before, weights = state.cells(), np.full(size, 2**40)
    after, write = state.plan(Batch.of(whole_column(np.arange(size) + 5000, 0), weights))
    assert np.array_equal(state.cells(), before) and bool(write) == (size <= 1024)
    nbytes = after.nbytes
    if write:
        write()
    assert after.nbytes == nbytes
    assert np.array_equal(
        after.cells() - before, plain(np.arange(size) + 5000, weights, (1, 16384))
    )


@pytest.mark.parametrize(
    "size, weight, most",
    [
        (2000, 1, 2**16),
        (2000, 2**50, 2**17),
        (20_000, 1, 2**17),
        (10**7, 1, 2**19),
        (10**7, 999, 10**6),
    ],
)
def test_a_tower_is_small(size, weight, most):
    sketch = tm.Moments()
    for start in range(0, size, 10**6):
        keys = np.arange(start, min(start + 10**6, size))
        sketch.update(keys, np.full(len(keys), weight))
    assert max(sketch.nbytes, tm.from_bytes(sketch.to_bytes()).nbytes) <= most


def test_a_damaged_code_is_refused_or_read_as_the_page_says():
    random, verdicts = np.random.default_rng(0), set()
    for trial in range(3000):
        cells = _native.TowerCells(1, 256)
        weights = random.integers(1, 2 ** int(random.integers(1, 58)) + 1, 1 + trial % 40)
        cells.add(whole_column(np.arange(len(weights)) + trial, 0), weights)
        code = bytearray(cells.encode(0, 1)[0])
        code[random.integers(len(code))] ^= 1 << int(random.integers(8))
        code = code[: random.choice([len(code)] * 5 + [len(code) // 2])]
        cells, found = _native.TowerCells(1, 256), np.zeros((1, 32, 256), np.int64)
        try:
            rows = coded_cells(code, 32, 256)
        except Refused:
            verdicts.add("refused")
            with pytest.raises(tm.FormatError):
                cells.decode(0, code, 32, 1)
            continue
        verdicts.add("read")
        cells.decode(0, code, 32, 1)
        cells.write_plain(found)
        assert [[(at, x[at]) for at in np.flatnonzero(x)] for x in found[0, : len(rows)]] == rows
    assert len(verdicts) == 2


@pytest.mark.parametrize("seed", range(10))
def test_the_size_below_which_a_level_is_crowded(seed):
    random = np.random.default_rng(seed)
    sizes = np.unique(np.ceil(random.lognormal(seed, 2, 200))).astype(np.uint64)
    times, allowed = random.integers(1, 20, len(sizes)).astype(float), 26.0 + 20 * seed
    reach = 3 * sizes.astype(float)
    trials = 2 ** np.arange(0, np.log2(reach[-1]) + 3, 0.25)
    crowds = np.minimum(reach / trials[:, None], 1) ** 2 @ times
    expected = trials[np.argmax(crowds <= allowed)] if times.sum() > allowed else 0
    found = _native.crowded_below(sizes, times, np.array([0, len(sizes)]), allowed)
    assert found == pytest.approx([0, expected], rel=1e-12)


def test_the_second_moment_alone_is_the_sum_of_squares():
    sketch = tm.Moments(error=0.3)
    sketch.update(np.arange(900), 6 * np.arange(900))
    assert estimators.moment_alone(sketch._state, 2) == (sketch._state.cells() ** 2).sum()
