"""One column's numbers or times, for every group."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.driver import Driver, holding
from tallymark.core.estimate import Estimate, mapped
from tallymark.core.keys import missing_rows
from tallymark.core.sketch import Sketch
from tallymark.core.wire import Reader, Writer
from tallymark.groups.store import GroupStore
from tallymark.quantiles.default.sketch import Quantiles
from tallymark.report.words import order_name
from tallymark.tables.profile.settings import Settings
from tallymark.tables.profile.values import ColumnValues, Parsed, Values, check_sketch
from tallymark.tables.scan.readings import Census, Read, Reading


@dataclass
class CountedStore:
    """Sketches for each group, and how many rows went into them."""

    store: GroupStore
    present: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    """Read it through ``counts``, which grows it."""

    @property
    def nbytes(self) -> int:
        return self.store.nbytes + self.present.nbytes

    def counts(self, groups: int) -> Integers:
        if groups > len(self.present):
            more = np.zeros(2 * groups - len(self.present), np.int64)
            self.present = np.append(self.present, more)
        return self.present[:groups]

    def add(
        self, keys: Keys, numbers: Integers, weights: Integers | None, groups: int, zeros: bool
    ) -> Integers:
        """Returns the rows that have a key."""
        self.store.add(keys, numbers, weights, zeros)
        seed = self.store.templates[0].seed
        there = np.flatnonzero(~missing_rows(keys, seed)) if keys.may_miss else np.arange(len(keys))
        np.add.at(self.counts(groups), numbers[there], 1)
        return there

    def absorb(self, other: "CountedStore", numbers: Integers, groups: int) -> None:
        self.store.absorb(other.store, numbers)
        np.add.at(self.counts(groups), numbers, other.counts(len(numbers)))


@dataclass
class GroupedValues:
    census: Census = field(default_factory=Census)
    stores: dict[Reading, CountedStore] = field(default_factory=dict)

    @property
    def nbytes(self) -> int:
        return sum(x.nbytes for x in self.stores.values())

    def _count(self, census: Census) -> set[Reading]:
        self.census += census
        useless = self.census.ruled_out()
        self.stores = {x: store for x, store in self.stores.items() if x not in useless}
        return useless

    def _store(self, reading: Reading, template: Sketch[Any]) -> CountedStore:
        if reading not in self.stores:
            empty = Driver(template.empty_like()).state.of_family(reading.family)
            self.stores[reading] = CountedStore(
                GroupStore([holding(Quantiles, empty, template.unit)])
            )
        return self.stores[reading]

    def add(
        self,
        template: Quantiles,
        read: Read,
        numbers: Integers,
        weights: Integers | None,
        groups: int,
    ) -> None:
        useless, sizes = self._count(read.census), None if weights is None else np.abs(weights)
        for reading, keys in read.columns:
            if reading not in useless:
                self._store(reading, template).add(keys, numbers, sizes, groups, zeros=False)

    @classmethod
    def combined(
        cls, parts: list[tuple["GroupedValues", Integers]], groups: int
    ) -> "GroupedValues":
        """Each part comes with the new numbers of its groups."""
        result = cls()
        useless = result._count(sum((part.census for part, _ in parts), Census()))
        for reading in {x for part, _ in parts for x in part.stores} - useless:
            found = [(part.stores[reading], x) for part, x in parts if reading in part.stores]
            template = found[0][0].store.templates[0] + found[-1][0].store.templates[0]
            for source, numbers in found:
                result._store(reading, template).absorb(source, numbers, groups)
        return result

    def of(self, group: int) -> ColumnValues:
        counts = {x: int(self.stores[x].counts(group + 1)[group]) for x in sorted(self.stores)}
        parsed = {
            reading: Parsed(rows, self.stores[reading].store.sketches(group)[0])
            for reading, rows in counts.items()
            if rows
        }
        return ColumnValues(self.census, parsed)

    def write(self, out: Writer, order: Integers) -> None:
        self.census.write(out)
        out.count(len(self.stores))
        for reading, held in sorted(self.stores.items()):
            out.count(reading)
            out.integers(held.counts(len(order))[order])
            held.store.write(out, order)

    @classmethod
    def read(cls, source: Reader, present: Integers, settings: Settings) -> "GroupedValues":
        values = cls(Census.read(source))
        for _ in range(source.count(Reading.BOOLEAN)):
            reading, rows = (
                Reading(source.count(Reading.TIME_OF_DAY)),
                source.integers(len(present)),
            )
            source.check(reading > max(values.stores, default=-1), "a reading is out of place")
            source.check(((rows >= 0) & (rows <= present)).all(), "a group has too many values")
            store = GroupStore.read(source, [Quantiles], len(present), settings.seed)
            check_sketch(source, store.templates[0], reading, settings)  # type: ignore[arg-type]
            values.stores[reading] = CountedStore(store, rows)
        return values


def values_column(found: list[Values | None], shares: Iterable[float]) -> Any:
    """An Arrow struct like the JSON's ``values``, in which times are seconds."""
    import pyarrow as pa

    real = pa.float64()
    estimate = pa.struct({x.name: pa.bool_() if x.type is bool else real for x in fields(Estimate)})
    figures = dict.fromkeys(("count", "min", "max", "sum", "mean", "std"), real)
    quantiles = pa.struct(dict.fromkeys(map(order_name, shares), estimate))

    def record(values: Values) -> dict[str, Any]:
        sketch = values.sketch
        row: dict[str, Any] = {"min": sketch.quantile(0), "max": sketch.quantile(1)}
        row = {x: float(row[x] if x in row else getattr(sketch, x)) for x in figures}
        row["quantiles"] = {
            order_name(q): asdict(mapped(sketch.quantile(q), float)) for q in shares
        }
        return row | {"unparsed": values.unparsed}

    kind = pa.struct({**figures, "unparsed": pa.int64(), "quantiles": quantiles})
    return pa.array([x and record(x) for x in found], kind)
