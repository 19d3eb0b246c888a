"""A column of times, as microseconds since 1970 in UTC."""

import time
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tallymark import _native
from tallymark.core.arrays import Integers
from tallymark.core.errors import InputError, KeyTypeError, a_type
from tallymark.readers.cells import Cells
from tallymark.readers.kinds import Kind
from tallymark.readers.notes import quoted
from tallymark.readers.options import TIME_FORMATS
from tallymark.readers.parsed import Parsed, Parser, Unsettled, as_mask

MICROSECONDS = 10**6
FIRST, LAST = -62_135_596_800 * MICROSECONDS, 253_402_300_800 * MICROSECONDS - 1
"""The years 1 to 9999."""


class Form(IntEnum):
    """What a cell shows of its column's spelling: see native/text/times.hpp."""

    EMPTY = 0
    BAD = 1
    PLAIN = 2
    YEARLESS = 3
    EITHER = 4
    DAY_FIRST = 5
    MONTH_FIRST = 6
    COMPACT = 7
    SECONDS = 8


_MEANINGS = {
    "dmy": "dates with the day first",
    "mdy": "dates with the month first",
    "ymd": "dates with the year first",
    "s": "epoch seconds",
    "ms": "epoch milliseconds",
    "us": "epoch microseconds",
    "ns": "epoch nanoseconds",
}
_YEARLESS = "took {count:,} time{s} with no year to be from the last twelve months"


def read_texts(texts: Any, spelling: str | None) -> tuple[NDArray[np.uint8], Integers, Integers]:
    """Each form, second and nanosecond of an Arrow ``large_string``. No time has -1 nanoseconds."""
    _, offsets, data = texts.buffers()
    ends = np.frombuffer(offsets, np.int64)[texts.offset :][: len(texts) + 1]
    number = 1 + TIME_FORMATS.index(spelling) if spelling else 0
    return _native.read_times(ends, data or b"", number, int(time.time()) + 86400)


def shown_by(forms: NDArray[np.uint8]) -> str | None:
    """The spelling that most cells show, so that a stray one does not decide."""
    counts = np.bincount(forms, minlength=Form.SECONDS + 4)
    units = counts[Form.SECONDS :]
    if counts[Form.COMPACT] + units.sum() > counts[Form.PLAIN : Form.COMPACT].sum():
        return "ymd" if counts[Form.COMPACT] > 9 * units.sum() else TIME_FORMATS[3 + units.argmax()]
    if counts[Form.DAY_FIRST] or counts[Form.MONTH_FIRST]:
        return "dmy" if counts[Form.DAY_FIRST] >= counts[Form.MONTH_FIRST] else "mdy"
    return None if counts[Form.EITHER] else "ymd"


class TimeParser(Parser):
    """Its spelling is the order of day and month, or the unit of epoch numbers."""

    empty_note = "left out {count:,} row{s} with an empty time"
    keeps_empty = False

    def settled_note(self, spelling: str) -> str | None:
        meaning = _MEANINGS[spelling]
        return f"column {quoted(self.column)} is read as {meaning}; --time-format overrides that"

    def parse(self, cells: Cells, spelling: str | None) -> Parsed:
        import pyarrow as pa
        import pyarrow.compute as pc

        if cells.kind == Kind.TIMESTAMP and (parsed := _from_timestamps(cells.values)):
            return parsed
        texts = cells.texts()
        forms, seconds, nanoseconds = read_texts(texts, spelling)
        empty = forms == Form.EMPTY
        if texts.null_count:
            empty |= as_mask(texts.is_null())
        if self.nulls:
            empty |= as_mask(pc.is_in(texts, pa.array(self.nulls, texts.type)))
        forms[empty] = Form.EMPTY
        if spelling is None and forms.max(initial=0) >= Form.EITHER:
            raise self._settling(forms, texts)
        valid = (nanoseconds >= 0) & ~empty
        parsed = Parsed(
            (seconds * MICROSECONDS + nanoseconds // 1000) * valid, empty, ~valid & ~empty
        )
        parsed.counts[_YEARLESS] = int(np.count_nonzero(forms == Form.YEARLESS))
        if parsed.bad.any():
            row = int(parsed.bad.argmax())
            shown = self.shown(texts, row)
            if forms[row] == Form.BAD or spelling is None:
                cause = f"{shown} is not a date and time. Write it as 2020-03-04T12:00:00Z"
            else:
                cause = (
                    f"{shown} does not fit a column of {_MEANINGS[spelling]}. Check --time-format"
                )
            parsed.reject(row, cause)
        return parsed

    def _settling(self, forms: NDArray[np.uint8], texts: Any) -> Unsettled:
        if spelling := shown_by(forms):
            return Unsettled(0, "", shows=spelling)
        row = int((forms == Form.EITHER).argmax())
        return Unsettled(
            row,
            f"{self.shown(texts, row)} may have the day or the month first, and no row near it "
            "settles that. Pass --time-format dmy or --time-format mdy",
        )


def _from_timestamps(values: Any) -> Parsed | None:
    """The quick way, for Arrow timestamps that are all there and in range."""
    import pyarrow as pa

    if not isinstance(getattr(values, "type", None), pa.TimestampType) or values.null_count:
        return None
    values = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
    ticks: Integers = np.from_dlpack(values.view(pa.int64())).view(np.int64)
    nanoseconds = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}[values.type.unit]
    if (
        not FIRST * 1000
        <= int(ticks.min()) * nanoseconds
        <= int(ticks.max()) * nanoseconds
        <= LAST * 1000
    ):
        return None
    parsed = Parsed.blank(len(ticks))
    parsed.values = ticks // 1000 if nanoseconds == 1 else ticks * (nanoseconds // 1000)
    return parsed


def microseconds_of(times: Any) -> Integers:
    """Times that a program passes: epoch seconds, timestamps, or their text."""
    from tallymark.readers.typed import cells_of

    numbers = np.asarray(times if isinstance(times, list | range | np.ndarray) else None)
    plain = numbers.ndim == 1 and numbers.dtype.kind in "iuf" and not np.ma.is_masked(times)
    if plain and (np.abs(numbers) < 2**33).all():  # where a float keeps every microsecond
        return np.asarray(np.round(numbers.astype(float) * MICROSECONDS), np.int64)
    if isinstance(times, str | bytes) or not hasattr(times, "__iter__"):
        raise KeyTypeError(f"times must be a batch with one time a key, not {a_type(times)}.")
    cells = cells_of(times)
    if not len(cells.values):
        return np.empty(0, np.int64)
    parsed = TimeParser("times", ()).parse(cells, "s")
    if (faulty := parsed.bad | parsed.empty).any():
        raise InputError(
            f"the time at position {faulty.argmax()} is missing, or is not in the years 1 to 9999. "
            "Pass epoch seconds, timestamps or ISO 8601 text."
        )
    return parsed.values
