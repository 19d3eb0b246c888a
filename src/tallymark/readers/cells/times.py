"""A column of times, as microseconds since 1970 in UTC."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tallymark.core.arrays import Integers
from tallymark.core.times import MICROSECONDS, Form, arrow_microseconds, parse_times
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.cells.parser import Parsed, Parser, Unsettled, as_mask
from tallymark.readers.notes import quoted
from tallymark.readers.options import TIME_FORMATS

_MEANINGS = {
    "dmy": "dates with the day first",
    "mdy": "dates with the month first",
    "ymd": "dates with the year first",
    "s": "epoch seconds",
    "ms": "epoch milliseconds",
    "us": "epoch microseconds",
    "ns": "epoch nanoseconds",
}
_SERIAL_OF_1970, _LAST_SERIAL = 25_569, 2_958_465
_YEARLESS = "took {count:,} time{s} with no year to be from the last twelve months"


def read_texts(texts: Any, spelling: str | None) -> tuple[NDArray[np.uint8], Integers, Integers]:
    """``parse_times`` for an Arrow ``large_string`` array, and a spelling from ``TIME_FORMATS``."""
    _, offsets, data = texts.buffers()
    ends = np.frombuffer(offsets, np.int64)[texts.offset :][: len(texts) + 1]
    number = 1 + TIME_FORMATS.index(spelling) if spelling else 0
    return parse_times(ends, data or b"", number)


def joined(parts: list[Cells]) -> Cells:
    """A date's cells and a clock's as one text. It is missing where either is empty."""
    import pyarrow as pa
    import pyarrow.compute as pc

    texts = [cells.texts() for cells in parts]
    # pa.scalar would import pandas.
    marks = [None, pa.py_buffer(np.array([0, 1, 1], np.int64)), pa.py_buffer(b" ")]
    space, empty = pa.Array.from_buffers(pa.large_string(), 2, marks)
    whole = pc.binary_join_element_wise(*texts, space)
    for part in texts:
        whole = pc.if_else(pc.equal(part, empty), empty, whole)
    return Cells(whole, Kind.WRITTEN)


def shown_by(forms: NDArray[np.uint8]) -> str | None:
    """The spelling that most cells show, so that a stray one does not decide."""
    counts = np.bincount(forms, minlength=Form.SECONDS + 4)
    units = counts[Form.SECONDS :]
    if counts[Form.COMPACT] + units.sum() > counts[Form.PLAIN : Form.COMPACT].sum():
        return "ymd" if counts[Form.COMPACT] > 9 * units.sum() else TIME_FORMATS[3 + units.argmax()]
    if counts[Form.DAY_FIRST] or counts[Form.MONTH_FIRST]:
        return "dmy" if counts[Form.DAY_FIRST] >= counts[Form.MONTH_FIRST] else "mdy"
    return None if counts[Form.EITHER] else "ymd"


def read_near(
    texts: Any, spelling: str | None, span: tuple[float, float] | None
) -> tuple[Integers, Integers, int]:
    """Seconds, nanoseconds, and how many cells were a spreadsheet's days.

    Numbers are read by their size, unless another unit puts more of them in the other side's span.
    """
    forms, seconds, nanoseconds = read_texts(texts, spelling)
    if spelling or forms.max(initial=0) < Form.EITHER:
        return seconds, nanoseconds, 0
    if shown := shown_by(forms):
        _, seconds, nanoseconds = read_texts(texts, shown)
    numbers = forms >= Form.COMPACT
    if not numbers.any():
        return seconds, nanoseconds, 0

    def outside(reading: tuple[Integers, Integers, int]) -> int:
        low, high = span or (-np.inf, np.inf)
        inside = (reading[0] >= low - 1) & (reading[0] <= high + 1) & (reading[1] >= 0)
        return int(np.count_nonzero(numbers & ~inside))

    readings = [(seconds, nanoseconds, 0)]
    _, days, billionths = read_texts(texts, "s")
    if np.all((billionths >= 0) & (days >= 0) & (days <= _LAST_SERIAL), where=numbers):
        # Spreadsheets count a 29 February 1900, and keep times to the millisecond.
        days = days + (days < 60) - _SERIAL_OF_1970
        milliseconds = days * 86_400_000 + np.rint(billionths * 0.0864).astype(np.int64)
        whole = np.where(numbers, milliseconds // 1000, seconds)
        rest = np.where(numbers, milliseconds % 1000 * 10**6, nanoseconds)
        readings.insert(0, (whole, rest, int(numbers.sum())))
    if span and shown in TIME_FORMATS[2:] and 2 * outside(readings[0]) > numbers.sum():
        readings += [(*read_texts(texts, unit)[1:], 0) for unit in TIME_FORMATS[3:]]
    best = min(readings, key=outside)
    return best if 2 * outside(best) <= numbers.sum() else readings[0]


class TimeParser(Parser):
    """Parses times. A column's spelling is its order of day and month, or its epoch unit."""

    empty_note = "left out {count:,} row{s} with an empty time"
    keeps_empty = False

    def settled_note(self, spelling: str) -> str | None:
        meaning = _MEANINGS[spelling]
        return f"column {quoted(self.column)} is read as {meaning}; --time-format overrides that"

    def parse(self, cells: Cells, spelling: str | None) -> Parsed:
        if cells.kind == Kind.TIMESTAMP and (quick := arrow_microseconds(cells.values)) is not None:
            return replace(Parsed.blank(len(quick)), values=quick)
        texts = cells.texts()
        forms, seconds, nanoseconds = read_texts(texts, spelling)
        empty = forms == Form.EMPTY
        if texts.null_count:
            empty |= as_mask(texts.is_null())
        if self.nulls:
            import pyarrow as pa
            import pyarrow.compute as pc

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
