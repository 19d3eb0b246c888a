"""Every key's total in a sliding window, for as long as each of its panes lists all of its keys."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.batch import Batch
from tallymark.core.driver import Driver, holding
from tallymark.core.estimate import Estimate, exactly
from tallymark.core.overflow import checked_total
from tallymark.distinct.default.sketch import cap_count
from tallymark.heavy.default.sketch import HeavyHitters
from tallymark.heavy.default.summary import Summary
from tallymark.moments.default.exact import Sizes
from tallymark.tables.profile.column import ColumnSketches
from tallymark.tracking.deferred import Deferred, blank, ready_for
from tallymark.tracking.timeline import Pane

_NO_LIMIT = 2**30
_ALL_NAMED = 1024
"""A window with no more keys than this names them all."""
_LEAST_NAMED = 300
"""Any other names this many, which is more than alerts use."""


@dataclass(frozen=True)
class TalliedColumn(ColumnSketches):
    """A column whose totals are all known, whatever its sketches hold."""

    sizes: Sizes = field(kw_only=True)

    def __post_init__(self) -> None:
        Driver(self.moments).state.solved[Sizes] = self.sizes
        cap_count(self.distinct, self.present)

    def count(self) -> Estimate:
        """Of the distinct keys."""
        if self.all_weigh:
            return exactly(self.sizes.count, self.distinct.confidence)
        return self.distinct.estimate()

    def top(self, n: int) -> list[tuple[Any, Estimate]]:
        """Keys that tie with unnamed ones are listed where one sketch would have held them all."""
        if self.heavy and _fit(self.sizes.count, self.heavy):
            return self.heavy.top(n)
        return super().top(n)


def _fit(keys: int, heavy: HeavyHitters) -> bool:
    return keys <= 2 * Driver(heavy).shape.sizes[0]


class WindowTally:
    """Adds the pane that comes and subtracts the one that leaves, so nothing is merged or solved.

    It has no more keys than the panes hold anyway.
    """

    def __init__(self, template: HeavyHitters) -> None:
        self._template = template
        self._counters = _native.Counters(_NO_LIMIT)
        self._panes: deque[tuple[int, Summary]] = deque()
        self._total = 0
        self._lacking = 0
        """How many of the panes do not list all of their keys."""

    def add(self, at: int, heavy: HeavyHitters) -> None:
        """Take in a closed pane, which is later than the others."""
        summary = Driver(heavy).state
        self._count(summary, 1)
        self._panes.append((at, summary))

    def drop_before(self, first: int) -> None:
        while self._panes and self._panes[0][0] < first:
            self._count(self._panes.popleft()[1], -1)

    def _count(self, pane: Summary, sign: int) -> None:
        self._total = checked_total(self._total + sign * pane.total)
        if pane.counters.ceiling:
            self._lacking += sign
        elif size := len(pane.counters):
            keys = self._keys(pane.counters, np.arange(size))
            self._counters.update(keys, sign * pane.counters.seen())

    def _keys(self, counters: _native.Counters, places: Integers) -> Keys:
        return _native.from_names(counters.names(places), len(places), self._template.seed)

    def now(self, top: int) -> tuple[HeavyHitters, Sizes] | None:
        """The heavy keys and the sizes of all totals, unless some pane lacks keys."""
        if self._lacking:
            return None
        sizes = Sizes(seen := self._counters.seen())
        if len(seen) > 1.5 * sizes.count:  # keys that have left give up their room
            keys = self._keys(self._counters, np.flatnonzero(seen))
            self._counters, seen = _native.Counters(_NO_LIMIT), seen[seen > 0]
            self._counters.update(keys, seen)
        shape = Driver(self._template).shape
        most, fit = 2 * shape.sizes[0], _fit(sizes.count, self._template)
        named = min(max(_LEAST_NAMED, 10 * top), most)
        ceiling = 0 if fit and sizes.count <= max(_ALL_NAMED, named) else _at_rank(sizes, named)
        places = np.flatnonzero(seen > ceiling)
        if ceiling:  # some keys that tie: they may be listed, or have to show the column's type
            ties, room = np.flatnonzero(seen == ceiling), named - len(places)
            if fit:  # a sketch ranks ties by fingerprint
                ties = ties[np.argpartition(self._counters.fingerprints()[ties], room - 1)]
            places = np.append(places, ties[:room])
        counters = _native.Counters(shape.sizes[0])
        slack = np.zeros(len(places), np.int64)
        counters.restore(self._keys(self._counters, places), seen[places], slack, ceiling)
        summary = Summary(shape, self._template.seed, counters, self._total)
        return holding(HeavyHitters, summary, self._template.unit), sizes


def lighten(pane: Pane, columns: int) -> None:
    """For a pane that was loaded: put its keys, where it lists them all, in place of a tower."""
    for at in range(columns):
        moments, heavy = pane.sketches[3 * at + 1 : 3 * at + 3]
        counters = Driver(heavy).state.counters
        if not counters.ceiling and not Driver(moments).state.exact:
            keys = _native.from_fingerprints(counters.fingerprints(), heavy.seed)
            light = ready_for(blank(moments.empty_like()), Batch.of(keys, counters.seen()))
            if isinstance(light, Deferred) and light == moments:
                pane.sketches[3 * at + 1] = light


def _at_rank(found: Sizes, rank: int) -> int:
    """The total that comes at this place from the top."""
    return int(found.sizes[::-1][found.keys[::-1].cumsum().searchsorted(rank)])
