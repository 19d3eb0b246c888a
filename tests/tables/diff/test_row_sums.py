"""The first pass's sums name the keys whose rows differ."""

import numpy as np
import pytest

from tallymark.tables.profile import repeated_keys
from tallymark.tables.profile.row_sums import RowSums


@pytest.mark.parametrize("changed", [0, 1, 1000, 400_000])
def test_every_changed_key_is_a_suspect_and_few_others_are(changed):
    keys, rows = np.random.default_rng(changed).integers(0, 2**64, (2, 2_000_000), np.uint64)
    edited, left, right = rows.copy(), RowSums(), RowSums()
    edited[:changed] += np.uint64(1) << np.arange(changed, dtype=np.uint64) % np.uint64(18)
    left.add(keys, rows)
    right.add(keys[::-1].copy(), edited[::-1].copy())
    suspects = left.suspects(right)
    found = suspects.test(keys)
    assert found[:changed].all()
    assert changed <= 1000 or found.sum() < 3 * changed
    assert changed > 1000 or found.sum() <= 1.05 * changed
    assert suspects.count == pytest.approx(found.sum(), rel=0.3)


@pytest.mark.parametrize("different", [3, 100_000])
def test_a_key_that_repeats_is_found_when_many_rows_are_expected(different):
    keys = np.random.default_rng(0).integers(0, 2**64, different, np.uint64)
    finder = repeated_keys.RepeatFinder()
    finder.add(keys)
    finder.expect(10**8)
    assert not finder.repeats(0.95).low
    finder.add(keys)
    assert finder.repeats(0.95).low > 0
