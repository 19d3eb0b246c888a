"""The options of ``watch``, and the run that they ask for."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from tallymark.core.errors import InputError
from tallymark.core.saved import load
from tallymark.readers.notes import Notes
from tallymark.tables.profile.spec import ProfileSpec, TableOptions
from tallymark.tables.profile.values import sketch_values
from tallymark.tables.watch.run import WatchRun
from tallymark.tables.watch.state import AlertRule, Watcher
from tallymark.tracking.clock import Clock


@dataclass(frozen=True, kw_only=True)
class WatchOptions(TableOptions):
    """docs/watching.md describes each option."""

    time: str | None = None
    every: str = "1m"
    span: str | None = None
    late: str | None = None
    follow: bool = False
    state: str | None = None
    deviations: float = AlertRule.deviations
    min_rows: int = AlertRule.min_rows


def prepared_run(
    paths: str | Sequence[str], options: WatchOptions, notes: Notes, page: str | None = None
) -> WatchRun:
    """A run that starts afresh or, if ``state`` names a checkpoint, goes on from it.

    ``page`` is a file that the caller writes. Like the checkpoint, it is never taken for a log.
    """
    column, state = options.time, options.state
    clock = Clock.of(options.every, options.span, options.late or (None if column else 0))
    if column and not clock.is_time:
        raise InputError(
            f"--every {options.every} counts rows, and needs no --time. "
            f"For seconds, pass {options.every}s."
        )
    names = list(options.columns or ["line"])
    # Alerts name keys, so heavy keys are kept even where none are to be listed.
    spec = ProfileSpec.of(replace(options, columns=names, capacity=0, top=1), notes)
    settings = replace(spec.settings, top=options.top)
    watcher = Watcher(names, column or "", settings, spec.column_sketches, clock)
    watcher.rule = AlertRule(options.deviations, options.min_rows)
    if spec.value_sketch is not None:
        watcher.sketch_values = partial(
            sketch_values, spec.value_sketch, options=spec.request.options
        )
    if state and os.path.exists(state):
        if not isinstance(saved := load(state), Watcher):
            raise InputError(f"{state} is not a checkpoint of watch. Name another --state.")
        if settings.quantiles and not saved.settings.quantiles and saved.timeline.panes:
            notes.say(
                f"{state} was saved without values, so windows that have its rows give none; "
                "later windows do"
            )
        if clock.late > saved.timeline.clock.late:  # windows that have closed stay closed
            saved.timeline.clock = replace(saved.timeline.clock, late=clock.late)
        watcher = saved.resumed_as(watcher, state)
    request = replace(spec.request, time=column, whole_lines=names == ["line"] and not column)
    files = [paths] if isinstance(paths, str) else list(paths)
    return WatchRun(watcher, request, files, options.follow, state, page)
