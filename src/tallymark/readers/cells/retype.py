"""Reads a column of text as the type that it has in another table."""

import ast
import datetime as dt
import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np

from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.kinds import TEXTS, Kind
from tallymark.readers.cells.numbers import respelt
from tallymark.readers.cells.parser import as_mask
from tallymark.readers.cells.shapes import Origin, Shape
from tallymark.readers.cells.spans import calendar_interval
from tallymark.readers.cells.times import read_near
from tallymark.readers.options import ReadOptions

_NUMBER = re.compile(
    r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,4})?|inf(?:inity)?|nan)", re.A | re.I
)
_TRUTHS = {"true": True, "t": True, "1": True, "false": False, "f": False, "0": False}
_BILLION = 10**9
_ISO_DURATION = re.compile(r"(-?)P(?:(-?\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?)?")
_MONTHS = re.compile(r"(?:([-+]?\d+) years? ?)?(?:([-+]?\d+) mon(?:th)?s? ?)?(.*)")
_CLOCK_DURATION = re.compile(r"(?:([-+]?\d+) days?,? ?)?(?:([-+]?)(\d+):(\d\d):([\d.]+))?")

UNREAD = "kept {count:,} cell{s} of column COLUMN as text, not as KIND; FLAG may be needed"
_SERIALS = (
    "read {count:,} number{s} of column COLUMN as a spreadsheet's days since 1900; "
    "--time-format s reads epoch seconds"
)


def _decimal(text: str) -> Decimal:
    if not _NUMBER.fullmatch(text) or len(text) > 2000:
        raise ValueError
    return Decimal(text)


def _whole(text: str) -> int | None:
    number = _decimal(text)
    if not number.is_nan() and number != number.to_integral_value():
        raise ValueError
    return None if number.is_nan() else int(number)


def _whole_or_truth(text: str) -> int | None:
    """In SQLite and MySQL, ``TRUE`` is 1."""
    return int(_TRUTHS[text.lower()]) if text.lower() in _TRUTHS else _whole(text)


def _as_in_json(text: str) -> float:
    """A long integer keeps its digits."""
    return (int if text.lstrip("-").isdigit() else float)(_decimal(text))


def _duration(text: str) -> Any:
    """ISO 8601, or days and a clock as Python, pandas and databases write them."""
    if text == "NaT":
        return None
    if (found := _MONTHS.fullmatch(text)) and (found[1] or found[2]):
        span = _duration(found[3] or "0 days")
        if not isinstance(span, np.timedelta64):
            raise ValueError
        scale = 1 if np.datetime_data(span.dtype)[0] == "ns" else 1000
        months = 12 * int(found[1] or 0) + int(found[2] or 0)
        return calendar_interval(months, 0, int(span.astype(np.int64)) * scale)
    if iso := _ISO_DURATION.fullmatch(text):
        whole_sign, days, hours, minutes, rest = iso.groups()
        clock_sign = ""
    elif clock := _CLOCK_DURATION.fullmatch(text):
        days, clock_sign, hours, minutes, rest = clock.groups()
        whole_sign = ""
    else:
        raise ValueError
    if not any((days, hours, minutes, rest)):
        raise ValueError
    seconds = (_decimal(hours or "0") * 60 + _decimal(minutes or "0")) * 60 + _decimal(rest or "0")
    seconds = _decimal(days or "0") * 86400 + (-seconds if clock_sign == "-" else seconds)
    seconds = -seconds if whole_sign else seconds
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


def _uuid(text: str) -> UUID:
    return UUID(bytes=as_bytes(text, False)) if text.startswith(("b'", 'b"')) else UUID(text)


_READERS: dict[Kind, tuple[str | None, Callable[[str], Any]]] = {
    Kind.INTEGER | Kind.FLOAT: (None, _as_in_json),
    Kind.FLOAT: ("float64", lambda text: float(_decimal(text))),
    Kind.FLOAT32: ("float32", lambda text: np.float32(float(_decimal(text)))),
    Kind.DECIMAL: (None, _decimal),
    Kind.INTEGER: ("int64", _whole),
    Kind.BOOLEAN: ("bool", lambda text: _TRUTHS[text.lower()]),
    Kind.DURATION: (None, _duration),
    Kind.TIME_OF_DAY: (None, _time_of_day),
    Kind.UUID: (None, _uuid),
}
"""For each kind, the widest first: a type that Arrow can cast to, and a reader of one cell."""

_NUMBERS = Kind.FLOAT | Kind.FLOAT32 | Kind.DECIMAL | Kind.INTEGER


def can_retype(kind: Kind) -> bool:
    """Whether a column of this kind says how to read each cell of a text."""
    one_family = kind.bit_count() == 1 or kind in _NUMBERS
    return bool(kind) and one_family and not kind & TEXTS


def as_bytes(text: str, may_be_uuid: bool) -> bytes:
    """Binary data as Python prints it, or with DuckDB's escapes."""
    if may_be_uuid and re.fullmatch(r"[0-9a-f]{8}(-[0-9a-f]{4}){4}[0-9a-f]{8}", text, re.I):
        return UUID(text).bytes
    if re.fullmatch(r"""b('(?:[^'\\]|\\[\\'tnrx])*'|"(?:[^"\\]|\\[\\tnrx])*")""", text):
        with suppress(ValueError, SyntaxError):
            return bytes(ast.literal_eval(text))
    try:
        raw = text.encode(errors="surrogateescape")
    except UnicodeError:
        raw = text.encode(errors="surrogatepass")
    return re.sub(rb"\\x([0-9A-F]{2})", lambda found: bytes([int(found[1], 16)]), raw)


def retyped(cells: Cells, shape: Shape, options: ReadOptions, counts: Counter[str]) -> Cells:
    """The cells as this plain shape. Those that are not of it are counted, and stay text."""
    import pyarrow as pa
    import pyarrow.compute as pc

    texts, kind = cells.texts(), shape.kind
    blanks = pa.array(["", *options.null], texts.type)
    blank = pc.is_in(pc.ascii_trim_whitespace(texts) if options.trim else texts, blanks)
    texts = pc.if_else(blank, pa.scalar(None, texts.type), texts)
    if kind & Kind.TIMESTAMP:
        return _timestamps(texts, shape, options, counts)
    if shape.detail == "money":
        dollars = pc.match_substring_regex(texts, r"^-?\$[\d,]+\.\d\d$")
        texts = pc.if_else(dollars, pc.replace_substring_regex(texts, "[$,]", ""), texts)
    arrow_type, read = _READERS.get(kind) or next(_READERS[x] for x in _READERS if x in kind)
    numeric = bool(kind & _NUMBERS)
    if arrow_type and not _has_hex(texts, kind) and not (numeric and options.decimal == ","):
        try:
            return Cells(texts.cast(arrow_type), kind)
        except pa.ArrowInvalid:
            pass
    if kind == Kind.INTEGER and shape.origin == Origin.STORED:
        read = _whole_or_truth
    texts = respelt(texts, options.decimal) if numeric else texts
    coded = texts.dictionary_encode(null_encoding="encode")
    spelt = [x and x.decode(errors="surrogateescape") for x in _bytes(coded.dictionary)]
    values = [_or_text(read, text) for text in spelt]
    codes = np.from_dlpack(coded.indices).astype(np.int64)
    unread = np.array([x is not None and x is y for x, y in zip(values, spelt, strict=True)])[codes]
    counts[UNREAD] += int(unread.sum())
    return Cells([values[code] for code in codes.tolist()], kind)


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


def _timestamps(texts: Any, shape: Shape, options: ReadOptions, counts: Counter[str]) -> Cells:
    seconds, nanoseconds, serials = read_near(texts, options.time_format, shape.span)
    counts[_SERIALS] += serials
    missing = as_mask(texts.is_null())
    unread = (nanoseconds < 0) & ~missing
    fine = (nanoseconds > 0) & (nanoseconds % 1000 > 0)
    unread |= fine & (np.abs(seconds) >= 2**63 // _BILLION)
    coarse = (seconds * 10**6 + nanoseconds // 1000).view("M8[us]")
    coarse[missing] = np.datetime64("NaT", "us")
    if not unread.any() and not fine.any():
        return Cells(coarse, Kind.TIMESTAMP)
    values: list[Any] = list(coarse)
    for row in np.flatnonzero(fine & ~unread).tolist():
        values[row] = np.datetime64(int(seconds[row]) * _BILLION + int(nanoseconds[row]), "ns")
    for row in np.flatnonzero(unread).tolist():
        values[row] = texts[row].as_buffer().to_pybytes()
        # An infinite date is its text in a database too.
        counts[UNREAD] += values[row] not in (b"infinity", b"-infinity")
    return Cells(values, Kind.TIMESTAMP)
