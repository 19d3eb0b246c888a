"""A comparison of two tables, for the terminal."""

from collections.abc import Iterator
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from tallymark.readers.notes import quoted
from tallymark.report import terminal
from tallymark.report.terminal import KeyList
from tallymark.report.words import (
    change_text,
    counted,
    figure,
    harmless,
    key_label,
    legend,
    told_apart,
)
from tallymark.tables.diff.changes import Changes, Listed

_MOST_LEFT_OUT = 6


def summary(diff: Changes) -> list[str]:
    rows, keys = diff.rows, diff.keys
    if diff.same:
        return [f"The same: {counted(rows.left, 'row')} on each side.", *_left_out(diff)]
    lines = [
        f"Different: {counted(rows.left, 'row')} on the left, {rows.right:,} on the right.",
        f"Rows: {figure(rows.added)} added, {figure(rows.removed)} removed.",
    ]
    if keys:
        changed = "" if keys.changed is None else f", {figure(keys.changed)} changed"
        lines.append(f"Keys: {figure(keys.added)} added, {figure(keys.removed)} removed{changed}.")
    for side, names in ("left", diff.only_left), ("right", diff.only_right):
        if names:
            lines.append(f"Columns on the {side} alone: {harmless(', '.join(names))}.")
    if diff.sheets:
        lines.append(f"Sheets that differ: {harmless(', '.join(map(quoted, diff.sheets)))}.")
    return [*lines, *_left_out(diff)]


def _left_out(diff: Changes) -> list[str]:
    shown, rest = diff.left_out[:_MOST_LEFT_OUT], len(diff.left_out) - _MOST_LEFT_OUT
    more = f"; and {rest:,} more, which --json has" if rest > 0 else ""
    return [f"Left out: {harmless('; '.join(shown))}{more}."] if shown else []


def diff_legend(diff: Changes) -> str:
    shown = [x for c in diff.columns.values() for x in (c.moved, c.shift, c.shared)]
    keys = [x for x in vars(diff.keys).values() if x] if diff.keys else []
    return legend([diff.rows.added, *keys, *shown])


def missing_text(missing: tuple[int, int]) -> str:
    return f"{missing[1] - missing[0]:+,}" if missing[0] != missing[1] else ""


def diff_view(diff: Changes) -> RenderableType:
    heading, *lines = summary(diff)
    parts: list[RenderableType] = [Text(heading, "bold"), *map(Text, lines)]
    if diff.same or not diff.columns:
        return Group(*parts)
    columns = diff.columns.values()
    titled = {
        "moved": terminal.estimate_cells([x.moved for x in columns]),
        "shift": terminal.estimate_cells([x.shift for x in columns], decimals=4),
        "keys shared": terminal.estimate_cells([x.shared for x in columns]),
    }
    missing = [missing_text(x.missing) for x in columns]
    if width := max(map(len, missing)):
        titled["missing"] = [Text(x.rjust(width)) for x in missing]
    parts += "", terminal.figures(diff.columns, titled), Text(diff_legend(diff), "dim")
    if named := {name: x.top for name, x in diff.columns.items() if x.top}:
        lists = {name: KeyList(top, len(named) <= 3, change_text) for name, top in named.items()}
        parts += "", terminal.key_lists("keys that rose and fell most", lists.items())
    return Group(*parts)


def listed_lines(listed: Listed) -> Iterator[str]:
    """Each side's rows under its columns' names, with cells between tabs."""
    header: list[str] = []
    for mark, rows in zip("-+", rows_told_apart(listed), strict=True):
        for row in rows:
            if row.keys() != set(header):
                header = [*row]
                yield "\n  " + "\t".join(map(harmless, header))
            yield f"{mark} " + "\t".join(cell_text(row[name]) for name in header)


def rows_told_apart(listed: Listed) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The removed and the added rows, in which 1 and "1" of one column print differently."""
    rows = [*listed.removed, *listed.added]
    names = {name for row in rows for name in row}
    cells = {x: iter(told_apart([row[x] for row in rows if x in row])) for x in names}
    rows = [{name: next(cells[name]) for name in row} for row in rows]
    return rows[: len(listed.removed)], rows[len(listed.removed) :]


def cell_text(cell: Any) -> str:
    return "" if cell is None else key_label(cell, most=10**9)
