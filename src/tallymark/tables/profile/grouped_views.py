"""A profile by groups: a table for each column, of the largest groups."""

from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from tallymark.core.estimate import Estimate, exactly
from tallymark.report import terminal
from tallymark.report.html import html_table
from tallymark.report.terminal import KeyList
from tallymark.report.words import (
    count_text,
    counted,
    figure,
    group_labels,
    harmless,
    keys_text,
    left_out,
    legend,
    order_name,
)
from tallymark.tables.profile.column import ColumnSketches
from tallymark.tables.profile.grouped_contents import GroupedContents
from tallymark.tables.profile.text import no_top

SHOWN = 20


def _heading(profile: GroupedContents) -> str:
    weight = profile.settings.weight
    text = f"{counted(profile.index.total, 'row')} in {counted(len(profile), 'group')}"
    return harmless(f"{text} of {'+'.join(profile.by)}" + f", weighted by {weight}" * bool(weight))


def _figures(column: ColumnSketches, orders: tuple[float, ...]) -> dict[str, Estimate]:
    return {
        "missing": exactly(column.missing, 1),
        "distinct": column.distinct.estimate(),
        "entropy": column.entropy(),
        **{f"F{order_name(p)}": column.moment(p) for p in reversed(orders)},
    }


def _footer(profile: GroupedContents, shown: list[Estimate]) -> str:
    return f"{legend(shown)} Entropy is in bits. {left_out(len(profile) - SHOWN)}".strip()


def groups_view(profile: GroupedContents) -> RenderableType:
    groups, settings = list(profile.largest(SHOWN)), profile.settings
    parts: list[RenderableType] = [Text(_heading(profile), "bold")]
    labels = group_labels([key for key, _ in groups])
    shown: list[Estimate] = []
    if groups:
        rows = terminal.estimate_cells([exactly(x.rows, 1) for _, x in groups])
        parts += "", terminal.figures(labels, {"rows": rows}, "group")
    for name in profile.columns if groups else ():
        columns = [x.columns[name] for _, x in groups]
        found = [_figures(column, settings.orders) for column in columns]
        shown += (x for row in found for x in row.values())
        titles = list(found[0])
        parts += "", Text(harmless(name), "bold")
        for chosen in (titles[at : at + 4] for at in range(0, len(titles), 4)):
            cells = {
                x: terminal.estimate_cells([row[x] for row in found], 3 if x == "entropy" else None)
                for x in chosen
            }
            parts.append(terminal.figures(labels, cells, "group"))
        if settings.top and len(profile.columns) <= 3:
            tops = (x.top(settings.top) for x in columns)
            lists: list[Any] = [
                KeyList(top, False) if top else Text(no_top(x), "dim")
                for top, x in zip(tops, columns, strict=True)
            ]
            parts += "", terminal.key_lists("top keys", zip(labels, lists, strict=True), "group")
    hint = " Top keys show for up to three columns." * (
        len(profile.columns) > 3 and settings.top > 0
    )
    return Group(*parts, Text(_footer(profile, shown) + hint, "dim"))


def groups_html(profile: GroupedContents) -> str:
    groups, settings = list(profile.largest(SHOWN)), profile.settings
    labels = group_labels([key for key, _ in groups])
    rows, titles = [], ["missing", "distinct", "entropy"]
    shown: list[Estimate] = []
    for name in profile.columns:
        for label, (_, group) in zip(labels, groups, strict=True):
            column = group.columns[name]
            found = _figures(column, settings.orders)
            titles, cells = (
                list(found),
                [figure(x, 3 if title == "entropy" else None) for title, x in found.items()],
            )
            keys = keys_text(column.top(min(settings.top, 3)), count_text)
            rows.append(
                [
                    harmless(name),
                    label,
                    f"{group.rows:,}",
                    *cells,
                    keys or no_top(column),
                ]
            )
            shown += found.values()
    return html_table(
        _heading(profile),
        ["column", "group", "rows", *titles, "top keys"],
        rows,
        _footer(profile, shown),
    )
