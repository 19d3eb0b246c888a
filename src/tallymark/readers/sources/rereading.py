"""Which sources can be read more than once."""

import os
from collections.abc import Mapping
from typing import Any

from tallymark.core.optional import is_instance
from tallymark.readers.sources.held import Held

_FRAMES = (
    ("pandas", "DataFrame"),
    ("polars", "DataFrame"),
    ("pyarrow", "Table", "RecordBatch"),
)


def is_rereadable(source: Any) -> bool:
    if isinstance(source, Held):
        return source.rereadable
    paths = source if isinstance(source, list | tuple) else [source]
    if all(isinstance(path, str | os.PathLike) for path in paths):
        return not any(map(_is_stream, paths))
    return isinstance(source, Mapping) or any(is_instance(source, *x) for x in _FRAMES)


def _is_stream(path: Any) -> bool:
    return path == "-" or (
        os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    )
