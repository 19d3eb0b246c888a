"""Windows for the terminal: a live table with sparklines, or a line each."""

import datetime as dt
import math
from collections import deque
from collections.abc import Iterator, Sequence

from rich.console import Group, RenderableType
from rich.text import Text

from tallymark.core.estimate import Estimate
from tallymark.report import terminal
from tallymark.report.terminal import KeyList
from tallymark.report.values import value_figure
from tallymark.report.words import (
    count_text,
    counted,
    figure,
    harmless,
    key_label,
    order_name,
    told_apart,
)
from tallymark.tables.watch.alerts import STATISTICS, Alert
from tallymark.tables.watch.window_report import ColumnReport, WindowReport

_BARS = "▁▂▃▄▅▆▇█"
_SHOWN = 32


def when(edge: dt.datetime | int) -> str:
    if isinstance(edge, int):
        return f"row {edge:,}"
    return edge.replace(tzinfo=None).isoformat(
        " ", "milliseconds" if edge.microsecond else "seconds"
    )


def alert_text(alert: Alert) -> str:
    keys = ", ".join(key_label(key, 60) for key in told_apart(alert.keys))
    return f"{harmless(alert.column)} {alert.statistic} {alert.direction}" + f": {keys}" * bool(
        keys
    )


def _figures(column: ColumnReport) -> dict[str, Estimate]:
    moments = {f"F{order_name(p)}": x for p, x in column.moments.items()}
    return {"distinct": column.distinct, "entropy": column.entropy, **moments}


def _shown(name: str, estimate: Estimate) -> str:
    return figure(estimate, 3 if name == "entropy" else None)


def window_lines(report: WindowReport) -> str:
    lines = []
    for name, column in report.columns.items():
        parts = [when(report.start), harmless(name), counted(report.rows, "row")]
        if values := column.values:
            parts += (f"{q} {value_figure(x, values.family)}" for q, x in values.shown.items())
        parts += (f"{title} {_shown(title, x)}" for title, x in _figures(column).items())
        parts.append(f"distinct so far {figure(column.distinct_so_far)}")
        parts += (f"top {key_label(key, 60)} ({count_text(x)})" for key, x in column.top[:1])
        lines.append("  ".join(parts))
    return "\n".join(
        lines + [f"{when(report.start)}  ALERT {alert_text(x)}" for x in report.alerts]
    )


def sparkline(values: Sequence[float], alerted: Sequence[bool]) -> Text:
    """A value that is not finite leaves a gap."""
    halves = [x / 2 for x in values if math.isfinite(x)]  # whose range cannot overflow
    low, high = min(halves, default=0), max(halves, default=0)

    def bar(x: float) -> str:
        if not math.isfinite(x):
            return " "
        return _BARS[round((x / 2 - low) / (high - low) * 7) if high > low else 3]

    return Text.assemble(
        *((bar(x), "red" if red else "blue") for x, red in zip(values, alerted, strict=True))
    )


def _quantile_rows(recent: Sequence[WindowReport], at: int) -> Iterator[tuple[str, str, Text]]:
    name, last = list(recent[-1].columns.items())[at]
    if last.values is None:
        return
    found = [list(x.columns.values())[at].values for x in recent]
    past = [x.shown if x and x.family == last.values.family else {} for x in found]
    for title, estimate in past[-1].items():
        line = sparkline(
            [x[title].value if x else math.nan for x in past],
            [x.has_alert(name, title) for x in recent],
        )
        yield title, value_figure(estimate, last.values.family), line


class Dashboard:
    """Rich draws this on its own thread, so each change replaces a whole attribute."""

    def __init__(self) -> None:
        self._recent: tuple[WindowReport, ...] = ()
        self._alerts: deque[str] = deque(maxlen=5)
        self._lines: tuple[str, ...] = ()
        self.status = "waiting for rows"

    def add(self, report: WindowReport) -> None:
        self._recent = (*self._recent[1 - _SHOWN :], report)
        self._alerts.extend(f"{when(report.start)}  {alert_text(x)}" for x in report.alerts)
        self._lines = tuple(self._alerts)

    def __rich__(self) -> RenderableType:
        recent, status = self._recent, Text(self.status, "dim")
        if not recent:
            return status
        last, grid = recent[-1], terminal.table()
        for title in "column", "", "last window", f"last {len(recent)} windows", "so far":
            grid.add_column(
                title,
                justify="right" if title in ("last window", "so far") else "left",
                no_wrap=True,
            )
        rows = [x.rows for x in recent]
        grid.add_row("", "rows", f"{last.rows:,}", sparkline(rows, [False] * len(rows)))
        for at, (name, column) in enumerate(last.columns.items()):
            past = [_figures(list(x.columns.values())[at]) for x in recent]
            alerted = [x.has_alert(name, *STATISTICS) for x in recent]
            totals = {
                "distinct": figure(column.distinct_so_far),
                "F2": f"norm {figure(column.norm_so_far)}",
            }
            for title, estimate in past[-1].items():
                grid.add_row(
                    terminal.name_cell(name) if title == "distinct" else "",
                    title,
                    _shown(title, estimate),
                    sparkline([x[title].value for x in past], alerted),
                    totals.get(title, ""),
                )
            for row in _quantile_rows(recent, at):
                grid.add_row("", *row)
        tops = {name: KeyList(x.top, False) for name, x in last.columns.items()}
        heading = Text(f"{when(last.start)} to {when(last.end)}", "bold")
        alerts = [Text(line, "red", no_wrap=True, overflow="ellipsis") for line in self._lines]
        return Group(
            heading, "", grid, "", terminal.key_lists("top keys", tops.items()), "", *alerts, status
        )
