"""Error against size, for each algorithm."""

from collections import defaultdict
from itertools import cycle

from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from tallymark.compare.contest import Comparison, Standing
from tallymark.compare.text import heading
from tallymark.report.plots import new_figure, rendered


def compare_plot(comparison: Comparison, kind: str) -> bytes:
    lines: dict[str, list[Standing]] = defaultdict(list)
    for standing in sorted(comparison.standings, key=lambda x: -(x.goal or 0)):
        if not standing.skipped:
            lines[standing.algorithm].append(standing)
    errors = [x.error for line in lines.values() for x in line]
    floor = min((x for x in errors if x > 1e-9), default=1e-3) / 3
    with new_figure(8, 4.5) as figure:
        axes = figure.subplots()
        for (name, line), marker in zip(lines.items(), cycle("os^Dv<>PX*x+")):
            sizes = [x.saved_bytes for x in line]
            axes.plot(sizes, [max(x.error, floor) for x in line], marker=marker, label=name)
        axes.set(xscale="log", yscale="log", xlabel="saved bytes", title=heading(comparison))
        axes.set_ylabel(f"error, as a share of {comparison.question.scale_name}")
        for axis, style in (axes.xaxis, "{:,.0f}"), (axes.yaxis, "{:g}"):
            axis.set_major_formatter(FuncFormatter(lambda x, _, style=style: style.format(x)))
            axis.set_minor_formatter(NullFormatter())
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        if any(x < floor for x in errors):
            axes.axhline(floor, color="gray", linestyle=":", linewidth=1, label="exact")
        if lines:
            figure.legend(loc="outside right upper")
        return rendered(figure, kind)
