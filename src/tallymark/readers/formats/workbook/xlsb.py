"""Excel's binary workbooks since 2007 (MS-XLSB)."""

from collections.abc import Iterator
from functools import cache
from typing import IO

from tallymark.core.errors import InputError
from tallymark.readers.formats.workbook.book import Book, check_shared_text
from tallymark.readers.formats.workbook.calamine import CalamineBook, Survey, error_text
from tallymark.readers.formats.workbook.package import Package
from tallymark.readers.limits import MAX_LINE

_ROW, _SHEET = 0, 156
_CELLS, _ERRORS = range(2, 12), (3, 11)
_SHORT_CELLS = range(13, 19)
"""Cells that give no column of their own. Calamine passes over them."""
_BLOCK = 1 << 20


def open_xlsb(name: str, file: IO[bytes], package: Package, main: str) -> Book:
    links = package.links(main)
    for kind, part in links.values():
        if kind == "sharedStrings":
            check_shared_text(name, package.size(part))
        if kind in ("sharedStrings", "styles"):
            package.check(part)  # Calamine goes on without these if it cannot open them.
    parts = [
        links[body[12 : 12 + 2 * _number(body[8:])].decode("utf-16-le")].part
        for kind, body in _records(package, main)
        if kind == _SHEET and body[8:12] != b"\xff" * 4  # a module of macros has no part
    ]
    return CalamineBook(name, file, cache(lambda at: _survey(name, package, parts[at])))


def _survey(name: str, package: Package, part: str) -> Survey:
    survey, row = Survey(), 0
    for kind, body in _records(package, part):
        if kind == _ROW:
            row = _number(body)
        elif kind in _CELLS:
            survey.reach(row, _number(body))
            if kind in _ERRORS:
                survey.mend(row, _number(body), error_text(body[8]))
        elif kind in _SHORT_CELLS:
            raise InputError(
                f"{name}, row {row + 1:,}: a cell is in a short form that cannot be read. "
                "Save the workbook as xlsx."
            )
    return survey


def _number(body: bytes) -> int:
    return int.from_bytes(body[:4], "little")


def _records(package: Package, part: str) -> Iterator[tuple[int, bytes]]:
    """Each record's kind and body. Its kind and its size come first, seven bits to a byte."""
    with package.open(part) as file:
        data, at = b"", 0
        while True:
            if len(data) - at < 6:
                data, at = data[at:] + file.read(_BLOCK), 0
                if not data:
                    return
            kind, at = _seven_bits(data, at)
            size, at = _seven_bits(data, at)
            if size > MAX_LINE:
                raise ValueError(f"one cell is larger than {MAX_LINE >> 20} MiB")
            if at + size > len(data):
                data, at = data[at:] + file.read(max(size, _BLOCK)), 0
                if size > len(data):
                    raise ValueError(f"{part} ends in mid-record")
            yield kind, data[at : at + size]
            at += size


def _seven_bits(data: bytes, at: int) -> tuple[int, int]:
    number = shift = 0
    while data[at] & 0x80:
        number |= (data[at] & 0x7F) << shift
        shift, at = shift + 7, at + 1
    return number | data[at] << shift, at + 1
