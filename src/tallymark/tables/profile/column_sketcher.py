"""Builds one column's sketches, of keys and of values, from its pieces."""

from tallymark._native import Keys
from tallymark.core.arrays import Integers
from tallymark.tables.profile.column import ColumnSketches
from tallymark.tables.profile.spec import ProfileSpec
from tallymark.tables.profile.values import ColumnValues, ReadValues, read_values
from tallymark.tables.scan.column_kinds import Kinds
from tallymark.tables.scan.key_sketcher import KeySketcher, Prepared

ColumnPiece = tuple[Prepared, ColumnValues | ReadValues | None]

_WORTH_A_SKETCH = 1 << 14
"""A merge costs as much as adding this many values, so fewer go straight to the column's sketch."""


class ColumnSketcher:
    """Call ``prepare`` on any thread, and ``accept`` with each result in the stream's order."""

    def __init__(self, spec: ProfileSpec, is_wide: bool = False) -> None:
        self._spec, self._keys = spec, KeySketcher(spec.column_sketches, one_state=is_wide)
        self._values = None if spec.value_sketch is None else ColumnValues()

    def prepare(self, keys: Keys, weights: Integers | None, kinds: Kinds) -> ColumnPiece:
        prepared, appearing = self._keys.prepare_with_keys(keys, weights)
        if (template := self._spec.value_sketch) is None or not prepared.present:
            return prepared, None
        read = read_values(keys, weights, appearing, kinds, self._spec.request.options)
        is_small = all(len(column) < _WORTH_A_SKETCH for _, column in read.columns)
        return prepared, read if is_small else ColumnValues().absorbed(read, template)

    def accept(self, piece: ColumnPiece) -> None:
        (prepared, values), template = piece, self._spec.value_sketch
        self._keys.accept(prepared)
        if self._values and isinstance(values, ColumnValues):
            self._values += values
        elif self._values and isinstance(values, ReadValues) and template is not None:
            self._values = self._values.absorbed(values, template)

    def result(self, rows: int, kinds: Kinds) -> ColumnSketches:
        keys = self._keys
        distinct, moments, *heavy = keys.sketches()
        counts = rows - keys.present, keys.present
        held = kinds if keys.present else ()
        made = *counts, held, keys.signed, keys.all_weigh, self._values
        return ColumnSketches(distinct, moments, next(iter(heavy), None), *made)
