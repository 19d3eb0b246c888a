"""Which of a column's cells are numbers or times, and what the column as a whole is.

Text can often be read in two ways: 1,234 with either decimal mark, and 03/04/2020 in either order.
Both readings are kept, with counts of the cells that each can read. Counts add up across pieces,
files and machines, so the choice is made last, when the whole column has been seen.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.core.overflow import checked_total
from tallymark.core.wire import Reader, Writer
from tallymark.quantiles.values import Family
from tallymark.readers.cells.kinds import TEXTS, Kind
from tallymark.readers.options import ReadOptions
from tallymark.tables.scan.column_kinds import Kinds


class Reading(IntEnum):
    """native/text/readings.hpp has the same order, and saved profiles store these numbers."""

    NUMBER = 0
    WITH_POINT = 1
    WITH_COMMA = 2
    TIME = 3
    DAY_FIRST = 4
    MONTH_FIRST = 5
    DURATION = 6
    TIME_OF_DAY = 7
    BOOLEAN = 8
    CODE = 9
    EITHER_MARK = 10
    EITHER_ORDER = 11
    PRESENT = 12

    @property
    def family(self) -> Family:
        if self <= Reading.MONTH_FIRST:
            return Family.NUMBER if self < Reading.TIME else Family.TIME
        return {6: Family.DURATION, 7: Family.TIME_OF_DAY}.get(self, Family.NONE)


_PLAIN = {x.family: x for x in reversed(Reading)}
_RIVALS = {
    Family.NUMBER: (Reading.WITH_POINT, Reading.WITH_COMMA, Reading.EITHER_MARK),
    Family.TIME: (Reading.DAY_FIRST, Reading.MONTH_FIRST, Reading.EITHER_ORDER),
}
_ORDERS = {"dmy": 1, "mdy": 2, "ymd": 3}
_NEVER_VALUES = Kind.UUID | Kind.NESTED


@dataclass(frozen=True)
class Census:
    """How many rows each reading can read."""

    rows: tuple[int, ...] = (0,) * len(Reading)

    def __add__(self, other: "Census") -> "Census":
        rows = tuple(a + b for a, b in zip(self.rows, other.rows, strict=True))
        checked_total(max(rows))
        return Census(rows)

    def readings(self, family: Family) -> list[Reading] | None:
        """Those that together read this family's cells, or ``None`` if that is ambiguous."""
        if family == Family.DURATION:  # DuckDB and others write less than a day as a clock does
            return [Reading.DURATION, Reading.TIME_OF_DAY]
        if family not in _RIVALS:
            return [_PLAIN[family]]
        first, second, either = _RIVALS[family]
        only_first, only_second = (self.rows[x] - self.rows[either] for x in (first, second))
        if self.rows[either] and bool(only_first) == bool(only_second):
            return None
        return [_PLAIN[family], first if only_first >= only_second else second]

    def ruled_out(self) -> set[Reading]:
        """The readings that no further rows could lead to."""
        return {
            loser
            for first, second, either in _RIVALS.values()
            for winner, loser in ((first, second), (second, first))
            if self.rows[winner] > self.rows[either] > 0
        }

    def is_mostly(self, rows: int) -> bool:
        return 10 * rows >= 9 * self.rows[Reading.PRESENT] > 0

    @property
    def family(self) -> Family:
        """That of nine cells in ten. Numbers are codes if one in a thousand has a leading zero."""
        for family in Family.NUMBER, Family.TIME, Family.DURATION, Family.TIME_OF_DAY:
            plain = self.rows[_PLAIN[family]]
            if family in _RIVALS:
                rows = plain + max(self.rows[x] for x in _RIVALS[family])
            else:
                rows = plain and sum(self.rows[x] for x in self.readings(family) or ())
            are_codes = family == Family.NUMBER and 1000 * self.rows[Reading.CODE] >= rows
            if self.is_mostly(rows) and not are_codes:
                return family
        return Family.NONE

    def write(self, out: Writer) -> None:
        for rows in self.rows:
            out.count(rows)

    @classmethod
    def read(cls, source: Reader) -> "Census":
        return cls(tuple(source.count() for _ in Reading))


def shared_family(censuses: Iterable[Census]) -> Family:
    """The first that a side has. Beside durations, a side of clocks is one of short durations."""
    families = [x.family for x in censuses if x.family]
    if set(families) == {Family.DURATION, Family.TIME_OF_DAY}:
        return Family.DURATION
    return families[0] if families else Family.NONE


class Read(NamedTuple):
    census: Census
    columns: list[tuple[Reading, Keys]]
    """Each has a row for every key, and is missing where the key is not of its reading."""


def typed_values(keys: Keys, present: int, kinds: Kinds) -> Read | None:
    """For a column that needs no parsing: all of its keys are values of one family, or none is."""
    rows = [0] * Reading.PRESENT + [present]
    if len(kinds) != 1 or kinds[0] in _NEVER_VALUES or kinds[0] == Kind.BOOLEAN:
        rows[Reading.BOOLEAN] = present * (kinds == (Kind.BOOLEAN,))
        return Read(Census(tuple(rows)), [])
    if kinds[0] & (TEXTS | Kind.BOOLEAN):
        return None
    family, misfit = _native.first_misfit(keys, Family.NONE)
    if misfit is not None or not family:
        return None
    rows[reading := _PLAIN[Family(family)]] = present
    return Read(Census(tuple(rows)), [(reading, keys)])


def parsed_values(
    keys: Keys, repeats: Integers | None, present: int, kinds: Kinds, options: ReadOptions
) -> Read:
    """A text format's cells may spell any value. A typed string may spell just a time.

    Text that is read as another side's integers keeps its fractions as text, and those count too.
    """
    numbers = Kind.WRITTEN in kinds[0] or kinds[0] == Kind.INTEGER
    mark, order = options.decimal or "", _ORDERS.get(options.time_format or "", 0)
    found, rows = _native.read_values(keys, repeats, numbers, mark, order)
    census = Census((*rows, present))
    useless = census.ruled_out()
    return Read(census, [(Reading(x), column) for x, column in found if x not in useless])
