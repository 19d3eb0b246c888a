"""One HTML page that needs no other file, no network and no script."""

import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import groupby
from typing import Any

from tallymark.core.estimate import Estimate
from tallymark.report.charts import BLUE, ORANGE, key_chart
from tallymark.report.html import Cell, Markup, cell_html
from tallymark.report.words import counted, harmless

_STYLE = (
    f"""
:root {{ --blue: {BLUE}; --orange: {ORANGE}; --line: #e5e7eb; --gray: #6b7280 }}
"""
    """
body { font: 14px/1.45 system-ui, sans-serif; color: #111827; background: #fff;
       max-width: 1080px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.5em; margin-top: 0 } h2 { font-size: 1.15em; margin: 1.6em 0 .4em }
h2, h3, p, td:last-child, dd, nav a, td a, .keys { overflow-wrap: anywhere }
a { color: var(--blue); text-decoration: none } a:hover { text-decoration: underline }
table { border-collapse: collapse; width: 100% } main { min-width: 0 }
table, dl, .keys { font-variant-numeric: tabular-nums }
th, td { padding: .25em .6em; border-bottom: 1px solid var(--line); vertical-align: top }
td a { display: block; width: max-content; max-width: 14em } td:last-child { min-width: 12em }
td:last-child:empty, th:last-child:empty { min-width: 0; padding: 0 }
small, dt, h3 { color: var(--gray) } .mathjax_ignore { overflow-x: auto }
.mathjax_ignore + .mathjax_ignore { margin-top: 1em }
svg { width: 100%; height: auto }
.grid { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(440px, 100%), 1fr));
        gap: 1em 2em }
.indexed { max-width: 1400px; display: grid; grid-template-columns: 12em 1fr; gap: 0 2em }
.indexed table { font-size: 13px }
nav { position: sticky; top: 1em; align-self: start; max-height: calc(100vh - 3em);
      overflow-y: auto; font-size: 13px }
nav a { display: block } nav p { margin: 0 0 .6em }
nav .letters a { display: inline-block; min-width: 1.3em }
.card { border: 1px solid var(--line); border-radius: 8px; padding: .8em 1.1em; margin: 1em 0;
        scroll-margin: 1em }
.card:target { border-color: var(--blue); box-shadow: 0 0 0 2px var(--blue) }
.card h2 { margin: 0 0 .5em } .card h2 small { font-weight: 400; font-size: 13px; margin: 0 .6em }
.panels { display: flex; flex-wrap: wrap; gap: .8em 2.2em; font-size: 13px }
.panels > div { flex: 1 1 280px; min-width: 0 } .panels > div:has(.plot) { flex: 1.3 1 340px }
.panels > div:has(dl) { flex: 0 1 280px } .panels > div:has(table) { flex-basis: 380px }
h3 { font-size: 12px; font-weight: 600; margin: 0 0 .3em }
dl { display: grid; grid-template-columns: auto 1fr; gap: 0 1em; margin: 0 }
dd { margin: 0; text-align: right }
.strip { display: flex; flex-wrap: wrap; gap: .1em 1.4em; margin: .4em 0 0 }
.plot { max-width: 520px } .plot text { font-size: 11px; fill: var(--gray) }
.axis { stroke: #9ca3af } .guide { stroke: var(--line); stroke-dasharray: 3 }
.keys { display: grid; grid-template-columns: fit-content(55%) 1fr auto; gap: 0 .7em }
.keys > :nth-child(3n) { text-align: right; white-space: nowrap }
.bar { display: flex; padding-top: .35em } .bar i { height: .8em; background: var(--blue) }
.bar i { opacity: .75 } .bar i + i { opacity: .25 } .rise i { background: var(--orange) }
@media (max-width: 900px) { .indexed { display: block }
  nav { position: static; max-height: 9em; margin-bottom: 1em } }
"""
)
_LETTERS_FROM = 40


def page(title: str, parts: Iterable[str], columns: Sequence[str] = ()) -> bytes:
    """``title`` is plain text, and ``parts`` are HTML. ``columns`` names its cards, in order."""
    body = f'<body class="indexed">{_index(columns)}' if len(columns) > 1 else "<body>"
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; '
        "style-src 'unsafe-inline'\">"
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>"
        f'{body}<main><h1 id="top">{escape(title)}</h1>{"".join(parts)}</main></body></html>'
    ).encode(errors="backslashreplace")


def _index(columns: Sequence[str]) -> str:
    """Links in alphabetical order, with x2 before x10. They come first, for the browser's Find."""

    def order(at: int) -> list[str]:
        parts = re.split(r"(\d+)", harmless(columns[at]).casefold())
        return [x.zfill(30) if x.isdigit() else x for x in parts]

    letters, lists = [], []
    ranked = sorted(range(len(columns)), key=order)
    for at, (letter, run) in enumerate(groupby(ranked, lambda x: order(x)[0][:1] or "0")):
        letters.append(f'<a href="#letter-{at}">{escape(letter)}</a>')
        links = "".join(link(x, columns[x]).html for x in run)
        lists.append(f'<div id="letter-{at}">{links}</div>')
    is_long = len(columns) >= _LETTERS_FROM
    jumps = f'<p class="letters">{"".join(letters)}</p>' * (is_long and len(letters) > 1)
    hint = "<small>Ctrl+F finds a name here.</small>" * is_long
    head = f'<p><a href="#top"><b>{counted(len(columns), "column")}</b></a>{hint}</p>'
    return f'<nav aria-label="Columns">{head}{jumps}{"".join(lists)}</nav>'


def link(at: int, name: str) -> Markup:
    return Markup(f'<a href="#column-{at}">{escape(harmless(name))}</a>')


def card(at: int, name: str, tag: str, body: str) -> str:
    """All about one column. ``link`` leads here."""
    title = f"<h2>{escape(harmless(name))}<small>{escape(tag)}</small></h2>"
    return f'<section class="card" id="column-{at}">{title}{body}</section>'


def panels(titled: Mapping[str, str]) -> str:
    """Side by side, as far as there is room. Empty ones are left out."""
    parts = (f"<div><h3>{escape(title)}</h3>{x}</div>" for title, x in titled.items() if x)
    return f'<div class="panels">{"".join(parts)}</div>'


def fact_list(facts: Mapping[str, Cell]) -> str:
    items = (f"<dt>{escape(name)}</dt><dd>{cell_html(x)}</dd>" for name, x in facts.items())
    return f"<dl>{''.join(items)}</dl>"


def fact_strip(facts: Mapping[str, Cell]) -> str:
    items = (f"<span><small>{escape(k)}</small> {cell_html(x)}</span>" for k, x in facts.items())
    return f'<p class="strip">{"".join(items)}</p>'


def remark(text: str) -> str:
    return f"<p><small>{escape(text)}</small></p>"


def section(title: str, *parts: str) -> str:
    return f"<h2>{escape(title)}</h2>{''.join(parts)}"


def inline(svg: bytes) -> str:
    """Without the prologue and the namespaces, which HTML does not need."""
    text = svg.decode()
    head, _, rest = text[text.index("<svg") :].partition(">")
    return re.sub(r' xmlns(:\w+)?="[^"]*"', "", head) + ">" + rest


def key_bars(title: str, tops: Mapping[str, list[tuple[Any, Estimate]]]) -> str:
    charts = "".join(
        f"<div><h3>{escape(harmless(name))}</h3>{key_chart(top[:20])}</div>"
        for name, top in tops.items()
        if top
    )
    return section(title, f'<div class="grid">{charts}</div>') if charts else ""
