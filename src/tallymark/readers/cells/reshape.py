"""Reads cells of any origin as the shape that their column has in another table."""

import json
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import islice
from typing import Any
from uuid import UUID

import numpy as np

from tallymark.readers.cells import kinds, shapes
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.documents import document, json_cells
from tallymark.readers.cells.kinds import TEXTS, Kind
from tallymark.readers.cells.literals import parse_literal
from tallymark.readers.cells.nested import as_key
from tallymark.readers.cells.retype import UNREAD, as_bytes, can_retype, retyped
from tallymark.readers.cells.shapes import TICKS, Origin, Shape, is_list
from tallymark.readers.options import ReadOptions

_FROM_STRINGS = Kind.TIMESTAMP | Kind.DURATION | Kind.TIME_OF_DAY | Kind.DECIMAL | Kind.UUID
_FROM_NUMBERS = Kind.TIMESTAMP | Kind.DURATION | Kind.DECIMAL | Kind.FLOAT32
"""The kinds that JSON and workbooks lack, and so write as strings or as numbers."""
_NUMBERS = Kind.INTEGER | Kind.FLOAT

_HEX = re.compile(r"\\x(?:[0-9a-f]{2})*")

_MILLISECONDS = "read {count:,} number{s} of column COLUMN as milliseconds"
_DAYS = "read {count:,} number{s} of column COLUMN as days"
_TICKS = "read {count:,} number{s} of column COLUMN in the unit of the other side's durations"
_JULIAN = "read {count:,} number{s} of column COLUMN as Julian days"
_AS_TEXT = "read {count:,} number{s} of column COLUMN as text, which the other side has"

_CLOCKS = Kind.DURATION | Kind.TIME_OF_DAY
_JULIAN_1970, _JULIAN_YEAR_1, _JULIAN_YEAR_10000 = 2_440_587.5, 1_721_425.5, 5_373_484.5


def _is_exported_text(shape: Shape) -> bool:
    """Whether this is a column of text, as an export makes of one that has no single type."""
    is_data = shape.origin not in (Origin.STORED, Origin.PROFILE)
    return is_data and shape.kind in TEXTS and shape.detail is None


def _takes(shape: Shape, origin: Origin) -> tuple[bool, bool]:
    """Whether strings, and whether numbers, of this origin are read as this plain shape."""
    if origin > Origin.STORED or shape.kind & Kind.NESTED:
        return False, False
    if not can_retype(shape.kind):
        return shape.detail == "binary" and origin != Origin.STORED, False
    if origin == Origin.STORED and shape.kind == Kind.BOOLEAN:
        return True, False
    strings = origin == Origin.TEXT or shape.detail == "decimal" or shape.kind & _FROM_STRINGS
    return bool(strings), bool(shape.kind & _FROM_NUMBERS)


def needs_reshaping(mine: Shape, theirs: Shape) -> bool:
    """Whether equal values could be different keys, unless mine are read as theirs."""
    if not mine.kind or mine.origin == Origin.PROFILE:
        return False
    if theirs.detail == "json":
        is_text = mine.kind in TEXTS or (mine.kind & TEXTS and mine.origin != Origin.JSON)
        return mine.detail != "json" and bool(is_text)
    if theirs.detail == "padded":
        return mine.origin == Origin.TEXT
    if mine.detail == "json":
        return theirs.origin == Origin.ARROW and bool(theirs.fields or theirs.item)
    if theirs.kind == Kind.UUID and mine.may_be_uuid:
        return True
    if mine.origin == Origin.STORED:
        if _is_exported_text(theirs):
            return mine.kind not in TEXTS
        if theirs.kind == Kind.NESTED:
            return bool(mine.kind & TEXTS)
        if mine.kind & _CLOCKS and theirs.kind in _CLOCKS:
            return mine.kind != theirs.kind
    if theirs.kind != Kind.NESTED:
        strings, numbers = _takes(theirs, mine.origin)
        return bool((strings and mine.kind & TEXTS) or (numbers and mine.kind & _NUMBERS))
    if mine.origin in (Origin.TEXT, Origin.SHEET):
        return True
    if mine.kind == Kind.TEXT and mine.origin == Origin.ARROW:
        return theirs.origin == Origin.PROFILE  # which may be of a database's JSON
    if not mine.kind & Kind.NESTED or theirs.origin < Origin.OBJECTS:
        return False
    if mine.origin == Origin.JSON or theirs.has_dicts:
        return mine.origin == Origin.JSON
    if theirs.examples and mine.has_structs and not mine.has_dicts:
        # The profile may be of JSON, whose objects are pairs of a name and a value.
        return bool(shapes.pair_names(theirs.examples) & {x[-1] for x in mine.paths()})
    paths = mine.paths(), theirs.paths()
    return mine.has_dicts or (paths[0] != paths[1] and sorted(paths[0]) == sorted(paths[1]))


@dataclass
class Reshaper:
    origin: Origin
    options: ReadOptions
    counts: Counter[str] = field(default_factory=Counter)
    """How many values each note applies to. ``COLUMN`` in a note stands for the column's name."""

    def cells(self, cells: Cells, shape: Shape) -> Cells:
        if self.origin == Origin.STORED:
            cells = cells.stored or cells
            if _is_exported_text(shape):
                return self._as_stored_text(cells, shape)
        strings, _ = _takes(shape, self.origin)
        # With --as-text, dates take the longer way, which tells them from times at midnight.
        if cells.kind in TEXTS and strings and can_retype(shape.kind) and not self.options.as_text:
            return retyped(cells, shape, self.options, self.counts)
        if shape.detail == "padded":
            import pyarrow.compute as pc

            return replace(cells, values=pc.ascii_rtrim(cells.texts(), " "))
        values = _objects(cells.dense().values)
        if shape.detail == "json":
            return self._documents(values)
        if cells.shape and cells.shape.detail == "json":
            return replace(self, origin=Origin.JSON).cells(Cells(values, cells.kind), shape)
        if shape.kind == Kind.NESTED:
            is_text = cells.kind == Kind.TEXT and self.origin == Origin.ARROW
            if is_text or self.origin in (Origin.TEXT, Origin.SHEET, Origin.STORED):
                return self._from_literals(values, shape)
            shape = _settled(shape, values)
        values = self.values(values, shape)
        if shape.detail == "binary":
            return Cells(values, cells.kind)
        if shape.kind == Kind.FLOAT32 and kinds.of_objects(values) == Kind.FLOAT:
            import pyarrow as pa

            values = pa.array(values, pa.float32())
        return Cells(values, shape.kind, shape=shape)

    def _as_stored_text(self, cells: Cells, shape: Shape) -> Cells:
        values = cells.values
        if cells.kind not in TEXTS:
            values = _objects(values)
            if shape.kind == Kind.TEXT:
                self.counts[_AS_TEXT] += sum(type(x) in (int, float) for x in values)
            values = [str(x) if type(x) in (int, float) else x for x in values]
        return Cells(values, Kind.TEXT, shape=Shape(Kind.TEXT, Origin.STORED))

    def _documents(self, cells: list[Any]) -> Cells:
        if self.origin == Origin.JSON:  # a string there is a value, unless it spells a whole one
            values = [document(x) if x and x[0] in "[{" else x for x in cells]
            return Cells(values, Cells.typed(values).kind)
        blanks = ("", *self.options.null) if self.origin == Origin.TEXT else self.options.null
        return json_cells([None if x in blanks else x for x in cells])

    def _from_literals(self, cells: list[Any], shape: Shape) -> Cells:
        known = shape.is_definite
        values: list[Any] = []
        for cell in cells:
            if not isinstance(cell, str) or cell in ("", *self.options.null):
                values.append(None if isinstance(cell, str) else cell)
                continue
            try:
                values.append(parse_literal(cell, shape) if known else _untyped(cell, shape))
            except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
                values.append(cell)
                self.counts[UNREAD] += 1
        # --null does not look inside a cell.
        inner = Reshaper(Origin.TEXT, replace(self.options, null=()), self.counts)
        shape = _settled(shape, values)
        return Cells(inner.values(values, shape), Kind.NESTED, shape=shape)

    def values(self, values: list[Any], shape: Shape) -> list[Any]:
        """Each value as a key. One that does not fit the shape stays as it is, and so differs."""
        if shape.item is not None:
            return self._lists(values, shape, shape.item)
        if shape.fields is not None:
            return self._structs(values, shape)
        return self._plain(values, shape)

    def _lists(self, values: list[Any], shape: Shape, item: Shape) -> list[Any]:
        if len(item.fields or ()) == 2:
            key = next(iter((item.fields or {}).values()))
            values = self._with_entries(values, key, shape.named)
        inner = [x for value in values if is_list(value) for x in value]
        keys = self.values(inner, item)
        # One column of PostgreSQL's arrays may have any numbers of dimensions.
        if not item.kind & Kind.NESTED and (deeper := list(filter(is_list, inner))):
            read = iter(self._lists(deeper, shape, item))
            keys = [next(read) if is_list(x) else key for x, key in zip(inner, keys, strict=True)]
        items = iter(keys)
        return [tuple(islice(items, len(x))) if is_list(x) else self._key(x) for x in values]

    def _with_entries(self, values: list[Any], key: Shape, sort: bool) -> list[Any]:
        """Objects as the entries of maps. Their names are text, whatever a map's keys are."""
        names = list({x: None for value in values if type(value) is dict for x in value})
        keys = Reshaper(Origin.TEXT, self.options, self.counts).values(names, key)
        read = dict(zip(names, keys, strict=True))
        return [
            [(read[x], value[x]) for x in (sorted(value, key=str) if sort else value)]
            if type(value) is dict
            else value
            for value in values
        ]

    def _structs(self, values: list[Any], shape: Shape) -> list[Any]:
        fields = shape.fields or {}

        def by_name(value: Any) -> dict[str, Any] | None:
            if type(value) is dict:
                return {str(name): part for name, part in value.items()}
            fits = is_list(value) and len(value) == len(fields) and not shape.named
            return dict(zip(fields, value, strict=True)) if fits else None

        objects = list(map(by_name, values))
        columns = {
            name: self.values([x.get(name) if x else None for x in objects], part)
            for name, part in fields.items()
        }
        keys = []
        for at, found in enumerate(objects):
            if found is None:
                keys.append(self._key(values[at]))
                continue
            extra = {x: self._key(found[x]) for x in found if x not in fields}
            if shape.named:
                known = {x: columns[x][at] for x in found if x in fields}
                keys.append(tuple(sorted((known | extra).items())))
            else:
                rest = sorted(pair for pair in extra.items() if pair[1] is not None)
                keys.append((*(column[at] for column in columns.values()), *rest))
        return keys

    def _key(self, value: Any) -> Any:
        """As it would be read by itself. JSON's fractions came as exact decimals."""
        if self.origin == Origin.JSON:
            if isinstance(value, list | tuple):
                return tuple(map(self._key, value))
            if type(value) is dict:
                return tuple((name, self._key(value[name])) for name in sorted(value))
            return float(value) if type(value) is Decimal else value
        return as_key(value)

    def _plain(self, values: list[Any], shape: Shape) -> list[Any]:
        import pyarrow as pa

        strings, numbers = _takes(shape, self.origin)
        if shape.detail == "json" and self.origin == Origin.TEXT:
            values = [document(x) if type(x) is str else x for x in values]
        if shape.detail == "padded":
            values = [x.rstrip(" ") if type(x) is str else x for x in values]
        if shape.detail == "binary":
            # One of DuckDB's cells may look like PostgreSQL's hexadecimal, but hardly all of them.
            if strings and all(_HEX.fullmatch(x) for x in values if type(x) is str and x):
                values = [bytes.fromhex(x[2:]) if type(x) is str and x else x for x in values]
            return [
                as_bytes(x, shape.may_be_uuid) if strings and type(x) is str else self._key(x)
                for x in values
            ]
        if shape.kind == Kind.UUID:
            values = [UUID(bytes=x) if type(x) is bytes and len(x) == 16 else x for x in values]
        texts: dict[int, str] = {}
        for at, value in enumerate(values if strings or numbers else ()):
            if type(value) is str and strings:
                texts[at] = value
            elif type(value) in (int, float, Decimal) and numbers and value == value:
                texts[at] = self._spelt(value, shape)
        keys = list(map(self._key, values))
        if texts:
            raw = [text.encode(errors="surrogatepass") for text in texts.values()]
            written = pa.array(raw, pa.large_binary()).view(pa.large_string())
            options = replace(self.options, decimal=".")
            read = retyped(Cells(written, Kind.WRITTEN), shape, options, self.counts).values
            for at, key in zip(texts, _objects(read), strict=True):
                is_day = shape.detail == "date" and isinstance(key, np.datetime64)
                keys[at] = key.astype("M8[D]") if is_day and key == key.astype("M8[D]") else key
        return keys

    def _spelt(self, number: Any, shape: Shape) -> str:
        if self.origin == Origin.STORED and shape.kind == Kind.TIMESTAMP:
            return self._julian(number, shape) or str(number)
        if shape.kind != Kind.DURATION:
            return str(number)
        if self.origin == Origin.STORED:  # pandas writes a duration's ticks, and NaT's too
            self.counts[_TICKS] += 1
            seconds = Decimal(str(number)) / TICKS[shape.unit or "us"]
            return "NaT" if number == -(2**63) else f"{'-' * (number < 0)}PT{abs(seconds):f}S"
        self.counts[_DAYS if self.origin == Origin.SHEET else _MILLISECONDS] += 1
        exact = Decimal(str(number))
        if self.origin == Origin.SHEET and exact.is_finite():
            exact = (exact * 86_400_000).to_integral_value()
        return f"{'-' * (exact < 0)}PT{abs(exact) / 1000:f}S"

    def _julian(self, number: float, shape: Shape) -> str | None:
        """SQLite's own count of days, to the millisecond, unless it may be epoch seconds."""
        if self.options.time_format or not _JULIAN_YEAR_1 <= number < _JULIAN_YEAR_10000:
            return None
        if type(number) is int and shape.span and shape.span[0] <= number <= shape.span[1]:
            return None
        self.counts[_JULIAN] += 1
        return str(np.datetime64(round((number - _JULIAN_1970) * 86_400_000), "ms"))


def _settled(shape: Shape, values: list[Any]) -> Shape:
    if shape.origin != Origin.PROFILE:
        return shape
    guess = shapes.guessed(values, list(shape.examples))
    return replace(guess, kind=Kind.NESTED, doubt=guess.least_shared)


def _untyped(cell: str, shape: Shape) -> Any:
    """Where the other side's type is not known in full, JSON's own types stand."""
    try:
        value = json.loads(cell)
        as_key(value)  # refuses one that is nested too deep
    except ValueError:
        if not shape.examples and not shape.has_structs and shape.item is None:
            raise
        return parse_literal(cell, shape)
    return value


def _objects(values: Any) -> list[Any]:
    """A column as a list, with times in all their digits."""
    import pyarrow as pa

    if isinstance(values, pa.ChunkedArray):
        return [value for chunk in values.chunks for value in _objects(chunk)]
    if not isinstance(values, pa.Array):
        return values.tolist() if getattr(values, "dtype", np.dtype("O")).kind == "U" else [*values]
    if pa.types.is_string(values.type) or pa.types.is_large_string(values.type):
        raw = values.cast(pa.large_binary()).to_pylist()
        return [x if x is None else x.decode(errors="surrogateescape") for x in raw]
    return list(map(_object, values)) if "[ns" in str(values.type) else values.to_pylist()


def _object(scalar: Any) -> Any:
    import pyarrow as pa

    if not scalar.is_valid:
        return None
    if isinstance(scalar, pa.StructScalar):
        return {name: _object(part) for name, part in scalar.items()}
    return _objects(scalar.values) if isinstance(scalar, pa.ListScalar) else scalar
