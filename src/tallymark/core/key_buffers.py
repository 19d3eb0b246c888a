"""Keys from Arrow arrays and from NumPy times, which the extension reads in place."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.errors import InputError, not_a_key

_TICKS = {
    "W": ("s", 604800),
    "D": ("s", 86400),
    "h": ("s", 3600),
    "m": ("s", 60),
    "s": ("s", 1),
    "ms": ("m", 1),
    "us": ("u", 1),
    "ns": ("n", 1),
}


def arrow_chunks(values: Any, seed: int) -> Iterator[Keys]:
    if hasattr(values, "__arrow_c_array__"):
        schema, array = values.__arrow_c_array__()
        yield _native.from_arrow(schema, array, seed)
        return
    stream = _native.Stream(values.__arrow_c_stream__(), seed)
    while (chunk := stream.read()) is not None:
        yield chunk


def from_numpy_times(array: NDArray[Any], seed: int, position: int) -> Keys:
    kind = array.dtype.kind
    unit, multiple = np.datetime_data(array.dtype)
    if unit not in _TICKS:
        known = ~np.isnat(array)
        if known.any() and kind == "m" and unit in ("Y", "M", "generic"):
            raise not_a_key(f"{array.dtype} of no fixed length", position + int(known.argmax()))
        if unit in ("Y", "M"):
            _check_range(array, (366 if unit == "Y" else 31) * 86400 * multiple, position)
        unit, multiple = "D" if unit in ("Y", "M") else "ns", 1
        given, array = array, array.astype(f"{kind}8[{unit}]")
        if known.any() and (lost := known & (array.astype(given.dtype) != given)).any():
            raise InputError(
                f"the time at position {position + int(lost.argmax())} is not a whole number of "
                "nanoseconds. Round it to nanoseconds."
            )
    letter, scale = _TICKS[unit]
    scale *= multiple
    _check_range(array, scale, position)
    return _native.from_buffer(array.view(np.int64), f"{kind}{letter}:{scale}", seed)


def _check_range(times: NDArray[Any], scale: int, position: int) -> None:
    if scale > 1 and (far := np.abs(times.view(np.int64)) > (2**63 - 1) // scale).any():
        raise InputError(
            f"the time at position {position + int(far.argmax())} is beyond 64 bits of seconds. "
            "Pass it as an integer."
        )
