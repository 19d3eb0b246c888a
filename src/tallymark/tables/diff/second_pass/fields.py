"""Cells as the fields of a line of CSV or JSON, a whole column at a time."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tallymark.core.canonical import key_json
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.kinds import TEXTS, Kind

_TEXT_IN_JSON = Kind.TIMESTAMP | Kind.DURATION | Kind.TIME_OF_DAY | Kind.DECIMAL | Kind.UUID
_encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode


def as_array(strings: Iterable[str]) -> Any:
    raw = [text.encode(errors="backslashreplace") for text in strings]
    return pa.array(raw, pa.large_binary()).view(pa.large_string())


def joined(*parts: Any) -> Any:
    """Row by row. Each part is an array of texts, or one text for all rows."""
    typed = (as_array([x])[0] if isinstance(x, str) else x for x in (*parts, ""))
    return pc.binary_join_element_wise(*typed)


def may_match(array: Any, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(array, pattern)).as_py())


def texts(cells: Cells) -> Any:
    """Canonical texts, but that a struct keeps the names of its fields."""
    if cells.kind & Kind.NESTED:
        values = _json_values(cells)
        return as_array(
            x if isinstance(x, str) else json.dumps(x, ensure_ascii=False) for x in values
        )
    if _is_utf8(array := cells.texts()):
        return array
    raw = array.view(pa.large_binary()).to_pylist()
    return as_array((x or b"").decode(errors="backslashreplace") for x in raw)


def _is_utf8(array: Any) -> bool:
    try:
        array.validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def csv_fields(array: Any) -> Any:
    quoted = pc.match_substring_regex(array, r'[,"\r\n]')
    if not pc.any(quoted).as_py():
        return array
    return pc.if_else(quoted, joined('"', pc.replace_substring(array, '"', '""'), '"'), array)


def json_fields(cells: Cells) -> Any:
    values, kind = cells.values, cells.kind
    if kind in _TEXT_IN_JSON or (kind in TEXTS and isinstance(values, pa.Array)):
        if _is_utf8(array := cells.texts()) and not may_match(array, r'[\x00-\x1f"\\]'):
            return joined('"', array, '"')
    elif isinstance(values, pa.Array):
        if pa.types.is_integer(values.type) or pa.types.is_boolean(values.type):
            return values.cast(pa.large_string())
        if values.type in (pa.float32(), pa.float64()) and pc.all(pc.is_finite(values)).as_py():
            array = values.cast(pa.large_string())
            is_whole = pc.utf8_is_digit(pc.utf8_ltrim(array, "-"))
            return pc.if_else(is_whole, joined(array, ".0"), array)
    return as_array(map(_encode, _json_values(cells)))


def _json_values(cells: Cells) -> list[Any]:
    values = cells.values
    if cells.kind in _TEXT_IN_JSON:
        return list(texts(cells).to_pylist())
    if cells.kind == Kind.FLOAT32:
        return [key_json(float(text)) for text in texts(cells).to_pylist()]
    if hasattr(values, "to_pylist"):
        values = values.cast(pa.large_binary()) if cells.kind in TEXTS else values
        values = values.to_pylist()
    return list(map(_json, values))


def _json(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(name): _json(part) for name, part in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(_json, value))
    return key_json(value.item() if isinstance(value, np.number | np.bool) else value)
