"""SparseRecovery gives the right list or none."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tallymark as tm
from support.coverage import allowed_misses
from tallymark import _native
from tallymark.heavy.sparse_recovery.lookup_table import PRIME, ROWS, width_for


def sketch_of(keys, weights=None, capacity=50, **options):
    sketch = tm.SparseRecovery(capacity, **options)
    sketch.update(keys, weights)
    return sketch


@given(st.dictionaries(st.text() | st.integers(), st.integers(-(2**57), 2**57), max_size=30))
def test_any_signed_totals_come_back(totals):
    sketch = sketch_of([*totals, *range(5000)], [*totals.values(), *[7] * 5000])
    sketch.update(range(5000), [-7] * 5000)
    expected = {key: total for key, total in totals.items() if total}
    assert sketch.lookup([*totals, *totals, "absent", None]) == expected
    fingerprints = tm.fingerprint(expected).tolist()
    assert sketch.recover() == dict(zip(fingerprints, expected.values(), strict=True))


@pytest.mark.parametrize("total", [2**63 - 1, 1 - 2**63])
def test_the_widest_totals(total):
    assert sketch_of(["a"], [total]).lookup(["a"]) == {"a": total}


def test_fingerprints_past_the_prime():
    fingerprints = np.array([0, 58, PRIME - 1, PRIME, 2**64 - 1], np.uint64)
    table = np.zeros((ROWS, 40, 3), np.uint64)
    _native.add_to_table(_native.from_fingerprints(fingerprints, 0), np.arange(1, 6), table)
    assert sorted(zip(*_native.peel(table), strict=True)) == [
        *zip(fingerprints, range(1, 6), strict=True)
    ]


def test_a_key_added_twice_and_removed_once_is_left():
    sketch = sketch_of(["k", "k"])
    sketch.add("k", -1)
    assert sketch.lookup(["k"]) == {"k": 1}


def test_a_unit_reports_in_the_original_scale():
    assert sketch_of(["tea"] * 2, [0.1, 0.2], unit=0.01).lookup(["tea"]) == {"tea": 0.3}


@pytest.mark.parametrize(
    ("capacity", "trials"), [(2, 20_000), (30, 20_000), (300, 5000), (1000, 2000)]
)
def test_it_succeeds_at_capacity(capacity, trials):
    keys, failures = np.arange(capacity), 0
    for seed in range(trials):
        table = np.zeros((ROWS, width_for(capacity), 3), np.uint64)
        _native.add_to_table(_native.from_buffer(keys, "l", seed), None, table)
        _native.peel(table)
        failures += table.any()
    assert failures <= allowed_misses(trials, 0.001)


@pytest.mark.parametrize("keys", [51, 100, 10_000])
def test_past_capacity_there_is_no_list(keys):
    for seed in range(50):
        with pytest.raises(tm.CapacityError, match="capacity of 50"):
            sketch_of(range(keys), np.resize([1, -1], keys), seed=seed).recover()


@pytest.mark.parametrize("capacity", [0, -1, 1.5, None])
def test_a_bad_capacity_is_refused(capacity):
    with pytest.raises(tm.InputError, match="capacity"):
        tm.SparseRecovery(capacity)


def test_a_capacity_past_the_memory_limit_is_refused_with_its_size():
    with pytest.raises(tm.CapacityError, match="GiB"):
        tm.SparseRecovery(10**9)
