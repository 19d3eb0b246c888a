"""``--tolerance``: which pairs of numbers or times are near enough to be equal.

The boundary is exact, and is inside. A float counts as its shortest decimal, so 0.305 is within
0.005 of 0.3, and text counts with every digit. Doubles settle every pair that is clearly inside or
outside, and fractions the rest.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Floats, Integers
from tallymark.core.errors import InputError
from tallymark.core.names import BILLION, Type, key_at
from tallymark.quantiles.values import Family, doubles_of
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.notes import Notes, quoted
from tallymark.readers.options import ReadOptions
from tallymark.tables.diff.amounts import Amount
from tallymark.tables.diff.second_pass.chunk import Gathered
from tallymark.tables.profile.column import ColumnSketches
from tallymark.tables.scan.column_names import find, unknown_column
from tallymark.tables.scan.readings import (
    Census,
    Reading,
    parsed_values,
    shared_family,
    typed_values,
)

_FLAGS = {Family.NUMBER: "--decimal", Family.TIME: "--time-format"}


@dataclass(frozen=True)
class _Rule:
    """One column's amounts, any of which is enough, and how each side's cells are read."""

    amounts: list[Amount]
    readings: list[list[Reading]]
    kinds: list[Kind]


@dataclass(frozen=True)
class Tolerances:
    rules: dict[str, _Rule] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        amounts: tuple[Amount, ...],
        columns: Mapping[str, tuple[ColumnSketches, ColumnSketches]],
        strict: bool = True,
    ) -> "Tolerances":
        """An amount for a column takes the place of those for all. Without ``strict``, a column
        whose spelling is ambiguous is passed over."""
        named: dict[str, list[Amount]] = {}
        for amount in amounts:
            if amount.column is not None:
                if (name := find(amount.column, columns)) is None:
                    raise unknown_column("--tolerance, outside the key", amount.column, columns)
                named.setdefault(name, []).append(amount)
        rules = {}
        for name, sides in columns.items():
            own = named.get(name) or [x for x in amounts if x.column is None]
            family = _family(name, sides, named.get(name))
            if not (own := [x for x in own if x.suits(family)]):
                continue
            readings = [side.census.readings(family) for side in sides]
            if None in readings and strict:
                raise InputError(
                    f"column {quoted(name)} can be read in two ways, so --tolerance cannot measure "
                    f"it. Pass {_FLAGS[family]}."
                )
            if None not in readings:
                kinds = [side.kinds[0] if side.kinds else Kind(0) for side in sides]
                rules[name] = _Rule(own, [x or [] for x in readings], kinds)
        return cls(rules)

    def tell_of_mixed(
        self,
        amounts: tuple[Amount, ...],
        columns: Mapping[str, tuple[ColumnSketches, ColumnSketches]],
        notes: Notes,
    ) -> None:
        """Name the columns that an amount for all would suit, but for their other cells."""
        for name, sides in columns.items():
            censuses = [side.census for side in sides]
            if name in self.rules or shared_family(censuses):
                continue
            family = _commonest(censuses)
            has_codes = any(x.rows[Reading.CODE] for x in censuses)
            if not has_codes and any(x.column is None and x.suits(family) for x in amounts):
                notes.say(
                    f"--tolerance passed over column {quoted(name)}, since too few of its cells "
                    f"are {family.plural}; name it as COL=AMOUNT, or pass --null"
                )

    def allow(
        self, name: str, table: Gathered, before: Integers, after: Integers
    ) -> NDArray[np.bool]:
        """Which of these pairs of rows have near cells in this column."""
        if (rule := self.rules.get(name)) is None:
            return np.zeros(len(before), bool)
        a, b = (
            _Numbers(
                table.column(name).take(rows), rule.readings[at], rule.kinds[at], table.options[at]
            )
            for at, rows in enumerate((before, after))
        )
        with np.errstate(all="ignore"):
            gap, size = np.abs(a.doubles - b.doubles), np.maximum(abs(a.doubles), abs(b.doubles))
            limits = [_double(x.size) * (size if x.unit == "%" else 1) for x in rule.amounts]
            limit = np.max(np.broadcast_arrays(size * 0, *limits), axis=0)
            doubt = (size + limit) * 2.0**-48 + 1e-320
            near: NDArray[np.bool] = (gap < limit - doubt) | (
                np.isinf(size) & (a.doubles == b.doubles)
            )
            unsure = ~near & ~(gap > limit + doubt) & np.isfinite(size)
        for row in np.flatnonzero(unsure).tolist():
            x, y = a.exactly(row), b.exactly(row)
            larger = max(abs(x), abs(y))
            near[row] = any(
                abs(x - y) <= t.size * (larger if t.unit == "%" else 1) for t in rule.amounts
            )
        return near


def _double(size: Fraction) -> float:
    return float(min(size, Fraction(10) ** 308))


def _commonest(censuses: list[Census]) -> Family:
    """The family of the most cells, however few those are."""
    rows = {x: sum(c.rows[x] for c in censuses) for x in Reading if x.family}
    return max(rows, key=rows.__getitem__).family if any(rows.values()) else Family.NONE


def _family(name: str, sides: Iterable[ColumnSketches], named: list[Amount] | None) -> Family:
    """That of most of its cells. A column that is named needs just some."""
    censuses = [side.census for side in sides]
    family = shared_family(censuses)
    if named and not family:
        family = _commonest(censuses)
    if (
        named
        and any(x.rows[Reading.PRESENT] for x in censuses)
        and not all(x.suits(family) for x in named)
    ):
        advice = "0.005 or 0.1%" if family == Family.NUMBER else "1s or 5ms"
        advice = f"Give an amount such as {advice}" if family else "Leave its tolerance out"
        holds = family.plural if family else "neither numbers nor times"
        raise InputError(f"--tolerance does not suit column {quoted(name)}, of {holds}. {advice}.")
    return family


class _Numbers:
    """Cells as doubles, which are NaN where a cell is not a value, and on demand as fractions."""

    def __init__(
        self, keys: Keys, readings: list[Reading], kind: Kind, options: ReadOptions
    ) -> None:
        read = typed_values(keys, len(keys), (kind,))
        read = read or parsed_values(keys, None, len(keys), (kind,), options)
        self._columns = [x for x in read.columns if x[0] in readings]
        self._keys, self._mark = keys, options.decimal or "."
        self.doubles: Floats = np.full(len(keys), np.nan)
        self._sources = np.zeros(len(keys), np.int64)
        for at, (_, column) in enumerate(self._columns):
            # Values leaves out what is missing, and keeps each row's weight, so that names the row.
            values = _native.Values(column, np.arange(1, len(keys) + 1))
            rows = np.asarray(values.weights if len(values) else [], np.int64) - 1
            self.doubles[rows] = doubles_of(values.points().reshape(3, -1)[0])
            self._sources[rows] = at

    def exactly(self, row: int) -> Fraction:
        reading, column = self._columns[self._sources[row]]
        if (name := column.name(row))[0] >= Type.DATE:
            seconds = int.from_bytes(name[1:9], "little", signed=True)
            return seconds + Fraction(int.from_bytes(name[9:], "little"), BILLION)
        if isinstance(value := key_at(self._keys, row), str):
            mark = "," if reading == Reading.WITH_COMMA else self._mark
            plain = re.sub(f"[^-0-9eE{mark}]", "", value.replace("\N{MINUS SIGN}", "-"))
            return Fraction(plain.replace(mark, "."))
        return Fraction(repr(value) if isinstance(value, float) and value % 1 else value)
