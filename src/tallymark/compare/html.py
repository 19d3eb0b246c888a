"""The page that ``compare --html`` writes."""

from tallymark.compare.contest import Comparison
from tallymark.compare.plot import compare_plot
from tallymark.compare.text import cells, footnotes, heading, titles
from tallymark.report.html import html_table
from tallymark.report.page import inline, page


def compare_page(comparison: Comparison) -> bytes:

    rows = [[x.algorithm, *cells(x), ""] for x in comparison.standings if not x.skipped]
    table = html_table(
        heading(comparison),
        ["algorithm", *titles(comparison), ""],
        rows,
        " ".join(footnotes(comparison)),
    )
    return page("Algorithms compared", [inline(compare_plot(comparison, "svg")), table])
