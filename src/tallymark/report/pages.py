"""The pages that ``--html`` writes for ``profile``, ``diff`` and ``compare``."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from tallymark.core.estimate import Estimate
from tallymark.report.page import MOST_PLOTS, bars, grid, inline, page, section
from tallymark.report.profile_html import html_table
from tallymark.report.words import key_label
from tallymark.tables.table_profile import Profile

if TYPE_CHECKING:
    from tallymark.compare.contest import Comparison
    from tallymark.tables.table_diff import Diff


def key_bars(title: str, tops: Mapping[str, list[tuple[Any, Estimate]]]) -> str:
    named = [(name, top[:20]) for name, top in tops.items() if top]
    plots = (
        bars(key_label(name, 50), [key_label(key, 36) for key, _ in top], [x for _, x in top])
        for name, top in named[:MOST_PLOTS]
    )
    title += f", for {MOST_PLOTS} of {len(named):,} columns" * (len(named) > MOST_PLOTS)
    return section(title, grid(plots)) if named else ""


def profile_page(profile: Profile) -> bytes:
    contents = profile._contents
    tops = {name: column._top(contents.settings.top) for name, column in contents.columns.items()}
    return page("Profile", [profile._repr_html_(), key_bars("Top keys", tops)])


def diff_page(diff: "Diff") -> bytes:
    from tallymark.report.diff_html import diff_html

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


def compare_page(comparison: "Comparison") -> bytes:
    from tallymark.report.compare_plot import compare_plot
    from tallymark.report.compare_text import TITLES, cells, footnotes, heading

    rows = [[x.algorithm, *cells(x), ""] for x in comparison.standings if not x.skipped]
    table = html_table(
        heading(comparison), ["algorithm", *TITLES, ""], rows, " ".join(footnotes(comparison))
    )
    return page("Algorithms compared", [inline(compare_plot(comparison, "svg")), table])
