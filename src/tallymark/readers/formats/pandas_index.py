"""A pandas index as columns: one with a name is data, and one without just labels the rows.

pandas stores an index in Parquet and Arrow files, so a frame and its file follow the same rule.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.formats.table import Piece, Rows, Table

DASK_INDEX = "__null_dask_index__"
_UNNAMED = re.compile(rf"__index_level_\d+__|{DASK_INDEX}")


def is_unnamed_index(name: str) -> bool:
    return bool(_UNNAMED.fullmatch(name))


def with_stored_index(table: Table, schema: Any, rows: int | None = None) -> Table:
    """``rows`` is the table's length, where that is known."""
    try:
        levels = list((schema.pandas_metadata or {}).get("index_columns", ()))
    except (ValueError, TypeError, AttributeError):  # the metadata is not what pandas writes
        levels = []
    names = table.columns or []
    labels = [name for name in names if is_unnamed_index(name)]
    if labels and len(labels) < len(names):
        table = replace(table, columns=[x for x in names if x not in labels], labels=labels)
    for level in levels:
        if isinstance(level, dict) and level.get("name") not in (None, *names):
            numbers = range(level["start"], level["stop"], level["step"])
            if len(numbers) == rows:  # otherwise the rows were filtered, and the range is stale
                table = _with_range(table, str(level["name"]), numbers)
    return replace(table, rows=rows, from_pandas=b"pandas" in (schema.metadata or {}))


def _with_range(table: Table, name: str, numbers: range) -> Table:
    """An index of evenly spaced numbers is stored as its ends, and not as a column."""

    def load(piece: Piece) -> Rows:
        rows = piece()
        part = numbers[rows.first - 1 :][: rows.size]
        rows.columns[name] = Cells(np.arange(part.start, part.stop, part.step), Kind.INTEGER)
        return rows

    def pieces(wanted: list[str] | None) -> Iterator[Piece]:
        found = table.pieces(None if wanted is None else [x for x in wanted if x != name])
        return (partial(load, x) for x in found) if wanted is None or name in wanted else found

    return replace(table, columns=[*(table.columns or ()), name], pieces=pieces)


def named_levels(frame: Any) -> list[tuple[Any, Any]]:
    """The name and the values of each level of a frame's index that is a column of its own."""
    names = enumerate(frame.index.names)
    return [
        (name, frame.index.get_level_values(at))
        for at, name in names
        if name is not None and name not in frame.columns and not is_unnamed_index(str(name))
    ]
