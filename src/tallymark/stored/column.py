"""A batch of sketches, left in the memory that it came in."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from tallymark import _native
from tallymark.core.arrays import Integers
from tallymark.core.errors import KeyTypeError, TallymarkError, a_type
from tallymark.core.optional import imported, is_instance
from tallymark.core.saved import Saveable, from_bytes

_BATCH_BYTES = 32 << 20
_WAY_OUT = "Pass a list or a column of sketches, or of their saved bytes."


class SavedColumn:
    """Each row is saved bytes, a sketch, or null."""

    def __init__(self, first: int = 0) -> None:
        self.saved = _native.SavedRows()
        self.present: Integers = np.empty(0, np.int64)
        """The rows that are not null."""
        self.objects: dict[int, Saveable] = {}
        self.place: Callable[[int], str] = lambda row: f"row {first + row} of the sketches"
        """What an error calls a row."""

    def __len__(self) -> int:
        return len(self.saved)

    @classmethod
    def of(cls, sketches: Any) -> "SavedColumn":
        return next(batches(sketches, whole=True))

    @cached_property
    def alike(self) -> Integers:
        """For a saved ``Distinct``, the first row with its seed, unit and shape. Otherwise -1."""
        return self.saved.first_alike()

    @contextmanager
    def naming(self, row: int) -> Iterator[None]:
        """Adds the row to any error."""
        try:
            yield
        except TallymarkError as error:
            raise type(error)(f"{self.place(row)}: {error.args[0]}") from None

    def load(self, row: int) -> Any:
        """What a row holds. If it is in ``objects`` it is the caller's, and must not be changed."""
        if row in self.objects:
            return self.objects[row]
        with self.naming(row):
            return from_bytes(self.saved.at(row))


def batches(sketches: Any, whole: bool = False) -> Iterator[SavedColumn]:
    """At least one batch. Unless ``whole``, an iterator is read a bounded part at a time."""
    if _is_arrow(sketches):
        yield _from_arrow(sketches)
        return
    lone = isinstance(sketches, str | bytes | bytearray | memoryview | Saveable)
    if lone or not isinstance(sketches, Iterable):
        raise KeyTypeError(f"{a_type(sketches)} is not a batch of sketches. {_WAY_OUT}")
    column, present, nbytes, first = SavedColumn(), [], 0, 0
    streams = not whole and not isinstance(sketches, list | tuple)
    for at, item in enumerate(sketches):
        row, data = at - first, b""
        if is_instance(item, "pyarrow", "Scalar"):
            item = item.as_py()
        if isinstance(item, bytes | bytearray | memoryview):
            data = bytes(item)
            present.append(row)
        elif isinstance(item, Saveable):
            column.objects[row] = item
            present.append(row)
        elif not _is_null(item):
            raise KeyTypeError(f"{column.place(row)} is {a_type(item)}. {_WAY_OUT}")
        column.saved.append(data)
        nbytes += len(data) + 200
        if streams and (column.objects or nbytes > _BATCH_BYTES):
            column.present = np.array(present, np.int64)
            yield column
            first = at + 1
            column, present, nbytes = SavedColumn(first), [], 0
    column.present = np.array(present, np.int64)
    yield column


def _is_null(item: object) -> bool:
    is_nan = isinstance(item, float) and item != item
    return item is None or is_nan or item is imported("pandas", "NA")


def _is_arrow(sketches: Any) -> bool:
    if is_instance(sketches, "pandas", "Series"):
        return is_instance(sketches.dtype, "pandas", "ArrowDtype")
    if is_instance(sketches, "polars", "Series"):
        return not sketches.dtype.is_object()
    return hasattr(sketches, "__arrow_c_array__") or hasattr(sketches, "__arrow_c_stream__")


def _from_arrow(sketches: Any) -> SavedColumn:
    import pyarrow as pa

    column, valid = SavedColumn(), [np.empty(0, bool)]
    is_array = hasattr(sketches, "__arrow_c_array__")
    chunked = pa.chunked_array([pa.array(sketches)] if is_array else sketches)
    kind = chunked.type.value_type if pa.types.is_dictionary(chunked.type) else chunked.type
    kinds = pa.binary(), pa.large_binary(), pa.binary_view(), pa.null()
    if kind not in kinds and not pa.types.is_fixed_size_binary(kind):
        raise KeyTypeError(f"a column of {kind} holds no sketches. {_WAY_OUT}")
    for chunk in filter(len, chunked.chunks):
        wide = chunk.cast(pa.large_binary())
        _, offsets, data = wide.buffers()
        bounds = np.frombuffer(offsets, np.int64, len(wide) + 1, 8 * wide.offset)
        column.saved.extend(data or b"", bounds[:-1], bounds[1:])
        valid.append(wide.is_valid().to_numpy(zero_copy_only=False))
    column.present = np.flatnonzero(np.concatenate(valid))
    return column
