"""The fingerprint in plain Python, following docs/keys.md. It shares no code with the library."""

import math
import struct
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import count
from uuid import UUID

from xxhash import xxh3_64_intdigest as xxh3

WORD = 2**64
MULTIPLIERS = 0x3C79AC492BA7B653, 0x1C69B3F74AC4AE35
GOLDEN = 0x9E3779B97F4A7C15
INTEGER, WIDE, FLOAT, DECIMAL, BYTES, INSTANT, DURATION, TIME, COMBINATION, MISSING = range(1, 11)


def mix(x):
    x %= WORD
    x = (x ^ x >> 27) * MULTIPLIERS[0] % WORD
    x = (x ^ x >> 33) * MULTIPLIERS[1] % WORD
    return x ^ x >> 27


def tag(kind, seed):
    return mix(mix(seed + GOLDEN) + kind * GOLDEN)


def is_missing(key):
    return key is None or (isinstance(key, float | Decimal) and Decimal(key).is_nan())


def fingerprints(keys, seed=0):
    """What ``tm.fingerprint`` should give, as a list."""
    return [fingerprint(key, seed) for key in keys if not is_missing(key)]


def fingerprint(key, seed=0):
    if is_missing(key):
        return tag(MISSING, seed)
    match key:
        case int() | float() | Decimal():
            return _of_number(key, seed)
        case str():
            escaped = all(0xDC80 <= ord(c) <= 0xDCFF for c in key if 0xD800 <= ord(c) <= 0xDFFF)
            errors = "surrogateescape" if escaped else "surrogatepass"
            return fingerprint(key.encode("utf-8", errors), seed)
        case bytes():
            return xxh3(key, tag(BYTES, seed))
        case UUID():
            return fingerprint(key.bytes, seed)
        case datetime():
            aware = key if key.tzinfo else key.replace(tzinfo=UTC)
            return _of_span(INSTANT, aware - datetime(1970, 1, 1, tzinfo=UTC), seed)
        case date():
            return fingerprint(datetime(key.year, key.month, key.day), seed)
        case timedelta():
            return _of_span(DURATION, key, seed)
        case time():
            span = timedelta(0, key.hour * 3600 + key.minute * 60 + key.second, key.microsecond)
            return _of_span(TIME, (span - (key.utcoffset() or timedelta())) % timedelta(1), seed)
        case tuple() | list():
            state = tag(COMBINATION, seed)
            for part in key:
                state = mix(state + fingerprint(part, seed))
            return mix(state + len(key))
    raise TypeError(key)


def of_nanoseconds(kind, nanoseconds, seed=0):
    seconds, rest = divmod(nanoseconds, 10**9)
    return mix(mix(seconds ^ tag(kind, seed)) + rest)


def _of_span(kind, span, seed):
    return of_nanoseconds(kind, span // timedelta(microseconds=1) * 1000, seed)


def _of_number(key, seed):
    infinite = key in (math.inf, -math.inf)
    if not infinite and key == int(key):
        return _of_integer(int(key), seed)
    if infinite or isinstance(key, float):
        return mix(int.from_bytes(struct.pack("<d", key), "little") ^ tag(FLOAT, seed))
    value = Fraction(key)
    places = next(d for d in count(1) if 10**d % value.denominator == 0)
    digits = _of_integer(int(value * 10**places), seed)
    return mix(mix(digits ^ tag(DECIMAL, seed)) + places)


def _of_integer(n, seed):
    size = next(size for size in count(8) if -(256**size) <= 2 * n < 256**size)
    if size == 8:
        return mix(n ^ tag(INTEGER, seed))
    return xxh3(n.to_bytes(size, "little", signed=True), tag(WIDE, seed))
