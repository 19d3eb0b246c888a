"""A comparison of algorithms, as a table."""

from rich.console import Group, RenderableType
from rich.text import Text

from tallymark.compare.contest import Comparison, Standing
from tallymark.report import terminal
from tallymark.report.words import counted


def titles(comparison: Comparison) -> list[str]:
    errors = ["in rank", "in value"] if comparison.question.errors else ["error"]
    return ["goal", "estimate", *errors, "covered", "saved bytes", "ns a row"]


def _number(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e13 else f"{value:.5g}"


def heading(comparison: Comparison) -> str:
    title, exact = comparison.question.title, _number(comparison.exact)
    which = " for the first" * (len(comparison.question.truths) > 1)
    return f"{title[0].upper()}{title[1:]} in {counted(comparison.rows, 'row')}: {exact}{which}"


def cells(standing: Standing) -> list[str]:
    assert standing.estimate is not None
    speed = standing.nanoseconds
    return [
        f"{standing.goal:g}" if standing.goal else "",
        _number(standing.estimate.value),
        *(f"{x:.2%}" for x in (standing.error, standing.value_error) if x is not None),
        f"{standing.covered}/{standing.intervals}",
        f"{standing.saved_bytes:,}",
        f"{speed:,.0f}" if speed >= 100 else f"{speed:.1f}",
    ]


def footnotes(comparison: Comparison) -> list[str]:
    notes = [
        "Errors in rank and in value are root mean squares of the runs. A time is in seconds."
        if comparison.question.errors
        else f"Error is the root mean square of the runs, over {comparison.question.scale_name}.",
        "Covered counts the intervals that held the exact answer.",
    ]
    for x in comparison.standings:
        if x.skipped:
            notes.append(
                f"Skipped {x.algorithm}{f' at {x.goal:g}' if x.goal else ''}: {x.skipped}."
            )
    return notes


def compare_view(comparison: Comparison) -> RenderableType:
    grid = terminal.table()
    grid.add_column("algorithm", overflow="fold")
    for title in titles(comparison):
        grid.add_column(title, justify="right", no_wrap=True)
    for standing in comparison.standings:
        if not standing.skipped:
            grid.add_row(terminal.name_cell(standing.algorithm), *cells(standing))
    notes = (Text(note, "dim") for note in footnotes(comparison))
    return Group(Text(heading(comparison), "bold"), "", grid, *notes)
