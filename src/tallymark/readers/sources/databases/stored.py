"""Columns whose declared type says less than an export of them may.

SQLite keeps a date as text. MySQL's ``TIME`` is a duration or a time of day, and its ``DATE`` may
be no date. Such cells are counted as they are declared. They also keep their stored form, from
which a comparison can read them as the other side's type.
"""

import datetime as dt
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tallymark.readers.cells import shapes
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.shapes import Origin

_DAY = "(?:[1-9][0-9]{3}|0[1-9][0-9]{2}|00[1-9][0-9]|000[1-9])-[0-9]{2}-[0-9]{2}"
_MOMENT = _DAY + r"[T ][0-9]{2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]{1,9})?)?"
_ZONE = "(?:Z|[-+][0-9]{2}(?::?[0-9]{2})?)"
_TIME = re.compile(f"{_DAY}|{_MOMENT}{_ZONE}?")
_ARROW_TIMES = {
    _DAY: pa.date32(),
    _MOMENT: pa.timestamp("us"),
    _MOMENT + _ZONE: pa.timestamp("us", "UTC"),
}


def stored_cells(values: Any, stored: Any = None) -> Cells:
    """From Arrow arrays or lists. ``stored`` is what the values were read from, if anything."""
    cells = Cells.typed(values)
    if not cells.kind:
        return cells
    if isinstance(values, list):
        shape = shapes.of_objects(values, Origin.STORED)
    else:
        shape = replace(shapes.of_arrow(values), origin=Origin.STORED)
    return replace(cells, shape=shape, stored=None if stored is None else Cells.typed(stored))


def as_texts(cells: Any) -> Any:
    """An Arrow array of text from a sequence of bytes, which need not be UTF-8."""
    return pa.array(cells, pa.large_binary()).view(pa.large_string())


def uuid_array(texts: Any) -> Any:
    """From an Arrow array of UUIDs as servers print them."""
    digits = pc.replace_substring(texts, "-", "").to_pylist()
    raw = pa.array([x and bytes.fromhex(x) for x in digits], pa.binary(16))
    return pa.ExtensionArray.from_storage(pa.uuid(), raw)


def each_text(read: Callable[[str], Any], values: Any) -> list[Any]:
    """Each text that ``read`` accepts is replaced. Every other cell stays as it is."""
    if not isinstance(values, list):
        raw = values.view(pa.large_binary()).to_pylist()
        values = [x if x is None else x.decode(errors="surrogateescape") for x in raw]
    found = {}
    for text in {x for x in values if type(x) is str}:
        with suppress(ValueError, KeyError):
            found[text] = read(text)
    return [found.get(x, x) if type(x) is str else x for x in values]


def iso_times(values: Any) -> Any:
    """Texts in ISO 8601 as dates and times.

    >>> iso_times(["2024-02-29", "0000-00-00", 7])
    [datetime.date(2024, 2, 29), '0000-00-00', 7]
    """
    for pattern, arrow_type in () if isinstance(values, list) else _ARROW_TIMES.items():
        if pc.all(pc.match_substring_regex(values, f"^{pattern}$")).as_py():
            with suppress(pa.ArrowInvalid):
                return values.cast(arrow_type)
    return each_text(_iso_time, values)


def _iso_time(text: str) -> Any:
    if not _TIME.fullmatch(text):
        raise ValueError
    if len(text) == len("2024-02-29"):
        return dt.date.fromisoformat(text)
    moment = dt.datetime.fromisoformat(text)
    finer = re.search(r"\.\d{6}(\d+)", text)
    if not finer or not int(finer[1]):
        return moment
    since = moment.replace(tzinfo=None) - dt.datetime(1970, 1, 1)
    since -= moment.utcoffset() or dt.timedelta()
    ticks = since // dt.timedelta(microseconds=1) * 1000 + int(finer[1].ljust(3, "0"))
    if abs(ticks) >= 2**63:
        raise ValueError
    return np.datetime64(ticks, "ns")
