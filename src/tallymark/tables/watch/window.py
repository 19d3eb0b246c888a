"""One column of a window, gathered from its panes."""

from dataclasses import dataclass
from typing import Any

from tallymark.moments.default.exact import Sizes
from tallymark.tables.profile.settings import Settings
from tallymark.tables.watch.pane import Sample, samples_of
from tallymark.tables.watch.tally import WindowTally
from tallymark.tracking.deferred import blank
from tallymark.tracking.sliding import SlidingSum
from tallymark.tracking.timeline import Closed, Pane

_SAMPLE_SUMS = 1024
"""Sums of values are small and slow to make, so this many are kept."""


@dataclass(frozen=True)
class Gathered:
    rows: int
    present: int
    weight: int
    sketches: list[Any]
    """Those of distinct keys, moments and heavy keys. They may be ``Deferred``."""
    sample: Sample
    sizes: Sizes | None = None
    """Of all keys' totals, where those are known. The sketches that they replace are then empty."""


class Gatherer:
    """Give it every window, in order. It reads closed panes alone, which no row can change."""

    def __init__(self, template: Pane, column: int) -> None:
        self._counts, self._column = (0, 2 * column + 1, 2 * column + 2), column
        self._sketches = range(3 * column, 3 * column + 3)
        self._blanks = [blank(template.sketches[at]) for at in self._sketches[:2]]
        self._of_counts = [_count_sum(at) for at in self._counts]
        self._of_sketches = [_sketch_sum(template, at) for at in self._sketches]
        self._of_samples = SlidingSum[Pane](Sample(), lambda x: samples_of(x)[column], _SAMPLE_SUMS)
        self._tally = WindowTally(template.sketches[self._sketches[2]])
        self._started = False

    def gathered(self, panes: dict[int, Pane], closed: Closed, settings: Settings) -> Gathered:
        first, last = closed.first, closed.last
        if first == last:
            pane = panes[last]
            rows, present, weight = (pane.counts[at] for at in self._counts)
            sketches = [pane.sketches[at] for at in self._sketches]
            return Gathered(rows, present, weight, sketches, samples_of(pane)[self._column])
        self._tally.drop_before(first)
        for at in [last] if self._started else sorted(panes):
            if at in panes and at <= last:
                self._tally.add(at, panes[at].sketches[self._sketches[2]])
        self._started = True
        rows, present, weight = (x.of(panes, first, last) for x in self._of_counts)
        sample = self._of_samples.of(panes, first, last)
        if known := self._tally.now(settings.top):
            sketches = [*self._blanks, known[0]]
            if settings.weight:  # a key of weight 0 is distinct, and has no total
                sketches[0] = self._of_sketches[0].of(panes, first, last)
            return Gathered(rows, present, weight, sketches, sample, known[1])
        sketches = [x.of(panes, first, last) for x in self._of_sketches]
        return Gathered(rows, present, weight, sketches, sample)


def _count_sum(at: int) -> SlidingSum[Pane]:
    return SlidingSum(0, lambda pane: pane.counts[at])


def _sketch_sum(template: Pane, at: int) -> SlidingSum[Pane]:
    return SlidingSum(blank(template.sketches[at]), lambda pane: pane.sketches[at])
