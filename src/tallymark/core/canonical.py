"""Keys as JSON and as text."""

import math
from typing import Any

from tallymark import _native
from tallymark.core.estimate import Estimate
from tallymark.core.keys import whole_column


def canonical_text(key: Any) -> str:
    """Shortest round-trip numbers, ``true`` and ``false``, and ISO 8601 in UTC."""
    return _native.canonical_texts(whole_column([key], 0))[2].decode(errors="backslashreplace")


def key_json(key: Any) -> Any:
    """A key as a value that strict JSON can hold.

    >>> import datetime
    >>> key_json((1, b"\\xff", datetime.date(2024, 2, 29), None, float("inf")))
    [1, {'hex': 'ff'}, '2024-02-29', None, 'inf']
    """
    if isinstance(key, tuple):
        return [key_json(part) for part in key]
    if isinstance(key, bytes):
        try:
            return key.decode()
        except UnicodeDecodeError:
            return {"hex": key.hex()}
    if isinstance(key, float):
        return key if math.isfinite(key) else str(key)
    if isinstance(key, int) and key.bit_length() > 4096:  # many parsers refuse such a number
        return canonical_text(key)
    return key if key is None or isinstance(key, str | int) else canonical_text(key)


def top_json(top: list[tuple[Any, Estimate]]) -> list[dict[str, Any]]:
    return [{"key": key_json(key), "count": count.to_dict()} for key, count in top]


def shown_top(sketch: Any, n: int) -> list[tuple[Any, Estimate]]:
    """A sketch's ``top``, with any fingerprints spelled so that none is taken for a key."""
    top: list[tuple[Any, Estimate]] = sketch.top(n)
    if getattr(sketch, "fingerprinted", False):
        return [(f"fingerprint:{key:016x}", total) for key, total in top]
    return top
