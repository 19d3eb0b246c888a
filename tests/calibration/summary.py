"""The table of every trial, and its summary and plot in the manual."""

import csv
import math
import re
from dataclasses import astuple, fields
from itertools import groupby
from pathlib import Path

from matplotlib.ticker import PercentFormatter
from scipy import stats

from calibration.cases import FLAT
from calibration.trials import Row
from tallymark.report.plots import ALERT, LINE, new_figure, rendered

PAGE, PLOT = Path("docs/accuracy.md"), Path("docs/plots/coverage.png")
_HEAD = "| Estimator | Seeds | Worst at 95% | On | Worst at 99% | Bias | Widest | Flat | Faults |"


def read_rows(path):
    if not path.exists():
        return []
    with path.open(newline="", encoding="utf-8") as file:
        return [Row(*(x.type(line[x.name]) for x in fields(Row))) for line in csv.DictReader(file)]


def write_rows(rows, path):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([[x.name for x in fields(Row)], *map(astuple, rows)])


def _line(rows):
    usual, high = (
        max((x for x in rows if x.confidence == level), key=_surprise, default=None)
        for level in (0.95, 0.99)
    )
    widths = [x.width for x in rows if not math.isnan(x.width)]
    flat = [x.tightness for x in rows if x.shape in FLAT and not math.isnan(x.tightness)]
    seeds = sorted(x.seeds for x in rows)
    cells = [
        usual.estimator,
        " to ".join(dict.fromkeys(f"{x:,}" for x in (seeds[0], seeds[-1]))),
        f"{1 - usual.misses / usual.seeds:.1%}",
        f"{usual.question}, {usual.shape}" if usual.misses else "",
        f"{1 - high.misses / high.seeds:.1%}" if high else "",
        f"{max(abs(x.bias) for x in rows):.2f}",
        f"{max(widths):.2f}" if widths else "",
        f"{max(flat):.2f}" if flat else "",
        ", ".join(sorted({fault for x in rows for fault in x.faults.split()})),
    ]
    return f"| {' | '.join(cells)} |"


def _surprise(row):
    """Trials differ in their seeds, so the worst is the least likely, and not the lowest."""
    return -stats.binom.sf(row.misses - 1, row.seeds, 1 - row.confidence), row.misses


def table(rows):
    lines = (_line(list(group)) for _, group in groupby(rows, lambda x: x.estimator))
    return "\n".join([_HEAD, "|---" * 9 + "|", *lines])


def write_manual(rows):
    page = re.sub(r"\| Estimator \|.*\n(\|.*\n)+", lambda _: table(rows) + "\n", PAGE.read_text())
    PAGE.write_text(page)
    names = list(dict.fromkeys(x.estimator for x in rows))
    with new_figure(9, 1 + 0.2 * len(names)) as figure:
        for axes, confidence in zip(figure.subplots(1, 2, sharey=True), (0.95, 0.99), strict=True):
            chosen = [x for x in rows if x.confidence == confidence]
            colours = [ALERT if "coverage" in x.faults else LINE for x in chosen]
            places = [names.index(x.estimator) for x in chosen]
            axes.scatter([1 - x.misses / x.seeds for x in chosen], places, 12, colours, alpha=0.4)
            axes.axvline(confidence, color="gray", linestyle=":")
            axes.set(
                title=f"Coverage of each question and shape at {confidence:.0%}",
                ylim=(len(names), -1),
            )
            axes.set_yticks(range(len(names)), names)
            axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
        PLOT.write_bytes(rendered(figure, "png"))
