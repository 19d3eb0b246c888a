"""The code that format version 2 has for the bits of ``Distinct``."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import tallymark as tm
from fuzz.mutation import unpadded
from support.decoder import CODES_OF_LENGTH, Fields, packed_bits
from tallymark import _native

SHARES = [0, 0.0005, 0.01, 0.06, *np.arange(3, 31, 2) / 32, 0.5, 0.95, 0.9995, 1]


def words_of(bits):
    return np.packbits(bits, axis=1, bitorder="little").view(np.uint64)


def unpacked(code, shape):
    _native.unpack_bits(unpadded(code), words := np.zeros(shape, np.uint64))
    return words


@pytest.mark.parametrize("density", range(1, 8))
def test_the_codes_are_the_best_of_at_most_12_bits(density):
    """By the package-merge algorithm of Larmore and Hirschberg, 1990."""
    set_in_32 = 2 * density + 1
    chances = [set_in_32**ones * (32 - set_in_32) ** (8 - ones) for ones in range(9)]
    row = leaves = sorted((chances[byte.bit_count()], (byte,)) for byte in range(256))
    for _ in range(11):
        pairs = zip(row[::2], row[1::2], strict=False)
        row = sorted(leaves + [(a[0] + b[0], a[1] + b[1]) for a, b in pairs])
    counts = Counter(Counter(byte for _, part in row[:510] for byte in part).values())
    assert CODES_OF_LENGTH[density] == tuple(counts[bits] for bits in range(1, 13))
    page = (Path(__file__).parents[2] / "docs" / "format.md").read_text(encoding="utf-8")
    line = " ".join(map(str, CODES_OF_LENGTH[density]))
    assert re.search(rf"^\| {density} \| {line} \|$", page, re.M)


@pytest.mark.parametrize("buckets", [64, 128, 8192])
def test_rows_of_every_density_come_back_with_every_form_of_the_kernels(buckets):
    random, places = np.random.default_rng(buckets), np.arange(buckets)
    rows = [random.random(buckets) < share for share in SHARES]
    # The longest gaps, and the bytes that have the longest codes.
    for count in 1, buckets // 16 - 1, buckets // 16, buckets // 2:
        rows += [places < count, places >= count, places >= buckets - count]
    words, codes, before = words_of(np.array(rows)), set(), _native.chosen_kernels()
    try:
        for form in _native.supported_kernels():
            _native.choose_kernels(form)
            codes.add(code := _native.pack_bits(words))
            assert np.array_equal(unpacked(code, words.shape), words)
            assert np.array_equal(_native.ones_by_row(words), np.sum(rows, axis=1))
            for row in words[:, None]:
                assert np.array_equal(unpacked(_native.pack_bits(row), row.shape), row)
    finally:
        _native.choose_kernels(before)
    (code,) = codes
    assert np.array_equal(packed_bits(Fields(code), len(rows), buckets), rows)


def test_a_code_that_is_cut_or_extended_is_refused():
    words = words_of(np.random.default_rng(0).random((len(SHARES), 128)) < np.c_[SHARES])
    code = _native.pack_bits(words)
    for wrong in *(code[:size] for size in range(len(code))), code + b"\0", code + b"\1":
        with pytest.raises(tm.FormatError):
            unpacked(wrong, words.shape)
