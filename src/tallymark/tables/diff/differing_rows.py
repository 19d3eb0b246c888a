"""The rows that differ, from another pass over a side's data."""

from typing import Any

import numpy as np

from tallymark.core.arrays import Integers, Words
from tallymark.core.errors import InputError
from tallymark.core.keys import missing_rows
from tallymark.core.names import key_at
from tallymark.tables.diff.compared_table import ComparedTable
from tallymark.tables.profile.table_sketcher import row_columns
from tallymark.tables.scan.one_pass import Scan
from tallymark.tables.scan.part import Part
from tallymark.tables.scan.row_hash import row_fingerprints

Row = dict[str, Any]


def rows_among(side: ComparedTable, fingerprints: Words, counts: Integers) -> list[Row]:
    """The rows with these ascending fingerprints, each as many times as it is counted."""
    spec, left = side.spec, counts.copy()
    assert spec is not None
    if not len(fingerprints):
        return []
    # A table of the wanted fingerprints' top bits rules out most rows, far quicker than a search.
    shift = np.uint64(64 - min(len(fingerprints).bit_length() + 8, 24))
    possible = np.zeros(1 << (64 - int(shift)), bool)
    possible[fingerprints >> shift] = True

    def find(part: Part) -> list[tuple[int, Row]]:
        words = row_fingerprints(part, row_columns(spec, part.rows.columns))
        rows = np.flatnonzero(possible[words >> shift])
        places = np.searchsorted(fingerprints, words[rows]) % len(fingerprints)
        # Keep no more copies of a row than are wanted, since it may come millions of times.
        wanted: dict[int, list[int]] = {}
        found = fingerprints[places] == words[rows]
        for row, place in zip(rows[found].tolist(), places[found].tolist(), strict=True):
            if len(same := wanted.setdefault(place, [])) < counts[place]:
                same.append(row)
        chosen = sorted((row, place) for place, same in wanted.items() for row in same)
        cells = _rows_at(part, np.array([row for row, _ in chosen], np.int64)) if chosen else []
        return list(zip((place for _, place in chosen), cells, strict=True))

    listed = []
    shown = spec.request.columns is None and side.profile.columns
    for _, found in Scan(side.source, spec.request.quietly(), find):
        for place, row in found:
            if left[place]:
                left[place] -= 1
                listed.append({name: row.get(name) for name in shown} if shown else row)
    if left.any():
        raise InputError(f"{side.name} changed while it was being compared. Run this again.")
    return listed


def _rows_at(part: Part, rows: Integers) -> list[Row]:
    columns = {}
    for name in part.rows.columns:
        keys = part.column(name).take(rows)
        absent = missing_rows(keys, part.seed).tolist()
        columns[part.shared(name)] = [
            None if x else key_at(keys, at) for at, x in enumerate(absent)
        ]
    return [{name: cells[at] for name, cells in columns.items()} for at in range(len(rows))]
