"""A progress bar on stderr, at a terminal, once a run has lasted long enough to want one."""

import sys
import time
from contextlib import suppress
from typing import Any

from tallymark.report.words import harmless

_PATIENCE = 0.5


class Stderr:
    """Notes and progress share stderr, so that a note never breaks the bar."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._bar: Any = None

    def note(self, text: str) -> None:
        line = f"tallymark: {harmless(text)}"
        if self._bar:
            self._bar.console.print(line, soft_wrap=True)
        else:
            with suppress(BrokenPipeError):  # the result may still have a reader
                print(line, file=sys.stderr, flush=True)

    def progress(self, rows: int, done: int, total: int | None) -> None:
        if self._bar is None:
            if time.monotonic() - self._start < _PATIENCE or not sys.stderr.isatty():
                return
            self._bar = _new_bar(total)
        self._bar.update(self._bar.task_ids[0], completed=done, description=f"{rows:,} rows")

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None


def _new_bar(total: int | None) -> Any:
    from rich import progress

    from tallymark.report.terminal import console

    bar = progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TransferSpeedColumn(),
        progress.TimeRemainingColumn(),
        console=console(sys.stderr),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.add_task("", total=total)
    bar.start()
    bar.console.show_cursor()  # a kill or Ctrl-Z would leave it hidden
    return bar
