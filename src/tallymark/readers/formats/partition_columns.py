"""Folder names such as ``year=2024``, as columns of the files below them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from urllib.parse import unquote

import numpy as np

from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.formats.table import Piece, Rows, Table
from tallymark.readers.notes import Notes, quoted

_MISSING = "__HIVE_DEFAULT_PARTITION__"
_OVERRULED = "took a column from its folder's name, and not from its field, in {count:,} row{s}"


def folder_cells(folders: Iterable[str]) -> dict[str, str]:
    """The column and the text that each of these names gives, if it is of that form."""
    cells = {}
    for folder in folders:
        name, equals, text = (unquote(x, errors="surrogateescape") for x in folder.partition("="))
        if equals and name.strip():
            cells[name.strip()] = "" if text == _MISSING or folder.endswith("=NULL") else text
    return cells


def with_null_settled(paths: list[list[str]]) -> list[list[str]]:
    """These files' folders, with ``p=NULL`` escaped wherever it stands for the text ``NULL``.

    DuckDB 1.4 names a null's folder so. A writer that has used Hive's name for one did not.
    """
    nulls = (x for folders in paths for x in folders if x.endswith(f"={_MISSING}"))
    texts = {x.removesuffix(_MISSING) + "NULL" for x in nulls}
    return [[x[:-1] + "%4C" if x in texts else x for x in folders] for folders in paths]


def with_folders(table: Table, cells: Mapping[str, str], notes: Notes) -> Table:
    """The table with a column added for each of these cells, unless it has one of that name."""
    if not cells or table.columns == []:
        return table
    own = set(map(str.casefold, table.columns or ()))
    added = {name: text for name, text in cells.items() if name.casefold() not in own}
    for name in added:
        notes.say(f"column {quoted(name)} is read from the names of folders")

    def pieces(wanted: list[str] | None) -> Iterator[Piece]:
        chosen = {name: x for name, x in added.items() if wanted is None or name in wanted}
        for piece in table.pieces(wanted and [name for name in wanted if name not in added]):
            yield partial(_load, piece, chosen)

    return replace(table, columns=table.columns and [*table.columns, *added], pieces=pieces)


def _load(piece: Piece, cells: dict[str, str]) -> Rows:
    rows, taken = piece(), set(map(str.casefold, cells))
    for field in [name for name in rows.columns if name.casefold() in taken]:  # JSON has no header
        del rows.columns[field]
        rows.counts[_OVERRULED] = rows.size
    for name, text in cells.items():
        rows.columns[name] = Cells(np.broadcast_to(np.array(text), rows.size), Kind.WRITTEN)
    return rows
