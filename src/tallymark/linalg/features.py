"""Rows of features from any container, in runs that a kernel can take."""

from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tallymark._native import Keys
from tallymark.core.arrays import Floats, Integers
from tallymark.core.errors import InputError, KeyTypeError, a_type
from tallymark.core.keys import fingerprint, whole_column
from tallymark.core.optional import is_instance

_NUMBERS = (Real, Decimal, np.bool_)
_TOGETHER = 16
"""Full rows share the work of hashing, so a run holds a multiple of this many."""


@dataclass(frozen=True)
class FeatureRows:
    """Rows of features, either dense or sparse.

    Dense rows have no ``starts``. In the sparse form, row ``i`` has the entries from ``starts[i]``
    up to ``starts[i + 1]``.
    """

    values: NDArray[Any]
    width: int | None
    """``None`` where features have names."""
    single: bool = False
    """The input was one vector, and not a batch."""
    starts: Integers | None = None
    features: Any = None

    def __len__(self) -> int:
        return len(self.values) if self.starts is None else len(self.starts) - 1

    @property
    def dtype(self) -> type[np.floating[Any]]:
        narrow = self.values.dtype.kind == "f" and self.values.dtype.itemsize <= 4
        return np.float32 if narrow else np.float64

    def runs(self, entry_cost: int, row_cost: int, budget: int) -> Iterator[slice]:
        """Consecutive rows that cost about ``budget`` together."""
        if self.starts is None:
            cost = self.values.shape[1] * entry_cost + row_cost
            edges = list(range(0, len(self), _TOGETHER * (budget // (_TOGETHER * cost) + 1)))
        else:
            spent = self.starts[:-1] * float(entry_cost) + np.arange(len(self)) * float(row_cost)
            edges = np.flatnonzero(np.diff(np.floor(spent / budget), prepend=-1)).tolist()
        return map(slice, edges, [*edges[1:], len(self)])

    def entries(self, run: slice, seed: int) -> tuple[Keys, Floats, Integers | None]:
        """A run's features, values and starts. Column ``j`` is the feature named ``j``."""
        if self.starts is None:
            features, values, starts = np.arange(self.values.shape[1]), self.values[run], None
        else:
            starts = self.starts[run.start : run.stop + 1]
            own = slice(starts[0], starts[-1])
            features, values, starts = self.features[own], self.values[own], starts - starts[0]
        with np.errstate(over="ignore"):
            doubles = np.ascontiguousarray(values, np.float64).reshape(-1)
        return whole_column(features, seed, named=False), doubles, starts

    def refusal(self, row: int) -> InputError:
        """Why this row's image is not finite."""
        first = 0 if self.starts is None else self.starts[row]
        own = self.values[row] if self.starts is None else self.values[first : self.starts[row + 1]]
        if np.isfinite(own).all():
            return InputError(
                f"the image of row {row:,} is too large for {self.dtype.__name__}. "
                "Scale the input down."
            )
        at = int(np.isfinite(own).argmin())
        feature = at if self.starts is None else self.features[first + at]
        where = f"feature {feature!r}" if self.width is None else f"column {feature:,}"
        return InputError(
            f"row {row:,}, {where} is {'NaN' if np.isnan(own[at]) else 'infinite'}. "
            "Fill in or drop such values first."
        )


def feature_rows(source: Any) -> FeatureRows:
    if is_instance(source, "scipy.sparse", "sparray", "spmatrix"):
        return _from_sparse(source)
    if isinstance(source, Mapping):
        return _from_mappings([source], single=True)
    if getattr(source, "ndim", 1) == 1 and isinstance(source, Iterable):
        if not hasattr(source, "__array__") and not isinstance(source, str | bytes | Set):
            source = list(source)
        if isinstance(source, list) or getattr(source, "dtype", None) == np.dtype(object):
            first: Any = next(iter(source), {})
            if isinstance(first, Mapping):
                return _from_mappings(source, single=False)
            if is_instance(first, "scipy.sparse", "sparray", "spmatrix"):
                raise InputError("these rows are sparse matrices. Join them with sparse.vstack.")
    return _from_array(source)


def _check_form(shape: tuple[int, ...], dtype: np.dtype[Any], source: object) -> None:
    if len(shape) not in (1, 2):
        raise InputError(
            f"a vector, a matrix of rows, or dicts of features are needed, and this "
            f"{type(source).__name__} has shape {shape}. Give it one or two axes."
        )
    if dtype.kind not in "biufO":
        advice = (
            "Put the real and imaginary parts side by side."
            if dtype.kind == "c"
            else "Convert them, or count them in dicts of features."
        )
        raise KeyTypeError(f"values must be real numbers, and these are {dtype}. {advice}")


def _from_sparse(source: Any) -> FeatureRows:
    _check_form(source.shape, source.dtype, source)
    single = source.ndim == 1
    matrix = (source.tocoo().reshape(1, source.shape[0]) if single else source).tocsr()
    starts = matrix.indptr.astype(np.int64)
    if starts[0] or starts[-1] > len(matrix.data) or (np.diff(starts) < 0).any():
        raise InputError("this sparse matrix's indptr is damaged. Build the matrix again.")
    return FeatureRows(matrix.data, matrix.shape[1], single, starts, matrix.indices)


def _from_array(source: Any) -> FeatureRows:
    try:
        array = np.asarray(source)
    except ValueError as error:
        raise InputError(
            "the rows differ in length. Pad them with zeros, or pass dicts of features."
        ) from error
    _check_form(array.shape, array.dtype, source)
    single, array = array.ndim == 1, np.atleast_2d(array)
    width = array.shape[1]
    for first, part in enumerate(source if isinstance(source, list) and not single else [source]):
        if is_instance(part, "numpy.ma", "MaskedArray") and np.ma.is_masked(part):
            row, column = divmod(first * width + int(part.mask.argmax()), width)
            raise InputError(f"row {row:,}, column {column:,} is masked. Use filled() first.")
    if array.dtype.kind == "O":
        flat = array.ravel().tolist()
        if (at := _first_stranger(flat)) is not None:
            raise _not_a_number(f"row {at // width:,}, column {at % width:,}", flat[at])
        array = _doubles(flat).reshape(array.shape)
    return FeatureRows(array, width, single)


def _from_mappings(rows: Iterable[Any], single: bool) -> FeatureRows:
    names: list[Any] = []
    values: list[Any] = []
    ends = [0]
    for row in rows:
        if not isinstance(row, Mapping):
            raise KeyTypeError(
                f"row {len(ends) - 1:,} is {a_type(row)}, and the rows before it are "
                "dicts. Make every row a dict."
            )
        names += row.keys()
        values += row.values()
        ends.append(len(names))
    starts = np.array(ends, np.int64)

    def place(at: int) -> str:
        return f"row {int(starts.searchsorted(at, 'right')) - 1:,}, feature {names[at]!r}"

    if (at := _first_stranger(values)) is not None:
        raise _not_a_number(place(at), values[at])
    if set(map(type, names)) - {str, bytes, int} and not _are_keys(names):
        at = next(at for at, name in enumerate(names) if not _are_keys([name]))
        raise KeyTypeError(f"{place(at)} has no usable name. Name it by a string or a number.")
    return FeatureRows(_doubles(values), None, single, starts, names)


def _are_keys(names: list[Any]) -> bool:
    try:
        return len(fingerprint(names)) == len(names)
    except (KeyTypeError, InputError):
        return False


def _first_stranger(values: list[Any]) -> int | None:
    kinds: set[Any] = set(map(type, values))
    strange = {kind for kind in kinds if kind is np.timedelta64 or not issubclass(kind, _NUMBERS)}
    return next(at for at, x in enumerate(values) if type(x) in strange) if strange else None


def _not_a_number(place: str, value: object) -> KeyTypeError:
    return KeyTypeError(
        f"{place} is {value!r:.60}, which is not a real number. Fill in a missing value, and give "
        "a category a feature of its own, with the value 1."
    )


def _doubles(values: list[Any]) -> Floats:
    try:
        return np.array(values, np.float64)
    except OverflowError:
        raise InputError("a value is too large for float64. Scale the input down.") from None
    except ValueError as error:
        raise InputError(f"a value is not a number ({error}). Fill it in or drop it.") from None
