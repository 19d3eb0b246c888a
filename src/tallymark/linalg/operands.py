"""The matrices that products, regression and low rank take: dense or SciPy sparse, and real."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tallymark.core.arrays import Floats
from tallymark.core.errors import InputError
from tallymark.core.optional import is_instance

Matrix = Any
"""A two-dimensional NumPy array or SciPy sparse array, of float32 or float64."""

Reals = NDArray[np.floating[Any]]

_MOST = 1e290
"""The largest magnitude allowed. It leaves room for the sums that LAPACK forms."""


def is_sparse(value: object) -> bool:
    return is_instance(value, "scipy.sparse", "sparray", "spmatrix")


def checked_count(name: str, value: int) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or value < 1:
        raise InputError(f"{name} must be a whole number of at least 1, not {value!r}.")
    return int(value)


def as_reals(name: str, value: Any) -> Matrix:
    """An array of floats, of any shape. An aligned float32 or float64 array is not copied."""
    if is_sparse(value):
        from scipy import sparse

        array = (sparse.csc_array if value.format == "csc" else sparse.csr_array)(
            value if value.ndim == 2 else value.reshape(-1, 1)
        )
        array = array if value.ndim == 2 else array.toarray().reshape(value.shape)
    elif is_instance(value, "numpy.ma", "MaskedArray") and np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries. Fill them, or drop their rows.")
    else:
        try:
            array = np.asarray(value)
            if array.dtype == object and not any(isinstance(x, str | bytes) for x in array.flat):
                array = array.astype(np.float64)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(
                f"{name} is not an array of numbers ({error}). Pass rows of equal length, with "
                "no missing values."
            ) from None
    if not array.ndim:
        raise InputError(f"{name} must be an array, not {value!r}. Put one number in a list.")
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {array.dtype}, not real numbers. Convert it to floats.")
    if array.dtype not in (np.float32, np.float64):
        return array.astype(np.float64)
    return array if is_sparse(array) or array.flags.aligned else array.copy()


def as_matrix(name: str, value: Any) -> Matrix:
    matrix = as_reals(name, value)
    if matrix.ndim != 2:
        raise InputError(
            f"{name} must have two dimensions, and its shape is {matrix.shape}. "
            "Use reshape(1, -1) for one row, or reshape(-1, 1) for one column."
        )
    return matrix


def as_columns(name: str, value: Any) -> tuple[Matrix, bool]:
    """A matrix, or a vector as one column, and whether it was a vector."""
    array = as_reals(name, value)
    return (array[:, None], True) if array.ndim == 1 else (as_matrix(name, array), False)


def dense(matrix: Matrix) -> Floats:
    return np.asarray(matrix.toarray() if is_sparse(matrix) else matrix, np.float64)


def largest(name: str, matrix: Matrix) -> float:
    """The largest magnitude of an entry. NaN and infinity are refused, with their place."""
    values = matrix.data if is_sparse(matrix) else matrix
    size = float(np.maximum(values.max(initial=0), -values.min(initial=0)))
    if np.isfinite(size):
        return size
    if is_sparse(matrix):
        entries = matrix.tocoo()
        at = np.isfinite(entries.data).argmin()
        place, value = (entries.row[at], entries.col[at]), entries.data[at]
    else:
        place = np.unravel_index(np.isfinite(matrix).argmin(), matrix.shape)
        value = matrix[place]
    where = f"row {place[0]:,}, column {place[-1]:,}"
    where = where if matrix.shape[1:] > (1,) else f"position {place[0]:,}"
    raise InputError(f"{name} has {value} at {where}. Fill it in, or drop its row.")


def finite(image: Floats, name: str, matrix: Matrix) -> Floats:
    """Return ``image``, the matrix or its sketch, unless it is not finite or is near overflow.

    A NaN or infinity in the matrix also appears in its sketch, so checking the sketch saves a pass
    over the matrix.
    """
    if not -_MOST < image.min(initial=0) <= image.max(initial=0) < _MOST:
        size = largest(name, matrix)
        raise InputError(f"{name} has entries of {size:.3g}, near overflow. Scale it down.")
    return image


def as_result(what: str, values: Floats, *inputs: Matrix) -> Reals:
    """The values as float32 if every input is float32, and otherwise as float64."""
    with np.errstate(over="ignore"):
        result = values.astype(np.result_type(*(x.dtype for x in inputs)), copy=False)
    if not np.isfinite(result).all():
        raise InputError(f"{what} overflows {result.dtype}. Scale the input nearer to 1.")
    return result


def triangle_of(matrix: Floats) -> Floats:
    """The R of a QR factorisation, which has the same singular values and right vectors."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def row_blocks(matrix: Matrix, rows: int) -> Iterator[tuple[slice, Matrix]]:
    matrix = matrix.tocsr() if is_sparse(matrix) else matrix
    for start in range(0, matrix.shape[0], rows):
        yield (span := slice(start, start + rows)), matrix[span]
