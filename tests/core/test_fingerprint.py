"""The fingerprint is the one that docs/keys.md defines, and its two hashes are sound."""

import datetime as dt
import re
from decimal import Decimal
from pathlib import Path
from uuid import UUID

import numpy as np
import pytest
import xxhash
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import tallymark as tm
from support import fingerprint as reference
from support.coverage import FALSE_ALARM
from tallymark import _native

PAGE = Path(__file__).parents[2] / "docs" / "keys.md"
PAGE_SEEDS = 0, 7, 2**64 - 1

offsets = st.integers(-1439, 1439).map(lambda minutes: dt.timezone(dt.timedelta(minutes=minutes)))
SCALARS = {
    "integers": st.integers() | st.booleans(),
    "integers at a byte's edge": st.builds(
        lambda size, sign, step: sign * 2 ** (8 * size - 1) + step,
        st.integers(7, 40),
        st.sampled_from([-1, 1]),
        st.integers(-1, 1),
    ),
    "floats": st.floats(),
    "decimals": st.builds("{}e{}".format, st.integers(), st.integers(-50, 50)).map(Decimal),
    "text": st.text() | st.text(st.sampled_from("aé\ud800\udc7f\udc80\udcff\udd00😀")),
    "bytes": st.binary() | st.uuids(),
    "instants": st.dates() | st.datetimes(timezones=st.none() | offsets),
    "other times": st.timedeltas() | st.times(timezones=st.none() | offsets),
}
KEYS = SCALARS | {
    "combinations": st.recursive(
        st.one_of(st.none(), *SCALARS.values()),
        lambda parts: st.lists(parts, max_size=3) | st.tuples(parts, parts),
        max_leaves=5,
    )
}


@pytest.mark.parametrize("kind", KEYS)
@settings(max_examples=40)
@given(data=st.data(), seed=st.integers(0, 2**64 - 1))
def test_the_library_follows_the_definition(kind, data, seed):
    keys = data.draw(st.lists(KEYS[kind], min_size=3, max_size=6))
    assert tm.fingerprint(keys, seed).tolist() == reference.fingerprints(keys, seed)


def test_the_vectors_on_the_page():
    section = PAGE.read_text("utf-8").partition("### Test vectors")[2].partition("\n## ")[0]
    rows = [re.findall("`(.+?)`", line) for line in section.splitlines() if line.startswith("| `")]
    assert len(rows) >= 30
    for expression, *written in rows:
        key = eval(expression, {**vars(dt), "Decimal": Decimal, "UUID": UUID})
        for seed, digits in zip(PAGE_SEEDS, written, strict=True):
            assert tm.fingerprint([key], seed).tolist() == [int(digits, 16)], expression
            assert reference.fingerprint(key, seed) == int(digits, 16), expression


def test_the_constants_on_the_page():
    written = [int(word, 16) for word in re.findall("0x[0-9A-F]{16}", PAGE.read_text("utf-8"))]
    assert written == [*reference.MULTIPLIERS, reference.GOLDEN]


@pytest.mark.parametrize("seed", [-1, 2**64, 0.5, "7", None])
def test_a_seed_must_be_a_word(seed):
    with pytest.raises(tm.InputError, match="seed must be"):
        tm.fingerprint([1], seed)


@pytest.mark.parametrize("seed", [0, 1, 2**32 - 1, 2**32, 2**63, reference.GOLDEN, 2**64 - 1])
def test_xxh3_at_every_length(seed):
    noise = np.random.default_rng(seed).bytes(100_008)
    for source in noise, bytes(len(noise)), b"\xff" * len(noise):
        for size in [*range(2049), 2049, 3072, 3073, 100_000]:
            text = memoryview(source)[size % 8 :][:size]
            assert _native.xxh3(text, seed) == xxhash.xxh3_64_intdigest(text, seed), size


def words(count):
    return np.random.default_rng(0).integers(0, 2**64, count, np.uint64)


def mixed(x):
    """The extension's mixer, reached through the fingerprint of an int64."""
    return tm.fingerprint((x ^ np.uint64(reference.tag(reference.INTEGER, 0))).view(np.int64))


def unmixed(x):
    first, second = (np.uint64(pow(factor, -1, 2**64)) for factor in reference.MULTIPLIERS)
    x = (x ^ x >> 27 ^ x >> 54) * second
    x = (x ^ x >> 33) * first
    return x ^ x >> 27 ^ x >> 54


def test_the_mixer_has_an_inverse():
    bits = np.uint64(1) << np.arange(64, dtype=np.uint64)
    x = np.concatenate([words(100_000), np.arange(1000, dtype=np.uint64), bits, ~bits, bits - 1])
    assert np.array_equal(unmixed(mixed(x)), x)
    assert np.array_equal(mixed(unmixed(x)), x)


def test_each_input_bit_flips_each_output_bit_half_of_the_time():
    x = words(1 << 14)
    before, flips = mixed(x), []
    for bit in range(64):
        changed = before ^ mixed(x ^ np.uint64(1 << bit))
        flips.append(np.unpackbits(changed.view(np.uint8)).reshape(-1, 64).sum(0, np.int32))
    scores = (np.ravel(flips) - len(x) / 2) / np.sqrt(len(x) / 4)
    assert np.abs(scores).max() <= stats.norm.isf(FALSE_ALARM / 2 / len(scores))
    assert scores @ scores <= stats.chi2.isf(FALSE_ALARM, len(scores))


@pytest.mark.parametrize("shift", [0, 16, 32, 47])
def test_counters_fill_the_low_and_the_high_bits_evenly(shift):
    found = tm.fingerprint(np.arange(1 << 16) << shift)
    for byte in found & 255, found >> 56:
        assert stats.chisquare(np.bincount(byte.astype(int), minlength=256)).pvalue > FALSE_ALARM
