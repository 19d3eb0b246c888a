"""One sheet of an xlsx workbook, read row by row."""

import warnings
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from typing import IO, Any

from tallymark.core.errors import InputError
from tallymark.readers.cells import Cells
from tallymark.readers.header import find_header
from tallymark.readers.notes import BLANK, Notes, quoted
from tallymark.readers.options import ReadOptions
from tallymark.readers.streams import damaged
from tallymark.readers.table import Piece, Rows, Table, unique_names

_CELLS_A_PIECE = 1 << 18
_SAMPLE_ROWS = 200


def read_workbook(name: str, file: IO[bytes], options: ReadOptions, notes: Notes) -> Table:
    rows = islice(enumerate(_sheet_rows(name, file, options, notes), 1), options.skip or 0, None)
    head = list(islice(rows, _SAMPLE_ROWS))
    width = max((len(row) for _, row in head), default=0)
    texts = [
        ["" if x is None else str(x) for x in row] + [""] * (width - len(row)) for _, row in head
    ]
    header, above = [""] * width, 0
    if width and not options.no_header:
        first = next(at for at, (_, row) in enumerate(head) if row)
        above = min(find_header(texts), len(texts) - 1) if options.skip is None else first
        header, head = texts[above], head[above + 1 :]
    if above:
        notes.about(
            name, f"the header is row {above + 1 + (options.skip or 0)}; --skip overrides that"
        )
    names, unnamed = unique_names(name, header)

    def pieces(wanted: list[str] | None) -> Iterator[Piece]:
        rest = chain(head, rows)
        while part := list(islice(rest, _CELLS_A_PIECE // max(width, 1))):
            yield partial(_load, part, names, names if wanted is None else wanted)

    return Table(name, names, pieces, set() if options.no_header else unnamed)


def _load(part: list[tuple[int, list[Any]]], names: list[str], wanted: list[str]) -> Rows:
    kept = [(number, row) for number, row in part if 0 < len(row) <= len(names)]
    columns = {
        name: Cells.typed([row[at] if at < len(row) else None for _, row in kept])
        for at, name in enumerate(names)
        if name in wanted
    }
    blank = sum(not row for _, row in part)
    rows = Rows(len(kept), columns, lambda row: f"row {kept[row][0]:,}", {BLANK: blank})
    for number, row in part:
        if len(row) > len(names):
            rows.reject(f"row {number:,}", f"column {len(row):,} has a value and no name")
    return rows


def _sheet_rows(
    name: str, file: IO[bytes], options: ReadOptions, notes: Notes
) -> Iterator[list[Any]]:
    """Each row's values, without the empty cells at its end."""
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and other parts that go unread
            book = load_workbook(file, read_only=True, data_only=True)
        sheet = _choose_sheet(name, book.worksheets, options.sheet, notes)
        sheet.reset_dimensions()  # some programs write a wrong size, which would cut rows off
        for values in sheet.iter_rows(values_only=True):
            row = [None if value == "" else value for value in values]
            while row and row[-1] is None:
                row.pop()
            yield row
    except (InputError, MemoryError):
        raise
    except Exception as error:  # of zip, of XML or of the workbook's own parts
        raise damaged(name, error) from None


def _choose_sheet(file: str, sheets: list[Any], wanted: str | int | None, notes: Notes) -> Any:
    if wanted is None:
        if len(sheets) > 1:
            title = quoted(sheets[0].title)
            notes.about(
                file, f"read {title}, the first of {len(sheets)} sheets; --sheet picks another"
            )
        return sheets[0]
    for sheet in sheets:
        if isinstance(wanted, str) and sheet.title.strip().casefold() == wanted.strip().casefold():
            return sheet
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(sheets):
        return sheets[int(wanted) - 1]
    titles = ", ".join(quoted(sheet.title) for sheet in sheets)
    raise InputError(f"{file}: there is no sheet {quoted(wanted)}. Choose from {titles}.")
