"""For a comparison, reads one table's cells as the types that the other table has."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from tallymark.readers.cells import shapes
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.kinds import NOTHING, Kind, describe, of_objects
from tallymark.readers.cells.shapes import Origin, Shape
from tallymark.readers.formats.json_rows import JsonRows
from tallymark.readers.formats.table import Rows
from tallymark.readers.notes import quoted
from tallymark.tables.scan.column_names import find, normalised, paired
from tallymark.tables.scan.request import Request


def shape_of(rows: Rows, name: str, request: Request) -> Shape:
    cells = rows.columns[name]
    if cells.shape:
        return cells.shape
    if cells.kind == Kind.WRITTEN:
        return Shape(cells.kind, Origin.TEXT)
    if isinstance(rows, JsonRows):
        return Shape(cells.kind, Origin.JSON)
    if isinstance(cells.values, list):
        # Of the other files, workbooks are the ones whose cells come as Python's objects.
        return shapes.of_objects(
            cells.values, Origin.OBJECTS if request.in_memory else Origin.SHEET
        )
    if hasattr(cells.values, "null_count") and cells.kind:
        return shapes.of_arrow(cells.values)
    return Shape(cells.kind)


def inside(column: str, names: Iterable[str]) -> list[str]:
    """The names that are dotted paths into this column."""
    prefix = normalised(column) + "."
    return [name for name in names if "." in name and normalised(name).startswith(prefix)]


def retype(rows: Rows, request: Request) -> None:
    from tallymark.readers.cells.reshape import Reshaper, needs_reshaping

    if isinstance(rows, JsonRows):
        _join_fields(rows, request)
    else:
        _split_structs(rows, request)
    for name, other in paired(request.types, rows.columns).items():
        cells, theirs = rows.columns[name], request.types.get(other)
        if (
            not theirs
            or not theirs.kind
            or (request.options.as_text and cells.kind == Kind.WRITTEN)
        ):
            continue
        mine = shape_of(rows, name, request)
        if not needs_reshaping(mine, theirs):
            continue
        needs_source = theirs.kind & (Kind.NESTED | Kind.DECIMAL) and cells.kind != Kind.TEXT
        if isinstance(rows, JsonRows) and mine.origin == Origin.JSON and needs_source:
            cells = Cells(rows.as_written(request.choice.own_name(name)), cells.kind)
        reshaper = Reshaper(mine.origin, request.options)
        cells = reshaper.cells(cells, theirs)
        rows.columns[name] = replace(cells, shape=cells.shape or theirs)
        words = {
            "KIND": describe(theirs.kind),
            "FLAG": "--null or --time-format" if theirs.kind == Kind.TIMESTAMP else "--null",
            "COLUMN": quoted(name).replace("{", "{{").replace("}", "}}"),
        }
        for note, count in reshaper.counts.items():
            for word, text in words.items():
                note = note.replace(word, text)
            rows.counts[note] = count


def _join_fields(rows: JsonRows, request: Request) -> None:
    """Make one column of an object's fields, where the other side has it whole or it is named."""
    for name, theirs in request.types.items():
        named = name in request.wanted
        if not (theirs.kind == Kind.NESTED or named) or inside(name, request.types):
            continue
        fields = inside(name, rows.columns)
        # An empty object has no fields, so a column of those has no cells yet.
        if theirs.has_structs or theirs.examples or (fields and (named or theirs.kind)):
            own = find(name, rows.columns) or (fields[0][: len(name)] if fields else name)
            if (cells := rows.whole(request.choice.own_name(own))).kind:
                for field in fields:
                    del rows.columns[field]
                rows.columns[own] = cells


def _split_structs(rows: Rows, request: Request) -> None:
    """Make a column of each field, where the other side has them so or one is named."""
    for name, cells in list(rows.columns.items()):
        if cells.kind in Kind.NESTED and inside(name, request.types):
            fields = dict(_fields(name, cells, request))
            if not fields.keys() & rows.columns.keys():
                del rows.columns[name]
                rows.columns.update(fields)


def _fields(name: str, cells: Cells, request: Request) -> Iterator[tuple[str, Cells]]:
    is_known = find(name, request.types) is not None
    parts = _parts(cells.values) if cells.kind == Kind.NESTED and not is_known else None
    if parts and inside(name, request.types):
        for field, values in parts.items():
            yield from _fields(f"{name}.{field}", Cells.typed(values), request)
    elif cells.kind != NOTHING or is_known:
        yield name, cells


def _parts(values: Any) -> dict[str, Any] | None:
    import pyarrow as pa
    import pyarrow.compute as pc

    if isinstance(values, list):
        if of_objects([x for x in values if type(x) is not dict]):
            return None
        objects = [x if type(x) is dict else {} for x in values]
        names = dict.fromkeys(name for x in objects for name in x)
        return {name: [x.get(name) for x in objects] for name in names}
    if pa.types.is_struct(values.type):
        return dict(zip((x.name for x in values.type), values.flatten(), strict=True))
    if pa.types.is_map(values.type):
        values = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
        return {str(x): pc.map_lookup(values, x, "first") for x in values.keys.unique()}
    return None
