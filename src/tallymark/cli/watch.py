"""``tallymark watch``."""

import signal
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click

from tallymark.cli import options
from tallymark.cli.files import check_writable, sources
from tallymark.cli.output import print_json, stderr_notes

_PAGE_EVERY = 30
"""Seconds between rewrites of the page, while the input goes on."""


@click.command(short_help="Windows, running totals and alerts, on a log or a live stream.")
@click.argument("files", nargs=-1, metavar="[FILE]...", type=click.Path(readable=False))
@options.columns("A column to watch; a+b is a combined key. Repeatable.  [default: whole lines]")
@click.option("--time", metavar="COL", help="The column of times.  [default: time of arrival]")
@click.option(
    "--every",
    default="1m",
    metavar="LENGTH",
    show_default=True,
    help="A time such as 10m, or a number of rows.",
)
@click.option(
    "--span", metavar="LENGTH", help="Slide windows of this length, a multiple of --every."
)
@click.option(
    "--late",
    metavar="TIME",
    help="How long past its end a window waits for rows.  [default: --every]",
)
@click.option(
    "-f", "--follow", is_flag=True, help="Keep reading as files grow, come or are rotated."
)
@options.written("--state", help="Checkpoint here, and carry on from it.")
@click.option(
    "--deviations",
    default=5.0,
    type=click.FloatRange(0),
    metavar="N",
    show_default=True,
    help="How many times its usual variation a statistic must move to alert.",
)
@click.option(
    "--min-rows",
    default=50,
    type=click.IntRange(0),
    metavar="N",
    show_default=True,
    help="Smaller windows raise no alert.",
)
@options.weights
@options.orders
@options.values
@options.top("How many keys to list for each window.")
@options.goals("The widest relative error bar.  [default: 0.01 for distinct, 0.03 for moments]")
@options.as_json
@options.html
@options.threads
@options.reading
def watch(files: tuple[str, ...], as_json: bool, html: str | None, **given: Any) -> None:
    """Report each window's distinct keys, entropy, top keys and quantiles, and alert on changes.

    The running totals have intervals that hold at every moment. Several files, folders and globs
    are merged by time. With no FILE, or -, read stdin.

    \b
    tallymark watch access.log -c path -c host --time time --every 10m --html report.html
    tallymark watch 'logs/*.log' -c host --time time --follow --state watch.tally --json
    """
    from tallymark.core.stores import is_stored
    from tallymark.tables.watch.options import WatchOptions, prepared_run
    from tallymark.tables.watch.text import window_lines

    paths = sources(files)
    if is_stored(given["state"]):
        raise click.UsageError("--state keeps its checkpoint in a local file. Name one.")
    for output in html, given["state"]:
        check_writable(output, tuple(paths))
    with stderr_notes() as notes, ExitStack() as stack:
        run = prepared_run(paths, WatchOptions.of(given), notes, html)
        stack.callback(run.finish_notes)
        takers = [stack.enter_context(_page(html))] if html else []
        if as_json:
            takers.append(lambda report: print_json(report.to_dict(), line=True))
        elif sys.stdout.isatty():
            takers.append(stack.enter_context(_dashboard(run)))
        else:
            takers.append(lambda report: print(window_lines(report), flush=True))
        stack.enter_context(_ending_on_sigterm())
        for report in run.reports():
            for take in takers:
                take(report)


@contextmanager
def _ending_on_sigterm() -> Iterator[None]:
    """So that a service that is stopped still writes its page and its notes."""
    previous = signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


@contextmanager
def _page(path: str) -> Iterator[Any]:
    from tallymark.core.files import write_atomically
    from tallymark.tables.watch.html import MOST_WINDOWS, watch_page

    reports: deque[Any] = deque(maxlen=MOST_WINDOWS)
    due = time.monotonic() + _PAGE_EVERY

    def take(report: Any) -> None:
        nonlocal due
        reports.append(report)
        if time.monotonic() > due:
            write_atomically(path, watch_page(list(reports)))
            due = time.monotonic() + _PAGE_EVERY

    try:
        yield take
    finally:
        if reports or not sys.exception():
            write_atomically(path, watch_page(list(reports)))


@contextmanager
def _dashboard(run: Any) -> Iterator[Any]:
    from rich.live import Live

    from tallymark.report.terminal import console
    from tallymark.report.words import counted
    from tallymark.tables.watch.text import Dashboard

    dashboard, timeline = Dashboard(), run.watcher.timeline

    def on_rows() -> None:
        waiting = (x.counts[0] for at, x in timeline.panes.items() if at >= timeline.clock.closed)
        dashboard.status = f"{counted(sum(waiting), 'row')} in open windows, {timeline.late:,} late"

    run.on_rows = on_rows
    with Live(dashboard, console=console(sys.stdout), redirect_stderr=sys.stderr.isatty()):
        yield dashboard.add
        on_rows()
