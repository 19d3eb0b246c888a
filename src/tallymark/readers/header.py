"""Which of a table's first rows is its header, where people put titles above it."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import filterfalse, islice

Row = Sequence[str]

_MOST_ABOVE = 50
_FIGURE = re.compile(r"\s*[-+(−$€£]?\d[\d.,:/'+\-\s TZeE]*[%)]?\s*")


def filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip())


def is_comment(row: Row) -> bool:
    return bool(row) and row[0].lstrip().startswith(("#", "//", "```"))


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest count of cells, and the larger where two are as common."""
    widths = Counter(len(row) for row in rows if filled(row) and not is_comment(row))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _has_no_figures(row: Row) -> bool:
    return not any(_FIGURE.fullmatch(cell) for cell in row)


def heads_figures(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row has only words, and one of them stands over a column of figures."""
    if not _has_no_figures(row):
        return False
    for column, name in enumerate(row):
        cells = [x[column] for x in below[:20] if column < len(x) and x[column].strip()]
        if name.strip() and cells and all(map(_FIGURE.fullmatch, cells)):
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
            return row[0].startswith(("# ", "// ", "```")) and at + 1 < len(rows)
        below = [x for x in rows[at + 1 : at + 22] if filled(x)]
        if len(row) != width or filled(row) <= max(width / 2, 1):
            return bool(below)
        return bool(below) and (is_comment(below[0]) or heads_figures(below[0], below[1:]))

    candidates = list(islice(filterfalse(is_remark, range(len(rows))), _MOST_ABOVE))
    if not candidates:
        return len(rows)
    first = candidates[0]
    for at in candidates:
        row = rows[at]
        full = filled(row) > max(width / 2, 2) or filled(row) >= width
        # In a narrow table, a row with a figure may yet be a label and its value.
        if not full or (width <= 2 and not _has_no_figures(row)):
            continue
        above = [rows[x] for x in candidates if x < at]
        evidence = (
            not filled(rows[at - 1]) or is_comment(rows[at - 1]),
            heads_figures(row, rows[at + 1 :]),
            all(len(x) == 1 and " " in x[0].strip() for x in above),
            all(filled(x) < filled(row) for x in above),
        )
        return at if _has_no_figures(row) and sum(evidence) >= 2 else first
    return first


def is_second_header(rows: Sequence[Row]) -> bool:
    """Whether the first of these rows, under the header, looks like units or more names."""
    return len(rows) > 3 and filled(rows[0]) > 0 and heads_figures(rows[0], rows[1:])
