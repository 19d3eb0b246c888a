"""A comparison of two tables, in a notebook."""

from tallymark.report.html import html_table
from tallymark.report.words import change_text, figure, harmless, key_label, keys_text
from tallymark.tables.diff.changes import Changes
from tallymark.tables.diff.text import (
    cell_text,
    diff_legend,
    missing_text,
    rows_told_apart,
    summary,
)

_MOST_ROWS = 100


def diff_html(diff: Changes) -> str:
    rows = [
        [
            harmless(name),
            *(figure(x.moved), figure(x.shift, 4), figure(x.shared), missing_text(x.missing)),
            keys_text(x.top[:5], change_text),
        ]
        for name, x in diff.columns.items()
    ]
    titles = ["column", "moved", "shift", "keys shared", "missing", "rose and fell most"]
    page = html_table(" ".join(summary(diff)), titles, rows, diff_legend(diff))
    if listed := diff.listed:
        for caption, found in zip(("Removed", "Added"), rows_told_apart(listed), strict=True):
            if names := list(dict.fromkeys(name for row in found[:_MOST_ROWS] for name in row)):
                cells = [[cell_text(row.get(x)) for x in names] for row in found[:_MOST_ROWS]]
                rest = f"and {len(found) - _MOST_ROWS:,} more" * (len(found) > _MOST_ROWS)
                page += html_table(caption, [*map(harmless, names)], cells, rest)
    return page


def diff_page(diff: Changes) -> bytes:
    from tallymark.report.page import MOST_PLOTS, bars, grid, key_bars, page, section

    parts, columns = [], list(diff.columns.items())[:MOST_PLOTS]
    if columns and not diff.same:
        names = [key_label(name, 36) for name, _ in columns]
        ranked = (
            bars("moved: the change in the keys' counts", names, [x.moved for _, x in columns]),
            bars("shift: the change in their shares", names, [x.shift for _, x in columns]),
        )
        parts.append(section("Columns by change", grid(ranked)))
    parts.append(
        key_bars("Keys that rose and fell", {name: x.top for name, x in diff.columns.items()})
    )
    return page("What changed", [diff_html(diff), *parts])
