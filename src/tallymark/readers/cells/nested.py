"""Arrays and objects inside a cell, as keys."""

from typing import Any

import numpy as np

from tallymark.readers.limits import MAX_NESTING


def as_key(value: Any, depth: int = 0) -> Any:
    """An array is a combination. An object inside one is its pairs, in order of their names."""
    if type(value) not in (list, dict) and not (type(value) is np.ndarray and value.dtype == "O"):
        return value
    if depth >= MAX_NESTING:
        raise RecursionError
    if type(value) is not dict:
        return tuple(as_key(item, depth + 1) for item in value)
    return tuple((name, as_key(value[name], depth + 2)) for name in sorted(value, key=str))
