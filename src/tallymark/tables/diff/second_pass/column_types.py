"""For each column, one Arrow type that holds both sides' cells unchanged."""

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.kinds import TEXTS, Kind
from tallymark.tables.diff.second_pass.chunk import Chunk

_FAULTS = pa.ArrowException, OverflowError, TypeError, ValueError


def as_arrow(cells: Cells) -> Any:
    """``None`` where Arrow would bend or refuse some of them."""
    try:
        if isinstance(cells.values, pa.Array):
            cells.values.validate(full=bool(cells.kind & TEXTS))
            return cells.values
        if cells.kind.bit_count() <= 1 or cells.kind == Kind.INTEGER | Kind.FLOAT:
            return pa.array(cells.values, from_pandas=True)
    except _FAULTS:
        pass
    return None


class ColumnTypes:
    """Where the sides' types differ it takes the wider, if that holds all the cells. Else, text."""

    def __init__(self, declared: dict[str, list[Any]]) -> None:
        self.columns = {
            name: [x for x in types if not isinstance(x, Kind)] for name, types in declared.items()
        }
        self._samples: dict[str, list[Any]] = {name: [] for name in declared}
        """Each chunk's extremes, which a wider type must still hold."""
        self._nested = {
            name: [x for x in types if pa.types.is_nested(x)]
            for name, types in self.columns.items()
        }

    def with_fields(self, name: str, cells: Cells) -> Cells:
        """Objects that were read as the other side's structs are tuples. This names the fields."""
        if cells.kind == Kind.NESTED and isinstance(cells.values, list):
            for kind in self._nested[name]:
                with suppress(*_FAULTS):
                    typed = Cells.typed(pa.array(cells.values, kind))
                    before, after = (x.raw_keys(0).fingerprints() for x in (cells, typed))
                    if np.array_equal(before, after):
                        return typed
        return cells

    def meet(self, chunk: Chunk) -> None:
        import pyarrow.compute as pc

        for name, cells in chunk.columns.items():
            if name in self.columns and cells.kind:
                array = as_arrow(self.with_fields(name, cells))
                kind = pa.large_string() if array is None else Cells(array, Kind.TEXT).declared()
                if isinstance(kind, Kind):  # all these cells are missing
                    continue
                if kind not in self.columns[name]:
                    self.columns[name].append(kind)
                if array is not None and (pa.types.is_integer(kind) or pa.types.is_timestamp(kind)):
                    self._samples[name].append(pa.array(pc.min_max(array).values(), kind))

    def common(self, name: str) -> Any:
        schemas = [pa.schema({name: kind}) for kind in self.columns[name]]
        try:
            kind = pa.unify_schemas(schemas, promote_options="permissive").types[0]
            for sample in self._samples[name]:
                sample.cast(kind)
        except _FAULTS:
            return pa.large_string()
        # A float does not hold a decimal's digits.
        loses = pa.types.is_floating(kind) and any(map(pa.types.is_decimal, self.columns[name]))
        return pa.large_string() if loses else kind
