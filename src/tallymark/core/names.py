"""A key's name: bytes that keep its value and type. native/keys/names.hpp writes most of them."""

import datetime as dt
import struct
from contextlib import suppress
from decimal import Decimal
from enum import IntEnum
from typing import Any

import numpy as np

from tallymark._native import Keys
from tallymark.core.errors import InputError, KeyTypeError, not_a_key
from tallymark.core.key_buffers import arrow_chunks, from_numpy_times
from tallymark.core.optional import imported, is_instance
from tallymark.core.wire import Reader, Writer

DECIMAL_LIMIT = 10_000
MAX_NESTING = 64
BILLION = 10**9

_TIME = struct.Struct("<qI")
_EPOCH = dt.datetime(1970, 1, 1)
_NO_TIME = dt.timedelta()


class Type(IntEnum):
    MISSING = 0
    BOOLEAN = 1
    INTEGER = 2
    FLOAT = 3
    DECIMAL = 4
    TEXT = 5
    BYTES = 6
    UUID = 7
    DATE = 8
    NAIVE = 9
    AWARE = 10
    DURATION = 11
    TIME_OF_DAY = 12
    COMBINATION = 13


def name_of(key: Any, position: int) -> object:
    """The extension calls this for each key of a type that it cannot read itself.

    The result is the key's name, in a ``bytearray``, or an equal key of a plainer type.
    """
    if key is imported("pandas", "NA") or key is imported("pandas", "NaT"):
        return None
    if isinstance(key, np.generic | np.ndarray):
        return _from_numpy(key, position)
    if isinstance(key, dt.date | dt.time | dt.timedelta):
        return _from_time(key)
    if isinstance(key, int):
        return _sized(Type.INTEGER, _digits(key))
    if isinstance(key, Decimal):
        return _from_decimal(key, position)
    if isinstance(key, bytearray | memoryview):
        return bytes(key)
    if is_instance(key, "uuid", "UUID"):
        return _sized(Type.UUID, key.bytes)
    if is_instance(key, "pyarrow", "Scalar"):
        with suppress(KeyTypeError):
            return bytearray(
                next(arrow_chunks(imported("pyarrow.lib", "repeat")(key, 1), 0)).name(0)
            )
    raise not_a_key(type(key).__name__, position)


def _sized(kind: Type, payload: bytes) -> bytearray:
    out = Writer()
    out.count(kind)
    out.blob(payload)
    return out.data


def _digits(value: int) -> bytes:
    return value.to_bytes(max(value, ~value).bit_length() // 8 + 1, "little", signed=True)


def _from_decimal(key: Decimal, position: int) -> object:
    sign, digits, exponent = key.as_tuple()
    if not isinstance(exponent, int):
        return None if key.is_nan() else float(key)
    if max(len(digits), abs(exponent)) > DECIMAL_LIMIT:
        raise InputError(
            f"the decimal at position {position} has more than {DECIMAL_LIMIT:,} digits. "
            "Pass it as text."
        )
    coefficient = int(Decimal((sign, digits, 0)))
    return _sized(Type.DECIMAL, _digits(coefficient)) + struct.pack("<i", exponent)


def _from_time(key: dt.date | dt.time | dt.timedelta) -> bytearray:
    if hasattr(key, "asm8"):  # pandas keeps nanoseconds, and years that datetime cannot
        name = _from_numpy(key.asm8, 0)
        if getattr(key, "tzinfo", None):
            name[0] = Type.AWARE
        return bytearray(name)
    if isinstance(key, dt.datetime):
        offset = key.utcoffset()
        kind = Type.NAIVE if offset is None else Type.AWARE
        span = key.replace(tzinfo=None) - _EPOCH - (offset or _NO_TIME)
    elif isinstance(key, dt.date):
        kind, span = Type.DATE, key - _EPOCH.date()
    elif isinstance(key, dt.time):
        span = dt.datetime.combine(_EPOCH, key, None) - _EPOCH - (key.utcoffset() or _NO_TIME)
        kind, span = Type.TIME_OF_DAY, span % dt.timedelta(days=1)
    else:
        kind, span = Type.DURATION, key
    seconds = span.days * 86400 + span.seconds
    return bytearray([kind]) + _TIME.pack(seconds, span.microseconds * 1000)


def _from_array(key: Any, position: int) -> object:
    """An array of no dimensions is what it holds, which may be another array or even itself."""
    for _ in range(MAX_NESTING):
        if key is np.ma.masked:
            return None
        if key.ndim or isinstance(key, np.ma.mvoid):
            return tuple(key)
        if not isinstance(key := key[()], np.ndarray):
            return key
    raise InputError(
        f"the key at position {position} is nested more than {MAX_NESTING} deep. Flatten it."
    )


def _from_numpy(key: Any, position: int) -> Any:
    if isinstance(key, np.ndarray):
        return _from_array(key, position)
    kind = key.dtype.kind
    if kind in "biu":
        return key.item()
    if kind == "f":
        return int(key) if key.itemsize > 8 and key.is_integer() else float(key)
    if kind in "Mm":
        return bytearray(from_numpy_times(np.array([key]), 0, position).name(0))
    if kind == "V":
        return tuple(key) if key.dtype.names else key.tobytes()
    raise not_a_key(type(key).__name__, position)


def key_at(keys: Keys, row: int) -> Any:
    return read_key(Reader(keys.name(row)))


def read_key(source: Reader) -> Any:
    """The next key, in its own type, from names that the extension wrote or checked."""
    kind = Type(source.count())
    if kind is Type.MISSING:
        return None
    if kind is Type.BOOLEAN:
        return source.flag()
    if kind is Type.FLOAT:
        return struct.unpack("<d", source.take(8))[0]
    if kind is Type.COMBINATION:
        return tuple(read_key(source) for _ in range(source.count()))
    if kind >= Type.DATE:
        return _to_time(kind, *_TIME.unpack(source.take(_TIME.size)))
    payload = bytes(source.blob())
    if kind is Type.TEXT:
        try:
            return payload.decode()
        except UnicodeDecodeError:
            return payload
    if kind is Type.BYTES:
        return payload
    if kind is Type.UUID:
        from uuid import UUID

        return UUID(bytes=payload)
    whole = int.from_bytes(payload, "little", signed=True)
    if kind is Type.INTEGER:
        return whole
    sign, digits, _ = Decimal(whole).as_tuple()
    return Decimal((sign, digits, struct.unpack("<i", source.take(4))[0]))


def _to_time(kind: Type, seconds: int, nanoseconds: int) -> Any:
    """A type of ``datetime`` where one holds the value, and otherwise one of NumPy or Arrow."""
    in_day = 0 <= seconds < 86400
    if nanoseconds % 1000 == 0 and (kind is not Type.TIME_OF_DAY or in_day):
        try:
            span = dt.timedelta(seconds=seconds, microseconds=nanoseconds // 1000)
            if kind is Type.DURATION:
                return span
            moment = _EPOCH + span
        except OverflowError:
            pass
        else:
            if kind is Type.TIME_OF_DAY:
                return moment.time()
            if kind is Type.DATE and moment.time() == dt.time():
                return moment.date()
            return moment.replace(tzinfo=dt.UTC) if kind is Type.AWARE else moment
    ticks = seconds * BILLION + nanoseconds
    if kind is Type.TIME_OF_DAY and in_day:
        import pyarrow as pa

        return pa.scalar(ticks, pa.time64("ns"))
    make: Any = np.timedelta64 if kind >= Type.DURATION else np.datetime64
    units = {"ns": 1, "us": 10**3, "ms": 10**6} if nanoseconds else {}
    unit = next((unit for unit, size in units.items() if -(2**63) <= ticks // size < 2**63), "s")
    count = ticks // units.get(unit, BILLION)
    if count == -(2**63):  # a time to Arrow, but NaT to NumPy
        import pyarrow as pa

        return pa.scalar(count, (pa.duration if kind >= Type.DURATION else pa.timestamp)(unit))
    return make(count, unit)
