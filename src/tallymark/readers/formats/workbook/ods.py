"""OpenDocument spreadsheets, as LibreOffice writes them."""

import datetime as dt
import re
from itertools import product
from typing import IO, Any

from tallymark.readers.formats.workbook.book import Book, Uncomputed, needs_password
from tallymark.readers.formats.workbook.calamine import CalamineBook, Survey, check_size
from tallymark.readers.formats.workbook.package import Attributes, Handler, Package, local

_MANIFEST = "META-INF/manifest.xml"
_CELLS = ("table:table-cell", "table:covered-table-cell")
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


def open_ods(name: str, file: IO[bytes], package: Package) -> Book:
    if _MANIFEST in package and "encryption-data" in package.elements(_MANIFEST):
        raise needs_password(name)
    sheets = _Surveyor(name)
    package.read("content.xml", sheets)
    return CalamineBook(name, file, sheets.surveys.__getitem__)


class _Surveyor(Handler):
    """Calamine loads all the sheets at once, so their cells count together against the limit."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.surveys: list[Survey] = []
        self._name = name
        self._row = self._rows = self._column = self._earlier_cells = 0
        self._cell: Attributes = {}
        self._shown: str | None = None

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag in _CELLS:
            self._cell, self._shown = attributes, None
        elif tag == "text:p":
            self.texts.clear()
        elif tag == "table:table-row":
            self._row, self._column = self._row + self._rows, 0
            self._rows = int(attributes.get("table:number-rows-repeated", 1))
        elif tag == "table:table":
            self._earlier_cells = sum(x.height * x.width for x in self.surveys)
            self.surveys.append(Survey())
            self._row = self._rows = 0

    def end(self, tag: str) -> None:
        if tag == "text:p":
            self._shown = "".join(self.texts)
        elif tag in _CELLS:
            self.texts.clear()
            first = self._column
            self._column += int(self._cell.get("table:number-columns-repeated", 1))
            value = self._mended()
            if value is None and "office:value-type" not in self._cell:
                return
            survey = self.surveys[-1]
            survey.reach(self._row + self._rows - 1, self._column - 1)
            check_size(self._name, self._earlier_cells + survey.height * survey.width)
            if value is not None:
                rows = range(self._row, self._row + self._rows)
                for row, column in product(rows, range(first, self._column)):
                    survey.mend(row, column, value)

    def _mended(self) -> Any:
        """The cell's value, if calamine would give another."""
        cell = self._cell
        if any(x == "error" and local(name) == "value-type" for name, x in cell.items()):
            return self._shown
        if "office:time-value" in cell:
            return _time(cell["office:time-value"])
        has_value = any(name.startswith("office:") and name.endswith("value") for name in cell)
        if has_value:
            return None
        if "table:formula" in cell and self._shown is None:
            return Uncomputed(cell["table:formula"].partition("=")[2])
        # Some writers give text no type, or leave the type without its value.
        return None if cell.get("office:value-type") == "string" else self._shown or None


def _time(text: str) -> dt.time | dt.timedelta | None:
    """A time of day and a duration are spelt alike."""
    if not (found := _DURATION.fullmatch(text)):
        return None
    days, hours, minutes, seconds = (float(x or 0) for x in found.groups()[1:])
    seconds += 60 * (minutes + 60 * (hours + 24 * days))
    since = dt.timedelta(milliseconds=round(1000 * (-seconds if found[1] else seconds)))
    return since if since.days else (dt.datetime.min + since).time()
