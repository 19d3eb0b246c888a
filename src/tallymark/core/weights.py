"""Weights from any container, as whole numbers of the sketch's unit."""

import math
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tallymark.core.arrays import Integers
from tallymark.core.errors import CounterOverflowError, InputError, KeyTypeError, a_type
from tallymark.core.keys import SLICE
from tallymark.core.optional import is_instance, is_pandas_column

LIMIT = 2**63


class WeightError(InputError):
    """One weight cannot be used. Readers of files restate it with a line for its position."""

    def __init__(self, position: int, value: object, fault: str) -> None:
        super().__init__(position, value, fault)
        self.position, self.value, self.fault = position, value, fault

    def __str__(self) -> str:
        advice = {
            "missing": "Drop that row, or fill its weight in.",
            "not a whole number": "Pass unit=0.01 to the constructor to count in hundredths.",
        }.get(self.fault, "Mend or drop that row.")
        shown = "" if self.fault == "missing" else f" {self.value!r}"
        return f"the weight{shown} at position {self.position} is {self.fault}. {advice}"


def checked_unit(unit: float | Decimal | None) -> float | None:
    if unit is None:
        return None
    if not isinstance(unit, Real | Decimal) or not 1e-100 <= float(unit) <= 1e100:
        raise InputError(f"unit must be a positive number such as 0.01, not {unit!r}.")
    return float(str(unit)) if isinstance(unit, np.floating) else float(unit)


def step_of(unit: float | None) -> Fraction:
    """The unit as the decimal that was written: 0.01 is exactly a hundredth."""
    return Fraction(repr(unit or 1))


def in_units(steps: float, unit: float | None, power: float = 1) -> float:
    """Back in the original scale. An exact count stays an ``int`` where the unit is whole."""
    if unit is None or not math.isfinite(steps):
        return steps
    if not isinstance(steps, int) or power != int(power):
        return float(steps * unit**power)
    scale = step_of(unit) ** int(power)
    return steps * int(scale) if scale.denominator == 1 else float(steps * scale)


def to_steps(values: NDArray[Any], unit: float | None, position: int = 0) -> Integers:
    """Round to the nearest multiple of ``unit``, ties to even. With no unit, refuse fractions."""
    kind = values.dtype.kind
    if kind == "O":
        steps = [_one(value, unit, position + at) for at, value in enumerate(values.tolist())]
        return np.array(steps, np.int64)
    if kind not in "biuf":
        raise KeyTypeError(f"weights must be numbers, not {values.dtype}. Convert them first.")
    step = step_of(unit)
    if kind != "f" and values.size:
        largest = max(int(values.max()), -int(values.min()), 1)
        if step.numerator == 1 and largest * step.denominator < LIMIT:
            whole = np.ascontiguousarray(values, np.int64)
            return whole if step == 1 else whole * step.denominator
        if largest * step.denominator >= 2**52:
            return to_steps(values.astype(object), unit, position)
    floats = values.astype(np.float64)
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = floats if step == 1 else floats * float(step.denominator) / float(step.numerator)
        nearest = np.rint(scaled)
        # A float near a tie, or too large to trust, is settled in exact arithmetic.
        doubt = 0.5 - np.abs(scaled) * 2.0**-49 if unit else 0
        settled = (np.abs(nearest - scaled) <= doubt) & (np.abs(nearest) < LIMIT)
    result = np.where(settled, nearest, 0).astype(np.int64)
    for at in np.flatnonzero(~settled).tolist():
        result[at] = _one(values[at].item(), unit, position + at)
    return result


def _one(value: Any, unit: float | None, position: int) -> int:
    if isinstance(value, np.generic) and value.dtype.kind in "biuf":
        value = float(value) if value.dtype.kind == "f" else int(value)
    if not isinstance(value, int | float | Decimal | Fraction):
        if value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
            raise WeightError(position, None, "missing")
        raise KeyTypeError(f"the weight at position {position} is {a_type(value)}. Pass a number.")
    if isinstance(value, float | Decimal):
        number = Decimal(repr(value) if isinstance(value, float) and value % 1 else value)
        if not number.is_finite():
            raise WeightError(position, value, "missing" if number.is_nan() else "infinite")
        # An absurd exponent would cost its size in time, and changes nothing past these bounds.
        size = number.adjusted() if number else 0
        exact = Fraction(number) if abs(size) < 400 else Fraction(10) ** (400 * size // abs(size))
    else:
        exact = Fraction(value)
    if unit is None and exact.denominator != 1:
        raise WeightError(position, value, "not a whole number")
    steps = round(exact / step_of(unit)) if unit else int(exact)
    if abs(steps) >= LIMIT:
        raise CounterOverflowError(f"the weight at position {position} would overflow 64 bits")
    return steps


def number_arrays(weights: Any) -> Iterator[NDArray[Any]]:
    """A container of weights as NumPy arrays, in which a missing weight is NaN or ``None``."""
    if is_pandas_column(weights):
        numeric = weights.dtype.kind in "biuf" and not weights.isna().any()
        weights = np.asarray(
            weights, getattr(weights.dtype, "numpy_dtype", None) if numeric else object
        )
    elif is_instance(weights, "polars", "Series") and weights.dtype.is_object():
        weights = weights.to_list()
    if isinstance(weights, np.ndarray):
        if weights.ndim != 1:
            raise InputError(f"weights must be one column, not of shape {weights.shape}.")
        for start in range(0, len(weights), SLICE):
            part = weights[start : start + SLICE]
            masked = type(part) is not np.ndarray and np.ma.is_masked(part)
            yield np.array(part.tolist(), object) if masked else np.asarray(part)
    elif hasattr(weights, "__arrow_c_array__") or hasattr(weights, "__arrow_c_stream__"):
        import pyarrow as pa

        for chunk in pa.chunked_array(weights).chunks:
            yield from number_arrays(arrow_numbers(chunk))
    elif isinstance(weights, str | bytes) or not hasattr(weights, "__iter__"):
        raise KeyTypeError(f"weights must be a batch with one number a key, not {a_type(weights)}.")
    else:
        rest = iter(weights)
        while items := list(islice(rest, 1 << 16)):
            yield _from_items(items)


def arrow_numbers(array: Any) -> NDArray[Any]:
    """An Arrow array's values. This avoids ``to_numpy``, which imports pandas."""
    import pyarrow as pa

    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_boolean(array.type):
        array = array.cast(pa.int8())
    plain = pa.types.is_integer(array.type) or pa.types.is_floating(array.type)
    if plain and not array.null_count and len(array):
        return np.from_dlpack(array)
    return np.fromiter(array.to_pylist(), object, len(array))


def _from_items(items: list[Any]) -> NDArray[Any]:
    types = set(map(type, items))
    if types == {float} or (types == {int} and min(items) > -LIMIT and max(items) < LIMIT):
        return np.array(items)
    return np.fromiter(items, object, len(items))


class WeightReader:
    """Hands out weights in step with the slices of their keys."""

    def __init__(self, weights: Any, unit: float | None) -> None:
        self._arrays = number_arrays(weights)
        self._unit = unit
        self._rest: NDArray[Any] = np.empty(0, np.int64)
        self._position = 0

    def _more(self) -> bool:
        while not len(self._rest):
            if (array := next(self._arrays, None)) is None:
                return False
            self._rest = array
        return True

    def take(self, count: int) -> Integers:
        parts = []
        end = self._position + count
        while self._position < end:
            if not self._more():
                raise InputError(
                    f"the weights end at position {self._position}, and the keys go on. "
                    "Give one weight a key: their lengths must match."
                )
            wanted = end - self._position
            part, self._rest = self._rest[:wanted], self._rest[wanted:]
            parts.append(to_steps(part, self._unit, self._position))
            self._position += len(part)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def finish(self) -> None:
        if self._more():
            raise InputError(
                f"the keys end at position {self._position}, and the weights go on. "
                "Give one weight a key: their lengths must match."
            )
