"""A comparison of two tables, for the terminal."""

from collections.abc import Iterator
from typing import Any

from rich.console import Group, RenderableType

from tallymark.quantiles.values import Family
from tallymark.readers.notes import quoted
from tallymark.report.histogram import BLOCKS, histograms
from tallymark.report.sheet import Cell, Note, Row, Sheet
from tallymark.report.terminal import KeyList
from tallymark.report.values import ends_text, mean_text, value_plus_minus
from tallymark.report.words import (
    Figure,
    change_text,
    counted,
    figure,
    harmless,
    key_label,
    legend,
    plus_minus,
    told_apart,
)
from tallymark.tables.diff.changes import Changes, Listed
from tallymark.tables.diff.columns import ColumnDiff
from tallymark.tables.profile.values import Values

CHANGES = "changed", "drift", "shift", "moved", "keys shared", "missing"

_MOST_LEFT_OUT = 6
_CLOCKS = Family.TIME, Family.TIME_OF_DAY
_MEANINGS = (
    "Drift compares distributions, and shift the shares of exact keys: 0 is alike, 1 is apart.\n"
    "Moved adds up the changes in the keys' counts."
)
_CHANGED = "Changed counts the keys on both sides whose cells in that column differ.\n"


def summary(diff: Changes) -> list[str]:
    rows, keys = diff.rows, diff.keys
    if diff.same:
        return [f"The same: {counted(rows.left, 'row')} on each side.", *_remarks(diff)]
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
    return [*lines, *_remarks(diff)]


def _remarks(diff: Changes) -> list[str]:
    lines = []
    if diff.tolerated:
        lines.append(f"Within the tolerance: {counted(diff.tolerated, 'row')}.")
    if diff.types:
        changes = "; ".join(f"{name}, from {left} to {right}" for name, left, right in diff.types)
        lines.append(f"Types that changed: {harmless(changes)}.")
    return [*lines, *_left_out(diff)]


def _left_out(diff: Changes) -> list[str]:
    shown, rest = diff.left_out[:_MOST_LEFT_OUT], len(diff.left_out) - _MOST_LEFT_OUT
    more = f"; and {rest:,} more, which --json has" if rest > 0 else ""
    return [f"Left out: {harmless('; '.join(shown))}{more}."] if shown else []


def diff_legend(diff: Changes) -> str:
    columns = diff.columns.values()
    shown = [x for c in columns for x in (c.drift, c.moved, c.shift, c.shared)]
    shown += (side.sketch.quantile(0.5) for c in columns for side in c.values or ())
    shown += (x.changed for x in columns if x.changed is not None)
    keys = [x for x in vars(diff.keys).values() if x] if diff.keys else []
    changed = _CHANGED * any(x.changed is not None for x in columns)
    return f"{changed}{_MEANINGS}\n{legend([diff.rows.added, *keys, *shown])}"


def by_drift(diff: Changes) -> dict[str, ColumnDiff]:
    """With a key, by the cells that changed first."""
    items = diff.columns.items()
    return dict(sorted(items, key=lambda x: (-float(x[1].changed or 0), -x[1].drift.value)))


def change_figures(column: ColumnDiff) -> dict[str, Figure]:
    before, after = column.missing
    return {
        **({} if column.changed is None else {"changed": plus_minus(column.changed)}),
        "drift": plus_minus(column.drift, 4),
        "shift": plus_minus(column.shift, 4),
        "moved": plus_minus(column.moved),
        "keys shared": plus_minus(column.shared),
        **({"missing": Figure(f"{after - before:+,}")} if after != before else {}),
    }


def side_figures(left: Values, right: Values) -> dict[str, tuple[Figure, Figure]]:
    """Each side's median, mean and sum. Times have no sum."""

    def pair(name: str, digits: int) -> tuple[Figure, Figure]:
        a, b = getattr(left.sketch, name), getattr(right.sketch, name)
        if left.family == right.family and left.family not in _CLOCKS:
            texts = ends_text(a, b, left.family, digits)
        else:
            texts = (
                mean_text(a, left.sketch.std, left.family),
                mean_text(b, right.sketch.std, right.family),
            )
        return Figure(texts[0]), Figure(texts[1])

    a, b = (value_plus_minus(x.sketch.quantile(0.5), x.family) for x in (left, right))
    figures = {"median": (a, b), "mean": pair("mean", 6)}
    if left.family not in _CLOCKS and right.family not in _CLOCKS:
        figures["sum"] = pair("sum", 12 if left.family == Family.NUMBER else 6)
    return figures


def diff_view(diff: Changes) -> RenderableType:
    heading, *lines = summary(diff)
    parts: list[RenderableType] = [Note(heading, "bold"), *(Note(x, "") for x in lines)]
    if diff.same or not diff.columns:
        return Group(*parts)
    wraps = sum(bool(x.top) for x in diff.columns.values()) <= 3
    rows = []
    for name, column in by_drift(diff).items():
        figures = change_figures(column)
        rows.append(row := Row(name, [{x: figures[x]} if x in figures else {} for x in CHANGES]))
        row.lines += _side_lines(*column.values) if column.values else ()
        if column.top:
            row.lines.append(("keys ", KeyList(column.top, wraps, change_text)))
    return Group(*parts, "", Sheet(rows), Note(diff_legend(diff)))


def _side_lines(left: Values, right: Values) -> Iterator[tuple[str, list[Cell]]]:
    """One side over the other, with their figures in line."""
    shapes, figures = histograms([left.sketch, right.sketch], BLOCKS), side_figures(left, right)
    for at, label in enumerate(("left ", "right")):
        cells = (
            f"{title} {pair[at]!s:>{max(len(str(x)) for x in pair)}}"
            for title, pair in figures.items()
        )
        yield label, [shapes[at], *cells]


def listed_lines(listed: Listed) -> Iterator[str]:
    """Each side's rows under its columns' names, with cells between tabs. Then each changed key."""
    header: list[str] = []
    for mark, rows in zip("-+", rows_told_apart(listed.unpaired()), strict=True):
        for row in rows:
            if row.keys() != set(header):
                header = [*row]
                yield "\n  " + "\t".join(map(harmless, header))
            yield f"{mark} " + "\t".join(cell_text(row[name]) for name in header)
    for at, change in enumerate(listed.changed or ()):
        cells = (f"{harmless(x)}: {old} -> {new}" for x, old, new in changed_cells(change))
        yield "\n" * (not at) + "\t".join([f"~ {cell_text(change['key'])}", *cells])


def changed_cells(change: dict[str, Any]) -> Iterator[tuple[str, str, str]]:
    """Each changed column of one key, with its old and its new cell as text."""
    for name, cells in change["columns"].items():
        old, new = ("(missing)" if x is None else cell_text(x) for x in told_apart(cells))
        yield name, old, new


def rows_told_apart(listed: Listed) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The removed and the added rows, in which 1 and "1" of one column print differently."""
    rows = [*listed.removed, *listed.added]
    names = {name for row in rows for name in row}
    cells = {x: iter(told_apart([row[x] for row in rows if x in row])) for x in names}
    rows = [{name: next(cells[name]) for name in row} for row in rows]
    return rows[: len(listed.removed)], rows[len(listed.removed) :]


def cell_text(cell: Any) -> str:
    return "" if cell is None else key_label(cell, most=10**9)
