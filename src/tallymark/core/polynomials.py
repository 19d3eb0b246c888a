"""Hash functions of limited independence: random polynomials modulo 2^61 - 1."""

from functools import lru_cache

import numpy as np

from tallymark import _native
from tallymark.core.arrays import Words
from tallymark.core.keys import fingerprint

MERSENNE = 2**61 - 1


def random_words(seed: int, purpose: str, count: int) -> Words:
    """Words that depend on the seed and the purpose alone. Saved sketches rely on them."""
    start = int(fingerprint([purpose], seed)[0])
    return _native.from_buffer(np.arange(count, dtype=np.int64), "l", start).fingerprints()


@lru_cache(maxsize=32)
def polynomials(seed: int, purpose: str, count: int, independence: int) -> Words:
    """The coefficients of ``count`` independent hash functions, one a row, for a kernel.

    Each function's values at any ``independence`` keys are independent, and uniform in the field.
    Wegman and Carter, 1981.
    """
    words = random_words(seed, purpose, count * independence) % np.uint64(MERSENNE)
    words.flags.writeable = False
    return words.reshape(count, independence)


def evaluate(coefficients: Words, words: Words) -> Words:
    """Each function's value at each word: functions by words."""
    values: Words = _native.evaluate_polynomials(coefficients, words)
    return values.reshape(len(coefficients), len(words))
