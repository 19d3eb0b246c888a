"""MySQL's types: how each is selected, and how the text that the server sends is read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pymysql.constants import FIELD_TYPE, FLAG

from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.sources.databases.stored import as_texts, iso_times, stored_cells, uuid_array
from tallymark.readers.sources.databases.values import decimal_cells, json_cells

_BINARY_CHARSET = 63
_CLOCK = r"^(?P<sign>-?)(?P<hours>\d+):(?P<minutes>\d\d):(?P<seconds>[\d.]+)$"


@dataclass(frozen=True)
class MySQLType:
    read: Callable[[Any], Cells]
    """From an Arrow array of the server's texts."""
    sql: str = "{}"

    def cells(self, sent: Sequence[bytes | None]) -> Cells:
        return self.read(as_texts(sent))


def _cast(texts: Any, *types: Any) -> Cells:
    for arrow_type in types:
        texts = texts.cast(arrow_type)
    return Cells.typed(texts)


def _as(*types: Any, sql: str = "{}") -> MySQLType:
    return MySQLType(lambda texts: _cast(texts, *types), sql)


def _tiny(texts: Any) -> Cells:
    """``BOOLEAN`` is a ``TINYINT``, which may hold any small number."""
    return stored_cells(texts.cast(pa.int16()))


def _times(texts: Any) -> Cells:
    """A zero date stays text, in a column that is still one of times."""
    cells = stored_cells(iso_times(texts), texts)
    if cells.shape is None:
        return cells
    return replace(cells, kind=Kind.TIMESTAMP, shape=replace(cells.shape, kind=Kind.TIMESTAMP))


def _durations(texts: Any) -> Cells:
    sign, *parts = pc.extract_regex(texts.fill_null("0:00:00"), _CLOCK).flatten()
    hours, minutes, seconds = (x.cast(pa.float64()).to_numpy() for x in parts)
    ticks = np.rint(((hours * 60 + minutes) * 60 + seconds) * 1e6).astype(np.int64)
    ticks[pc.equal(sign, "-").to_numpy(zero_copy_only=False)] *= -1
    missing = texts.is_null().to_numpy(zero_copy_only=False)
    return stored_cells(pa.array(ticks, pa.duration("us"), mask=missing), texts)


TEXT = MySQLType(Cells.typed)
JSON = MySQLType(json_cells)
UUID = MySQLType(lambda texts: stored_cells(uuid_array(texts), texts))
_PLAIN = {
    # The server prints six digits of a FLOAT, and rounds a DOUBLE(m, d). A sum has all its digits.
    FIELD_TYPE.FLOAT: _as(pa.float64(), pa.float32(), sql="{} + 0e0"),
    FIELD_TYPE.DOUBLE: _as(pa.float64(), sql="{} + 0e0"),
    FIELD_TYPE.TINY: MySQLType(_tiny),
    **dict.fromkeys((FIELD_TYPE.SHORT, FIELD_TYPE.INT24, FIELD_TYPE.LONG), _as(pa.int64())),
    FIELD_TYPE.YEAR: _as(pa.int64()),
    **dict.fromkeys((FIELD_TYPE.DATE, FIELD_TYPE.NEWDATE), MySQLType(_times)),
    **dict.fromkeys((FIELD_TYPE.DATETIME, FIELD_TYPE.TIMESTAMP), MySQLType(_times)),
    FIELD_TYPE.TIME: MySQLType(_durations),
    FIELD_TYPE.JSON: JSON,
    FIELD_TYPE.GEOMETRY: MySQLType(Cells.typed, "ST_AsText({})"),
}


def type_of(field: Any) -> MySQLType:
    """From the description of a result's column."""
    code = field.type_code
    if code == FIELD_TYPE.LONGLONG:
        return _as(pa.uint64() if field.flags & FLAG.UNSIGNED else pa.int64())
    if code == FIELD_TYPE.BIT:
        return _as(pa.bool_() if field.length == 1 else pa.uint64(), sql="CAST({} AS UNSIGNED)")
    if code in (FIELD_TYPE.DECIMAL, FIELD_TYPE.NEWDECIMAL):
        return MySQLType(decimal_cells)
    if code in _PLAIN:
        return _PLAIN[code]
    return _as(pa.large_binary()) if field.charsetnr == _BINARY_CHARSET else TEXT
