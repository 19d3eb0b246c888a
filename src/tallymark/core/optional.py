"""Knows the objects of optional libraries, such as pandas, without importing those."""

import sys
from typing import Any


def imported(module: str, name: str) -> Any:
    """A name from a library, or ``None`` if that is not imported or another thread is at it."""
    return getattr(sys.modules.get(module), name, None)


def is_instance(value: object, module: str, *names: str) -> bool:
    """``isinstance`` for an optional library, which it does not import."""
    if module not in sys.modules:
        return False
    return isinstance(value, tuple(filter(None, (imported(module, name) for name in names))))


def is_pandas_column(value: object) -> bool:
    return is_instance(value, "pandas", "Series", "Index") or is_instance(
        value, "pandas.api.extensions", "ExtensionArray"
    )
