"""A profile as a table in a notebook, and as the page that ``--html`` writes."""

from collections.abc import Iterable, Mapping, Sequence

from tallymark.report.charts import BINS, histogram_plot, key_chart, sparkline
from tallymark.report.histogram import Histogram
from tallymark.report.html import Cell, html_table
from tallymark.report.page import card, fact_list, fact_strip, link, page, panels, remark
from tallymark.report.words import Figure, count_text, harmless, keys_text
from tallymark.tables.profile.contents import Contents
from tallymark.tables.profile.facts import (
    SKEW_LEGEND,
    Facts,
    described,
    error_legend,
)
from tallymark.tables.profile.text import heading

_TAILS = "A pale bar apart from a histogram is a far tail. Point at a bar for its range and share."


def profile_html(profile: Contents) -> str:
    facts, shapes = described(profile.columns.values(), profile.settings, BINS)
    names: list[Cell] = [*map(harmless, profile.columns)]
    firsts = [{"column": name, "type": x.column.type} for name, x in zip(names, facts, strict=True)]
    glances = glance_table(heading(profile), firsts, facts, shapes)
    return glances + detail_table([{"column": name} for name in names], facts)


def profile_page(profile: Contents) -> bytes:
    facts, shapes = described(profile.columns.values(), profile.settings, BINS)
    names = list(profile.columns)
    cards = [_card(at, *x) for at, x in enumerate(zip(names, facts, shapes, strict=True))]
    firsts: list[dict[str, Cell]] = [
        {"column": link(at, names[at]), "type": x.column.type} for at, x in enumerate(facts)
    ]
    notes = remark(f"{error_legend(facts)} {SKEW_LEGEND} {_TAILS * any(shapes)}")
    table = glance_table(heading(profile), firsts, facts, shapes, keys=2)
    return page("Profile", [table, notes, *cards], names)


def glance_table(
    caption: str,
    firsts: Sequence[Mapping[str, Cell]],
    facts: Sequence[Facts],
    shapes: Sequence[Histogram | None],
    keys: int = 3,
) -> str:
    """``firsts`` has the two cells that start each row."""
    rows: list[dict[str, Cell]] = []
    for first, x, shape in zip(firsts, facts, shapes, strict=True):
        top = keys_text(x.column.top(min(x.settings.top, keys)), count_text) or x.no_top
        picture = {"histogram": sparkline(shape)} if shape else {}
        rows.append({**first, **x.counts, **x.unparsed, **picture, **x.range, "top keys": top})
    order = "missing", "unparsed", "distinct", "histogram", "min", "median", "max", "top keys"
    titles = [*(firsts[0] if firsts else ()), *(x for x in order if any(x in row for row in rows))]
    return html_table(caption, titles, _filled(titles, rows), "", words=2)


def detail_table(firsts: Sequence[Mapping[str, Cell]], facts: Sequence[Facts]) -> str:
    if not facts:
        return ""
    rows: list[dict[str, Cell]] = [
        {**first, **x.entropy, **x.skew, **x.moments, **x.spread}
        for first, x in zip(firsts, facts, strict=True)
    ]
    titles = [*max(rows, key=len), ""]
    footer = f"{error_legend(facts)} {SKEW_LEGEND}"
    return html_table("", titles, _filled(titles, rows), footer, words=len(firsts[0]))


def _filled(titles: list[str], rows: Iterable[Mapping[str, Cell]]) -> list[list[Cell]]:
    return [[row.get(title, "") for title in titles] for row in rows]


def _card(at: int, name: str, facts: Facts, shape: Histogram | None) -> str:
    column = facts.column
    missing = Figure(f"{column.missing:,}", f"({facts.counts['missing']})" * bool(column.missing))
    figures = facts.counts | {"missing": missing} | facts.unparsed
    top = column.top(facts.settings.top)
    parts = {
        "keys": fact_list(figures | facts.entropy | facts.skew | facts.moments),
        "values": histogram_plot({"": shape}) + fact_strip(facts.range | facts.spread)
        if shape
        else "",
        "top keys" + ", by absolute weight" * column.signed: (
            key_chart(top) if top else remark(facts.no_top)
        ),
    }
    return card(at, name, column.type, panels(parts))
