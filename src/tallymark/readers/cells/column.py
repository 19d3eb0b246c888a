"""One column of one piece, and the keys that its cells are."""

import contextlib
import datetime as dt
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np

from tallymark import _native
from tallymark._native import Keys
from tallymark.core.arrays import Integers, as_arrow
from tallymark.core.keys import whole_column
from tallymark.core.names import key_at
from tallymark.readers.cells import kinds
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.cells.nested import as_key
from tallymark.readers.cells.shapes import Shape
from tallymark.readers.options import ReadOptions


@dataclass(frozen=True)
class Lines:
    """Text whose lines are the cells. These need no Arrow, which is slow to import."""

    text: memoryview


@dataclass(frozen=True)
class Sparse:
    """A column in which most rows may have no cell, as in JSON."""

    by_row: dict[int, Any]
    size: int


@dataclass(frozen=True)
class Cells:
    values: Any
    """An Arrow or NumPy array, a list, ``Lines`` or ``Sparse``."""
    kind: Kind
    empty_is_key: bool = False
    """Whether an empty cell of a text format counts, as a whole line does."""
    shape: Shape | None = None
    """Their type, where the values do not tell it, or a comparison has read them as another."""
    stored: "Cells | None" = None
    """The cells as a database holds them, if these were read from those by a declared type."""

    @classmethod
    def typed(cls, values: Any) -> "Cells":
        if isinstance(values, list):
            has_dicts = dict in set(map(type, values))
            return cls(values, kinds.of_objects(values) | (Kind.NESTED * has_dicts))
        empty = values.null_count == len(values)
        return cls(values, kinds.NOTHING if empty else kinds.of_arrow(values.type))

    @classmethod
    def sparse(cls, by_row: dict[int, Any], size: int) -> "Cells":
        values = list(by_row.values())
        return cls(
            values if len(values) == size else Sparse(by_row, size), kinds.of_objects(values)
        )

    def dense(self) -> "Cells":
        if not isinstance(self.values, Sparse):
            return self
        return Cells(list(map(self.values.by_row.get, range(self.values.size))), self.kind)

    def declared(self) -> Any:
        """Its Arrow type, whatever its layout. Where its format has none, its ``Kind``."""
        if self.kind == Kind.WRITTEN or not hasattr(self.values, "null_count"):
            return self.kind
        import pyarrow as pa

        found = self.values.type
        while pa.types.is_dictionary(found) or pa.types.is_run_end_encoded(found):
            found = found.value_type
        plain = {pa.large_string(): pa.string(), pa.string_view(): pa.string()}
        plain |= {pa.large_binary(): pa.binary(), pa.binary_view(): pa.binary()}
        if pa.types.is_large_list(found):
            return pa.list_(found.value_type)
        same = (to for kind, to in plain.items() if kind == found)
        return kinds.NOTHING if pa.types.is_null(found) else next(same, found)

    def taken(self, rows: Integers) -> "Cells":
        """These rows, in memory of their own."""
        values = self.texts() if isinstance(self.values, Lines) else self.dense().values
        if isinstance(values, list):
            values = [values[row] for row in rows.tolist()]
        elif not hasattr(values, "null_count"):
            values = np.asarray(values)[rows]
        else:
            values = _taken_from_arrow(values, rows)
        return Cells(values, self.kind, self.empty_is_key)

    def raw_keys(self, seed: int) -> Keys:
        if isinstance(self.values, Lines):
            return _native.from_lines(self.values.text, seed)
        values = self.dense().values
        if self.kind & Kind.NESTED and isinstance(values, list):
            # Values that are nested too deep are left for whole_column, which names their place.
            with contextlib.suppress(RecursionError):
                values = list(map(as_key, values))
        return whole_column(values, seed)

    def keys(self, seed: int, options: ReadOptions) -> Keys:
        """The cells as keys, hashed now, after ``--as-text``, ``--trim`` and the like."""
        cells = self.cleaned(options)
        blanks: list[object] = [_clean(null, options) for null in options.null]
        if cells.kind == Kind.WRITTEN and not self.empty_is_key:
            blanks.append("")
        elif cells.kind & ~kinds.TEXTS:
            blanks += (x for null in options.null for x in _typed(null, cells.kind))
        keys = cells.raw_keys(seed)
        return (
            keys.hash_once(whole_column(blanks, seed).fingerprints().tolist()) if blanks else keys
        )

    def cleaned(self, options: ReadOptions) -> "Cells":
        cells = self.dense()
        if options.as_text and self.kind not in (Kind.WRITTEN, kinds.NOTHING):
            cells = Cells(self.texts(), Kind.WRITTEN)
        if not (options.trim or options.ignore_case) or not cells.kind & kinds.TEXTS:
            return cells
        if isinstance(cells.values, list):
            return Cells([_clean(value, options) for value in cells.values], cells.kind)

        import pyarrow as pa
        import pyarrow.compute as pc

        texts = cells.texts()
        try:
            texts.validate(full=True)
        except pa.ArrowInvalid:
            raw = texts.view(pa.large_binary()).to_pylist()
            decoded = (x and x.decode(errors="surrogateescape") for x in raw)
            return Cells([_clean(value, options) for value in decoded], cells.kind)
        texts = pc.utf8_trim_whitespace(texts) if options.trim else texts
        return Cells(pc.utf8_lower(texts) if options.ignore_case else texts, cells.kind)

    def texts(self) -> Any:
        """Each cell's canonical text, as one Arrow array."""
        import pyarrow as pa

        values = self.values
        if isinstance(values, pa.ChunkedArray) and values.num_chunks == 1:
            values = values.chunk(0)
        if isinstance(values, pa.Array) and pa.types.is_string(values.type):
            validity, offsets, data = values.buffers()  # a cast would import much of Arrow
            ends = np.frombuffer(offsets or bytes(4), np.int32, values.offset + len(values) + 1)
            buffers = [validity, pa.py_buffer(ends.astype(np.int64)), data]
            return pa.Array.from_buffers(pa.large_string(), len(values), buffers, -1, values.offset)
        cells = self
        if self.kind == Kind.FLOAT32 and isinstance(values, pa.Array | pa.ChunkedArray):
            if values.type != pa.float32():
                values = pa.array(values.to_pylist(), pa.float32())
            cells = Cells(values.cast(pa.string()).cast(pa.float64()), Kind.FLOAT)
        keys = cells.raw_keys(0)
        buffers = [pa.py_buffer(buffer) for buffer in _native.canonical_texts(keys)]
        return pa.Array.from_buffers(pa.large_string(), len(keys), buffers)


def _taken_from_arrow(values: Any, rows: Integers) -> Any:
    import pyarrow as pa

    if pa.types.is_dictionary(values.type) and values.type.value_type == pa.string_view():
        values = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
        texts = values.dictionary.cast(pa.large_string())
        values = pa.DictionaryArray.from_arrays(values.indices, texts, safe=False)
    if values.type in (pa.string_view(), pa.binary_view()):
        values = values.cast(
            pa.large_string() if values.type == pa.string_view() else pa.large_binary()
        )
    try:
        found = values.take(as_arrow(rows))
        found = found.combine_chunks() if isinstance(found, pa.ChunkedArray) else found
        return found.dictionary_decode() if pa.types.is_dictionary(found.type) else found
    except pa.ArrowNotImplementedError:
        keys = whole_column(values, 0)
        return [key_at(keys, row) for row in rows.tolist()]


_READINGS: dict[Kind, Callable[[str], object]] = {
    Kind.BOOLEAN: {"true": True, "false": False}.__getitem__,
    Kind.INTEGER | Kind.FLOAT | Kind.DECIMAL: Decimal,
    Kind.FLOAT: float,
    Kind.FLOAT32: np.float32,
    Kind.TIMESTAMP: dt.datetime.fromisoformat,
    Kind.TIME_OF_DAY: dt.time.fromisoformat,
    Kind.UUID: UUID,
}


def _typed(text: str, kind: Kind) -> Iterator[object]:
    """The values of these kinds that a ``--null`` spells."""
    for fitting, read in _READINGS.items():
        if kind & fitting:
            with contextlib.suppress(ValueError, KeyError, ArithmeticError):
                with np.errstate(over="raise"):
                    value = read(text)
                yield value


def _clean(value: Any, options: ReadOptions) -> Any:
    if not isinstance(value, str):
        return value
    value = value.strip() if options.trim else value
    if options.ignore_case:
        # Letter by letter, as Arrow does it: a final sigma and a dotted I get no special case.
        return value.lower() if value.isascii() else "".join(c.lower()[0] for c in value)
    return value
