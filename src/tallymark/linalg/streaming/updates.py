"""The ids and the entries of an update to a streamed matrix, checked."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from tallymark.core.arrays import Words
from tallymark.core.errors import InputError, KeyTypeError
from tallymark.core.keys import key_slices
from tallymark.linalg.operands import Matrix, as_reals, largest


def row_hashes(ids: Iterable[Any], seed: int) -> Words:
    if isinstance(ids, str | bytes) or not (
        isinstance(ids, Iterable) or hasattr(ids, "__arrow_c_stream__")
    ):
        raise KeyTypeError(f"ids must hold a key for each row. For one row, pass [{ids!r}].")
    if isinstance(ids, set | frozenset):
        raise KeyTypeError("ids must be in the order of the rows, and a set has none.")
    if isinstance(ids, np.ndarray) and ids.ndim > 1 and ids.dtype.kind == "f":
        raise KeyTypeError(
            "the first argument is the rows' ids, and this is a matrix of floats. "
            "Pass ids such as range(len(A)) before it."
        )
    parts, position = [np.empty(0, np.uint64)], 0
    for part in key_slices(ids, seed):
        if part.may_miss:
            places = np.arange(1, len(part) + 1)  # as weights, of which 0 would be dropped
            if len(missing := np.setdiff1d(places, part.present(places)[1], True)):
                raise InputError(
                    f"the id at position {position + missing[0] - 1:,} is missing. "
                    "Give every row an id."
                )
        parts.append(part.fingerprints())
        position += len(part)
    return np.concatenate(parts)


def entries_as_rows(
    hashes: Words, columns: Any, changes: Any, width: int
) -> tuple[Words, Matrix, float]:
    """The distinct row hashes, those rows as a sparse matrix, and a bound on sums of entries."""
    from scipy import sparse

    places, values = np.asarray(columns), as_reals("changes", changes)
    if not places.shape == values.shape == hashes.shape:
        raise InputError(
            f"ids, columns and changes have the shapes {hashes.shape}, {places.shape} and "
            f"{values.shape}. Give one of each for every entry."
        )
    if places.size and (places.dtype.kind not in "iu" or np.ma.is_masked(columns)):
        raise InputError(
            f"columns must all be integers, and they are {places.dtype} or have gaps. "
            f"Number them from 0 to {width - 1:,}."
        )
    if len(outside := np.flatnonzero((places < 0) | (places >= width))):
        raise InputError(
            f"the column at position {outside[0]:,} is {places[outside[0]]:,}. "
            f"Number them from 0 to {width - 1:,}."
        )
    reach = largest("changes", values) * values.size
    unique, rows = np.unique(hashes, return_inverse=True)
    where = rows, places.astype(np.int64)
    matrix = sparse.coo_array((values.astype(np.float64), where), shape=(len(unique), width))
    return unique, matrix, reach
