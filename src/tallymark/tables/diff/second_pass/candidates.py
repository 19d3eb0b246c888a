"""The rows of one side that may differ, from another pass over its data."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tallymark.core.arrays import Integers, Words, as_arrow
from tallymark.core.errors import InputError
from tallymark.core.names import key_at
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.formats.table import Rows
from tallymark.readers.limits import PIECE_ROWS
from tallymark.readers.notes import Notes
from tallymark.tables.diff.compared_table import ComparedTable
from tallymark.tables.diff.second_pass.chunk import Chunk
from tallymark.tables.profile.row_sums import Mask, Suspects, among
from tallymark.tables.profile.table_sketcher import row_columns
from tallymark.tables.scan.column_names import wanted_columns
from tallymark.tables.scan.one_pass import Scan
from tallymark.tables.scan.part import Part
from tallymark.tables.scan.request import Request
from tallymark.tables.scan.row_hash import row_fingerprints

_MOST_BY_KEY = 100_000
"""A database is asked for up to this many rows by their keys."""

_SPARSEST = 16
"""Trying this many integers costs less than reading one key from a server."""

_ROWS_TO_SKIP = 100_000
"""With fewer rows than this between two that are needed, few row groups could be skipped."""


def changed_meanwhile(name: str) -> InputError:
    return InputError(f"{name} changed while it was being compared. Run this again.")


def suspected(
    side: ComparedTable, number: int, suspects: Suspects, notes: Notes
) -> Iterator[Chunk]:
    """The rows that have these keys."""
    assert side.spec is not None
    key, request = side.spec.key, replace(side.spec.request, notes=notes.quiet(), on_table=None)
    if suspects.count <= _MOST_BY_KEY and (column := _integer_key(side)):
        request = replace(request, among=_keys_among(side, request, column, suspects.test))
    elif (
        key and side.surroundings.skips_rows and suspects.count * _ROWS_TO_SKIP < side.profile.rows
    ):
        request = replace(request, needed=_rows_needed(side, request, suspects.test))
    return _chunks(side, number, request, key, suspects.test)


def with_fingerprints(side: ComparedTable, number: int, rows: Words) -> Iterator[Chunk]:
    """For a side whose other side cannot be read again. The fingerprints ascend."""
    assert side.spec is not None
    return _chunks(side, number, side.spec.request.quietly(), (), among(rows))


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
        # Rows that compare as equal may differ in a column that the other side lacks.
        whole = words if len(in_rows) == len(cells) else row_fingerprints(few, cells)
        return part.size, _without_copies(chunk, whole)

    start = 0
    for _, (size, chunk) in Scan(side.source, request, find):
        if chunk:
            yield replace(chunk, places=chunk.places + start)
        start += size


def _without_copies(chunk: Chunk, whole: Words) -> Chunk:
    """A row may come millions of times, and is kept once."""
    ordered = np.sort(whole)
    if (ordered[1:] != ordered[:-1]).all():
        return chunk
    _, firsts, counts = np.unique(whole, return_index=True, return_counts=True)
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
    """Reads the key alone, which spares the server most of its rows, or else none at all."""

    def find(part: Part) -> list[Any]:
        hits: Integers = np.flatnonzero(wanted(row_fingerprints(part, [column])))
        keys = part.column(column).take(hits)
        return list({key_at(keys, at) for at in range(len(keys))})

    if span := _dense_span(side, request, column):
        lists: Iterable[list[Any]] = map(find, _every_integer(span, column, request))
    else:
        lists = (keys for _, keys in Scan(side.source, _alone(request, (column,)), find))
    found = {key for keys in lists for key in keys}
    if not found or len(found) > 2 * _MOST_BY_KEY or any(type(key) is not int for key in found):
        return None
    return request.choice.own_name(column), sorted(found)


def _dense_span(side: ComparedTable, request: Request, column: str) -> range | None:
    """The integers from the least key to the greatest, if trying each beats reading the keys."""
    profile = side.profile
    sketches = profile.columns.get(column)
    if sketches is None or sketches.missing or request.weight:
        return None
    values = sketches.values(profile.settings, exact=False)
    if values is None or values.sketch.count != profile.rows:
        return None
    least, most = values.sketch.min, values.sketch.max
    fits = type(least) is type(most) is int and -(2**63) <= least <= most < 2**63 - 1
    return range(least, most + 1) if fits and most - least < _SPARSEST * profile.rows else None


def _every_integer(span: range, column: str, request: Request) -> Iterator[Part]:
    for start in span[::PIECE_ROWS]:
        keys = as_arrow(np.arange(start, min(start + PIECE_ROWS, span.stop), dtype=np.int64))
        rows = Rows(len(keys), {column: Cells.typed(keys)}, str)
        yield Part(rows, request.seed, request.options, {})


def _rows_needed(
    side: ComparedTable, request: Request, wanted: Callable[[Words], Mask]
) -> dict[str, list[int]]:
    """Likewise, for files whose other row groups then need not be read."""
    assert side.spec is not None
    key, needed = side.spec.key, defaultdict[str, list[int]](list)

    def find(part: Part) -> list[int]:
        words = row_fingerprints(part, wanted_columns(key, part.rows.columns)[0])
        return list(map(int, part.rows.first + np.flatnonzero(wanted(words))))

    for source, rows in Scan(side.source, _alone(request, key), find):
        needed[source.table.name] += rows
    return {name: sorted(rows) for name, rows in needed.items()}


def _alone(request: Request, columns: tuple[str, ...]) -> Request:
    return replace(request, columns=columns, also=(), weight=None, unit=None)
