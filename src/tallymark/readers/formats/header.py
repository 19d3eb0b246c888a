"""Which of a table's first rows is its header, where people put titles above it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import filterfalse, islice, pairwise

from tallymark.core.errors import InputError
from tallymark.readers.notes import Notes, quoted

Row = Sequence[str]

_MOST_ABOVE = 50
_FIGURE = re.compile(r"\s*[-+(−$€£]?\d[\d.,:/'+\-\s TZeE]*[%)]?\s*")
_TOTAL = re.compile(r"\W*(?:grand )?(?:totals?|sum)\b", re.IGNORECASE)


def filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip())


def is_comment(row: Row) -> bool:
    return bool(row) and row[0].lstrip().startswith(("#", "//", "```"))


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest count of cells, and the larger where two are as common."""
    widths = Counter(len(row) for row in rows if filled(row) and not is_comment(row))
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


def find_header(rows: Sequence[Row]) -> int:
    """The header's index. A row is passed over only on evidence that it is not the header."""
    width = usual_width(rows)

    def is_remark(at: int) -> bool:
        # A header may start with #, but then it is as wide as the table and the next row is data.
        row = rows[at]
        if not is_comment(row):
            return not filled(row)
        if width == 1:
            over_data = at + 1 == len(rows) or not _has_no_figures(rows[at + 1])
            return row[0].startswith(("# ", "// ", "```")) and not over_data
        below = [x for x in rows[at + 1 : at + 22] if filled(x)]
        if len(row) != width or filled(row) <= max(width / 2, 1):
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
            not filled(rows[at - 1]) or is_comment(rows[at - 1]),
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
    at = find_header(rows)
    above = [x for x in range(at) if filled(rows[x]) > 1 and not is_comment(rows[x])]
    if above and heads_figures(rows[above[0]], [rows[x] for x in above[1:]]):
        raise InputError(
            f"{file}, {place(at)}: a table seems to start here, but what stands above it may be "
            "data too. Pass --skip with the number of lines above the header."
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
