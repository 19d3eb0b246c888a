"""Refuses a span whose panes cannot fit in memory, before they fill it."""

from tallymark.core.errors import InputError
from tallymark.core.memory import memory_limit
from tallymark.tables.watch.pane import samples_of
from tallymark.tracking.clock import Clock
from tallymark.tracking.sliding import SlidingSum
from tallymark.tracking.timeline import Closed, Pane

_LEAST = 4000
"""About the bytes that one column takes in a pane of one row."""


class Room:
    def __init__(self, clock: Clock, columns: int) -> None:
        self._steps, self._least = clock.span // clock.every, _LEAST * columns
        self._held = SlidingSum[Pane](0, self._nbytes)
        self._first: int | None = None

    def check_span(self) -> None:
        """Before any row is read."""
        self._check(self._steps * self._least, "at least")

    def check_window(self, panes: dict[int, Pane], closed: Closed) -> None:
        """Judge the whole span by its panes so far. An input that stays small is let be."""
        if self._steps == 1:
            return
        self._first = min(panes) if self._first is None else self._first
        held = self._held.of(panes, closed.first, closed.last)
        if held > memory_limit() // 16:
            passed = min(closed.last - self._first + 1, self._steps)
            self._check(held * self._steps // passed, "about")

    def _nbytes(self, pane: Pane) -> int:
        samples = samples_of(pane)
        sketches = pane.sketches[: 3 * len(samples)]
        return self._least + sum(x.nbytes for x in [*sketches, *(y.values for y in samples)])

    def _check(self, needed: int, how: str) -> None:
        if needed > (limit := memory_limit()):
            raise InputError(
                f"--span is {self._steps:,} times --every, and so many steps need {how} "
                f"{needed / 1e6:,.0f} MB. The limit is {limit / 1e6:,.0f} MB, half of the memory "
                "here. Pass a longer --every or a shorter --span."
            )
