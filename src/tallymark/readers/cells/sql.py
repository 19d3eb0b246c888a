"""SQL's decimals, dates, intervals and arrays as cells, by rules that all databases share."""

from dataclasses import replace
from decimal import Decimal
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tallymark.readers.cells import shapes
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.decoding import decoded
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.cells.shapes import Origin, Shape
from tallymark.readers.cells.spans import calendar_interval

INFINITIES = "-infinity", "infinity"
"""The keys of the infinite dates and times. They are text, as they are in a CSV copy."""

_DAY = 86_400 * 10**6


def objects(cells: Cells) -> list[Any]:
    """Each cell as a Python key."""
    values = cells.values
    return values if isinstance(values, list) else decoded(pa.field("", values.type), values)


def decimal_cells(texts: Any, scale: int | None = None) -> Cells:
    """From an Arrow array of decimals as text. ``scale`` saves a pass, where it is known."""
    try:
        return Cells.typed(_decimals(texts, scale))
    except pa.ArrowInvalid:
        texts = pc.if_else(pc.equal(pc.ascii_lower(texts), "nan"), None, texts)
    try:
        return Cells.typed(_decimals(texts, None))
    except pa.ArrowInvalid:  # it is infinite, or has more digits than Arrow holds
        return Cells([x if x is None else Decimal(x) for x in texts.to_pylist()], Kind.DECIMAL)


def _decimals(texts: Any, scale: int | None) -> Any:
    lengths = pc.binary_length(texts)
    if scale is None:
        ends, points = (
            np.from_dlpack(x.drop_null()) for x in (lengths, pc.find_substring(texts, "."))
        )
        scale = int((np.subtract(ends, points) - 1).max(initial=0, where=points >= 0))
    # Arrow's cast can wrap around, so the type must be wide enough for any text this long.
    digits = (pc.max(lengths).as_py() or 1) + scale
    if digits > 76:
        raise pa.ArrowInvalid
    return texts.cast(pa.decimal128(38, scale) if digits <= 38 else pa.decimal256(76, scale))


def instant_cells(values: Any, infinities: tuple[int, int] | None = None) -> Cells:
    """From an Arrow array of dates or timestamps, in which two counts of ticks are infinite.

    Unless they are given, those are DuckDB's: the largest that fits, and its negative.
    """
    bits = values.type.bit_width
    low, high = infinities or (1 - 2 ** (bits - 1), 2 ** (bits - 1) - 1)
    ticks = values.view(pa.int64() if bits == 64 else pa.int32())
    ends = pc.min_max(ticks).as_py()
    if ends["min"] is None or not any(ends["min"] <= x <= ends["max"] for x in (low, high)):
        return Cells.typed(values)
    names = dict(zip((low, high), INFINITIES, strict=True))
    finite = pc.if_else(pc.is_in(ticks, pa.array(names, ticks.type)), None, values)
    pairs = zip(ticks.to_pylist(), objects(Cells.typed(finite)), strict=True)
    keys = [names.get(tick, key) for tick, key in pairs]
    return Cells(keys, Kind.TIMESTAMP, shape=shapes.of_arrow(finite))


def interval_cells(values: Any) -> Cells:
    """From an Arrow array of months, days and nanoseconds."""
    layout = np.dtype([("months", "i4"), ("days", "i4"), ("nanoseconds", "i8")])
    parts = np.frombuffer(values.buffers()[1] or b"", layout, len(values), 16 * values.offset)
    days, (ticks, finer) = parts["days"].astype(np.int64), np.divmod(parts["nanoseconds"], 1000)
    if parts["months"].any() or finer.any() or (np.abs(days) > 10**8).any():
        keys = [x if x is None else calendar_interval(*x) for x in values.to_pylist()]
        return Cells(keys, Cells.typed(keys).kind, shape=Shape(Kind.DURATION))
    missing = values.is_null().to_numpy(zero_copy_only=False)
    return Cells.typed(pa.array(days * _DAY + ticks, pa.duration("us"), mask=missing))


def list_cells(lists: Any, items: Cells) -> Cells:
    """An Arrow array of lists, with these cells in place of ``lists.flatten()``."""
    lengths = lists.value_lengths()
    if isinstance(items.values, pa.Array):
        ends = pc.cumulative_sum(lengths.fill_null(0))
        offsets = pa.concat_arrays([pa.array([0], ends.type), ends])
        cells = Cells.typed(type(lists).from_arrays(offsets, items.values, mask=lists.is_null()))
        return replace(cells, shape=items.shape and Shape(Kind.NESTED, item=items.shape))
    rest = iter(items.values)
    cells = Cells.typed([x if x is None else list(islice(rest, x)) for x in lengths.to_pylist()])
    item = items.shape or shapes.of_objects(items.values, Origin.ARROW)
    return replace(cells, shape=Shape(Kind.NESTED, item=item))
