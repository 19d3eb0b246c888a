"""Workbooks that python-calamine reads, a whole sheet at a time.

It gives an error cell, or a formula with no result, as an empty cell. It also sets memory aside for
the whole rectangle around a sheet's values. So each format's module surveys the sheets first.
"""

import datetime as dt
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import IO, Any

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from tallymark.core.errors import CapacityError
from tallymark.readers.formats.workbook.book import Row, Sheet, naming_damage, needs_password
from tallymark.readers.limits import MAX_HELD_CELLS

_ERRORS = {
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
    0x2A: "#N/A",
    0x2B: "#GETTING_DATA",
}


@dataclass
class Survey:
    """What is learnt of a sheet before it is loaded. Rows and columns count from 0."""

    height: int = 0
    width: int = 0
    mended: dict[int, dict[int, Any]] = field(default_factory=dict)
    """The right values of the cells that calamine gets wrong, by row and column."""

    def reach(self, row: int, column: int) -> None:
        if row >= self.height:
            self.height = row + 1
        if column >= self.width:
            self.width = column + 1

    def mend(self, row: int, column: int, value: Any) -> None:
        self.mended.setdefault(row, {})[column] = value


def error_text(code: int) -> str:
    """An error cell's text, from its code in xls and xlsb."""
    return _ERRORS.get(code, f"#ERROR{code}")


def check_size(file: str, cells: int) -> None:
    if cells > MAX_HELD_CELLS:
        raise CapacityError(
            f"{file}: its values span more than {MAX_HELD_CELLS:,} cells, with the empty ones "
            "between them, which is the limit. Save it as xlsx or CSV."
        )


class CalamineBook:
    def __init__(self, name: str, file: IO[bytes], survey: Callable[[int], Survey]) -> None:
        """``survey`` takes a sheet's index among all sheets, charts included."""
        self._name, self._survey = name, survey
        file.seek(0)
        try:
            self._book = CalamineWorkbook.from_filelike(file)
        except PasswordError:
            raise needs_password(name) from None
        self.sheets = [
            Sheet(sheet.name, str(at), sheet.visible != SheetVisibleEnum.Visible)
            for at, sheet in enumerate(self._book.sheets_metadata)
            if sheet.typ == SheetTypeEnum.WorkSheet
        ]
        if not self.sheets:
            raise ValueError("it has no sheet of cells")

    def rows(self, sheet: Sheet) -> Iterator[Row]:
        with naming_damage(self._name):
            survey = self._survey(int(sheet.part))
            check_size(self._name, survey.height * survey.width)
            cells = self._book.get_sheet_by_index(int(sheet.part))
            # Its rows start at the sheet's top, and at the first column that has a value.
            left = cells.start[1] if cells.start else 0
            loaded = cells.iter_rows() if cells.start else iter(())
            clocked = _columns_with_clocks(cells.iter_rows()) if cells.start else set()
            for at in range(max(survey.height, cells.end[0] + 1 if cells.end else 0)):
                row = [None] * left + _values(next(loaded, []), clocked)
                for column, value in survey.mended.get(at, {}).items():
                    row += [None] * (column + 1 - len(row))
                    row[column] = value
                while row and row[-1] is None:
                    row.pop()
                if row:
                    yield at + 1, row


def _columns_with_clocks(rows: Iterator[list[Any]]) -> set[int]:
    """Calamine gives midnight as a date, so a date among times of day is a time too."""
    return {
        at
        for row in rows
        if dt.datetime in map(type, row)
        for at, x in enumerate(row)
        if type(x) is dt.datetime
    }


def _values(row: list[Any], clocked: set[int]) -> list[Any]:
    """As an xlsx file would give them."""
    if row.count("") == len(row):
        return []
    values: list[Any] = [
        None if x == "" else int(x) if type(x) is float and x % 1 == 0 and abs(x) < 1e16 else x
        for x in row
    ]
    for at in clocked:
        if type(values[at]) is dt.date:
            values[at] = dt.datetime.combine(values[at], dt.time())
    return values
