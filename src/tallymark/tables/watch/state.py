"""Everything that ``watch`` remembers: open windows, trackers, baselines and its place."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.batch import Batch
from tallymark.core.driver import Driver
from tallymark.core.errors import IncompatibleError
from tallymark.core.saved import Saveable, read_nested, write_nested
from tallymark.core.wire import Reader, Writer
from tallymark.distinct.default.sketch import Distinct
from tallymark.heavy.default.sketch import HeavyHitters
from tallymark.moments.default.sketch import Moments
from tallymark.readers.limits import MAX_COLUMNS
from tallymark.readers.sources.positions import Position
from tallymark.tables.profile.column import ColumnSketches
from tallymark.tables.profile.settings import Settings
from tallymark.tables.profile.values import ColumnValues
from tallymark.tables.scan.column_kinds import Kinds, joined_kinds, read_kinds, write_kinds
from tallymark.tables.scan.key_sketcher import batches_for
from tallymark.tables.scan.readings import Census
from tallymark.tables.watch.alerts import Baseline, Reading
from tallymark.tables.watch.pane import Sample, SampledPane, samples_of
from tallymark.tables.watch.room import Room
from tallymark.tables.watch.tally import TalliedColumn, lighten
from tallymark.tables.watch.value_alerts import ValueBaseline
from tallymark.tables.watch.window import Gatherer
from tallymark.tables.watch.window_report import ColumnReport, WindowReport, WindowValues
from tallymark.tracking.clock import Clock
from tallymark.tracking.deferred import Deferred, as_sketch, blank, ready_for
from tallymark.tracking.distinct_tracker import DistinctTracker
from tallymark.tracking.norm_tracker import NormTracker
from tallymark.tracking.timeline import Closed, Pane, Timeline
from tallymark.tracking.tracker import append_part, empty_part
from tallymark.tracking.windows import edge, selected, size_of

SO_FAR_ERROR = 0.014
"""That of the distinct keys so far, which are then exact up to 4,096."""


@dataclass
class Place:
    """How far the input has been read."""

    rows: int = 0
    head_size: int = 0
    head: bytes = b""
    """A digest of the file's first ``head_size`` bytes, in a checkpoint without ``files``."""
    files: list[Position] = field(default_factory=list)


@dataclass(frozen=True)
class AlertRule:
    deviations: float = 5
    min_rows: int = 50


@dataclass
class _Column:
    distinct: DistinctTracker
    norm: NormTracker
    baseline: Baseline = field(default_factory=Baseline)
    levels: ValueBaseline = field(default_factory=ValueBaseline)
    kinds: Kinds = ()
    census: Census = field(default_factory=Census)
    """Of the closed panes. It settles a spelling that one window leaves ambiguous."""

    def readings(self, sample: Sample, present: int) -> ColumnValues | None:
        """A window's values, unless some of its rows were counted without them."""
        if sample.rows != present:
            return None
        values = sample.values
        return replace(values, census=self.census) if _is_ambiguous(values.census) else values


def _is_ambiguous(census: Census) -> bool:
    return bool(census.family) and census.readings(census.family) is None


def _cubes(batch: Batch, weighted: bool) -> float:
    if not weighted or batch.weights is None:
        return batch.total
    sizes = batch.weights.astype(np.float64)
    return float((sizes * sizes * sizes).sum())


class Watcher(Saveable):
    """The state of one ``watch``, which is saved as its checkpoint.

    A pane's counts are its rows, and then for each column its keys and its total weight. Its
    sketches are three for each column's window, and then two for each column's trackers.
    """

    sketch_values: Callable[[Keys, Integers | None, Batch, Kinds], ColumnValues] | None = None
    """Set by a run that wants values."""

    def __init__(
        self, names: list[str], time: str, settings: Settings, sketches: list[Any], clock: Clock
    ) -> None:
        self.settings, self.time, self.place, self.rule = settings, time, Place(), AlertRule()
        self.names = {name: name for name in names}
        """For each column as it was asked for, its name as the file spells it."""
        goals: dict[str, Any] = {"confidence": sketches[0].confidence, "seed": settings.seed}
        distinct = DistinctTracker(error=SO_FAR_ERROR, **goals)
        norm = NormTracker(2, **goals, unit=settings.unit)
        self._columns = {name: _Column(distinct.copy(), norm.copy()) for name in names}
        self.timeline = Timeline(self._template(sketches), clock)
        self._room.check_span()

    def _template(self, sketches: list[Any]) -> Pane:
        parts = [
            empty_part(x)
            for column in self._columns.values()
            for x in (column.distinct, column.norm)
        ]
        size = len(self._columns)
        return SampledPane.of(Pane([0] * (1 + 2 * size), sketches * size + parts), size)

    def _places(self, column: int) -> list[int]:
        """Where a column's five sketches are among a pane's."""
        parts = 3 * len(self._columns) + 2 * column
        return [*range(3 * column, 3 * column + 3), parts, parts + 1]

    @cached_property
    def _room(self) -> Room:
        return Room(self.timeline.clock, len(self._columns))

    @cached_property
    def _gatherers(self) -> list[Gatherer]:
        return [Gatherer(self.timeline.template, at) for at in range(len(self._columns))]

    def note_kinds(self, found: Sequence[Kinds]) -> None:
        for (name, column), kinds in zip(self._columns.items(), found, strict=True):
            known = column.kinds if len(column.kinds) == len(kinds) else ()
            column.kinds = joined_kinds(name, known, kinds, None)

    def update(
        self,
        columns: list[Keys],
        times: Integers | None,
        weights: Integers | None,
        kinds: Sequence[Kinds] = (),
    ) -> Iterator[Callable[[], WindowReport]]:
        """Add rows. For each window that closes, this gives a function that makes its report.

        Call those in order, on any one thread. Windows close while the rows go in, so a batch that
        spans many windows keeps few of them in memory at a time.
        """
        timeline = self.timeline
        placement = timeline.placement(times, len(columns[0]))
        timeline.adopt(placement)
        for at, rows in placement.groups:
            yield from timeline.close(min(at, timeline.clock.due), self._reporter)
            pane = timeline.panes.get(at) or timeline.panes.setdefault(
                at, timeline.template.empty_like()
            )
            pane.counts[0] += size_of(rows)
            for number, keys in enumerate(columns):
                places = self._places(number)
                sketches = [timeline.template.sketches[x] for x in places]
                part, steps = selected(keys, weights, rows)
                appearing, weighed, batches = batches_for(sketches, part, steps)
                for place, batch in zip(places, batches, strict=True):
                    pane.sketches[place] = member = ready_for(pane.sketches[place], batch)
                    if not isinstance(member, Deferred):
                        Driver(member).apply(batch)
                pane.counts[2 * number + 1] += appearing.total
                pane.counts[2 * number + 2] += weighed.total
                if self.sketch_values and appearing.total:
                    values = self.sketch_values(part, steps, appearing, kinds[number])
                    samples_of(pane)[number] += Sample(values, _cubes(weighed, steps is not None))
        yield from timeline.close(timeline.clock.due, self._reporter)

    def flush(self) -> Iterator[WindowReport]:
        """Close what is open, at the end of the input. These windows may lack rows."""
        for report in self.timeline.flush(partial(self._reporter, ending=True)):
            yield report()

    def _reporter(self, closed: Closed, ending: bool = False) -> Callable[[], WindowReport]:
        timeline = self.timeline
        self._room.check_window(timeline.panes, closed)
        if newest := timeline.panes.get(closed.last):
            timeline.panes[closed.last] = self._spent(newest)
        # The report gathers the window, since two threads of Python would just take turns.
        panes = timeline.panes.copy()
        left_out = timeline.late + timeline.ahead
        kinds = [column.kinds for column in self._columns.values()]
        cut_short = ending and closed.end > timeline.clock.watermark
        return partial(self._report, closed, panes, newest, left_out, kinds, cut_short)

    def _spent(self, pane: Pane) -> Pane:
        """A closed pane without the parts that the trackers have taken."""
        windowed = 3 * len(self._columns)
        parts = map(blank, self.timeline.template.sketches[windowed:])
        return replace(pane, sketches=[*pane.sketches[:windowed], *parts])

    def _panes_in_use(self) -> dict[int, Pane]:
        panes, closed = self.timeline.panes, self.timeline.clock.closed
        return {at: self._spent(x) if at < closed else x for at, x in panes.items()}

    def _report(
        self,
        closed: Closed,
        panes: dict[int, Pane],
        newest: Pane | None,
        left_out: int,
        kinds: list[Kinds],
        cut_short: bool,
    ) -> WindowReport:
        clock, columns, alerts = self.timeline.clock, {}, []
        found = [x.gathered(panes, closed, self.settings) for x in self._gatherers]
        for at, (asked, column) in enumerate(self._columns.items()):
            name, window = self.names[asked], found[at]
            present, sample = window.present, window.sample
            if newest:
                rows, total = newest.counts[2 * at + 1 : 2 * at + 3]
                for_distinct, for_norm = (newest.sketches[x] for x in self._places(at)[3:])
                append_part(column.distinct, for_distinct, rows, rows)
                append_part(column.norm, for_norm, min(rows, total), total)
                column.census += samples_of(newest)[at].values.census
            readings = column.readings(sample, present) if self.settings.quantiles else None
            distinct, moments, heavy = map(as_sketch, window.sketches)
            kind: Callable[..., ColumnSketches] = ColumnSketches
            if window.sizes:
                kind = partial(TalliedColumn, sizes=window.sizes)
            profile = kind(
                distinct,
                moments,
                heavy,
                window.rows - present,
                present,
                kinds[at],
                False,
                not self.settings.weight,
                readings,
            )
            values = profile.values(self.settings)
            columns[name] = report = ColumnReport(
                profile.missing,
                profile.count() if isinstance(profile, TalliedColumn) else distinct.estimate(),
                profile.entropy(),
                {p: profile.moment(p) for p in self.settings.orders},
                profile.top(self.settings.top),
                heavy.total,
                column.distinct.estimate(),
                column.norm.estimate(),
                profile.type,
                WindowValues.of(values) if values else None,
                readings.census if readings and _is_ambiguous(readings.census) else None,
            )
            enough = max(self.rule.min_rows, column.baseline.usual_rows * 0.75 * cut_short)
            if present >= enough and report.total:
                now = Reading.of(present, report.entropy, report.distinct, report.moments[2], heavy)
                alerts += column.baseline.judge(name, now, self.rule.deviations)
                if values:
                    worth = sample.equal_rows(window.weight)
                    worth *= 1 - values.unparsed / present
                    alerts += column.levels.judge(
                        name, values, worth, self.rule.deviations, clock.span // clock.every
                    )
        start, end = edge(clock, closed.start), edge(clock, closed.end)
        return WindowReport(start, end, found[0].rows, columns, alerts, left_out)

    def resumed_as(self, asked: "Watcher", path: str) -> "Watcher":
        """This saved watcher with the report options of ``asked``, if both count alike."""
        for (name, mine), theirs in zip(self._made().items(), asked._made().values(), strict=True):
            if mine != theirs:
                raise IncompatibleError(
                    f"{path} was made with {name} {mine!r}, and this run has {name} {theirs!r}. "
                    "Pass the same options, or another --state."
                )
        self.settings, self.rule = asked.settings, asked.rule
        self.sketch_values = asked.sketch_values
        return self

    def _made(self) -> dict[str, object]:
        clock, moments = self.timeline.clock, self.timeline.template.sketches[1]
        lengths = zip(("every", "span", "late"), astuple(clock), strict=False)
        return {
            "columns": list(self._columns),
            "time": self.time,
            **{name: f"{x / 1e6:.15g}s" if clock.is_time else x for name, x in lengths},
            **{
                x: getattr(self.settings, x)
                for x in ("seed", "weight", "unit", "trim", "ignore_case", "null", "as_text")
            },
            "error": moments.error,
            "confidence": moments.confidence,
        }

    def _summary(self) -> dict[str, Any]:
        """The running totals, which do not have the rows of open windows."""
        so_far = {
            name: {"distinct": x.distinct.estimate().to_dict(), "norm": x.norm.estimate().to_dict()}
            for name, x in self._columns.items()
        }
        return {"read": self.place.rows, "so_far": so_far}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Watcher):
            return NotImplemented
        mine, theirs = (
            (x._made(), x.place, x.timeline.clock, x._panes_in_use()) for x in (self, other)
        )
        return mine == theirs

    def _write(self, out: Writer) -> None:
        self.settings.write(out)
        out.text(self.time)
        out.count(self.place.rows)
        out.count(self.place.head_size)
        out.blob(self.place.head)
        for sketch in self.timeline.template.sketches[:3]:
            write_nested(sketch, out)
        out.count(len(self._columns))
        for name, column in self._columns.items():
            out.text(name)
            write_nested(column.distinct, out)
            write_nested(column.norm, out)
            column.baseline.write(out)
        self.timeline.write(out)
        if self.settings.quantiles:
            self._write_values(out)
        if self.place.files:
            if not self.settings.quantiles:
                out.count(0)
            out.count(len(self.place.files))
            for position in self.place.files:
                position.write(out)

    def _write_values(self, out: Writer) -> None:
        self.settings.write_quantiles(out)
        for column in self._columns.values():
            write_kinds(column.kinds, out)
            column.census.write(out)
            column.levels.write(out)
        for _, pane in sorted(self.timeline.panes.items()):
            for sample in samples_of(pane):
                sample.write(out)

    def _read_values(self, source: Reader) -> None:
        self.settings = self.settings.with_saved_quantiles(source)
        for column in self._columns.values():
            column.kinds, column.census = read_kinds(source), Census.read(source)
            column.levels = ValueBaseline.read(source)
        for _, pane in sorted(self.timeline.panes.items()):
            samples_of(pane)[:] = [Sample.read(source, x, self.settings) for x in pane.counts[1::2]]

    @classmethod
    def _read(cls, source: Reader) -> Self:
        watcher = cls.__new__(cls)
        watcher.settings, watcher.time, watcher.rule = (
            Settings.read(source),
            source.text(),
            AlertRule(),
        )
        watcher.place = Place(source.count(), source.count(1 << 20), bytes(source.blob()))
        sketches: list[Any] = [read_nested(source, x) for x in (Distinct, Moments, HeavyHitters)]
        watcher._columns = {}
        for _ in range(source.count(MAX_COLUMNS)):
            name = source.text()
            trackers = read_nested(source, DistinctTracker), read_nested(source, NormTracker)
            watcher._columns[name] = _Column(*trackers, Baseline.read(source, sketches[2]))
        watcher.names = {name: name for name in watcher._columns}
        template = watcher._template(sketches)
        seeds = {sketch.seed for sketch in template.sketches}
        source.check(seeds == {watcher.settings.seed}, "there is no column, or a seed is wrong")
        size = len(watcher._columns)
        watcher.timeline = timeline = Timeline.read(
            source, template, partial(lighten, columns=size)
        )
        timeline.panes = {at: SampledPane.of(x, size) for at, x in timeline.panes.items()}
        if source.left and not source.skips_zero():
            watcher._read_values(source)
        if source.left:
            watcher.place.files = [Position.read(source) for _ in range(source.count(source.left))]
            source.check(bool(watcher.place.files), "the list of files is empty")
        return watcher
