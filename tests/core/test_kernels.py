"""Each form of the kernels that this processor can run gives the same bits."""

import csv
import io
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pytest

import tallymark as tm
from support import fingerprint as reference
from tallymark import _native

FORMS = _native.supported_kernels()
LENGTHS = [*range(35), 63, 64, 65, 511, 512, 513, 527, 528, 529, 1025]
"""Around vectors of 4 and 8 words, pairs of them, and blocks of 512."""

NUMBERS = np.random.default_rng(0).integers(-(2**63), 2**63, 40_000)

each_form = pytest.mark.parametrize("form", FORMS)


@contextmanager
def forced(form):
    before = _native.chosen_kernels()
    _native.choose_kernels(form)
    try:
        assert _native.chosen_kernels() == form
        yield
    finally:
        _native.choose_kernels(before)


def assert_forms_agree(compute):
    """The portable form runs twice, so the result must be repeatable where it is the sole form."""
    with forced("portable"):
        expected = compute()
    for form in FORMS:
        with forced(form):
            assert compute() == expected, form


def test_the_fastest_form_is_the_default():
    assert ["portable", "avx2", "avx512"][: len(FORMS)] == FORMS
    assert _native.chosen_kernels() == FORMS[-1]


def test_an_unknown_form_is_refused():
    with pytest.raises(tm.InputError, match=f'"abacus". Choose from: {", ".join(FORMS)}'):
        _native.choose_kernels("abacus")
    assert _native.chosen_kernels() == FORMS[-1]


@each_form
def test_fingerprints(form):
    numbers = NUMBERS[:1030]
    for batch in numbers, numbers.astype(np.int32), pa.table({"a": numbers, "b": -numbers}):
        rows = isinstance(batch, pa.Table)
        keys = [(n, -n) for n in numbers.tolist()] if rows else batch.tolist()
        expected = reference.fingerprints(keys, 7)
        with forced(form):
            for size in LENGTHS:
                for start in 0, 1, 3:
                    found = tm.fingerprint(batch[start : start + size], 7)
                    assert found.tolist() == expected[start : start + size], (size, start)


@pytest.mark.parametrize("dtype", ["int64", "float64"])
@pytest.mark.parametrize("cls", [tm.Distinct, tm.Moments, tm.HeavyHitters])
def test_sketch_bytes(cls, dtype):
    """The sketch leaves its exact form first, and each tail then meets a nearly empty state."""
    keys = (NUMBERS >> 12).astype(dtype)

    def saved():
        base, found = cls(error=0.1, seed=7), []
        base.update(keys[:1100])
        for size in [*LENGTHS, 38_000]:
            sketch = base.copy()
            sketch.update(keys[1101 : 1101 + size])
            found.append(sketch.to_bytes())
        return found

    assert_forms_agree(saved)


@each_form
@pytest.mark.parametrize("full_levels", [0, 1, 3])
def test_keys_above_the_full_levels_all_set_their_bits(form, full_levels):
    for size in LENGTHS:
        found = tm.fingerprint(NUMBERS[:size])
        start = np.zeros((20, 16), np.uint64)
        start[:full_levels] = 2**64 - 1
        expected = start.copy()
        for word in found.tolist():
            expected[min(64 - word.bit_length(), 19), word % 1024 // 64] |= 1 << word % 64
        for keys in (
            _native.from_buffer(NUMBERS[:size], "l", 0),
            _native.from_fingerprints(found, 0),
        ):
            matrix = start.copy()
            with forced(form):
                _native.set_bits(keys, matrix)
            assert np.array_equal(matrix, expected), size


@pytest.mark.parametrize("confidence", [0.95, 0.9999])
@pytest.mark.parametrize("heaviest", [2, 1000, 2**40])
def test_moments_answers(heaviest, confidence):
    weights = np.random.default_rng(1).integers(-heaviest // 2, heaviest, 3001)

    def answers():
        sketch = tm.Moments(error=0.15, confidence=confidence)
        sketch.update(NUMBERS[: len(weights)], weights)
        found = [*map(sketch.moment, (0, 0.5, 1, 2)), sketch.entropy()]
        assert not any(estimate.exact for estimate in found)
        return sketch.to_bytes(), found

    assert_forms_agree(answers)


@each_form
def test_versine_sums(form):
    random = np.random.default_rng(2)
    turns = np.array([0.003, 0.11, 0.37])
    for size in LENGTHS:
        sizes = np.sort(random.integers(1, 10_000, size, np.uint64))
        first, second = random.random((2, size))
        with forced("portable"):
            expected = _native.versine_sums(sizes, first, second, turns)
        with forced(form):
            found = _native.versine_sums(sizes, first, second, turns)
        assert found.tobytes() == expected.tobytes(), size
        versines = 1 - np.cos(2 * np.pi * np.outer(turns, sizes))
        assert found == pytest.approx((versines @ np.stack([first, second], 1)).ravel(), rel=1e-6)


@each_form
@pytest.mark.parametrize("share", [0, 0.02, 0.3, 1])
def test_lines(form, share):
    """Text is searched 64 bytes at a time, in steps of 16,384. 0x8A is a newline but for a bit."""
    random = np.random.default_rng(3)
    for size in [*range(135), 16_383, 16_384, 16_385, 16_449]:
        letters = random.choice(np.frombuffer(b"ab\r\0\x8a", np.uint8), size)
        letters[random.random(size) < share] = ord("\n")
        text = letters.tobytes()
        lines = [line.removesuffix(b"\n").removesuffix(b"\r") for line in io.BytesIO(text)]
        with forced(form):
            found = _native.from_lines(text, 0).fingerprints()
        assert np.array_equal(found, tm.fingerprint(lines)), size


def test_a_profile_of_a_file(tmp_path):
    path = tmp_path / "orders.csv"
    with path.open("w", newline="") as file:
        rows = ((n, "x" * (n % 70) + "\n" * (n % 97 == 0)) for n in range(3000))
        csv.writer(file).writerows([("id", "note"), *rows])
    assert tm.profile(path).to_dict()["rows"] == 3000
    assert_forms_agree(lambda: tm.profile(path).to_bytes())


@pytest.mark.parametrize("full_levels", [4, 12, 16])
def test_the_few_keys_above_a_high_floor_are_all_found(full_levels):
    keys = _native.from_buffer(np.arange(1_000_000), "l", 0)

    def matrix():
        found = np.zeros((40, 256), np.uint64)
        found[:full_levels] = 2**64 - 1
        _native.set_bits(keys, found)
        assert found[full_levels:].any()
        return found.tobytes()

    assert_forms_agree(matrix)
