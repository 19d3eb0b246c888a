"""The columns that are parsed and not counted: weights and times."""

from dataclasses import dataclass, field

import numpy as np

from tallymark.core.arrays import Integers
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.parser import Parsed, Parser, Unsettled
from tallymark.readers.formats.table import Rows
from tallymark.readers.notes import Notes
from tallymark.readers.options import ReadOptions
from tallymark.tables.scan.column_names import find, parts_of


@dataclass
class Measured:
    weights: Integers | None = None
    times: Integers | None = None
    kept: Integers | None = None
    """The rows that count, where some do not."""
    unsettled: dict[str, Unsettled] = field(default_factory=dict)
    """Under "weights" or "times", why that column cannot be read until its spelling is known."""


class WeightsAndTimes:
    """One table's parsers, and the spelling that a flag or its rows have settled for each.

    A piece that needs a spelling waits for ``settle``, which is called in the file's order. So
    the result does not depend on which thread gets where first.
    """

    def __init__(
        self, weight: str | None, unit: float | None, time: str | None, options: ReadOptions
    ) -> None:
        self._parsers: dict[str, Parser] = {}
        self.spellings = {"weights": options.decimal, "times": options.time_format}
        if weight is not None:
            from tallymark.readers.cells.numbers import NumberParser

            self._parsers["weights"] = NumberParser(weight, options.null, unit)
        if time is not None:
            from tallymark.readers.cells.times import TimeParser

            self._parsers["times"] = TimeParser(time, options.null)

    def read(self, rows: Rows) -> Measured:
        """Parse both columns. Once both can be read, record bad and empty cells on ``rows``."""
        result, columns = Measured(), {}
        for role, parser in self._parsers.items():
            try:
                columns[role] = _parsed(role, parser, rows, self.spellings[role])
            except Unsettled as unsettled:
                result.unsettled[role] = unsettled
        if result.unsettled or not columns:
            return result
        bad, left_out = np.zeros((2, rows.size), bool)
        for role, parsed in columns.items():
            bad |= parsed.bad
            left_out |= parsed.bad if self._parsers[role].keeps_empty else parsed.bad | parsed.empty
            rows.counts |= {
                self._parsers[role].empty_note: int(parsed.empty.sum()),
                **parsed.counts,
            }
        if faults := [parsed.first_bad for parsed in columns.values() if parsed.first_bad]:
            row, cause = min(faults)
            rows.reject(rows.place(row), cause, int(bad.sum()))
        result.kept = np.flatnonzero(~left_out) if left_out.any() else None
        for role, parsed in columns.items():
            setattr(
                result, role, parsed.values if result.kept is None else parsed.values[result.kept]
            )
        return result

    def settle(self, unsettled: dict[str, Unsettled], file: str, notes: Notes) -> None:
        for role, evidence in unsettled.items():
            if evidence.shows and self.spellings[role] is None:
                self.spellings[role] = evidence.shows
                if note := self._parsers[role].settled_note(evidence.shows):
                    notes.about(file, note)

    def still_open(self, unsettled: dict[str, Unsettled]) -> Unsettled | None:
        return next((x for role, x in unsettled.items() if self.spellings[role] is None), None)


def _cells(spec: str, rows: Rows, is_time: bool) -> Cells | None:
    """A time may be in several columns, as ``date+time`` is."""
    specs = parts_of(spec, rows.columns) if is_time else [spec]
    names = [name for x in specs if (name := find(x, rows.columns)) is not None]
    if len(names) < len(specs):
        return None
    parts = [rows.columns[name] for name in names]
    if is_time and len(names) == 1:
        parts = rows.time_parts.get(names[0], parts)
    if len(parts) == 1:
        return parts[0]
    from tallymark.readers.cells.times import joined

    return joined(parts)


def _parsed(role: str, parser: Parser, rows: Rows, spelling: str | None) -> Parsed:
    if rows.size and (cells := _cells(parser.column, rows, role == "times")):
        return parser.parse(cells, spelling)
    parsed = Parsed.blank(rows.size)
    parsed.empty[:] = True
    return parsed
