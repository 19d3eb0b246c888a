"""Times as microseconds since 1970 in UTC, from the containers that a program passes."""

import re
import time
from contextlib import suppress
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tallymark import _native
from tallymark.core.arrays import Integers
from tallymark.core.errors import InputError, KeyTypeError, a_type
from tallymark.core.keys import key_slices
from tallymark.core.optional import is_instance

MICROSECONDS = 10**6


FIRST, LAST = -62_135_596_800 * MICROSECONDS, 253_402_300_800 * MICROSECONDS - 1
"""The first and the last microsecond of the years 1 to 9999."""

_EPOCH_SECONDS = 4
"""The spelling in which a bare number counts seconds."""


class Form(IntEnum):
    """What a cell shows of its column's spelling: see native/text/times.hpp."""

    EMPTY = 0
    BAD = 1
    PLAIN = 2
    YEARLESS = 3
    EITHER = 4
    DAY_FIRST = 5
    MONTH_FIRST = 6
    COMPACT = 7
    SECONDS = 8


def parse_times(
    ends: Integers, text: Any, spelling: int
) -> tuple[NDArray[np.uint8], Integers, Integers]:
    """Each cell's ``Form``, seconds and nanoseconds. A cell that is no time has -1 nanoseconds.

    The cells lie in ``text`` between the offsets in ``ends``. ``spelling`` is a number from
    native/text/times.hpp, or 0 where the column's spelling is not known.
    """
    return _native.read_times(ends, text, spelling, int(time.time()) + 86400)


def arrow_microseconds(values: Any) -> Integers | None:
    """The quick way for Arrow timestamps. It gives ``None`` if one is missing or out of range."""
    if not is_instance(getattr(values, "type", None), "pyarrow", "TimestampType"):
        return None
    if values.null_count or not len(values):
        return None
    values = values.combine_chunks() if is_instance(values, "pyarrow", "ChunkedArray") else values
    ticks: Integers = np.from_dlpack(values.view("int64")).view(np.int64)
    nanoseconds = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}[values.type.unit]
    earliest, latest = int(ticks.min()) * nanoseconds, int(ticks.max()) * nanoseconds
    if earliest < FIRST * 1000 or latest > LAST * 1000:
        return None
    return ticks // 1000 if nanoseconds == 1 else ticks * (nanoseconds // 1000)


def microseconds_of(times: Any) -> Integers:
    """From a batch of epoch seconds, of timestamps, or of their text."""
    numbers = np.asarray(times if isinstance(times, list | range | np.ndarray) else None)
    plain = numbers.ndim == 1 and numbers.dtype.kind in "iuf" and not np.ma.is_masked(times)
    if plain and (np.abs(numbers) < 2**33).all():  # where a float keeps every microsecond
        return np.asarray(np.round(numbers.astype(float) * MICROSECONDS), np.int64)
    if isinstance(times, str | bytes) or not hasattr(times, "__iter__"):
        raise KeyTypeError(f"times must be a batch with one time a key, not {a_type(times)}.")
    if (quick := arrow_microseconds(_as_arrow(times))) is not None:
        return quick
    keys = _native.chain(list(key_slices(times, 0, named=True)), 0)
    if not len(keys):
        return np.empty(0, np.int64)
    _, ends, text = _native.canonical_texts(keys)
    _, seconds, nanoseconds = parse_times(np.frombuffer(ends, np.int64), text, _EPOCH_SECONDS)
    if (faulty := nanoseconds < 0).any():
        raise InputError(
            f"the time at position {faulty.argmax()} is missing, or is not in the years 1 to 9999. "
            "Pass epoch seconds, timestamps or ISO 8601 text."
        )
    return seconds * MICROSECONDS + nanoseconds // 1000


def _as_arrow(times: Any) -> Any:
    """A NumPy, pandas or Polars column of timestamps as Arrow's. Anything else is unchanged."""
    dtype = getattr(times, "dtype", None)
    is_polars = is_instance(times, "polars", "Series") and str(dtype).startswith("Datetime")
    if not is_polars and not re.match(r"datetime64\[[mun]?s\b", str(dtype)):
        return times
    import pyarrow as pa

    with suppress(pa.ArrowException, TypeError):
        return pa.chunked_array(times) if is_polars else pa.array(times)
    return times
