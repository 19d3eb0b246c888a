"""The streams that every error bar must survive, and their exact answers.

Each shape is fixed. Trials differ in the sketch's seed alone, since that is what an interval's
confidence is about.
"""

import math
from functools import cache

import numpy as np
import pyarrow as pa


def _random():
    return np.random.default_rng(0)


def _uuids(n):
    data = _random().integers(0, 256, (n, 16), np.uint8)
    data[:, 6] = data[:, 6] & 15 | 64
    data[:, 8] = data[:, 8] & 63 | 128
    return data.view("V16").ravel()


def _urls(n):
    """Each differs from the next in one byte, or a few where the counter carries."""
    head, tail = "https://example.org/" + "section/" * 16, "/page" * 24
    return pa.array([f"{head}{i:07}{tail}" for i in range(n)])


KEYS = {
    "consecutive integers": np.arange,
    "multiples of 2^32": lambda n: np.arange(n) << 32,
    "high bits only": lambda n: np.arange(n) << (63 - n.bit_length()),
    "floats": lambda n: (np.arange(n) + 0.5) / 1024,
    "UUIDs": _uuids,
    "long URLs": _urls,
    "pairs of small integers": lambda n: np.stack(np.divmod(np.arange(n), math.isqrt(n)), 1),
    "whole seconds": lambda n: np.arange(n).astype("M8[s]"),
}
"""Each gives ``n`` different keys."""


def _zipf(exponent):
    return lambda n: np.ceil((n / np.arange(1, n + 1)) ** exponent)


def _over_a_tail(count):
    """Equal heavy keys that hold half of the mass."""
    return lambda n: np.where(np.arange(n) < count, n // count, 1)


TOTALS = {
    "all 1": np.ones,
    "all 1,000": lambda n: np.full(n, 1000),
    "1,500 or 41": lambda n: np.where(np.arange(n) % 2, 1500, 41),
    "all 1,000 but one": lambda n: np.append(np.full(n - 1, 1000), 1),
    "Zipf 0.7": _zipf(0.7),
    "Zipf 1": _zipf(1),
    "Zipf 2": _zipf(2),
    "one giant": lambda n: np.append(np.ones(n - 1), 10 * n),
    "10 heavy": _over_a_tail(10),
    "30 heavy": _over_a_tail(30),
    "100 heavy": _over_a_tail(100),
    "200 heavy": _over_a_tail(200),
    "log-normal": lambda n: np.ceil(_random().lognormal(8, 2, n)),
}
"""Each gives the positive totals of ``n`` keys."""


@cache
def totals(shape, n):
    return TOTALS[shape](n).astype(np.int64)


def _mixed(n):
    return np.arange(n), totals("Zipf 1", n) * _random().choice([-1, 1], n)


def _signed_giant(n):
    return np.arange(n), -totals("one giant", n)


def _all_but_ten_out(n):
    keys = np.append(np.arange(n), np.arange(10, n))
    return keys, np.where(np.arange(len(keys)) < n, 1, -1)


def _near_equal(n):
    first, random = totals("log-normal", n), _random()
    second = first + random.integers(-1, 4, n) * (random.random(n) < 0.05)
    return np.tile(np.arange(n), 2), np.append(first, -second)


SIGNS = {
    "mixed": _mixed,
    "a signed giant": _signed_giant,
    "all but ten out": _all_but_ten_out,
    "two near-equal streams": _near_equal,
}
"""Each gives keys below ``n``, which may repeat, and their weights."""


def summed(keys, weights):
    """The total of each integer key, by key."""
    result = np.zeros(keys.max() + 1, np.int64)
    np.add.at(result, keys, weights)
    return result


def moment(x, p):
    return float((np.abs(x[x != 0]).astype(float) ** p).sum())


def renyi(x, alpha):
    """In bits."""
    shares = np.abs(x[x != 0]) / moment(x, 1)
    if alpha == 1:
        return float(-shares @ np.log2(shares))
    return math.log2(moment(shares, alpha)) / (1 - alpha)


def tsallis(x, alpha):
    return (1 - moment(x / moment(x, 1), alpha)) / (alpha - 1)


def precise_tsallis(x, alpha):
    """With all of its digits, even where one key is nearly the whole stream."""
    sizes, keys = np.unique(np.abs(x[x != 0]), return_counts=True)
    pairs = list(zip(sizes.tolist(), keys.tolist(), strict=True))
    mass = sum(size * count for size, count in pairs)
    logs = (np.log1p((x - mass) / mass) if 2 * x > mass else np.log(x / mass) for x, _ in pairs)
    terms = np.expm1((alpha - 1) * np.fromiter(logs, float))
    return float(terms @ [size * count / mass for size, count in pairs]) / (1 - alpha) + 0.0
