"""What the parsers of weights and times share: a column's spelling is settled by its own cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tallymark.core.arrays import Integers

Mask = NDArray[np.bool]


@dataclass
class Parsed:
    values: Integers
    """Zero where a cell is empty or bad."""
    empty: Mask
    bad: Mask
    first_bad: tuple[int, str] | None = None
    """The first bad cell's row, and what is wrong with it."""
    spelling: str | None = None
    """The spelling that these cells were read by, where it mattered and they showed it."""
    witness: int = 0
    """A row that showed it."""

    @classmethod
    def blank(cls, size: int) -> "Parsed":
        return cls(np.zeros(size, np.int64), np.zeros(size, bool), np.zeros(size, bool))

    def reject(self, row: int, cause: str) -> None:
        self.bad[row] = True
        self.first_bad = min(self.first_bad or (row, cause), (row, cause))


class Unsettled(Exception):
    """A column needs a flag: a cell can be read two ways, and none in its piece says which."""

    def __init__(self, row: int, cause: str, final: bool = False) -> None:
        self.row, self.cause = row, cause
        self.final = final
        """Whether no later row could settle it either."""


def as_mask(flags: Any) -> Mask:
    """An Arrow array of booleans as NumPy's, with false for null."""
    size, offset = len(flags), flags.offset

    def bits(buffer: Any) -> Mask:
        return np.unpackbits(np.frombuffer(buffer, np.uint8), bitorder="little")[offset:][:size] > 0

    validity, values = flags.buffers()
    return bits(values) & bits(validity) if flags.null_count else bits(values)


def selected(values: Any, mask: Mask) -> Any:
    """The Arrow values where a NumPy mask is true."""
    import pyarrow as pa

    if mask.all():
        return values
    bits = pa.py_buffer(np.packbits(mask, bitorder="little"))
    return values.filter(pa.Array.from_buffers(pa.bool_(), len(mask), [None, bits]))
