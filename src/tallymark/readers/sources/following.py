"""The series of files that one name stands for while a log is rotated."""

import codecs
import os
from collections.abc import Iterator

from tallymark.readers.formats.web_log import looks_like_log
from tallymark.readers.notes import Notes, quoted
from tallymark.readers.streams.live import Growing, shares_a_name


def following(path: str, notes: Notes, column: str | None) -> Iterator[Growing]:
    """Each file that takes this name, in turn and for ever.

    A first line that names ``column`` is a header, and is lent to a later file that has none.
    """
    header = b""
    while True:
        with Growing(path, header) as file:
            yield file
        if file.first_line:
            header = file.first_line if column and _is_header(file.first_line, column) else b""
        notes.tell(f"{quoted(path)} was {file.fate}, so it is read from its start")


def _is_header(line: bytes, column: str) -> bool:
    is_row = line.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"{") or looks_like_log(line)
    return not is_row and shares_a_name(line, os.fsencode(column))
