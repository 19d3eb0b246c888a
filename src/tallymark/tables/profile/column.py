"""The sketches of one column, and the answers that a profile gives from them."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Integers, Words
from tallymark.core.canonical import top_json
from tallymark.core.driver import Driver
from tallymark.core.estimate import Estimate, mapped
from tallymark.core.keys import whole_column
from tallymark.core.overflow import exact_sum
from tallymark.core.saved import read_nested, write_nested
from tallymark.core.wire import Reader, Writer
from tallymark.distinct.default.sketch import Distinct, cap_count
from tallymark.heavy.default.sketch import HeavyHitters
from tallymark.moments.default.sketch import Moments, tell_totals
from tallymark.quantiles.default.sketch import Quantiles
from tallymark.quantiles.values import Family
from tallymark.readers.cells.kinds import NOTHING, TEXTS, Kind
from tallymark.readers.options import ReadOptions
from tallymark.report.words import order_name
from tallymark.tables.profile.settings import Settings
from tallymark.tables.profile.values import ColumnValues, Values, with_every_key
from tallymark.tables.scan.column_kinds import Kinds, joined_kinds, read_kinds, write_kinds
from tallymark.tables.scan.readings import Census, Reading, parsed_values, typed_values

_TYPES = {
    Kind.INTEGER: "integer",
    Kind.BOOLEAN: "boolean",
    Kind.DURATION: "duration",
    **dict.fromkeys((Kind.FLOAT, Kind.FLOAT32, Kind.DECIMAL), "number"),
    **dict.fromkeys((Kind.TIMESTAMP, Kind.TIME_OF_DAY), "time"),
}


@dataclass(frozen=True)
class ColumnProfile:
    """One column of a ``Profile``."""

    distinct: Distinct
    """The keys that appear, whatever their weight."""
    moments: Moments
    heavy: HeavyHitters | None
    """``None`` where the profile was made with ``top=0``."""
    missing: int
    values: Quantiles | None = None
    """For a column of numbers or times."""
    type: str = "other"
    """One of integer, number, time, duration, boolean, text and other."""


@dataclass(frozen=True)
class ColumnSketches:
    """All that a profile holds of one column. Users get it as a ``ColumnProfile``."""

    distinct: Distinct
    moments: Moments
    heavy: HeavyHitters | None
    missing: int
    present: int
    """How many rows have a key."""
    kinds: Kinds
    signed: bool
    """Whether some weight was negative, so that ``heavy`` holds absolute weights."""
    all_weigh: bool = field(compare=False)
    """Whether no weight was 0. A key of weight 0 is distinct, and the other sketches lack it."""
    readings: ColumnValues | None = None
    """``None`` where the profile has no values."""

    def __post_init__(self) -> None:
        """While the heavy keys hold every key, they give the other sketches exact answers."""
        totals = self.totals()
        if totals is not None:
            tell_totals(self.moments, totals[1])
        if totals is not None and self.all_weigh and not self.signed:
            cap_count(self.distinct, len(totals[1]), exact=True)
        else:
            cap_count(self.distinct, self.present)

    def public(self, settings: Settings) -> ColumnProfile:
        values = self.values(settings)
        sketch = values.sketch if values else None
        return ColumnProfile(
            self.distinct, self.moments, self.heavy, self.missing, sketch, self.type
        )

    @cached_property
    def census(self) -> Census:
        """Without values, the heavy keys stand for the column."""
        if self.readings:
            return self.readings.census
        keys, repeats = self._heavy_keys()
        kinds, rows = self.kinds or (NOTHING,), exact_sum(repeats)
        read = typed_values(keys, rows, kinds)
        return (read or parsed_values(keys, repeats, rows, kinds, ReadOptions())).census

    @cached_property
    def type(self) -> str:
        kind = self.kinds[0] if len(self.kinds) == 1 else NOTHING
        if kind in _TYPES:
            return _TYPES[kind]
        census = self.census
        if census.family == Family.NUMBER:
            return "number" if self._has_fractions(kind) else "integer"
        if census.family:
            return "duration" if census.family == Family.DURATION else "time"
        if census.is_mostly(census.rows[Reading.BOOLEAN]):
            return "boolean"
        return "text" if kind & TEXTS else "other"

    def _has_fractions(self, kind: Kind) -> bool:
        if kind != Kind.WRITTEN:
            return bool(kind & (Kind.FLOAT | Kind.FLOAT32 | Kind.DECIMAL))
        if self.readings:
            return self.readings.has_fractions
        return any(self.census.rows[x] for x in (Reading.WITH_POINT, Reading.WITH_COMMA))

    def values(
        self, settings: Settings, family: Family | None = None, exact: bool = True
    ) -> Values | None:
        """Those of the column's own family, or of the one that is asked for.

        While the heavy keys hold every key, they make the quantiles ``exact``. That takes about as
        much memory as they do, so it is not kept.
        """
        if self.readings is None or self.signed:
            return None
        own = self.census.family
        if (found := self.readings.of_family(own if family is None else family)) is None:
            return None
        sketch = found.sketch
        has_every_key = self.heavy is not None and not self.heavy.ceiling
        if exact and family in (None, own) and has_every_key and Driver(sketch).state.buckets:
            sketch = with_every_key(sketch, *self._heavy_keys(), self.kinds)
        return Values(sketch, max(self.present - found.rows, 0), settings.quantiles or ())

    def _heavy_keys(self) -> tuple[Keys, Integers]:
        if self.heavy is None or not self.kinds:
            return whole_column([], 0), np.zeros(0, np.int64)
        with Driver(self.heavy).locked() as summary:
            totals = summary.counters.seen()
            names = summary.counters.names(np.arange(len(totals)))
        return _native.from_names(names, len(totals), 0), totals

    def totals(self) -> tuple[Words, Integers] | None:
        """Every key's fingerprint and its total in steps, if some sketch still holds them all."""
        with Driver(self.moments).locked() as tower:
            if tower.fingerprints is not None:
                return tower.fingerprints, tower.counts
        if self.heavy is None or self.heavy.ceiling or self.signed:
            return None
        with Driver(self.heavy).locked() as summary:
            return summary.counters.fingerprints(), summary.counters.seen()

    def top(self, n: int) -> list[tuple[Any, Estimate]]:
        """The heaviest keys that are surely heavier than any key without a counter."""
        if self.heavy is None:
            return []
        ceiling = self.heavy.ceiling
        return [(key, count) for key, count in self.heavy.top(n) if count.low > ceiling]

    def entropy(self) -> Estimate:
        most = math.log2(max(self.present, 1))
        return mapped(self.moments.entropy(), lambda bits: min(bits, most))

    def moment(self, p: float) -> Estimate:
        moment = self.moments.moment(p)
        return moment if p else mapped(moment, lambda keys: min(keys, self.present))

    def to_dict(self, settings: Settings) -> dict[str, Any]:
        values = self.values(settings)
        result = {
            "type": self.type,
            "missing": self.missing,
            "distinct": self.distinct.estimate().to_dict(),
            "entropy": self.entropy().to_dict(),
            "moments": {order_name(p): self.moment(p).to_dict() for p in settings.orders},
            "top": top_json(self.top(settings.top)),
            "values": values and values.to_dict(),
        }
        return {**result, "top_by": "absolute weight"} if self.signed else result

    def over(self, rows: int, names: bool = True, values: bool = True) -> "ColumnSketches":
        """A copy for a table of this many rows, in which any further rows are missing."""
        return replace(
            self,
            distinct=self.distinct.copy(),
            moments=self.moments.copy(),
            heavy=self.heavy.copy() if self.heavy and names else None,
            missing=rows - self.present,
            readings=self.readings if values else None,
        )

    def merged(self, name: str, other: "ColumnSketches") -> "ColumnSketches":
        kinds = joined_kinds(name, self.kinds, other.kinds, ("one profile", "the other"))
        return ColumnSketches(
            self.distinct + other.distinct,
            self.moments + other.moments,
            self.heavy + other.heavy if self.heavy and other.heavy else None,
            self.missing + other.missing,
            self.present + other.present,
            kinds,
            self.signed or other.signed,
            self.all_weigh and other.all_weigh,
            self.readings + other.readings if self.readings and other.readings else None,
        )

    def write(self, out: Writer) -> None:
        out.count(self.present)
        out.count(self.signed)
        write_kinds(self.kinds, out)
        for sketch in self.distinct, self.moments, self.heavy:
            if sketch is not None:
                write_nested(sketch, out)

    @classmethod
    def read(cls, source: Reader, rows: int, settings: Settings) -> "ColumnSketches":
        present, signed = source.count(rows), source.flag()
        kinds = read_kinds(source)
        distinct, moments = read_nested(source, Distinct), read_nested(source, Moments)
        heavy = read_nested(source, HeavyHitters) if settings.top else None
        seeds = {sketch.seed for sketch in (distinct, moments, heavy or moments)}
        units = {sketch.unit for sketch in (moments, heavy or moments)}
        agree = seeds == {settings.seed} and units == {settings.unit} and distinct.unit is None
        source.check(agree, "a column's seed or unit is not its profile's")
        return cls(
            distinct, moments, heavy, rows - present, present, kinds, signed, not settings.weight
        )
