"""What the SQL functions answer for one sketch, on any engine."""

import json
from typing import Any

from tallymark.core.canonical import shown_top, top_json
from tallymark.core.errors import UnsupportedError, a_type

FIELDS = {
    "value": "double",
    "low": "double",
    "high": "double",
    "confidence": "double",
    "exact": "boolean",
}
"""Those of an estimate, with their SQL types."""

QUESTIONS = "estimate", "entropy", "moment", "quantile", "rank"


def _method(sketch: Any, name: str) -> Any:
    if not hasattr(sketch, name):
        raise UnsupportedError(
            f"tallymark_{name} cannot be asked of {a_type(sketch)}. Store one that has {name}()."
        )
    return getattr(sketch, name)


def answer(name: str, sketch: Any, *arguments: Any) -> tuple[Any, ...] | None:
    """The fields of the answer to one of the ``QUESTIONS``, or ``None`` if it has none."""
    ask, of_values = _method(sketch, name), name in ("quantile", "rank")
    if None in arguments or (of_values and not sketch.count):
        return None
    found = ask(*(arguments if of_values else map(float, arguments)))
    return float(found.value), float(found.low), float(found.high), found.confidence, found.exact


def top(sketch: Any, n: int | None = 10) -> str | None:
    if n is None:
        return None
    _method(sketch, "top")
    return json.dumps(top_json(shown_top(sketch, n)))
