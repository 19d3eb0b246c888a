"""The table of every trial, and its summary and plot in the manual."""

import csv
import math
import re
from dataclasses import astuple, fields
from itertools import groupby
from pathlib import Path

from matplotlib.ticker import PercentFormatter

from calibration.cases import FLAT
from calibration.trials import Row
from tallymark.report.figures import ALERT, LINE, new_figure, rendered

PAGE, PLOT = Path("docs/accuracy.md"), Path("docs/plots/coverage.png")
_HEAD = (
    "| Estimator | Asked | Seeds | Worst coverage | On | Largest bias | Widest | Flat | Faults |"
)


def write_table(rows, path):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([[x.name for x in fields(Row)], *map(astuple, rows)])


def _groups(rows):
    order = list(dict.fromkeys(x.estimator for x in rows))

    def key(row):
        return order.index(row.estimator), row.confidence

    return [list(group) for _, group in groupby(sorted(rows, key=key), key)]


def _line(group):
    worst = max(group, key=lambda x: x.misses / x.seeds)
    widths = [x.width for x in group if not math.isnan(x.width)]
    flat = [x.tightness for x in group if x.shape in FLAT and not math.isnan(x.tightness)]
    faults = sorted({fault for x in group for fault in x.faults.split()})
    cells = [
        worst.estimator,
        f"{worst.confidence:.0%}",
        f"{min(x.seeds for x in group):,}",
        f"{1 - worst.misses / worst.seeds:.1%}",
        f"{worst.question}, {worst.shape}" if worst.misses else "",
        f"{max(abs(x.bias) for x in group):.2f}",
        f"{max(widths):.2f}" if widths else "",
        f"{max(flat):.2f}" if flat else "",
        ", ".join(faults),
    ]
    return f"| {' | '.join(cells)} |"


def write_summary(rows, arguments):
    table = "\n".join([_HEAD, "|---" * 9 + "|", *map(_line, _groups(rows))])
    command = f'make calibrate ONLY="{arguments}"' if arguments else "make calibrate"
    table = f"These figures are from `{command}`.\n\n{table}"
    PAGE.write_text(
        re.sub(
            r"These figures are from .*?\n(?=\n!)",
            lambda _: table + "\n",
            PAGE.read_text(),
            count=1,
            flags=re.S,
        )
    )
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
