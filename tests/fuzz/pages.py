"""The kernels of native/parquet, on damaged pages."""

import numpy as np
import pyarrow as pa

from fuzz.mutation import mutated, unpadded
from tallymark import _native
from tallymark.core.errors import FormatError


def make_snappy(random):
    step, size = random.choice([1, 999, 10**6, 10**9]), random.randint(0, 400)
    plain = random.choice(
        [
            (10**15 + step * np.arange(size)).tobytes(),
            b"".join(b"user%d@example.com" % random.randrange(step) for _ in range(size)),
            random.randbytes(random.randint(1, 20)) * size,
        ]
    )
    packed = pa.compress(plain, "snappy", asbytes=True)
    return packed if random.random() < 0.2 else mutated(random, packed)


def _stated_size(packed):
    digits = packed[: next((at + 1 for at, x in enumerate(packed) if x < 128), 0)]
    return min(sum((x & 127) << 7 * at for at, x in enumerate(digits)), 1 << 16)


def check_snappy(packed):
    size = _stated_size(packed)
    out = np.zeros(size + _native.SNAPPY_SLACK, np.uint8)
    try:
        _native.unsnap(unpadded(packed), out)
    except FormatError:
        return "refused"
    assert out[:size].tobytes() == pa.decompress(packed, size, "snappy", asbytes=True)
    return "unpacked"


def make_page(random):
    strings = b"".join(
        x.to_bytes(4, "little") + random.randbytes(x) for x in random.choices(range(20), k=40)
    )
    bits = random.randint(0, 6)
    codes = bytes([bits, 2 * 9, *[0] * bool(bits), 2 * 4 + 1]) + random.randbytes(4 * bits)
    return mutated(random, random.choice([strings, codes]))


def check_page(data):
    """Any bytes may be a header, levels, codes or values. A sanitizer sees a stray access."""
    decoded = 0
    for width in 4, 8, 16:
        entries = np.zeros(60 * width, np.uint8)
        for levels in None, unpadded(data[1:]):
            for is_coded in False, True:
                out, valid = np.zeros(30 * width, np.uint8), np.full(4, 255, np.uint8)
                page = levels, unpadded(data), is_coded, 3, 30, 0
                try:
                    nulls = _native.decode_page(*page, width, out, valid, 0, entries, 60)
                except FormatError:
                    continue
                assert nulls == 32 - np.bitwise_count(valid).sum()
                decoded += 1
    try:
        header = _native.page_header(unpadded(data))
        assert header is None or header.size <= len(data)
    except FormatError:
        pass
    return "decoded" if decoded else "refused"
