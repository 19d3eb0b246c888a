"""The page that ``watch --html`` writes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

from tallymark.core.estimate import Estimate, exactly, mapped
from tallymark.quantiles.values import Family
from tallymark.report.html import html_table
from tallymark.report.page import inline, key_bars, page, section
from tallymark.report.plots import ALERT, LINE, new_figure, rendered
from tallymark.report.values import value_text
from tallymark.report.words import counted, harmless, key_label, told_apart
from tallymark.tables.watch.text import when
from tallymark.tables.watch.window_report import ColumnReport, WindowReport

MOST_WINDOWS = 5000
_MOST_QUANTILES = 12

_SERIES: dict[str, Callable[[ColumnReport], Estimate]] = {
    "entropy": lambda x: x.entropy,
    "distinct": lambda x: x.distinct,
    "concentration": lambda x: mapped(x.moments[2], lambda f2: f2 / (x.total**2 or 1)),
    "distinct so far": lambda x: x.distinct_so_far,
}
_TITLES = {
    "entropy": "entropy, in bits",
    "concentration": "concentration: F2 over the total squared",
}


def watch_page(reports: Sequence[WindowReport]) -> bytes:
    if not reports:
        return page("No windows have closed", [])
    alerts = [
        [
            when(x.start),
            harmless(alert.column),
            alert.statistic,
            alert.direction,
            ", ".join(key_label(key, 80) for key in told_apart(alert.keys)),
        ]
        for x in reports
        for alert in x.alerts
    ]
    caption = f"{counted(len(alerts), 'alert')} in {counted(len(reports), 'window')}"
    titles = ["window", "column", "statistic", "direction", "keys responsible"] if alerts else []
    note = "Bands are the sketches' intervals, and red marks an alert. Times are in UTC."
    parts = [
        html_table(
            caption, titles, alerts[:200], note + " The first 200 are listed." * (len(alerts) > 200)
        )
    ]
    drawn = _without_strays(reports)
    with new_figure(11, 1.5) as figure:
        _series(figure.subplots(), "rows", drawn, [exactly(x.rows, 1) for x in drawn], [])
        parts.append(inline(rendered(figure, "svg")))
    parts += (section(key_label(name), _column(drawn, name)) for name in reports[-1].columns)
    shown = next((x for x in reversed(drawn) if x.alerts), drawn[-1])
    parts.append(
        key_bars(
            f"Top keys at {when(shown.start)}", {name: x.top for name, x in shown.columns.items()}
        )
    )
    return page(f"{when(drawn[0].start)} to {when(drawn[-1].end)}", parts)


def _places(reports: Sequence[WindowReport]) -> Any:
    starts = [x.start for x in reports]
    return np.array(starts if isinstance(starts[0], int) else date2num(starts), float)  # type: ignore[no-untyped-call]


def _without_strays(reports: Sequence[WindowReport]) -> Sequence[WindowReport]:
    """The window of one absurd time would squeeze all the others into a point."""
    places = _places(reports)
    low, high = np.percentile(places, [25, 75], method="nearest")
    near = np.abs(places - (low + high) / 2) <= 20 * (high - low)
    return [
        x for x, keep in zip(reports, near, strict=True) if keep or x.rows > 9 or len(reports) < 5
    ]


def _column(reports: Sequence[WindowReport], name: str) -> str:
    reports = [x for x in reports if name in x.columns]
    with new_figure(11, 3.6) as figure:
        for axes, (statistic, read) in zip(
            figure.subplots(2, 2).flat, _SERIES.items(), strict=True
        ):
            alerted = [at for at, x in enumerate(reports) if x.has_alert(name, statistic)]
            found = [read(x.columns[name]) for x in reports]
            _series(axes, _TITLES.get(statistic, statistic), reports, found, alerted)
        keys = inline(rendered(figure, "svg"))
    return _quantiles(reports, name) + keys


def _quantiles(reports: Sequence[WindowReport], name: str) -> str:
    """A plot for each quantile, over the windows whose values are of the latest kind."""
    found = [(x, values) for x in reports if (values := x.columns[name].values)]
    if not found:
        return ""
    family, titles = found[-1][1].family, list(found[-1][1].shown)[-_MOST_QUANTILES:]
    drawn = [x for x, values in found if values.family == family]
    shown = [values.shown for _, values in found if values.family == family]
    lines = (len(titles) + 1) // 2
    with new_figure(11, 1.8 * lines) as figure:
        for place, title in enumerate(titles, 1):
            axes = figure.add_subplot(lines, 2, place)
            alerted = [at for at, x in enumerate(drawn) if x.has_alert(name, title)]
            _series(axes, title, drawn, [mapped(x[title], _drawable) for x in shown], alerted)
            if family != Family.NUMBER:
                axes.yaxis.set_major_formatter(lambda value, _: value_text(value, family))
        return inline(rendered(figure, "svg"))


def _drawable(value: float) -> float:
    return value if abs(value) < 1e300 else np.nan


def _series(
    axes: Any,
    title: str,
    reports: Sequence[WindowReport],
    found: list[Estimate],
    alerted: list[int],
) -> None:
    places = _places(reports)
    value, low, high = np.array([(x.value, x.low, x.high) for x in found], float).T
    axes.fill_between(places, low, high, color=LINE, alpha=0.25, linewidth=0)
    axes.plot(places, value, color=LINE, linewidth=1.2, marker="." if len(places) < 30 else None)
    axes.plot(places[alerted], value[alerted], "o", color=ALERT, markersize=5)
    axes.set_title(title)
    if not isinstance(reports[0].start, int) and places[0] > -700_000 and places[-1] < 2_900_000:
        locator = AutoDateLocator()  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
