"""Keys that fit int64, whose fingerprints can be turned back into them."""

from decimal import Decimal

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Integers, Words
from tallymark.core.keys import fingerprint
from tallymark.core.names import key_at

_UNDO = [np.uint64(pow(x, -1, 2**64)) for x in (0x1C69B3F74AC4AE35, 0x3C79AC492BA7B653)]


def _unmixed(x: Words) -> Words:
    """The inverse of ``mix`` in docs/keys.md."""
    x = (x ^ x >> 27 ^ x >> 54) * _UNDO[0]
    x = (x ^ x >> 33) * _UNDO[1]
    return (x ^ x >> 27 ^ x >> 54).view(np.uint64)


def integers_of(fingerprints: Words, seed: int) -> Integers:
    return (_unmixed(fingerprints) ^ _unmixed(fingerprint([0], seed))).view(np.int64)


def all_integers(keys: Keys) -> bool:
    """Whether every key that is not missing equals an int64."""
    rows = _native.rows_beyond_int64(keys)
    # These rows may include decimals that do equal an int64. Check each different key once.
    firsts = np.unique(keys.take(rows).fingerprints(), return_index=True)[1]
    return all(_is_integer(key_at(keys, row)) for row in rows[firsts].tolist())


def _is_integer(key: object) -> bool:
    return isinstance(key, int | float | Decimal) and -(2**63) <= key < 2**63 and key == int(key)
