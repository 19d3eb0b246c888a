"""Knows the objects of optional libraries, such as pandas, without importing those."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tallymark.core.errors import MissingExtraError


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


@contextmanager
def needing(extra: str, what: str) -> Iterator[None]:
    """Around the imports of an extra. If one fails, the error says how to install it."""
    try:
        yield
    except ImportError as error:
        raise MissingExtraError(
            f"{what} needs {error.name or extra}. In Tallymark's clone, run: "
            f'pip install ".[{extra}]"',
            name=error.name,
        ) from error
