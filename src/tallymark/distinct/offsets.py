"""Small numbers of varying length, packed 32 to a block of two words.

The first word has each number's remainder by 4, in two bits, from the low end. The second has
each quotient as that many ones and then a zero. So 0 to 3 take three bits, 4 to 7 take four, and
a block has room as long as its quotients sum to at most 32. Any one number is found in constant
time, by counting zeros.
"""

import numpy as np
from numpy.typing import NDArray

from tallymark import _native
from tallymark.core.arrays import Words

Small = NDArray[np.uint8]

BLOCK = 32


def packed(values: Small) -> Words | None:
    """The values packed as one row of two words for each block, or ``None`` if they do not fit."""
    words = np.zeros(len(values) // BLOCK * 2, np.uint64)
    return words.reshape(-1, 2) if _native.pack_offsets(values, words) else None


def unpacked(blocks: Words) -> Small:
    values = np.zeros(blocks.size // 2 * BLOCK, np.uint8)
    _native.unpack_offsets(blocks.ravel(), values)
    return values


def well_formed(blocks: Words) -> bool:
    """Whether these words are a valid result of ``packed``."""
    again = packed(unpacked(blocks))
    return again is not None and np.array_equal(again.ravel(), blocks.ravel())
