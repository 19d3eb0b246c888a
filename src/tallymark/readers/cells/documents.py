"""Cells that each hold a JSON document, which counts by its value and not by its spelling."""

import json
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.cells.nested import as_key
from tallymark.readers.cells.shapes import Shape
from tallymark.readers.limits import MAX_NESTING

JSON = Shape(Kind.NESTED, detail="json")


def json_cells(texts: Any) -> Cells:
    """From an Arrow array or a list of texts. JSON's null is missing, and other text stays text.

    >>> json_cells(['{"b": 1.50, "a": [true]}', '"x"', "null", None, "{"]).values
    [{'b': 1.5, 'a': [True]}, 'x', None, None, '{']
    """
    cells: Iterable[Any] = texts.to_pylist() if hasattr(texts, "to_pylist") else texts
    values = [document(x) if isinstance(x, str | bytes) else x for x in cells]
    return Cells(values, Cells.typed(values).kind, shape=JSON)


def _fraction(text: str) -> float | Decimal:
    """Servers print 1e30 with all its zeros, so a number that large keeps its digits."""
    number = float(text)
    return number if abs(number) < 2**53 else Decimal(text)


_decode = json.JSONDecoder(parse_float=_fraction).decode


def document(text: str | bytes) -> Any:
    try:
        text = text if isinstance(text, str) else text.decode()
        value = _decode(text)
        if text.count("[") + 2 * text.count("{") >= MAX_NESTING - 2:
            as_key(value, 1)  # refuses one that is nested too deep
    except (ValueError, ArithmeticError, RecursionError):
        return text
    return value
