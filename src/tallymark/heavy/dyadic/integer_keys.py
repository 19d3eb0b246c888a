"""Keys that fit int64, whose fingerprints can be turned back into them."""

import reprlib
from decimal import Decimal

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Integers, Words
from tallymark.core.errors import InputError, KeyTypeError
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


def check_integers(keys: Keys, position: int | None = None) -> None:
    """Refuse the first key that equals no int64. The keys start at ``position``, if it is known."""
    rows = _native.rows_beyond_int64(keys)
    if not len(rows):
        return
    # These rows may include decimals that do equal an int64. Check each different key once.
    firsts = np.unique(keys.take(rows).fingerprints(), return_index=True)[1]
    for row in np.sort(rows[firsts]).tolist():
        key = key_at(keys, row)
        number = isinstance(key, int | float | Decimal)
        if number and -(2**63) <= key < 2**63 and key == int(key):
            continue
        shown = "" if isinstance(key, int) and abs(key) > 2**128 else f" {reprlib.repr(key)}"
        where = "" if position is None else f" at position {position + row}"
        raise (InputError if number else KeyTypeError)(
            f"the key{shown}{where} is not an integer from -2**63 to 2**63 - 1, and Dyadic takes "
            "no others. Use HeavyHitters, or CountSketch if there are deletions."
        )
