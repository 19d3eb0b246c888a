"""A profile as a table in a notebook, and as the page that ``--html`` writes."""

from tallymark.report.html import html_table
from tallymark.report.words import (
    count_text,
    harmless,
    keys_text,
    legend,
    order_name,
    plus_minus,
)
from tallymark.tables.profile.contents import Contents
from tallymark.tables.profile.text import heading, no_top


def profile_html(profile: Contents) -> str:
    settings = profile.settings
    rows, shown = [], []
    for name, column in profile.columns.items():
        distinct, entropy = column.distinct.estimate(), column.entropy()
        moments = [column.moment(p) for p in settings.orders]
        figures = [plus_minus(distinct), plus_minus(entropy, 3), *map(plus_minus, moments)]
        top = column.top(min(settings.top, 5))
        keys = keys_text(top, count_text)
        cells = [" ".join(pair).strip() for pair in figures]
        rows.append([harmless(name), f"{column.missing:,}", *cells, keys or no_top(column)])
        shown += [distinct, entropy, *moments]
    moment_titles = [f"F{order_name(p)}" for p in settings.orders]
    titles = ["column", "missing", "distinct", "entropy (bits)", *moment_titles, "top keys"]
    return html_table(heading(profile), titles, rows, legend(shown))


def profile_page(table: str, profile: Contents) -> bytes:
    """``table`` is the profile as a notebook shows it."""
    from tallymark.report.page import key_bars, page

    tops = {name: column.top(profile.settings.top) for name, column in profile.columns.items()}
    return page("Profile", [table, key_bars("Top keys", tops)])
