"""A column's numbers or times: a sketch for each way to read them, and what is reported."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.batch import Batch
from tallymark.core.canonical import key_json
from tallymark.core.driver import Driver, holding
from tallymark.core.names import Type
from tallymark.core.saved import read_nested, write_nested
from tallymark.core.wire import Reader, Writer
from tallymark.quantiles.default.sketch import Quantiles
from tallymark.quantiles.default.totals import Seen
from tallymark.quantiles.kll.levels import EXACT
from tallymark.quantiles.values import Family, ValueBatch
from tallymark.readers.options import ReadOptions
from tallymark.report.words import order_name
from tallymark.tables.profile.settings import Settings
from tallymark.tables.scan.column_kinds import Kinds
from tallymark.tables.scan.readings import Census, Reading, parsed_values, typed_values


@dataclass(frozen=True, eq=False)
class Parsed:
    rows: int
    sketch: Quantiles

    def __add__(self, other: "Parsed") -> "Parsed":
        return Parsed(self.rows + other.rows, self.sketch + other.sketch)

    def __eq__(self, other: object) -> bool:
        """By what does not depend on order, so that a table's parts merge to equal the whole."""
        if not isinstance(other, Parsed):
            return NotImplemented
        a, b = (Driver(x.sketch).state for x in (self, other))
        sums = [(x.totals.sum, x.totals.squares) for x in (a, b)]
        return (
            self.rows == other.rows and sums[0] == sums[1] and a.in_buckets().same(b.in_buckets())
        )


class ReadValues(NamedTuple):
    """One piece's values, which no sketch has taken yet."""

    census: Census
    columns: list[tuple[Reading, Keys]]
    weights: Integers | None


@dataclass(frozen=True)
class ColumnValues:
    """Nothing updates these sketches, so copies of a profile share them."""

    census: Census = field(default=Census(), compare=False)
    """For one group's rows, it is that of the whole column, so that all groups are read alike."""
    parsed: dict[Reading, Parsed] = field(default_factory=dict)

    def __add__(self, other: "ColumnValues") -> "ColumnValues":
        census, parsed = self.census + other.census, self.parsed | other.parsed
        for reading in self.parsed.keys() & other.parsed.keys():
            parsed[reading] = self.parsed[reading] + other.parsed[reading]
        return self._of_use(census, parsed)

    def absorbed(self, read: ReadValues, template: Quantiles) -> "ColumnValues":
        parsed = dict(self.parsed)
        for reading in {reading for reading, _ in read.columns}:
            before = parsed.get(reading) or Parsed(0, template)
            state = Driver(before.sketch).state
            for column in (column for x, column in read.columns if x == reading):
                state = state.absorbed(ValueBatch.of(column, read.weights))
            rows = before.rows + read.census.rows[reading]
            parsed[reading] = Parsed(rows, holding(Quantiles, state, template.unit))
        return self._of_use(self.census + read.census, parsed)

    @classmethod
    def _of_use(cls, census: Census, parsed: dict[Reading, Parsed]) -> "ColumnValues":
        useless = census.ruled_out()
        return cls(census, {x: parsed[x] for x in sorted(parsed) if x not in useless})

    @property
    def nbytes(self) -> int:
        return sum(x.sketch.nbytes for x in self.parsed.values())

    @property
    def has_fractions(self) -> bool:
        seen = (Driver(x.sketch).state.totals.seen for x in self._of(Family.NUMBER))
        return any(x & ~Seen.INTEGERS for x in seen)

    def _of(self, family: Family) -> list[Parsed]:
        readings = self.census.readings(family)
        if readings is None:
            readings = [x for x in Reading if x.family == family]
        return [self.parsed[x] for x in readings if x in self.parsed]

    def of_family(self, family: Family) -> Parsed | None:
        """A new sketch of those cells, unless there are none or their spelling is ambiguous."""
        if not family or self.census.readings(family) is None or not (found := self._of(family)):
            return None
        sketch = reduce(add, (_as_family(x.sketch, family) for x in found))
        return Parsed(sum(x.rows for x in found), sketch) if sketch.count else None

    def write(self, out: Writer) -> None:
        self.census.write(out)
        out.count(len(self.parsed))
        for reading in sorted(self.parsed):
            out.count(reading)
            out.count(self.parsed[reading].rows)
            write_nested(self.parsed[reading].sketch, out)

    @classmethod
    def read(cls, source: Reader, present: int, settings: Settings) -> "ColumnValues":
        values = cls(Census.read(source))
        for _ in range(source.count(Reading.BOOLEAN)):
            reading, rows = Reading(source.count(Reading.TIME_OF_DAY)), source.count(present)
            source.check(reading > max(values.parsed, default=-1), "a reading is out of place")
            sketch = read_nested(source, Quantiles)
            check_sketch(source, sketch, reading, settings)
            values.parsed[reading] = Parsed(rows, sketch)
        return values


def check_sketch(source: Reader, sketch: Quantiles, reading: Reading, settings: Settings) -> None:
    agree = (sketch.seed, sketch.unit) == (settings.seed, settings.unit)
    agree = agree and Driver(sketch).state.family in (Family.NONE, reading.family)
    source.check(agree, "a sketch of values is not its column's")


def _as_family(sketch: Quantiles, family: Family) -> Quantiles:
    """A copy, in which times of day become durations if those are asked for."""
    state = Driver(sketch).state
    if state.family not in (Family.NONE, family):
        extremes = tuple(bytes([Type.DURATION]) + name[1:] for name in state.totals.extremes)
        state = replace(state.of_family(family), totals=replace(state.totals, extremes=extremes))
    return holding(Quantiles, state, sketch.unit)


def with_every_key(sketch: Quantiles, keys: Keys, weights: Integers, kinds: Kinds) -> Quantiles:
    """The sketch with exact answers, from all of its column's keys and their totals.

    A profile does not hold ``--decimal``, so each spelling is tried against the sketch's sums.
    """
    state = Driver(sketch).state
    read = typed_values(keys, len(keys), kinds)
    read = read or parsed_values(keys, None, len(keys), kinds, ReadOptions())
    own = [
        (x, ValueBatch.of(column, weights))
        for x, column in read.columns
        if x.family == state.family
    ]
    for without in (
        (Reading.WITH_COMMA, Reading.MONTH_FIRST),
        (Reading.WITH_POINT, Reading.DAY_FIRST),
    ):
        if told := state.knowing([batch for x, batch in own if x not in without]):
            return holding(Quantiles, told, sketch.unit)
    return sketch


def read_values(
    keys: Keys,
    weights: Integers | None,
    appearing: Batch,
    kinds: Kinds,
    options: ReadOptions,
) -> ReadValues:
    """Of one piece. ``appearing`` has its keys that are not missing, which may have been tallied.

    A weight counts by its size. A column with a negative one reports no values.
    """
    tallied = appearing.weights is not None
    weights = None if weights is None else np.abs(weights)
    if tallied and len(appearing) <= max(EXACT, appearing.total // 8):
        keys, weights = appearing.keys, appearing.weights
    read = typed_values(keys, appearing.total, kinds)
    if read is None:
        if tallied:
            keys, weights = appearing.keys, appearing.weights
        read = parsed_values(keys, weights if tallied else None, appearing.total, kinds, options)
    return ReadValues(*read, weights)


def sketch_values(
    template: Quantiles,
    keys: Keys,
    weights: Integers | None,
    appearing: Batch,
    kinds: Kinds,
    options: ReadOptions,
) -> ColumnValues:
    return ColumnValues().absorbed(read_values(keys, weights, appearing, kinds, options), template)


@dataclass(frozen=True)
class Values:
    """What is reported of a column of numbers or times."""

    sketch: Quantiles
    unparsed: int
    """How many rows have a key that is not one of the values."""
    shares: Iterable[float]
    """The quantiles to report."""

    @property
    def family(self) -> Family:
        return Driver(self.sketch).state.family

    def to_dict(self) -> dict[str, Any]:
        sketch = self.sketch
        return {
            "count": sketch.count,
            "unparsed": self.unparsed,
            "min": key_json(sketch.min),
            "max": key_json(sketch.max),
            **{name: _plain(getattr(sketch, name)) for name in ("sum", "mean", "std")},
            "quantiles": {order_name(q): sketch.quantile(q).to_dict() for q in self.shares},
        }


def _plain(number: float | Decimal) -> float | None:
    """For JSON, which has no infinity, and whose readers refuse a very long integer."""
    if isinstance(number, int):
        return number if number.bit_length() <= 4096 else None
    return float(number) if math.isfinite(number) else None
