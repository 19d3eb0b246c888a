"""The cells of an xlsx workbook (ECMA-376), streamed from its XML."""

import datetime as dt
import re
from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from typing import Any

from tallymark.readers.formats.workbook.book import (
    Row,
    Sheet,
    Uncomputed,
    check_shared_text,
    naming_damage,
)
from tallymark.readers.formats.workbook.number_formats import TimeReaders, time_readers
from tallymark.readers.formats.workbook.package import Attributes, Handler, Package, local
from tallymark.readers.formats.workbook.placeholders import Family, doubts_zeros, family

_MOST_ROWS, _MOST_COLUMNS = 1 << 24, 1 << 14
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_RANGE = re.compile(r"([A-Z]+)\d+:([A-Z]+)(\d+)")


class XlsxBook:
    def __init__(self, name: str, package: Package, main: str) -> None:
        self._name, self._package = name, package
        links, book = package.links(main), package.elements(main)
        self._parts = dict(links.values())
        self.sheets = [
            Sheet(x["name"], links[x["id"]].part, x.get("state", "visible") != "visible")
            for x in book.get("sheet", ())
            if x.get("id") and links[x["id"]].kind == "worksheet"
        ]
        if not self.sheets:
            raise ValueError("it has no sheet of cells")
        self._from_1904 = any(
            x.get("date1904") in ("1", "true") for x in book.get("workbookPr", ())
        )
        self._doubts_zeros = doubts_zeros(package, book.get("calcPr", [{}])[0], self._parts)
        self._computed: dict[Sheet, set[Family]] = {}

    def rows(self, sheet: Sheet) -> Iterator[Row]:
        with naming_damage(self._name):
            is_computed = partial(self._is_computed, sheet) if self._doubts_zeros else None
            cells = _SheetCells(self._strings, self._times, is_computed)
            given = 0
            for _ in self._package.parse(sheet.part, cells):
                for number, row in cells.rows:
                    if not given < number <= _MOST_ROWS:
                        raise ValueError(f"row {number:,} is out of place")
                    yield number, row
                    given = number
                cells.rows.clear()

    def _is_computed(self, sheet: Sheet, formulas: Family) -> bool:
        """Whether one of these has a result other than 0. The first call takes a pass to see."""
        if sheet not in self._computed:
            cells = _SheetCells(self._strings, {}, lambda _: True)
            for _ in self._package.parse(sheet.part, cells):
                cells.rows.clear()
            self._computed[sheet] = cells.computed
        return formulas in self._computed[sheet]

    @cached_property
    def _strings(self) -> list[str]:
        strings = _Strings()
        if part := self._parts.get("sharedStrings"):
            check_shared_text(self._name, self._package.size(part))
            self._package.read(part, strings)
        return strings.found

    @cached_property
    def _times(self) -> TimeReaders:
        part = self._parts.get("styles")
        return time_readers(self._package.elements(part), self._from_1904) if part else {}


class _RichText(Handler):
    def __init__(self) -> None:
        super().__init__()
        self._runs: list[str] = []
        self._phonetic = False

    def start(self, tag: str, attributes: Attributes) -> None:
        self.texts.clear()
        self._phonetic |= local(tag) == "rPh"

    def end(self, tag: str) -> None:
        if (tag := local(tag)) == "t" and not self._phonetic:
            self._runs += self.texts
        elif tag == "rPh":
            self._phonetic = False

    def waiting(self) -> int:
        return sum(map(len, self.texts)) + sum(map(len, self._runs))

    def _string(self) -> str:
        """A string's runs of rich text together, without any guide to their reading."""
        text, self._runs = "".join(self._runs), []
        return _unescaped(text)


def _unescaped(text: str) -> str:
    if "_x" not in text:
        return text
    units = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")


class _Strings(_RichText):
    def __init__(self) -> None:
        super().__init__()
        self.found: list[str] = []

    def end(self, tag: str) -> None:
        if local(tag) == "si":
            self.found.append(self._string())
        else:
            super().end(tag)


class _SheetCells(_RichText):
    def __init__(
        self, strings: list[str], times: TimeReaders, is_computed: Callable[[Family], bool] | None
    ) -> None:
        """``is_computed`` is asked about each formula's 0, unless it is ``None``."""
        super().__init__()
        self.rows: list[tuple[int, list[Any]]] = []
        self.computed: set[Family] = set()
        """Where zeros are doubted, the formulas that were seen with another result."""
        self._strings, self._times, self._is_computed = strings, times, is_computed
        self._arrays: dict[int, tuple[int, str]] = {}
        """For a column under an array formula, the array's last row and the formula."""
        self._spans = ""
        self._row: list[Any] = []
        self._cell: Attributes = {}
        self._saved: str | None = None
        self._formula: str | None = None
        self._number = self._column = 0

    def start(self, tag: str, attributes: Attributes) -> None:
        self.texts.clear()
        if (tag := local(tag)) == "c":
            self._cell, self._saved, self._formula = attributes, None, None
        elif tag == "row":
            self._row, self._column = [], 0
            self._number = int(attributes.get("r", self._number + 1))
        elif tag == "f":
            self._spans = attributes.get("ref", "") if attributes.get("t") == "array" else ""
        elif tag == "rPh":
            self._phonetic = True

    def end(self, tag: str) -> None:
        if (tag := local(tag)) == "v":
            self._saved = "".join(self.texts)
        elif tag == "c":
            place = self._cell.get("r")
            self._column = _column(place.rstrip("0123456789")) if place else self._column + 1
            if (value := self._value()) is not None and value != "":
                if not len(self._row) < self._column <= _MOST_COLUMNS:
                    raise ValueError(f"a cell in row {self._number:,} is out of place")
                self._row += [None] * (self._column - 1 - len(self._row))
                self._row.append(value)
        elif tag == "f":
            self._formula = "".join(self.texts)
            if self._is_computed and (span := _RANGE.fullmatch(self._spans)):
                columns = range(_column(span[1]), _column(span[2]) + 1)
                self._arrays |= dict.fromkeys(columns, (int(span[3]), self._formula))
        elif tag == "row":
            if self._row:
                self.rows.append((self._number, self._row))
        else:
            super().end(tag)

    def _value(self) -> Any:
        kind, saved = self._cell.get("t", "n"), self._saved
        if kind == "inlineStr":
            return self._string() or saved
        if (self._formula is not None or self._arrays) and (lacking := self._uncomputed(kind)):
            return lacking
        if not saved:
            return None
        if kind == "n":
            number = int(saved) if saved.lstrip("-").isdecimal() else float(saved)
            read = self._times.get(self._cell.get("s", "0"))
            try:
                return read(number) if read else number
            except (OverflowError, ValueError):  # Excel shows these as ####
                return number
        if kind == "s":
            return self._strings[int(saved)]
        if kind == "b":
            return saved in ("1", "true")
        if kind == "d":
            return _from_iso(saved)
        return _unescaped(saved)

    def _uncomputed(self, kind: str) -> Uncomputed | None:
        formula, saved = self._formula, self._saved
        if formula is None:
            # XlsxWriter fills the rest of an array with zeros that have no formula.
            last, formula = self._arrays.get(self._column, (0, ""))
            if self._number > last or not saved:
                return None
            formulas = self._column, f"{{{formula}}}"
        elif saved is None or (saved == "" and kind != "str"):
            return Uncomputed(formula)
        elif self._is_computed:
            formulas = family(self._column, formula)
        if self._is_computed:
            if (kind, saved) == ("n", "0"):
                return None if self._is_computed(formulas) else Uncomputed(formula, zero=True)
            if saved and kind != "e":
                self.computed.add(formulas)
        return None


@cache
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError("a cell's reference has no column")
    return sum(26**at * (ord(letter) - 64) for at, letter in enumerate(reversed(letters)))


def _from_iso(text: str) -> Any:
    if "-" not in text[:8]:
        return dt.time.fromisoformat(text)
    return (dt.datetime if ":" in text else dt.date).fromisoformat(text)
