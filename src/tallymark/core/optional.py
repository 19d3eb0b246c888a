"""Knows the objects of optional libraries, such as pandas, without importing those."""

import sys


def is_instance(value: object, module: str, *names: str) -> bool:
    """``isinstance`` for an optional library, which it does not import."""
    library = sys.modules.get(module)
    return bool(library) and isinstance(value, tuple(getattr(library, name) for name in names))


def is_pandas_column(value: object) -> bool:
    return is_instance(value, "pandas", "Series", "Index") or is_instance(
        value, "pandas.api.extensions", "ExtensionArray"
    )
