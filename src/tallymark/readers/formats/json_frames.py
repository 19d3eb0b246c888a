"""The layouts in which pandas writes a whole table as one JSON object."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any

from tallymark.core.errors import InputError
from tallymark.readers.formats.table import unique_names

ROW_LABEL = "__row_label__"
"""The column that holds the labels of a table's rows, if it is asked for."""

_LABEL = re.compile(r"-?\d+(?:\.\d+)?|\d{4}-\d\d-\d\d(?:T[\d:.]+Z?)?|\(.+, .+\)", re.A)
"""A number, a time or a tuple. Rows have such labels far more often than columns do."""


@dataclass(frozen=True)
class Frame:
    layout: str
    columns: list[str]
    rows: Iterable[Iterable[Any]]
    labels: Collection[Any]

    @property
    def has_own_labels(self) -> bool:
        """Whether the rows' labels say more than their positions do."""
        return not _are_positions(self.labels)

    def with_labels(self) -> "Frame":
        """With the labels as a column of text, which is how most layouts hold them."""
        labels = chain(map(str, self.labels), repeat(None))
        rows = ((*row, label) for row, label in zip(self.rows, labels, strict=False))
        return Frame(self.layout, [*self.columns, ROW_LABEL], rows, ())


def find_frame(file: str, value: Any) -> Frame | None:
    """The table that a file's one value holds, or ``None`` if the value is an ordinary row."""
    if type(value) is not dict or not value:
        return None
    return _split(file, value) or _table(value) or _grid(file, value)


def _are_positions(labels: Iterable[Any]) -> bool:
    return all(str(label) == str(at) for at, label in enumerate(labels))


def _all(values: Any, cls: type) -> bool:
    return type(values) is list and all(type(value) is cls for value in values)


def _split(file: str, value: dict[str, Any]) -> Frame | None:
    if value.keys() - {"index"} != {"columns", "data"}:
        return None
    names, rows, labels = value["columns"], value["data"], value.get("index", [])
    if type(names) is not list or type(labels) is not list or not _all(rows, list):
        return None
    if any(type(name) is dict for name in names):
        return None
    for number, row in enumerate(rows, 1):
        if len(row) != len(names):
            raise InputError(
                f'{file}, row {number:,}: "columns" has {len(names):,} names, and this row of '
                f'"data" has {len(row):,} values. Mend the file.'
            )
    return Frame("split", unique_names(file, names)[0], rows, labels)


def _table(value: dict[str, Any]) -> Frame | None:
    schema, rows = value.get("schema"), value.get("data")
    if len(value) != 2 or type(schema) is not dict or not _all(rows, dict):
        return None
    if not _all(schema.get("fields"), dict):
        return None
    given = [str(field.get("name")) for field in schema["fields"]]
    key = schema.get("primaryKey") if "pandas_version" in schema else None
    # pandas makes these names up for an index that has none.
    made_up = [x for x in key or () if re.fullmatch(r"index|level_\d+", str(x))]
    fields = dict.fromkeys([*given, *(name for row in value["data"] for name in row)])
    names = [name for name in fields if name not in made_up]
    levels = [tuple(map(row.get, made_up)) for row in value["data"] if made_up]
    labels = [x[0] if len(x) == 1 else x for x in levels]
    return Frame("table", names, (map(row.get, names) for row in value["data"]), labels)


def _grid(file: str, value: dict[str, Any]) -> Frame | None:
    """Objects that all have the same fields are either the columns or the rows."""
    parts = list(value.values())
    if not _all(parts, dict) or not parts[0] or any(x.keys() != parts[0].keys() for x in parts):
        return None
    outer, inner = list(value), list(parts[0])
    down, across = (all(map(_LABEL.fullmatch, names)) for names in (inner, outer))
    if not down and not across and min(len(outer), len(inner)) == 1:
        return None
    if down and across:
        down, across = _are_positions(inner), _are_positions(outer)
    if down == across:
        raise InputError(
            f"{file}: this JSON object may be one row, or a table by columns, or a table by rows. "
            'For a table, write it with to_json(orient="records") or orient="split". '
            "For one row, put it inside [ ], or pass --format jsonl if it is on one line."
        )
    if down:
        return Frame("columns", outer, ([x[label] for x in parts] for label in inner), inner)
    return Frame("index", inner, (map(x.get, inner) for x in parts), outer)
