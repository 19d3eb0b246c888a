"""zlib reads what the quick writer of its streams writes."""

import zlib

import numpy as np
import pytest

from tallymark import _native


@pytest.mark.parametrize("size", [0, 1, 7, 8, 9, 258, 259, 4096, 32_769, 65_536, 65_537, 300_000])
def test_every_shape_of_data(size):
    random = np.random.default_rng(size)
    shapes = [bytes(size), b"\xff" * size, random.bytes(size)]
    shapes += [(random.bytes(x) * (size // x + 1))[:size] for x in (3, 300, 32_768, 32_769, 65_536)]
    # Counts that halve would need codes of more than 15 bits.
    shapes += [random.geometric(x, size).astype(np.uint8).tobytes() for x in (0.05, 0.5)]
    for data in shapes:
        assert zlib.decompress(_native.deflate(data)) == data


def test_repeats_of_every_length_and_distance():
    random = np.random.default_rng(0)
    data = bytearray(random.bytes(40_000))
    for length in [*range(1, 300)] * 10:
        start = len(data) - int(2 ** random.uniform(0, 15.1))
        data += data[start : start + length] + random.bytes(1)
    assert zlib.decompress(_native.deflate(data)) == data


@pytest.mark.parametrize("form", ["user{}@example.com", "/shop/{0:x}/item?id={0}", "{}"])
def test_names_pack_about_as_well_as_by_zlib(form):
    data = "\5".join(map(form.format, np.random.default_rng(0).integers(0, 10**7, 5000))).encode()
    assert len(_native.deflate(data)) < 1.15 * len(zlib.compress(data))
