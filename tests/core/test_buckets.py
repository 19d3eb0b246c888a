"""The kernel of signed buckets agrees with its definition."""

import numpy as np
import pytest

from tallymark.core.buckets import Buckets
from tallymark.core.keys import whole_column
from tallymark.core.polynomials import evaluate


@pytest.mark.parametrize(("places", "signs"), [(2, 0), (2, 2), (2, 4), (5, 8)])
@pytest.mark.parametrize("weights", [None, np.arange(1100) * 7 - 3000])
def test_each_key_adds_its_signed_weight_to_one_bucket_a_row(places, signs, weights):
    keys, hashes = (
        whole_column(np.arange(1100), 5),
        Buckets.drawn(5, "", 3, places=places, signs=signs),
    )
    cells, expected = np.zeros((2, 3, 37), np.int64)
    hashes.adding(keys, weights, cells)()
    buckets, flips = hashes.located(keys.fingerprints(), 37)
    np.add.at(
        expected, (np.arange(3)[:, None], buckets), flips * (1 if weights is None else weights)
    )
    assert np.array_equal(cells, expected)
    assert set(flips.ravel()) == ({1, -1} if signs else {1})


@pytest.mark.parametrize("width", [1, 1000, 2**32])
def test_a_bucket_is_the_upper_bits_of_a_product(width):
    words, hashes = whole_column(np.arange(500), 0).fingerprints(), Buckets.drawn(0, "", 2)
    expected = evaluate(hashes.places, words).astype(object) * width >> 61
    assert hashes.located(words, width)[0].tolist() == expected.tolist()
