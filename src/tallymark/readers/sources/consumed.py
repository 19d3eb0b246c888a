"""Catches a stream that was read before, and would now pass for an empty table."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any
from weakref import WeakValueDictionary

from tallymark.core.errors import InputError
from tallymark.readers.formats.table import Piece, Table
from tallymark.readers.notes import Notes
from tallymark.readers.streams.stream import Stream

_read_before: WeakValueDictionary[int, Any] = WeakValueDictionary()
"""By their ``id``, the streams that have given rows and are still alive."""


def check_not_at_end(file: Any, stream: Stream) -> None:
    """Refuse an open file that has nothing left, although it is not empty."""
    if stream.peek(1):
        return _remember(file)
    seekable = getattr(file, "seekable", lambda: False)()
    if _read_before.get(id(file)) is file or (seekable and file.tell()):
        way = "Call seek(0) on it" if seekable else "Open it again"
        raise InputError(f"{stream.name} has been read or written to its end. {way} first.")
    return None


def watched(table: Table, source: Any, notes: Notes) -> Table:
    """For an Arrow stream, which can be read once, and cannot say whether it has been."""

    def pieces(wanted: list[str] | None) -> Iterator[Piece]:
        empty = True
        for piece in table.pieces(wanted):
            empty = False
            _remember(source)
            yield piece
        if empty and _read_before.get(id(source)) is source:
            raise InputError(
                "this stream has been read already, and can be read just once. "
                "Make it again, or read it into a table first."
            )
        if empty:
            notes.say("the stream gave no rows; if something has read it before, make it again")

    return replace(table, pieces=pieces)


def _remember(source: Any) -> None:
    with suppress(TypeError):  # some objects cannot be referred to weakly
        _read_before[id(source)] = source
