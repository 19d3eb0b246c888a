"""The rows of one side that may differ, from another pass over its data."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tallymark.core.arrays import Integers, Words
from tallymark.core.errors import InputError
from tallymark.core.names import key_at
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.notes import Notes
from tallymark.tables.diff.compared_table import ComparedTable
from tallymark.tables.diff.second_pass.chunk import Chunk
from tallymark.tables.profile.row_sums import RowSums
from tallymark.tables.profile.table_sketcher import row_columns
from tallymark.tables.scan.column_names import wanted_columns
from tallymark.tables.scan.one_pass import Scan
from tallymark.tables.scan.part import Part
from tallymark.tables.scan.request import Request
from tallymark.tables.scan.row_hash import row_fingerprints

_MOST_BY_KEY = 100_000
"""A database is asked for up to this many rows by their keys."""

Mask = NDArray[np.bool]


def changed_meanwhile(side: ComparedTable) -> InputError:
    return InputError(f"{side.name} changed while it was being compared. Run this again.")


def in_cells(side: ComparedTable, number: int, cells: Mask, notes: Notes) -> Iterator[Chunk]:
    """The rows whose keys pick these cells of the side's ``RowSums``."""
    assert side.spec is not None and side.sums is not None
    if not side.sums.sums[cells].any():
        return
    key, request = side.spec.key, replace(side.spec.request, notes=notes.quiet(), on_table=None)

    def wanted(words: Words) -> Mask:
        return cells[RowSums.cells_of(words)]

    if (column := _integer_key(side)) and cells.mean() * side.profile.rows < _MOST_BY_KEY:
        request = replace(request, among=_keys_among(side, request, column, wanted))
    found = RowSums()
    for chunk in _chunks(side, number, request, key, wanted):
        found.add(chunk.keys, chunk.rows, chunk.counts.view(np.uint64))
        yield chunk
    if not np.array_equal(found.sums[cells], side.sums.sums[cells]):
        raise changed_meanwhile(side)


def with_fingerprints(side: ComparedTable, number: int, rows: Words) -> Iterator[Chunk]:
    """For a side whose other side cannot be read again. The fingerprints ascend."""
    assert side.spec is not None
    # A table of the wanted fingerprints' top bits rules out most rows, far quicker than a search.
    cells = np.zeros(len(RowSums().sums), bool)
    cells[RowSums.cells_of(rows)] = True

    def wanted(words: Words) -> Mask:
        found: Mask = cells[RowSums.cells_of(words)]
        found[found] = rows[np.searchsorted(rows, words[found]) % len(rows)] == words[found]
        return found

    return _chunks(side, number, side.spec.request.quietly(), (), wanted)


def _chunks(
    side: ComparedTable,
    number: int,
    request: Request,
    key: tuple[str, ...],
    wanted: Callable[[Words], Mask],
) -> Iterator[Chunk]:
    spec = side.spec
    assert spec is not None

    def find(part: Part) -> tuple[int, Chunk | None]:
        columns = part.rows.columns
        in_rows = row_columns(spec, columns)
        keys = row_fingerprints(part, wanted_columns(key, columns)[0] if key else in_rows)
        if not len(places := np.flatnonzero(wanted(keys))):
            return part.size, None
        rows = places if part.kept is None else part.kept[places]
        cells = {name: x.taken(rows) for name, x in columns.items()}
        few = replace(part, rows=replace(part.rows, size=len(rows), columns=cells), kept=None)
        words = row_fingerprints(few, in_rows)
        named = {part.shared(name): x for name, x in cells.items()}
        chunk = Chunk(number, keys[places], words, np.ones_like(places), places, named)
        return part.size, _without_copies(chunk)

    start = 0
    for _, (size, chunk) in Scan(side.source, request, find):
        if chunk:
            yield replace(chunk, places=chunk.places + start)
        start += size


def _without_copies(chunk: Chunk) -> Chunk:
    """A row may come millions of times, and is kept once."""
    ordered = np.sort(chunk.rows)
    if (ordered[1:] != ordered[:-1]).all():
        return chunk
    _, firsts, counts = np.unique(chunk.rows, return_index=True, return_counts=True)
    return replace(chunk.taken(firsts), counts=counts)


def _integer_key(side: ComparedTable) -> str | None:
    """A database's key, if it is one column of integers."""
    key = side.profile.key
    if not (side.held and side.held.takes_where and key and len(key.columns) == 1):
        return None
    (name,) = key.columns
    declared = side.declared.get(name, [])
    fits = all(x == Kind.INTEGER if isinstance(x, Kind) else "int" in str(x)[:4] for x in declared)
    return name if declared and fits and key.columns[name] == Kind.INTEGER else None


def _keys_among(
    side: ComparedTable, request: Request, column: str, wanted: Callable[[Words], Mask]
) -> tuple[str, list[int]] | None:
    """Reads the key alone, which spares the server most of its rows."""

    def find(part: Part) -> list[Any]:
        hits: Integers = np.flatnonzero(wanted(row_fingerprints(part, [column])))
        keys = part.column(column).take(hits)
        return list({key_at(keys, at) for at in range(len(keys))})

    alone = replace(request, columns=(column,), also=(), weight=None, unit=None)
    found = {key for _, keys in Scan(side.source, alone, find) for key in keys}
    if not found or len(found) > 2 * _MOST_BY_KEY or any(type(key) is not int for key in found):
        return None
    return request.choice.own_name(column), sorted(found)
