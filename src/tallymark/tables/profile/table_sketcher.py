"""Reads a table into a profile: the sketches of each column, of whole rows and of the key."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Words
from tallymark.readers.cells.kinds import NOTHING
from tallymark.readers.cells.shapes import Shape
from tallymark.readers.notes import quoted
from tallymark.tables.profile.column_sketcher import ColumnPiece, ColumnSketcher
from tallymark.tables.profile.contents import Contents
from tallymark.tables.profile.pairs import PairSketcher, is_in_key
from tallymark.tables.profile.repeated_keys import RepeatFinder, Uniqueness
from tallymark.tables.profile.room import check_room
from tallymark.tables.profile.row_sums import RowSums
from tallymark.tables.profile.rows import RowProfile
from tallymark.tables.profile.spec import ProfileSpec
from tallymark.tables.scan.column_kinds import KindLedger, Kinds
from tallymark.tables.scan.column_names import display_name, wanted_columns
from tallymark.tables.scan.key_sketcher import NEGATIVE, KeySketcher, Prepared
from tallymark.tables.scan.one_pass import Scan
from tallymark.tables.scan.part import Part
from tallymark.tables.scan.retyping import inside, shape_of
from tallymark.tables.scan.row_hash import RowHash, row_fingerprints

_WIDE = 32
_TRIM_EVERY, _GROWING_ROWS = 128, 40_000
"""All of a wide table's sketches outgrow their blocks at once, so no other sketch can use those."""


@dataclass
class _Sketched:
    """What a thread made of one piece."""

    columns: dict[str, ColumnPiece] = field(default_factory=dict)
    kinds: dict[str, Kinds] = field(default_factory=dict)
    """Of each chosen key, and of each column that is read, by its shared name."""
    shapes: dict[str, Shape] = field(default_factory=dict)
    rows: Prepared | None = None
    key: Prepared | None = None
    words: tuple[Words, Words] | None = None
    """The fingerprints of the keys and of the rows. Without a key, a row is its own."""
    declared: Mapping[str, Any] = field(default_factory=dict)


def row_columns(spec: ProfileSpec, columns: Collection[str]) -> Collection[str]:
    """The columns whose cells go into a whole row's fingerprint."""
    if spec.row_columns is not None:
        return wanted_columns(spec.row_columns, columns)[0]
    request = spec.request
    return columns if request.columns is None else wanted_columns(request.wanted, columns)[0]


class TableSketcher:
    def __init__(self, spec: ProfileSpec) -> None:
        self._spec = spec
        self.shapes: dict[str, Shape] = {}
        """Of each column that is read for a comparison."""
        self._columns: dict[str, ColumnSketcher] = {}
        self._rows, self._key = (KeySketcher(spec.row_sketches, tallies=False) for _ in range(2))
        self.declared: dict[str, list[Any]] = {}
        """Likewise, its types in its source. Files and pieces may differ in those."""
        self.repeats = RepeatFinder() if spec.key else None
        self.sums = RowSums() if spec.read_again else None
        self._pairs = PairSketcher(spec.row_sketches) if spec.key and not spec.read_again else None

    def run(self, source: Any) -> Contents:
        ledger, scan = KindLedger(), Scan(source, self._spec.request, self._sketch)
        before = largest = 0
        for number, (table, sketched) in enumerate(scan):
            largest = max(largest, size := scan.rows - before)
            is_telling = before <= _GROWING_ROWS and 2 * size > largest
            if is_telling and len(sketched.columns) >= _WIDE:
                firsts = (prepared for prepared, _ in sketched.columns.values())
                growth = scan.expected_rows(table.table) / size
                check_room(self._spec, firsts, growth, table.table.name)
            before = scan.rows
            for at, (name, prepared) in enumerate(sketched.columns.items(), 1):
                self._columns[name].accept(prepared)
                if at % _TRIM_EVERY == 0 and scan.rows <= _GROWING_ROWS:
                    _native.trim_memory()
            if sketched.rows:
                self._rows.accept(sketched.rows)
            if sketched.key:
                self._key.accept(sketched.key)
            if sketched.words and self.repeats:
                self.repeats.add(sketched.words[0])
                if self.sums and not number:  # a comparison asks just whether some key repeats
                    self.repeats.expect(table.table.rows or 0)
            if sketched.words and self.sums:
                self.sums.add(*sketched.words)
            for name, declared in sketched.declared.items():
                known = self.declared.setdefault(name, [])
                known += [declared] * (declared is not NOTHING and not _among(declared, known))
            for name, shape in sketched.shapes.items():
                self.shapes[name] = self.shapes.get(name, shape) | shape
            ledger.add(table, table.table.name, sketched.kinds)
        return self._contents(scan, ledger.finish())

    def _column(self, name: str, is_wide: bool) -> ColumnSketcher:
        known = self._columns.get(name)
        return known or self._columns.setdefault(name, ColumnSketcher(self._spec, is_wide))

    def _sketch(self, part: Part) -> _Sketched:
        spec, result, rows = self._spec, _Sketched(declared=part.declared), RowHash(part)
        specs, own = spec.request.columns, part.rows.columns
        in_key, cells = wanted_columns(spec.key, own)[0], {}

        def sketch(name: str, keys: Keys, kinds: Kinds) -> None:
            result.kinds[name] = kinds
            result.columns[name] = self._column(name, len(own) >= _WIDE).prepare(
                keys, part.weights, kinds
            )
            if self._pairs and not is_in_key(name, in_key):
                cells[name] = keys

        if spec.request.compared:
            result.shapes = {part.shared(x): shape_of(part.rows, x, spec.request) for x in own}
        for name, keys in rows.joining(row_columns(spec, own) if spec.row_sketches else ()):
            result.kinds[part.shared(name)] = (part.kind(name),)
            if specs is None:
                sketch(part.shared(name), keys, (part.kind(name),))
        for column in part.each(specs, without=result.columns):
            sketch(*column)
        words = row_fingerprints(part, in_key) if spec.key else rows.words
        result.words = words, rows.words
        if spec.row_sketches and not self.sums:  # a second pass counts exactly, and needs none
            result.rows = self._rows.prepare(_native.from_fingerprints(rows.words, part.seed), None)
        if self._pairs:
            result.key = self._key.prepare(_native.from_fingerprints(words, part.seed), None)
            self._pairs.add(words, cells)
        return result

    def _met(self, scan: Scan[_Sketched]) -> dict[str, None]:
        """The table's columns, with a struct's fields in its place if a comparison split it."""
        made = [name for name in self.shapes if name not in scan.columns]
        return {x: None for name in scan.columns for x in inside(name, made) or [name]}

    def _contents(self, scan: Scan[_Sketched], kinds: dict[str, Kinds]) -> Contents:
        spec, request = self._spec, self._spec.request
        columns, empty, met = {}, set(), self._met(scan)
        for name in request.columns or met:
            sketcher = self._columns.pop(name, None) or ColumnSketcher(spec)
            column = sketcher.result(scan.rows, kinds.get(name, ()))
            if name in scan.unnamed and not column.present and request.columns is None:
                request.notes.say(f"left out {quoted(name)}, which has no name and no values")
                empty.add(name)
                continue
            columns[display_name(name, met)] = column
            if column.signed and column.heavy:
                request.notes.say(NEGATIVE)

        def of_rows(sketcher: KeySketcher, names: Collection[str], repeats: bool) -> RowProfile:
            kept = (name for name in names if name not in empty)
            moments, recovery = sketcher.sketches()
            held = {name: kinds.get(name, (NOTHING,))[0] for name in kept}
            return RowProfile(held, moments, recovery, repeats)

        whole = None
        if spec.row_sketches:
            whole = of_rows(self._rows, row_columns(spec, met), False)
        if not self.repeats:
            return Contents(scan.rows, spec.settings, columns, whole)
        repeats = self.repeats.repeats(spec.row_sketches[0].confidence)
        key = of_rows(self._key, wanted_columns(spec.key, met)[0] or spec.key, repeats.low > 0)
        contents = Contents(scan.rows, spec.settings, columns, whole, key, Uniqueness(repeats))
        if not self._pairs:
            return contents
        read_as = {display_name(name, met): name for name in request.columns or met}
        pairs = {x: self._pairs.result(read_as[x], key) for x in contents.paired_columns()}
        return replace(contents, pairs=pairs)


def _among(declared: Any, known: list[Any]) -> bool:
    return any(type(x) is type(declared) and x == declared for x in known)
