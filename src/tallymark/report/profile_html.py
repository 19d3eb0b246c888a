"""A profile as a table in a notebook."""

from html import escape

from tallymark.report.profile_text import heading, legend, no_top
from tallymark.report.words import count_text, harmless, key_label, plus_minus
from tallymark.tables.column_profile import order_name
from tallymark.tables.table_profile import Profile


def html_table(caption: str, titles: list[str], rows: list[list[str]], footer: str) -> str:
    """Every argument is plain text. The first and last columns are words, the others figures."""

    def row(cells: list[str], tag: str) -> str:
        sides = ["left", *["right;white-space:nowrap"] * (len(cells) - 2), "left"][: len(cells)]
        pairs = zip(cells, sides, strict=True)
        return "".join(f'<{tag} style="text-align:{side}">{escape(x)}</{tag}>' for x, side in pairs)

    body = "".join(f"<tr>{row(cells, 'td')}</tr>" for cells in rows)
    # Without these classes, a notebook would typeset any text between two dollar signs.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><b>{escape(caption)}</b></p><table><thead><tr>{row(titles, 'th')}</tr></thead>"
        f"<tbody>{body}</tbody></table><p><small>{escape(footer)}</small></p></div>"
    )


def profile_html(profile: Profile) -> str:
    settings = profile._contents.settings
    rows, shown = [], []
    for name, column in profile._contents.columns.items():
        distinct, entropy = column.distinct.estimate(), column._entropy()
        moments = [column._moment(p) for p in settings.orders]
        figures = [plus_minus(distinct), plus_minus(entropy, 3), *map(plus_minus, moments)]
        top = column._top(min(settings.top, 5))
        keys = ", ".join(f"{key_label(key, 40)} ({count_text(count)})" for key, count in top)
        cells = [" ".join(pair).strip() for pair in figures]
        rows.append([harmless(name), f"{column.missing:,}", *cells, keys or no_top(column)])
        shown += [distinct, entropy, *moments]
    moment_titles = [f"F{order_name(p)}" for p in settings.orders]
    titles = ["column", "missing", "distinct", "entropy (bits)", *moment_titles, "top keys"]
    return html_table(heading(profile), titles, rows, legend(shown))
