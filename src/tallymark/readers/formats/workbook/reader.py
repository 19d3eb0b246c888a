"""One sheet of an xlsx workbook, read row by row."""

from collections.abc import Iterator
from functools import partial
from itertools import chain, dropwhile, islice
from typing import Any
from zipfile import ZipFile

from tallymark.core.errors import InputError
from tallymark.readers.cells.column import Cells
from tallymark.readers.formats.header import find_header
from tallymark.readers.formats.table import Piece, Rows, Table, unique_names
from tallymark.readers.formats.workbook.xlsx import UNCOMPUTED, Book, Sheet
from tallymark.readers.notes import BLANK, Notes, quoted
from tallymark.readers.options import ReadOptions

_CELLS_A_PIECE = 1 << 16
_SAMPLE_ROWS = 200


def read_workbook(name: str, archive: ZipFile, options: ReadOptions, notes: Notes) -> Table:
    book = Book(name, archive)
    sheet = _choose_sheet(name, book.sheets, options.sheet, notes)
    rows = islice(enumerate(book.rows(sheet), 1), options.skip or 0, None)
    head = list(islice(rows, _SAMPLE_ROWS))
    if not any(row for _, row in head):
        head = list(islice(dropwhile(lambda numbered: not numbered[1], rows), _SAMPLE_ROWS))
    width = max((len(row) for _, row in head), default=0)
    texts = [
        ["" if x is None else str(x) for x in row] + [""] * (width - len(row)) for _, row in head
    ]
    header = [""] * width
    if width and not options.no_header:
        first = next(at for at, (_, row) in enumerate(head) if row)
        used = sorted({at for _, row in head for at, x in enumerate(row) if x is not None})
        table = [[row[at] for at in used] for row in texts]
        above = min(_find_header(table), len(texts) - 1) if options.skip is None else first
        (number, cells), header, head = head[above], texts[above], head[above + 1 :]
        if UNCOMPUTED in cells:
            raise InputError(f"{name}, row {number:,}: {_uncomputed(cells.index(UNCOMPUTED))}.")
        if number > 1 + (options.skip or 0):
            notes.about(name, f"the header is row {number:,}; --skip overrides that")
    elif not width and len(book.sheets) > 1:
        notes.about(name, f"the sheet {quoted(sheet.title)} is empty")
    names, unnamed = unique_names(name, header)

    def pieces(wanted: list[str] | None) -> Iterator[Piece]:
        rest = chain(head, rows)
        while part := list(islice(rest, _CELLS_A_PIECE // (width + 3))):
            yield partial(_load, part, names, set(names if wanted is None else wanted))

    return Table(name, names, pieces, set() if options.no_header else unnamed)


def _find_header(texts: list[list[str]]) -> int:
    """A title may stand in the margin, to the left of its table."""
    below = texts[len(texts) // 2 :]
    margin = min(
        (next(at for at, x in enumerate(row) if x) for row in below if any(row)), default=0
    )
    is_title = all(not any(row[1:]) for row in texts if any(row[:margin]))
    return find_header([row[margin:] for row in texts] if is_title else texts)


def _load(part: list[tuple[int, list[Any]]], names: list[str], wanted: set[str]) -> Rows:
    chosen = {at: name for at, name in enumerate(names) if name in wanted}
    kept: list[tuple[int, list[Any]]] = []
    rows = Rows(0, {}, lambda row: f"row {kept[row][0]:,}", {BLANK: 0})
    for number, row in part:
        if len(row) > len(names):
            rows.reject(
                f"row {number:,}", f"column {_letters(len(row) - 1)} has a value and no name"
            )
        elif UNCOMPUTED in row and (
            formulas := [at for at, x in enumerate(row) if x is UNCOMPUTED and at in chosen]
        ):
            rows.reject(f"row {number:,}", _uncomputed(formulas[0]))
        elif row:
            kept.append((number, row))
        else:
            rows.counts[BLANK] += 1
    rows.size = len(kept)
    for at, name in chosen.items():
        rows.columns[name] = Cells.typed([row[at] if at < len(row) else None for _, row in kept])
    return rows


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _uncomputed(column: int) -> str:
    return (
        f"the formula in column {_letters(column)} has no saved result. "
        "Open the workbook in a spreadsheet program, recalculate it and save it"
    )


def _choose_sheet(file: str, sheets: list[Sheet], wanted: str | int | None, notes: Notes) -> Sheet:
    if wanted is None:
        first = next((sheet for sheet in sheets if not sheet.hidden), sheets[0])
        if len(sheets) > 1:
            which = f"{quoted(first.title)}, sheet {sheets.index(first) + 1} of {len(sheets)}"
            notes.about(file, f"read {which}; --sheet picks another")
        return first
    for sheet in sheets:
        if isinstance(wanted, str) and sheet.title.strip().casefold() == wanted.strip().casefold():
            return sheet
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(sheets):
        return sheets[int(wanted) - 1]
    titles = ", ".join(quoted(sheet.title) for sheet in sheets)
    raise InputError(f"{file}: there is no sheet {quoted(wanted)}. Choose from {titles}.")
