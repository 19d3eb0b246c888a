"""The cells of an xlsx workbook (ECMA-376), streamed from its XML."""

import datetime as dt
import posixpath
import re
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import Any
from xml.parsers import expat
from zipfile import ZipFile

from tallymark.core.errors import CapacityError
from tallymark.readers.formats.workbook.book import Row, Sheet, Uncomputed, naming_damage
from tallymark.readers.limits import MAX_LINE, MAX_SHARED_TEXT

_MOST_ROWS, _MOST_COLUMNS = 1 << 24, 1 << 14
_DAY = 86_400_000
_BUILT_IN_FORMATS = {
    **dict.fromkeys([14, 15, 16, 17, *range(27, 32), 36, *range(50, 59)], "d"),
    **dict.fromkeys([18, 19, 20, 21, 32, 33, 34, 35, 45, 47], "h"),
    22: "d h",
    46: "[h]",
}
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")

Attributes = dict[str, str]


class XlsxBook:
    def __init__(self, name: str, archive: ZipFile) -> None:
        self._name, self._archive = name, archive
        with naming_damage(self._name):
            links = self._elements("xl/_rels/workbook.xml.rels")["Relationship"]
            parts = {
                link["Id"]: (
                    link["Type"].rpartition("/")[2],
                    posixpath.normpath(posixpath.join("/xl", link["Target"]))[1:],
                )
                for link in links
            }
            self._parts = dict(parts.values())
            book = self._elements("xl/workbook.xml")
            self.sheets = [
                Sheet(x["name"], parts[x["id"]][1], x.get("state", "visible") != "visible")
                for x in book["sheet"]
                if x.get("id") and parts[x["id"]][0] == "worksheet"
            ]
            if not self.sheets:
                raise ValueError("it has no sheet of cells")

        def is_set(element: str, flag: str) -> bool:
            return any(x.get(flag) in ("1", "true") for x in book.get(element, ()))

        self._from_1904 = is_set("workbookPr", "date1904")
        self._never_computed = is_set("calcPr", "fullCalcOnLoad")

    def rows(self, sheet: Sheet) -> Iterator[Row]:
        with naming_damage(self._name):
            cells = _SheetCells(self._strings, self._times, self._never_computed)
            given = 0
            for _ in self._parse(sheet.part, cells):
                for number, row in cells.rows:
                    if not given < number <= _MOST_ROWS:
                        raise ValueError(f"row {number:,} is out of place")
                    yield number, row
                    given = number
                cells.rows.clear()

    @cached_property
    def _strings(self) -> list[str]:
        strings = _Strings()
        if part := self._parts.get("sharedStrings"):
            if self._archive.getinfo(part).file_size > MAX_SHARED_TEXT:
                raise CapacityError(
                    f"{self._name}: its text is more than {MAX_SHARED_TEXT >> 30} GiB, "
                    "which is the limit. Save it as CSV."
                )
            for _ in self._parse(part, strings):
                pass
        return strings.found

    @cached_property
    def _times(self) -> dict[str, Callable[[float], Any]]:
        """How to read a number in each style that shows it as a time."""
        if not (part := self._parts.get("styles")):
            return {}
        styles = self._elements(part)
        own = {int(x["numFmtId"]): x["formatCode"] for x in styles.get("numFmts/numFmt", ())}
        codes = _BUILT_IN_FORMATS | own
        readers = (
            _time_reader(codes.get(int(style.get("numFmtId", 0)), ""), self._from_1904)
            for style in styles.get("cellXfs/xf", ())
        )
        return {str(at): reader for at, reader in enumerate(readers) if reader}

    def _elements(self, part: str) -> dict[str, list[Attributes]]:
        """A small part's elements, by name and by ``parent/name``."""
        if self._archive.getinfo(part).file_size > MAX_LINE:
            raise ValueError(f"{part} is larger than {MAX_LINE >> 20} MiB")
        elements = _Elements()
        for _ in self._parse(part, elements):
            pass
        return elements.found

    def _parse(self, part: str, handler: "_Handler") -> Iterator[None]:
        """Pauses after each block."""
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = handler.start, handler.end
        parser.CharacterDataHandler = handler.texts.append
        parser.StartDoctypeDeclHandler = _refuse_doctype
        with self._archive.open(part) as file:
            while block := file.read(1 << 16):
                parser.Parse(block)
                if max(file.tell() - parser.CurrentByteIndex, handler.waiting()) > MAX_LINE:
                    raise ValueError(f"one cell is larger than {MAX_LINE >> 20} MiB")
                yield
        parser.Parse(b"", True)
        yield


def _refuse_doctype(*_: object) -> None:
    raise ValueError("it has a document type declaration")


@cache
def _local(name: str) -> str:
    return name.rpartition(":")[2]


class _Handler:
    def __init__(self) -> None:
        self.texts: list[str] = []
        """The text since the last opening tag."""
        self._runs: list[str] = []
        self._phonetic = False

    def start(self, tag: str, attributes: Attributes) -> None:
        self.texts.clear()
        self._phonetic |= _local(tag) == "rPh"

    def end(self, tag: str) -> None:
        if (tag := _local(tag)) == "t" and not self._phonetic:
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


class _Elements(_Handler):
    def __init__(self) -> None:
        super().__init__()
        self.found: dict[str, list[Attributes]] = {}
        self._open = [""]

    def start(self, tag: str, attributes: Attributes) -> None:
        plain = {_local(name): value for name, value in attributes.items()}
        for key in _local(tag), f"{self._open[-1]}/{_local(tag)}":
            self.found.setdefault(key, []).append(plain)
        self._open.append(_local(tag))

    def end(self, tag: str) -> None:
        self._open.pop()


class _Strings(_Handler):
    def __init__(self) -> None:
        super().__init__()
        self.found: list[str] = []

    def end(self, tag: str) -> None:
        if _local(tag) == "si":
            self.found.append(self._string())
        else:
            super().end(tag)


class _SheetCells(_Handler):
    def __init__(
        self, strings: list[str], times: dict[str, Callable[[float], Any]], never_computed: bool
    ) -> None:
        super().__init__()
        self.rows: list[tuple[int, list[Any]]] = []
        self._strings, self._times, self._never_computed = strings, times, never_computed
        self._row: list[Any] = []
        self._cell: Attributes = {}
        self._saved: str | None = None
        self._formula: str | None = None
        self._number = self._column = 0

    def start(self, tag: str, attributes: Attributes) -> None:
        self.texts.clear()
        if (tag := _local(tag)) == "c":
            self._cell, self._saved, self._formula = attributes, None, None
        elif tag == "row":
            self._row, self._column = [], 0
            self._number = int(attributes.get("r", self._number + 1))
        elif tag == "rPh":
            self._phonetic = True

    def end(self, tag: str) -> None:
        if (tag := _local(tag)) == "v":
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
        elif tag == "row":
            if self._row:
                self.rows.append((self._number, self._row))
        else:
            super().end(tag)

    def _value(self) -> Any:
        kind, saved = self._cell.get("t", "n"), self._saved
        if kind == "inlineStr":
            return self._string() or saved
        if self._formula is not None and (
            saved is None
            or (saved == "" and kind != "str")
            or (saved == "0" and self._never_computed)  # XlsxWriter's stand-in for any result
        ):
            return Uncomputed(self._formula, saved == "0")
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


@cache
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError("a cell's reference has no column")
    return sum(26**at * (ord(letter) - 64) for at, letter in enumerate(reversed(letters)))


def _from_iso(text: str) -> Any:
    if "-" not in text[:8]:
        return dt.time.fromisoformat(text)
    return (dt.datetime if ":" in text else dt.date).fromisoformat(text)


def _time_reader(code: str, from_1904: bool) -> Callable[[float], Any] | None:
    """Only its number format says that a number is a count of days. ``None`` if it is not."""
    code = re.sub(r'"[^"]*"|[\\_*].', "", code.lower()).partition(";")[0]
    if re.search(r"\[(h+|m+|s+)\]", code):
        return lambda days: dt.timedelta(milliseconds=round(days * _DAY))
    code = re.sub(r"\[[^]]*\]", "", code)
    if not re.search("[dmyhs]", code) or re.search("[#?]|general|standard", code):
        return None
    has_clock = bool(re.search("[hs]", code))
    only_clock = has_clock and not re.search("[dy]", code)

    def read(days: float) -> Any:
        since = dt.timedelta(milliseconds=round(days * _DAY))
        if only_clock and not since.days:
            return (dt.datetime.min + since).time()
        if from_1904:
            moment = dt.datetime(1904, 1, 1) + since
        elif since.days == 60:
            raise ValueError("Excel has a 29 February 1900, and the calendar has none")
        else:
            moment = dt.datetime(1899, 12, 31 if 0 <= since.days < 60 else 30) + since
        return moment if has_clock or since.seconds or since.microseconds else moment.date()

    return read
