"""Names for the NumPy arrays that pass between modules, and their Arrow form."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Words = NDArray[np.uint64]
Floats = NDArray[np.float64]


def as_arrow(values: NDArray[Any]) -> Any:
    """For numbers or booleans. Unlike ``pa.array``, this does not import pandas."""
    import pyarrow as pa

    data = np.packbits(values, bitorder="little") if values.dtype == bool else values
    buffers = [None, pa.py_buffer(np.ascontiguousarray(data))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)
