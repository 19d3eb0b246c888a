"""Reads a column of text as the type that it has in another table."""

import datetime as dt
import json
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np

from tallymark.core.times import Form
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.kinds import TEXTS, Kind
from tallymark.readers.cells.nested import as_key
from tallymark.readers.cells.numbers import respelt
from tallymark.readers.cells.parser import as_mask
from tallymark.readers.cells.times import read_texts, shown_by
from tallymark.readers.options import ReadOptions

_NUMBER = re.compile(
    r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,4})?|inf(?:inity)?|nan)", re.A | re.I
)
_TRUTHS = {"true": True, "t": True, "1": True, "false": False, "f": False, "0": False}
_BILLION = 10**9


def _decimal(text: str) -> Decimal:
    if not _NUMBER.fullmatch(text) or len(text) > 2000:
        raise ValueError
    return Decimal(text)


def _whole(text: str) -> int | None:
    number = _decimal(text)
    if not number.is_nan() and number != number.to_integral_value():
        raise ValueError
    return None if number.is_nan() else int(number)


def _as_in_json(text: str) -> float:
    """A long integer keeps its digits."""
    return (int if text.lstrip("-").isdigit() else float)(_decimal(text))


def _duration(text: str) -> np.timedelta64:
    """The canonical text, or days and a clock as Python and pandas write them."""
    if iso := re.fullmatch(r"(-?)PT([\d.]+)S", text):
        seconds = _decimal(iso[1] + iso[2])
    elif clock := re.fullmatch(r"(?:(-?\d+) days?,? \+?)?(\d+):(\d\d):([\d.]+)", text):
        days, hours, minutes, rest = (_decimal(x or "0") for x in clock.groups())
        seconds = ((days * 24 + hours) * 60 + minutes) * 60 + rest
    else:
        raise ValueError
    if (seconds * 10**6) % 1:
        return np.timedelta64(int(seconds * _BILLION), "ns")
    return np.timedelta64(int(seconds * 10**6), "us")


def _time_of_day(text: str) -> Any:
    import pyarrow as pa

    clock = dt.time.fromisoformat(text)
    if not (finer := re.search(r"\.\d{6}(\d{1,3})$", text)):
        return clock
    microseconds = pa.scalar(clock, pa.time64("us")).value
    return pa.scalar(microseconds * 1000 + int(finer[1].ljust(3, "0")), pa.time64("ns"))


_READERS: dict[Kind, tuple[str | None, Callable[[str], Any]]] = {
    Kind.INTEGER | Kind.FLOAT: (None, _as_in_json),
    Kind.FLOAT: ("float64", lambda text: float(_decimal(text))),
    Kind.FLOAT32: ("float32", lambda text: np.float32(float(_decimal(text)))),
    Kind.DECIMAL: (None, _decimal),
    Kind.INTEGER: ("int64", _whole),
    Kind.BOOLEAN: ("bool", lambda text: _TRUTHS[text.lower()]),
    Kind.DURATION: (None, _duration),
    Kind.TIME_OF_DAY: (None, _time_of_day),
    Kind.UUID: (None, UUID),
    Kind.NESTED: (None, lambda text: as_key(json.loads(text))),
}
"""For each kind, the widest first: a type that Arrow can cast to, and a reader of one cell."""

_NUMBERS = Kind.FLOAT | Kind.FLOAT32 | Kind.DECIMAL | Kind.INTEGER


def can_retype(kind: Kind) -> bool:
    """Whether a column of this kind says how to read each cell of a text."""
    one_family = kind.bit_count() == 1 or kind in _NUMBERS
    return bool(kind) and one_family and not kind & TEXTS


def retyped(cells: Cells, kind: Kind, options: ReadOptions) -> tuple[Cells, int]:
    """The cells as this kind, and how many are not of it. Those stay text, and so differ."""
    import pyarrow as pa
    import pyarrow.compute as pc

    texts = cells.texts()
    blanks = pa.array(["", *options.null], texts.type)
    blank = pc.is_in(pc.ascii_trim_whitespace(texts) if options.trim else texts, blanks)
    texts = pc.if_else(blank, pa.scalar(None, texts.type), texts)
    if kind & Kind.TIMESTAMP:
        return _timestamps(texts, options)
    arrow_type, read = _READERS.get(kind) or next(_READERS[x] for x in _READERS if x in kind)
    numeric = bool(kind & _NUMBERS)
    if arrow_type and not _has_hex(texts, kind) and not (numeric and options.decimal == ","):
        try:
            return Cells(texts.cast(arrow_type), kind), 0
        except pa.ArrowInvalid:
            pass
    texts = respelt(texts, options.decimal) if numeric else texts
    coded = texts.dictionary_encode(null_encoding="encode")
    spelt = [x and x.decode(errors="surrogateescape") for x in _bytes(coded.dictionary)]
    values = [_or_text(read, text) for text in spelt]
    codes = np.from_dlpack(coded.indices).astype(np.int64)
    unread = np.array([isinstance(value, str) for value in values])[codes]
    return Cells([values[code] for code in codes.tolist()], kind), int(unread.sum())


def _has_hex(texts: Any, kind: Kind) -> bool:
    """Arrow would read ``0x10`` as 16."""
    import pyarrow.compute as pc

    return kind == Kind.INTEGER and bool(
        pc.any(pc.starts_with(pc.ascii_lower(texts), "0x")).as_py()
    )


def _bytes(texts: Any) -> list[bytes | None]:
    import pyarrow as pa

    return list(texts.view(pa.large_binary()).to_pylist())


def _or_text(read: Callable[[str], Any], text: Any) -> Any:
    try:
        return read(text.strip()) if text else None
    except (ValueError, KeyError, ArithmeticError, RecursionError):
        return text


def _timestamps(texts: Any, options: ReadOptions) -> tuple[Cells, int]:
    forms, seconds, nanoseconds = read_texts(texts, options.time_format)
    if (
        not options.time_format
        and forms.max(initial=0) >= Form.EITHER
        and (shown := shown_by(forms))
    ):
        _, seconds, nanoseconds = read_texts(texts, shown)
    missing = as_mask(texts.is_null())
    unread = (nanoseconds < 0) & ~missing
    fine = (nanoseconds > 0) & (nanoseconds % 1000 > 0)
    unread |= fine & (np.abs(seconds) >= 2**63 // _BILLION)
    coarse = (seconds * 10**6 + nanoseconds // 1000).view("M8[us]")
    coarse[missing] = np.datetime64("NaT", "us")
    if not unread.any() and not fine.any():
        return Cells(coarse, Kind.TIMESTAMP), 0
    values: list[Any] = list(coarse)
    for row in np.flatnonzero(fine & ~unread).tolist():
        values[row] = np.datetime64(int(seconds[row]) * _BILLION + int(nanoseconds[row]), "ns")
    for row in np.flatnonzero(unread).tolist():
        values[row] = texts[row].as_buffer().to_pybytes()
    return Cells(values, Kind.TIMESTAMP), int(unread.sum())
