"""The table in one sheet of a workbook, and the cells of its other sheets."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, dropwhile, islice
from typing import Any

from tallymark.core.errors import InputError
from tallymark.readers.cells.column import Cells
from tallymark.readers.formats.header import locate_header, tell_of_header, tell_of_last_row
from tallymark.readers.formats.table import Piece, Rows, Table, unique_names
from tallymark.readers.formats.workbook.book import Book, Row, Sheet, Uncomputed
from tallymark.readers.notes import BLANK, Notes, quoted
from tallymark.readers.options import ReadOptions

_CELLS_A_PIECE = 1 << 16
_SAMPLE_ROWS = 200


def read_workbook(name: str, book: Book, options: ReadOptions, notes: Notes) -> Table:
    if options.sheet is None:
        sheet = _first_with_data(book)
        if len(book.sheets) > 1:
            which = f"sheet {book.sheets.index(sheet) + 1} of {len(book.sheets)}"
            notes.about(name, f"read {quoted(sheet.title)}, {which}; --sheet picks another")
    else:
        sheet = _named_sheet(name, book.sheets, options.sheet)
    table = _read_table(name, book.rows(sheet), options, notes)
    if not table.columns and len(book.sheets) > 1:
        notes.about(name, f"the sheet {quoted(sheet.title)} is empty")
    table.sheet = sheet.title
    if options.sheet is None:
        table.other_sheets = partial(_other_sheets, name, book, sheet)
    return table


def _first_with_data(book: Book) -> Sheet:
    """A hidden sheet is taken only if no visible one has data."""
    sheets = sorted(book.sheets, key=lambda sheet: sheet.hidden)
    if len(sheets) > 1:
        for sheet in sheets:
            if any(text.strip() for _, row in book.rows(sheet) for text in _texts(row)):
                return sheet
    return sheets[0]


def _named_sheet(file: str, sheets: list[Sheet], wanted: str | int) -> Sheet:
    for sheet in sheets:
        if isinstance(wanted, str) and sheet.title.strip().casefold() == wanted.strip().casefold():
            return sheet
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(sheets):
        return sheets[int(wanted) - 1]
    titles = ", ".join(quoted(sheet.title) for sheet in sheets)
    raise InputError(f"{file}: there is no sheet {quoted(wanted)}. Choose from {titles}.")


def _read_table(name: str, rows: Iterator[Row], options: ReadOptions, notes: Notes) -> Table:
    top = options.skip or 0
    rows = dropwhile(lambda row: row[0] <= top, rows)
    head = list(islice(rows, _SAMPLE_ROWS))
    if top:
        first = "first row" if options.no_header else "header"
        notes.leave_out(name, f"{_rows(top)} above the {first}")
    used = sorted({at for _, row in head for at, x in enumerate(row) if x is not None})
    width = used[-1] + 1 if used else 0

    def texts(row: list[Any]) -> list[str]:
        return _texts([row[at] if at < len(row) else None for at in used])

    if options.no_header or not head:
        names, unnamed = unique_names(name, [""] * width)[0], set[str]()
    else:
        sample = [(number, texts(row)) for number, row in head]
        above = _rows_above_header(name, sample) if options.skip is None else 0
        (number, cells), head = head[above], head[above + 1 :]
        for at, cell in enumerate(cells):
            if isinstance(cell, Uncomputed):
                raise InputError(f"{name}, row {number:,}: {_uncomputed(at, cell)}.")
        if number > top + 1:
            notes.about(name, f"the header is row {number:,}; --skip overrides that")
        if above:
            notes.leave_out(name, f"{_rows(above)} above the header")
        top = number
        names, unnamed = unique_names(name, cells + [None] * (width - len(cells)))
        # A margin, or a column that holds just a title, is no part of the table.
        header, *body = (row for _, row in sample[above:])
        kept = [at for at in range(len(used)) if header[at] or any(row[at] for row in body)]
        header, *body = ([row[at] for at in kept] for row in (header, *body))
        tell_of_header(name, header, body, [names[used[at]] for at in kept], notes)

    def pieces(wanted: list[str] | None) -> Iterator[Piece]:
        chosen = _chosen(dict(enumerate(names)), wanted)
        last: Row = (top, [])
        for part in _parts(chain(head, rows), width):
            yield partial(_load_table, part, chosen, width, part[-1][0] - last[0] - len(part))
            last = part[-1]
        tell_of_last_row(name, texts(last[1]), notes)

    return Table(name, names, pieces, unnamed)


def _rows_above_header(file: str, sample: list[tuple[int, list[str]]]) -> int:
    """How many of these rows stand above the header. The gaps between them are evidence too."""
    numbers: list[int] = []
    rows: list[list[str]] = []
    for number, row in sample:
        if numbers and number > numbers[-1] + 1:
            numbers.append(number - 1)
            rows.append([""] * len(row))
        numbers.append(number)
        rows.append(row)
    at = locate_header(file, _without_margin(rows), lambda at: f"row {numbers[at]:,}")
    return sum(number < numbers[min(at, len(rows) - 1)] for number, _ in sample)


def _without_margin(rows: list[list[str]]) -> list[list[str]]:
    """A title may stand in the margin, to the left of its table. It is moved over the table."""
    below = rows[len(rows) // 2 :]
    margin = min(
        (next(at for at, x in enumerate(row) if x) for row in below if any(row)), default=0
    )
    if any(any(row[1:]) for row in rows if any(row[:margin])):
        return rows
    return [[row[0] or row[margin], *row[margin + 1 :]] for row in rows]


def _other_sheets(name: str, book: Book, read: Sheet) -> Iterator[Table]:
    """Every cell of each, with no header. A first pass finds which columns have a value."""
    for sheet in book.sheets:
        if sheet is read:
            continue
        used = {at for _, row in book.rows(sheet) for at, x in enumerate(row) if x is not None}
        if names := {at: f"column_{at + 1}" for at in sorted(used)}:
            pieces = partial(_bare_pieces, book, sheet, names)
            yield Table(name, list(names.values()), pieces, sheet=sheet.title)


def _bare_pieces(
    book: Book, sheet: Sheet, names: dict[int, str], wanted: list[str] | None
) -> Iterator[Piece]:
    rows = (
        (number, [str(x) if type(x) is Uncomputed else x for x in row])
        for number, row in book.rows(sheet)
    )
    for part in _parts(rows, max(names) + 1):
        yield partial(_load, part, _chosen(names, wanted))


def _texts(row: Sequence[Any]) -> list[str]:
    return ["" if x is None else str(x) for x in row]


def _chosen(names: dict[int, str], wanted: list[str] | None) -> dict[int, str]:
    asked = set(names.values() if wanted is None else wanted)
    return {at: name for at, name in names.items() if name in asked}


def _parts(rows: Iterator[Row], width: int) -> Iterator[list[Row]]:
    while part := list(islice(rows, _CELLS_A_PIECE // (width + 3))):
        yield part


def _load(part: list[Row], chosen: dict[int, str]) -> Rows:
    columns = {
        name: Cells.typed([row[at] if at < len(row) else None for _, row in part])
        for at, name in chosen.items()
    }
    return Rows(len(part), columns, lambda row: f"row {part[row][0]:,}")


def _load_table(part: list[Row], chosen: dict[int, str], width: int, blank: int) -> Rows:
    faults = {}
    for number, row in part:
        if len(row) > width:
            faults[number] = f"column {_letters(len(row) - 1)} has a value and no name"
        elif Uncomputed in map(type, row):
            for at, cell in enumerate(row):
                if type(cell) is Uncomputed and at in chosen:
                    faults.setdefault(number, _uncomputed(at, cell))
    rows = _load([row for row in part if row[0] not in faults], chosen)
    rows.counts[BLANK] = blank
    for number, cause in faults.items():
        rows.reject(f"row {number:,}", cause)
    return rows


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _uncomputed(column: int, cell: Uncomputed) -> str:
    but = " but 0, which a script writes where it has computed none" if cell.zero else ""
    return (
        f"the formula in column {_letters(column)} has no saved result{but}. "
        "Open the workbook in a spreadsheet program, recalculate it and save it"
    )
