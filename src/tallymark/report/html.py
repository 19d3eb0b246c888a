"""Tables as HTML, for notebooks and pages."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from tallymark.report.words import Figure


@dataclass(frozen=True)
class Markup:
    """HTML that this package wrote. Any other cell is plain text."""

    html: str


Cell = str | Figure | Markup


def cell_html(cell: Cell) -> str:
    if isinstance(cell, Markup):
        return cell.html
    if isinstance(cell, str):
        return escape(cell)
    bar = f' <span style="opacity:.6">{escape(cell.bar)}</span>' * bool(cell.bar)
    return escape(cell.value) + bar


def html_table(
    caption: str, titles: list[str], rows: Sequence[Sequence[Cell]], footer: str, words: int = 1
) -> str:
    """The first ``words`` columns and the last one are words, and the others figures."""
    figures = ["right;white-space:nowrap"] * (len(titles) - words - 1)
    sides = [*["left"] * words, *figures, "left"]

    def row(cells: Sequence[Cell], tag: str) -> str:
        pairs = zip(map(cell_html, cells), sides, strict=False)
        return "".join(f'<{tag} style="text-align:{side}">{x}</{tag}>' for x, side in pairs)

    body = "".join(f"<tr>{row(cells, 'td')}</tr>" for cells in rows)
    # Without these classes, a notebook would typeset any text between two dollar signs.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        + f"<p><b>{escape(caption)}</b></p>" * bool(caption)
        + f"<table><thead><tr>{row(titles, 'th')}</tr></thead><tbody>{body}</tbody></table>"
        + f"<p><small>{escape(footer)}</small></p>" * bool(footer)
        + "</div>"
    )
