"""Keys from any container, as the extension's columns. docs/keys.md gives the rules."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Words
from tallymark.core.errors import InputError, KeyTypeError, not_a_key
from tallymark.core.key_buffers import arrow_chunks, from_numpy_times
from tallymark.core.names import name_of
from tallymark.core.optional import is_instance, is_pandas_column
from tallymark.core.shape import checked_seed

SLICE = 1 << 20
"""The most keys that a kernel takes at once. Threads share work, and signals are seen, by slice."""

_SMALL = 1 << 16
_NUMBERS = {
    "b1": "?",
    "i1": "c",
    "u1": "C",
    "i2": "s",
    "u2": "S",
    "i4": "i",
    "u4": "I",
    "i8": "l",
    "u8": "L",
    "f2": "e",
    "f4": "f",
    "f8": "g",
}


def fingerprint(keys: Iterable[Any], seed: int = 0) -> Words:
    """The 64-bit fingerprint that every sketch starts from, for each key that is not missing.

    >>> fingerprint([1, 1.0, None, True]).tolist() == fingerprint([1]).tolist() * 3
    True
    """
    parts = [np.empty(0, np.uint64)]
    for part in key_slices(keys, checked_seed(seed)):
        parts.append((part.present(None)[0] if part.may_miss else part).fingerprints())
    return np.concatenate(parts)


def missing_rows(keys: Keys, seed: int) -> NDArray[np.bool]:
    missing: NDArray[np.bool] = keys.fingerprints() == whole_column([None], seed).fingerprints()
    return missing


def key_slices(keys: Any, seed: int, named: bool = False) -> Iterator[Keys]:
    """A batch as slices of at most ``SLICE`` keys. ``named`` keeps Python objects' names."""
    for chunk in _joined(_chunks(keys, seed, named), seed):
        for start in range(0, len(chunk), SLICE):
            yield chunk.slice(start, start + SLICE)


def whole_column(values: Any, seed: int, named: bool = True, position: int = 0) -> Keys:
    """One column, whose first key is at ``position`` in the user's input."""
    if isinstance(values, list | tuple):
        return _native.from_objects(values, seed, named, name_of, position)
    if isinstance(values, np.ndarray):
        return _from_numpy(values, seed, named, position)
    if is_pandas_column(values):
        return _from_pandas(values, seed, named, position)
    if is_instance(values, "pandas", "DataFrame"):
        parts = [_from_pandas(part, seed, named, position) for _, part in values.items()]
        return _native.combination(parts, len(values), seed)
    if is_instance(values, "polars", "DataFrame"):
        parts = [whole_column(part, seed, named, position) for part in values.get_columns()]
        return _native.combination(parts, len(values), seed)
    if is_instance(values, "polars", "Series") and values.dtype.is_object():
        return whole_column(values.to_list(), seed, named, position)
    return _native.chain(list(arrow_chunks(values, seed)), seed)


def _chunks(keys: Any, seed: int, named: bool) -> Iterator[Keys]:
    scalar = isinstance(keys, np.ndarray) and keys.ndim == 0
    if scalar or isinstance(keys, str | bytes | bytearray):
        raise _not_a_batch(keys)
    if isinstance(keys, range) and max(map(abs, (keys.start, keys.stop, keys.step))) < 2**62:
        for start in range(0, len(keys), SLICE):
            part = keys[start : start + SLICE]
            numbers = part.start + part.step * np.arange(len(part), dtype=np.int64)
            yield whole_column(numbers, seed)
    elif (rows := _sliceable(keys)) is not None:
        step = _SMALL if isinstance(keys, list | tuple) else SLICE
        for start in range(0, len(keys), step):
            part = keys if len(keys) <= step else rows[start : start + step]
            yield whole_column(part, seed, named, start)
    elif hasattr(keys, "__arrow_c_array__") or hasattr(keys, "__arrow_c_stream__"):
        yield from arrow_chunks(keys, seed)
    else:
        try:
            rest = iter(keys)
        except TypeError:
            raise _not_a_batch(keys) from None
        position = 0
        while items := list(islice(rest, _SMALL)):
            yield whole_column(items, seed, named, position)
            position += len(items)


def _not_a_batch(value: object) -> KeyTypeError:
    return KeyTypeError(
        f"a batch of keys is needed, and this {type(value).__name__} is not one. "
        "Use add() for one key, or put it in a list."
    )


def _sliceable(keys: Any) -> Any:
    """An object that slices this container by position, or ``None`` if it is a stream."""
    if isinstance(keys, list | tuple | np.ndarray):
        return keys
    if is_instance(keys, "pandas", "DataFrame", "Series"):
        return keys.iloc
    if is_pandas_column(keys) or is_instance(keys, "polars", "DataFrame", "Series"):
        return keys
    return None


def _joined(chunks: Iterable[Keys], seed: int) -> Iterator[Keys]:
    """Join small chunks, so that each costs no call from Python."""
    waiting: list[Keys] = []
    size = 0
    for chunk in chunks:
        waiting.append(chunk)
        size += len(chunk)
        if size >= _SMALL:
            yield _native.chain(waiting, seed)
            waiting, size = [], 0
    if size:
        yield _native.chain(waiting, seed)


def _from_pandas(column: Any, seed: int, named: bool, position: int) -> Keys:
    import pandas as pd

    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        codes = np.asarray(getattr(column, "array", column).codes, np.int64)
        with suppress(InputError, KeyTypeError):
            return whole_column(dtype.categories, seed, named).take(codes)
        # Some category is not a valid key. Read row by row, so the error names the row.
        return _from_numpy(np.asarray(column), seed, named, position)
    if isinstance(dtype, pd.PeriodDtype | pd.IntervalDtype) and len(column):
        raise not_a_key(dtype.name, position)
    objects = isinstance(dtype, pd.StringDtype) and dtype.storage == "python"
    if not isinstance(dtype, np.dtype) and not objects:
        values = getattr(column, "array", column)
        if isinstance(dtype, pd.DatetimeTZDtype) or hasattr(values, "__arrow_array__"):
            import pyarrow as pa

            return whole_column(pa.array(values), seed)
    return _from_numpy(np.asarray(column), seed, named, position)


def _from_numpy(array: NDArray[Any], seed: int, named: bool, position: int) -> Keys:
    dtype = array.dtype
    if array.ndim > 1:
        array = array.view(np.ndarray) if isinstance(array, np.matrix) else array
        rows, width = array.shape[:2]
        items = array.reshape(rows * width, *array.shape[2:])
        with suppress(InputError, KeyTypeError):
            return _native.rows_of(_from_numpy(items, seed, named, 0), rows, width)
        # Some item is not a valid key. Read column by column, so the error names the row.
        parts = [_from_numpy(array[:, at], seed, named, position) for at in range(width)]
        return _native.combination(parts, rows, seed)
    if dtype.names is not None:
        parts = [_from_numpy(array[name], seed, named, position) for name in dtype.names]
        return _native.combination(parts, len(array), seed)
    if type(array) is not np.ndarray and isinstance(array, np.ma.MaskedArray):
        if dtype.kind in "Mm":
            missing = np.full(1, "NaT", dtype)[0]
            return _from_numpy(array.filled(missing), seed, named, position)
        if dtype.kind not in "biufSUV":
            return whole_column(array.tolist(), seed, named, position)
        validity = np.packbits(~np.ma.getmaskarray(array), bitorder="little")
        return _from_numpy(np.asarray(array), seed, named, position).masked(validity)
    if not dtype.isnative:
        array = array.astype(dtype := dtype.newbyteorder("="))
    if code := _NUMBERS.get(f"{dtype.kind}{dtype.itemsize}"):
        return _native.from_buffer(array, code, seed)
    if dtype.kind in "SUV":
        letter = {"S": "S", "U": "W", "V": "w"}[dtype.kind]
        width = dtype.itemsize // (4 if dtype.kind == "U" else 1)
        return _native.from_buffer(array, f"{letter}:{width}", seed)
    if dtype.kind in "Mm":
        return from_numpy_times(array, seed, position)
    return whole_column(array.tolist(), seed, named, position)
