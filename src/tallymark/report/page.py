"""One HTML page that needs no other file, no network and no script."""

import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from tallymark.core.estimate import Estimate
from tallymark.report.plots import FALL, LINE, new_figure, rendered
from tallymark.report.words import key_label, top_told_apart

_STYLE = """
body { font: 14px/1.45 system-ui, sans-serif; color: #111827; background: #fff;
       max-width: 1080px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; margin: 1.6em 0 .4em; overflow-wrap: anywhere }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .25em .6em; border-bottom: 1px solid #e5e7eb; vertical-align: top }
td:last-child { overflow-wrap: anywhere } small { color: #6b7280 }
svg { width: 100%; height: auto }
.grid { display: grid; grid-template-columns: repeat(auto-fill, minmax(440px, 1fr)); gap: 1em 2em }
"""

MOST_PLOTS = 40


def page(title: str, parts: Iterable[str]) -> bytes:
    """``title`` is plain text, and ``parts`` are HTML."""
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; '
        "style-src 'unsafe-inline'\">"
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>"
        f"<body><h1>{escape(title)}</h1>{''.join(parts)}</body></html>"
    ).encode(errors="backslashreplace")


def section(title: str, *parts: str) -> str:
    return f"<h2>{escape(title)}</h2>{''.join(parts)}"


def grid(parts: Iterable[str]) -> str:
    return f'<div class="grid">{"".join(parts)}</div>'


def inline(svg: bytes) -> str:
    """Without the prologue and the namespaces, which HTML does not need."""
    text = svg.decode()
    head, _, rest = text[text.index("<svg") :].partition(">")
    return re.sub(r' xmlns(:\w+)?="[^"]*"', "", head) + ">" + rest


def bars(title: str, labels: Sequence[str], values: Sequence[Estimate], width: float = 5.5) -> str:
    """Bars from the top down, each with its interval."""
    with new_figure(width, 0.7 + 0.22 * len(values)) as figure:
        axes = figure.subplots()
        places, sizes = range(len(values)), [float(x) for x in values]
        axes.barh(places, sizes, color=[FALL if x < 0 else LINE for x in sizes], height=0.7)
        for place, x in zip(places, values, strict=True):
            if not x.exact:
                axes.plot(
                    [float(x.low), float(x.high)],
                    [place] * 2,
                    color="black",
                    marker="|",
                    linewidth=1,
                )
        axes.set_yticks(places, labels)
        axes.set_ylim(len(values) - 0.5, -0.5)
        axes.set_title(title)
        axes.grid(axis="y", visible=False)
        axes.locator_params(axis="x", nbins=5)
        return inline(rendered(figure, "svg"))


def key_bars(title: str, tops: Mapping[str, list[tuple[Any, Estimate]]]) -> str:
    named = [(name, top_told_apart(top[:20])) for name, top in tops.items() if top]
    plots = (
        bars(key_label(name, 50), [key_label(key, 36) for key, _ in top], [x for _, x in top])
        for name, top in named[:MOST_PLOTS]
    )
    title += f", for {MOST_PLOTS} of {len(named):,} columns" * (len(named) > MOST_PLOTS)
    return section(title, grid(plots)) if named else ""
