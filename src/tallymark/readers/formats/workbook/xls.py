"""Excel's binary workbooks up to 2003 (MS-XLS), in an OLE compound file."""

import os
import struct
from collections.abc import Iterator
from typing import IO

from olefile import FREESECT, MAGIC, OleFileIO

from tallymark.readers.formats.workbook.book import (
    Book,
    Uncomputed,
    naming_damage,
    needs_password,
    not_a_workbook,
)
from tallymark.readers.formats.workbook.calamine import CalamineBook, Survey, error_text
from tallymark.readers.streams.stream import joined

_BEGIN, _END, _PASSWORD, _SHEET = 0x809, 0x0A, 0x2F, 0x85
_FORMULA, _BOOLEAN_OR_ERROR = 0x06, 0x205
_OTHER_CELLS = {0xBD, 0xD6, 0xFD, 0x203, 0x204, 0x27E}
_ERROR_RESULT, _EMPTY_RESULT = 2, 3


def open_xls(name: str, file: IO[bytes]) -> Book:
    with naming_damage(name):
        document = OleFileIO(file)
        _check_end(name, file, document)
        if document.exists("EncryptedPackage"):  # an xlsx or xlsb file with a password
            raise needs_password(name)
        stream = next(filter(document.exists, ("Workbook", "Book")), None)
        if stream is None:
            raise not_a_workbook(name)
        data = document.openstream(stream).read()
        starts = []
        for kind, body in _records(data, 0):
            if kind == _PASSWORD:
                raise needs_password(name)
            if kind == _SHEET:
                starts.append(int.from_bytes(body[:4], "little"))
        # Spreadsheet programs write a summary, and xlwt does not.
        by_script = not document.exists("\x05SummaryInformation")
        surveys = [_survey(data, start, by_script) if start else Survey() for start in starts]
        return CalamineBook(name, file, surveys.__getitem__)


def _check_end(name: str, file: IO[bytes], document: OleFileIO) -> None:
    """The file must reach the last sector that is in use, and have no second file after it."""
    last = max(at for at, link in enumerate(document.fat) if link != FREESECT)
    end = (last + 2) * document.sectorsize
    if file.seek(0, os.SEEK_END) <= end - document.sectorsize or not document.listdir():
        raise ValueError("its last sectors are missing")
    file.seek(end)
    if MAGIC in file.read(1 << 20):
        raise joined(name, "xls")


def _survey(data: bytes, start: int, by_script: bool) -> Survey:
    """xlwt saves empty text as the result of every formula, so a sheet of those has no results."""
    survey, empty, computed = Survey(), [], False
    for kind, body in _records(data, start):
        if kind in _OTHER_CELLS or kind in (_FORMULA, _BOOLEAN_OR_ERROR):
            row, column = struct.unpack_from("<HH", body)
            survey.reach(row, column)
        if kind == _BOOLEAN_OR_ERROR and body[7]:
            survey.mend(row, column, error_text(body[6]))
        elif kind == _FORMULA:
            result = body[6] if body[12:14] == b"\xff\xff" else None
            if result == _ERROR_RESULT:
                survey.mend(row, column, error_text(body[8]))
            if result != _EMPTY_RESULT:
                computed = True
            elif by_script:
                empty.append((row, column, Uncomputed(body[22:].hex())))
    if not computed:
        for cell in empty:
            survey.mend(*cell)
    return survey


def _records(data: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The records of the section that starts here, without those of the charts inside it."""
    depth = 0
    while at + 4 <= len(data):
        kind, size = struct.unpack_from("<HH", data, at)
        at += 4 + size
        depth += (kind == _BEGIN) - (kind == _END)
        if depth == 1:
            yield kind, data[at - size : at]
        elif depth < 1:
            if kind == _END:
                return
            break
    raise ValueError("one of its sections is not whole")
