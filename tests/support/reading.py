"""The cells that the reader of delimited text gives, before any sketch sees them."""

import io
from contextlib import contextmanager
from dataclasses import dataclass, field
from unittest import mock

from tallymark.readers.formats.delimited.reader import read_delimited
from tallymark.readers.notes import Notes
from tallymark.readers.options import ReadOptions
from tallymark.readers.streams import text
from tallymark.readers.streams.stream import Stream


@dataclass
class Read:
    names: list
    notes: list
    left_out: list
    rows: list = field(default_factory=list)
    places: list = field(default_factory=list)
    bad: int = 0
    first_bad: tuple | None = None
    pieces: int = 0


def table_of(data, **options):
    options, notes = ReadOptions(**options), Notes(lambda note: None)
    stream = Stream("t.csv", io.BytesIO(data.encode() if isinstance(data, str) else data))
    return read_delimited(text.Text(stream, options, notes), options, notes, ","), notes


def read(data, places=False, **options):
    table, notes = table_of(data, **options)
    got = Read(table.columns, notes.said, notes.left_out)
    for piece in table.pieces(None):
        rows = piece()
        columns = (cells.values.to_pylist() for cells in rows.columns.values())
        got.rows += map(list, zip(*columns, strict=True))
        got.places += map(rows.place, range(rows.size if places else 0))
        got.bad += rows.bad
        got.first_bad = got.first_bad or rows.first_bad
        got.pieces += 1
        for template, count in rows.counts.items():
            notes.count(template, count)
    notes.finish()
    return got


@contextmanager
def pieces_of(size):
    """Read in pieces of about this many bytes."""
    with mock.patch.multiple(text, PIECE=size, _SAMPLE=size):
        yield
