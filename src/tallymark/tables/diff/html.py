"""A comparison of two tables, in a notebook and as the page that ``--html`` writes."""

from collections.abc import Sequence

from tallymark.report.charts import BINS, histogram_plot, key_chart, sparkline
from tallymark.report.histogram import Histogram, histograms
from tallymark.report.html import Cell, Markup, cell_html, html_table
from tallymark.report.page import card, fact_list, link, page, panels
from tallymark.report.words import Figure, change_text, harmless, keys_text
from tallymark.tables.diff.changes import Changes
from tallymark.tables.diff.columns import ColumnDiff
from tallymark.tables.diff.text import (
    CHANGES,
    by_drift,
    cell_text,
    change_figures,
    changed_cells,
    diff_legend,
    rows_told_apart,
    side_figures,
    summary,
)

_MOST_ROWS = 100
_SIDES = "left", "right"


def diff_html(diff: Changes) -> str:
    columns = by_drift(diff)
    shapes = [_shapes(x) for x in columns.values()]
    return _table(diff, [*map(harmless, columns)], shapes, with_keys=True) + _listed(diff)


def diff_page(diff: Changes) -> bytes:
    columns = by_drift(diff)
    shapes = [_shapes(x) for x in columns.values()]
    table = _table(diff, [link(*x) for x in enumerate(columns)], shapes, with_keys=False)
    cards = (_card(at, name, x, shapes[at]) for at, (name, x) in enumerate(columns.items()))
    return page("What changed", [table, _listed(diff), *cards], list(columns))


def _shapes(column: ColumnDiff) -> list[Histogram]:
    """Both sides, if they can lie on one axis."""
    shapes = histograms([x.sketch for x in column.values or ()], BINS)
    return shapes if len({x.family for x in shapes}) == 1 else []


def _table(
    diff: Changes, names: Sequence[Cell], shapes: list[list[Histogram]], with_keys: bool
) -> str:
    rows = []
    for name, column, pair in zip(names, by_drift(diff).values(), shapes, strict=True):
        row: dict[str, Cell] = {"column": name, **change_figures(column)}
        if pair:
            row["histograms"] = sparkline(*pair)
        for title, (a, b) in side_figures(*column.values).items() if column.values else ():
            row[title] = _from_to(a, b)
        if with_keys:
            row["rose and fell most"] = keys_text(column.top[:3], change_text)
        rows.append(row)
    sides = "histograms", "median", "mean", "sum"
    order = "column", *CHANGES[:2], *sides, *CHANGES[2:], "rose and fell most"
    titles = [title for title in order if any(title in row for row in rows)]
    titles += [""] * (not with_keys)
    cells = [[row.get(title, "") for title in titles] for row in rows]
    colours = " The left side is blue, and the right is an orange line." * any(shapes)
    footer = diff_legend(diff).replace("\n", " ") + colours
    return html_table(" ".join(summary(diff)), titles, cells, footer)


def _from_to(left: Figure, right: Figure) -> Cell:
    return left if left == right else Markup(f"{cell_html(left)}<br>→ {cell_html(right)}")


def _card(at: int, name: str, column: ColumnDiff, shapes: list[Histogram]) -> str:
    figures = change_figures(column)
    if any(column.missing):
        figures["missing"] = Figure("{:,} → {:,}".format(*column.missing))
    values = histogram_plot(dict(zip(_SIDES, shapes, strict=True))) if shapes else ""
    if column.values:
        sides = side_figures(*column.values)
        rows: list[list[Cell]] = [
            [side, *(pair[place] for pair in sides.values()), ""]
            for place, side in enumerate(_SIDES)
        ]
        values += html_table("", ["", *sides, ""], rows, "")
    keys = key_chart(column.top, are_changes=True) if column.top else ""
    parts = {"change": fact_list(figures), "values": values, "keys that rose and fell most": keys}
    return card(at, name, "", panels(parts))


def _listed(diff: Changes) -> str:
    if not diff.listed:
        return ""
    tables, changed = [], diff.listed.changed or []
    if changed:
        cells = [
            [cell_text(change["key"]) * (not at), harmless(name), f"{old} -> {new}"]
            for change in changed[:_MOST_ROWS]
            for at, (name, old, new) in enumerate(changed_cells(change))
        ]
        rest = f"and {len(changed) - _MOST_ROWS:,} more" * (len(changed) > _MOST_ROWS)
        tables.append(html_table("Changed", ["key", "column", "old -> new"], cells, rest))
    for caption, found in zip(
        ("Removed", "Added"), rows_told_apart(diff.listed.unpaired()), strict=True
    ):
        if names := list(dict.fromkeys(name for row in found[:_MOST_ROWS] for name in row)):
            cells = [[cell_text(row.get(x)) for x in names] for row in found[:_MOST_ROWS]]
            rest = f"and {len(found) - _MOST_ROWS:,} more" * (len(found) > _MOST_ROWS)
            tables.append(html_table(caption, [*map(harmless, names)], cells, rest))
    return "".join(tables)
