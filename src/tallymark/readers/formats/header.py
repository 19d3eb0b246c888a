"""Which of a table's first rows is its header, where people put titles above it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import filterfalse, groupby, islice, pairwise

from tallymark.core.errors import InputError
from tallymark.readers.notes import Notes, quoted

Row = Sequence[str]

_MOST_ABOVE = 50
_FIGURE = re.compile(r"\s*[-+(−$€£]?\d[\d.,:/'+\-\s TZeE]*[%)]?\s*")
_COLUMN_NUMBER = re.compile(r"\s*[(\[]?(\d{1,5})[)\].]?\s*")
_NUMBER_LABEL = re.compile(r"\s*(#|n[or°º]|num(ber)?|col(umn)?)?\.?\s*", re.IGNORECASE)
_HASHED_VALUE = re.compile(r"#(?![#\s])|# \d+$|//\w")
_NUMBERED = re.compile(r"\s*#[A-Z-]*\d[\w-]*\s*$")
_TOTAL = re.compile(r"\W*(?:grand )?(?:totals?|sum)\b", re.IGNORECASE)


def filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip())


def is_comment(row: Row) -> bool:
    return bool(row) and row[0].lstrip().startswith(("#", "//", "```"))


def _may_be_record(row: Row) -> bool:
    """Whether a row starts like a comment, but with a value such as ``#1001`` and not a remark."""
    return bool(row) and bool(_HASHED_VALUE.match(row[0].strip()))


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest count of cells, and the larger where two are as common."""
    widths = Counter(len(row) for row in rows if filled(row) and not is_comment(row))
    widths = widths or Counter(len(row) for row in rows if _may_be_record(row))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def is_figure(cell: str) -> bool:
    return len(cell) < 100 and bool(_FIGURE.fullmatch(cell))


def _has_no_figures(row: Row) -> bool:
    return not any(map(is_figure, row))


def _has_periods(row: Row) -> bool:
    """Whether a row's figures could name columns: two or more years or dates, in order."""
    figures = [cell.strip() for cell in row if is_figure(cell)]
    dated = all(re.match(r"(19|20)\d\d($|[-/])", cell) for cell in figures)
    ordered = sorted(set(figures))
    return len(figures) > 1 and dated and figures in (ordered, ordered[::-1])


def _is_phrase(row: Row) -> bool:
    return filled(row) == 1 and " " in row[0].strip()


def heads_figures(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row has only words, and one of them stands over a column of figures."""
    if not _has_no_figures(row):
        return False
    for column, name in enumerate(row):
        cells = [x[column] for x in below[:20] if column < len(x) and x[column].strip()]
        if name.strip() and cells and all(map(is_figure, cells)):
            return True
    return False


def _numbers_columns(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row counts the columns 1, 2, 3, over a row of names for them."""
    found = [_COLUMN_NUMBER.fullmatch(cell) for cell in row]
    numbers = [int(x[1]) for x in found if x]
    if len(numbers) < 2 or numbers[0] > 1 or any(b != a + 1 for a, b in pairwise(numbers)):
        return False
    names, *rows = [x for x in below if filled(x)] or [[]]
    named = [name.strip() for name, x in zip(names, found, strict=False) if x]
    if len(set(named) - {""}) < len(numbers) or not (_has_no_figures(names) or _has_periods(names)):
        return False
    labels = [cell for cell, x in zip(row, found, strict=True) if not x and cell.strip()]
    no_names = all(map(_NUMBER_LABEL.fullmatch, labels))
    has_holes = filled(row) < filled(names)
    if heads_figures(names, rows) or _has_periods(names):
        return no_names or has_holes
    return bool(labels and rows) and no_names and has_holes


def search_header(rows: Sequence[Row]) -> tuple[int, int | None]:
    """The header's index and, if the rows above it may be data, the index where those start."""
    at = _likely_header(rows)
    while 0 < at < len(rows):
        if (start := _table_above(rows, at)) is not None:
            is_one_table = _is_wide_row(rows, start, at)
        elif (start := _hashed_table(rows, at)) is not None:
            is_one_table = _heads_records(rows[start : at + 1])
        else:
            break
        if not is_one_table or len(rows[start]) != len(rows[at]):
            return at, start
        at = start
    return at, None


def _is_wide_row(rows: Sequence[Row], start: int, at: int) -> bool:
    """Whether the row ``at`` is one wide row among narrow ones, with nothing to set it off."""
    below = sorted(filled(row) for row in rows[at + 1 :] if filled(row)) or [0]
    narrow = below[(len(below) - 1) // 2] < (filled(rows[start]) + filled(rows[at])) / 2
    return narrow and filled(rows[start]) < filled(rows[at]) and all(map(filled, rows[start:at]))


def find_header(rows: Sequence[Row]) -> int:
    """The header's index, even where ``locate_header`` would be in doubt."""
    return search_header(rows)[0]


def _heads_records(rows: Sequence[Row]) -> bool:
    """Whether the first of these rows, which starts like a comment, plainly heads the others."""
    first, *rest = (row for row in rows if _may_be_record(row))
    if not rest or not _has_no_figures(first):
        return False
    numbered = all(re.match(r"#\s?\w*\d", row[0].strip()) for row in rest)
    return first[0].strip() == "#" or numbered or (len(rest) > 1 and heads_figures(first, rest))


def _hashed_table(rows: Sequence[Row], at: int) -> int | None:
    """Where lines that were taken for comments may start a table instead."""
    hashed = [x for x in range(at + 1) if _may_be_record(rows[x]) and filled(rows[x]) > 1]
    if not hashed or hashed[0] == at:
        return None
    start = hashed[0]
    if _heads_records(rows[start : at + 1]):
        return start
    as_wide = [x for x in hashed if len(rows[x]) == len(rows[at])]
    is_named = heads_figures(rows[at], rows[at + 1 :]) or _has_periods(rows[at])
    return as_wide[0] if len(as_wide) > 1 and not is_named else None


def _table_above(rows: Sequence[Row], at: int) -> int | None:
    """Where the lines above a header start to look like a table, and not like titles."""
    header, below = rows[at], rows[at + 1 :]
    cells = [_own_cells(row, header) for row in rows[:at]]
    runs = _runs(rows, at)
    for run in runs:
        wide = [x for x in run if cells[x] > 1]
        if len(wide) > 1:
            return wide[0]
        if wide and _could_head(rows[wide[0]]) and (wide[0] != run[-1] or wide[0] == at - 1):
            return wide[0]
        # What is left may be a table of one column.
        words = [x for x in run if " " not in "".join(rows[x]).strip() and filled(rows[x]) == 1]
        if len(words) > 1 or (len(run) > 3 and words[:1] == run[:1]):
            return run[0]
        if len(header) == 1 and len(run) > 1 and not _stands_out(header, below):
            return run[0]
    wide = [x for run in runs for x in run if cells[x] > 1]
    return wide[0] if len(wide) > 2 else None


def _runs(rows: Sequence[Row], at: int) -> list[list[int]]:
    """The rows above a header, grouped by the gaps between them, without plain comments."""
    # Where the header too has a gap under it, gaps set nothing off.
    spaced = at + 1 < len(rows) and not filled(rows[at + 1])
    runs = []
    for _, part in groupby(range(at), key=lambda x: spaced or filled(rows[x]) > 0):
        run = [x for x in part if filled(rows[x])]
        run = [x for x in run if not _numbers_columns(rows[x], rows[x + 1 : x + 23])]
        # Beside rows of cells, a line such as #1001,Ann is one more row.
        has_rows = any(
            _NUMBERED.match(rows[x][0])
            if is_comment(rows[x])
            else _own_cells(rows[x], rows[at]) > 1
            for x in run
        )
        runs.append(
            [x for x in run if not is_comment(rows[x]) or (has_rows and _may_be_record(rows[x]))]
        )
    return runs


def _own_cells(row: Row, header: Row) -> int:
    """How many cells are filled. A label with its value, or a sentence with commas, is one."""
    cells = [cell for cell in row if cell.strip()]
    if len(cells) < 2:
        return len(cells)
    is_prose = all(cell.startswith(" ") for cell in cells[1:])
    is_padded = len(header) > 1 and all(cell.startswith(" ") for cell in header[1:])
    return 1 if (is_prose and not is_padded) or cells[0].rstrip().endswith(":") else len(cells)


def _could_head(row: Row) -> bool:
    """Whether a row is words with no holes between them, unlike names for groups of columns."""
    return _has_no_figures(row) and filled(row[: filled(row)]) == filled(row)


def _stands_out(header: Row, below: Sequence[Row]) -> bool:
    """Whether one column's name is unlike its values."""
    in_lower_case = header[0].islower() and not any(row[0].islower() for row in below if row)
    return in_lower_case or heads_figures(header, below)


def _likely_header(rows: Sequence[Row]) -> int:
    """A row is passed over only on evidence that it is not the header."""
    width = usual_width(rows)
    only_hashed = all(is_comment(row) for row in rows if filled(row))

    def is_remark(at: int) -> bool:
        # A header may start with #, but then it is as wide as the table and the next row is data.
        row = rows[at]
        if filled(row) > 1 and _numbers_columns(row, rows[at + 1 : at + 23]):
            return True
        if not is_comment(row):
            return not filled(row)
        if width == 1:
            over_data = at + 1 == len(rows) or not _has_no_figures(rows[at + 1])
            return row[0].startswith(("# ", "// ", "```")) and not over_data
        below = [x for x in rows[at + 1 : at + 22] if filled(x)]
        if only_hashed and _may_be_record(row) and filled(row) > 1:
            return False
        as_full = _may_be_record(row) and bool(below) and filled(row) >= max(filled(below[0]), 2)
        if len(row) != width or (filled(row) <= max(width / 2, 1) and not as_full):
            return bool(below)
        return bool(below) and (is_comment(below[0]) or heads_figures(below[0], below[1:]))

    candidates = list(islice(filterfalse(is_remark, range(len(rows))), _MOST_ABOVE))
    if not candidates:
        return len(rows)
    first = candidates[0]
    if width == 1:
        return _under_title(rows, candidates)
    for at in candidates:
        row = rows[at]
        full = filled(row) > max(width / 2, 2) or filled(row) >= width
        # In a narrow table, a row with a figure may yet be a label and its value.
        if not full or (width <= 2 and not _has_no_figures(row)):
            continue
        if at == first:
            break
        above = [rows[x] for x in candidates if x < at]
        evidence = (
            at - 1 not in candidates,
            heads_figures(row, rows[at + 1 :]) or _has_periods(row),
            all(_is_phrase(x) and (len(x) == 1 or width > 2) for x in above),
            all(filled(x) < filled(row) for x in above),
        )
        could_name = _has_no_figures(row) or _has_periods(row)
        return at if could_name and sum(evidence) >= 2 else first
    return first


def _under_title(rows: Sequence[Row], candidates: list[int]) -> int:
    """In one column, a title is a few phrases, set off by the only gap between the first rows."""
    first = candidates[0]
    gaps = [at for before, at in pairwise(candidates) if at > before + 1]
    if len(gaps) != 1 or gaps[0] > first + 6:
        return first
    row, below = rows[gaps[0]], rows[gaps[0] + 1 :]
    above = [rows[at] for at in candidates if at < gaps[0]]
    if not all(" " in "".join(x).strip() for x in above) or not below:
        return first
    one_word = _has_no_figures(row) and not _is_phrase(row) and above[0][0][:1].isupper()
    return gaps[0] if one_word or heads_figures(row, below) else first


def looks_like_data(header: Row, rows: Sequence[Row]) -> bool:
    """Whether a header has a figure wherever the row under it has one, and they are no periods."""
    pairs = zip(header, rows[0] if rows else (), strict=False)
    over_figures = [name for name, cell in pairs if is_figure(cell)]
    return bool(over_figures) and all(map(is_figure, over_figures)) and not _has_periods(header)


def is_second_header(rows: Sequence[Row]) -> bool:
    """Whether the first of these rows, under the header, looks like units or more names."""
    return len(rows) > 3 and filled(rows[0]) > 0 and heads_figures(rows[0], rows[1:])


def locate_header(file: str, rows: Sequence[Row], place: Callable[[int], str]) -> int:
    """The header's index, or an error where the rows above it may be data.

    ``place`` gives a row's place from its index, such as ``line 4``.
    """
    at, doubt = search_header(rows)
    if doubt is not None:
        raise InputError(
            f"{file}, {place(at)}: this looks like the header, but what starts at {place(doubt)} "
            "may be data, such as another table. Pass --skip N to leave out the first N "
            "lines, or --skip 0 to read from the top."
        )
    return at


def tell_of_header(
    file: str, header: Row, rows: Sequence[Row], names: Sequence[str], notes: Notes
) -> None:
    """Note what is odd about a header. ``rows`` are the first rows under it."""
    if is_second_header(rows):
        notes.about(file, "the row under the header looks like units or names, and counts as data")
    elif looks_like_data(header, rows):
        notes.about(file, "the header looks like a row of data; if it is, pass --no-header")
    made = [name for name, cell in zip(names, header, strict=False) if name != cell.strip()]
    if made:
        shown = ", ".join(quoted(name, 30) for name in made[:3])
        more = f" and {len(made) - 3:,} more" if len(made) > 3 else ""
        notes.about(file, f"columns with a blank or repeated name are called {shown}{more}")


def tell_of_last_row(file: str, row: Row, notes: Notes) -> None:
    """Note a total. ``row`` is the table's last row that is not blank."""
    if len(row) > 1 and _TOTAL.match(" ".join(row)):
        notes.about(file, "the last row looks like a total, and counts as data")
