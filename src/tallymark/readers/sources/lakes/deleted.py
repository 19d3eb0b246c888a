"""Which rows of a block are deleted: by their positions, or by their values."""

import zlib
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from tallymark.core.optional import needing
from tallymark.readers.sources.lakes.lake import Block, Deletion, Mask

_MAGIC = bytes.fromhex("d1d33964")


def position_sets(extra: str, name: str) -> Any:
    """The class of compressed sets of positions."""
    with needing(extra, f"{name}: a table with deleted rows"):
        from pyroaring import BitMap64
    return BitMap64


def unframed(framed: bytes) -> bytes:
    """A deletion vector as a file holds it, between its length and its checksum."""
    size, data, checksum = framed[:4], framed[4:-4], framed[-4:]
    if int.from_bytes(size) != len(data) or int.from_bytes(checksum) != zlib.crc32(data):
        raise ValueError("its length or its checksum is wrong")
    return data


def deletion_vector(data: bytes, count: int, sets: Any) -> Any:
    """Both formats write a mark, and then a 64-bit Roaring bitmap in its portable form."""
    if not data.startswith(_MAGIC):
        raise ValueError("it is no deletion vector of a known kind")
    positions = sets.deserialize(data[len(_MAGIC) :])
    if len(positions) != count:
        raise ValueError(f"it has {len(positions):,} rows, and the log says {count:,}")
    return positions


def by_position(positions: Any) -> Deletion:
    return Deletion((), partial(_at_positions, positions))


def _at_positions(positions: Any, block: Block) -> Mask:
    span = type(positions)()
    span.add_range(block.start, block.start + block.size)
    deleted = np.zeros(block.size, bool)
    if inside := positions & span:
        deleted[np.asarray(inside.to_array(), np.int64) - block.start] = True
    return deleted


class RowSet:
    """Rows of values, matched exactly. A null equals a null.

    Each column's values are numbered, and so is each pair of that number and the number of the
    columns before it. A row is in the set if it has a number after its last column.
    """

    def __init__(self, columns: Sequence[Any]) -> None:
        self._values = [column.unique() for column in columns]
        self._pairs: list[Any] = []
        numbers = _numbers(columns[0], self._values[0])
        for column, values in zip(columns[1:], self._values[1:], strict=True):
            pairs = numbers * len(values) + _numbers(column, values)
            known, numbers = np.unique(pairs, return_inverse=True)
            self._pairs.append(known)

    def holds(self, columns: Sequence[Any]) -> Mask:
        numbers = _numbers(columns[0], self._values[0])
        found: Mask = numbers >= 0
        for column, values, known in zip(columns[1:], self._values[1:], self._pairs, strict=True):
            own = _numbers(column, values)
            pairs = numbers * len(values) + own
            numbers = np.searchsorted(known, pairs).clip(max=len(known) - 1)
            found &= (own >= 0) & (known[numbers] == pairs)
        return found


def _numbers(column: Any, values: Any) -> Any:
    """Each cell's place among the values, or -1."""
    import pyarrow.compute as pc  # it is slow to import

    places = pc.index_in(column, value_set=values, skip_nulls=False)
    return places.fill_null(-1).cast(pa.int64()).to_numpy()
