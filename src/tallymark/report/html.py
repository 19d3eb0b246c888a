"""Tables as HTML, for notebooks and pages."""

from html import escape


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
