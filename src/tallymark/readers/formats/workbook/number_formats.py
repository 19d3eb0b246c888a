"""Which numbers in an xlsx sheet are dates, times or durations."""

import datetime as dt
import re
from collections.abc import Callable
from typing import Any

from tallymark.readers.formats.workbook.package import Attributes

TimeReaders = dict[str, Callable[[float], Any]]

_DAY = 86_400_000
_BUILT_IN_FORMATS = {
    **dict.fromkeys([14, 15, 16, 17, *range(27, 32), 36, *range(50, 59)], "d"),
    **dict.fromkeys([18, 19, 20, 21, 32, 33, 34, 35, 45, 47], "h"),
    22: "d h",
    46: "[h]",
}


def time_readers(styles: dict[str, list[Attributes]], from_1904: bool) -> TimeReaders:
    """How to read a number in each style that shows it as a time."""
    own = {int(x["numFmtId"]): x["formatCode"] for x in styles.get("numFmts/numFmt", ())}
    codes = _BUILT_IN_FORMATS | own
    readers = (
        _time_reader(codes.get(int(style.get("numFmtId", 0)), ""), from_1904)
        for style in styles.get("cellXfs/xf", ())
    )
    return {str(at): reader for at, reader in enumerate(readers) if reader}


def _time_reader(code: str, from_1904: bool) -> Callable[[float], Any] | None:
    """Only its number format says that a number is a count of days. ``None`` if it is not."""
    code = re.sub(r'"[^"]*"|[\\_*].', "", code.lower()).partition(";")[0]
    if re.search(r"\[(h+|m+|s+)\]", code):
        return lambda days: dt.timedelta(milliseconds=round(days * _DAY))
    code = re.sub(r"\[[^]]*\]", "", code)
    if not re.search("[dmyhs]", code) or re.search("[#?]|general|standard", code):
        return None
    has_clock = bool(re.search("[hs]", code))
    only_clock = has_clock and not re.search("[dy]", code)

    def read(days: float) -> Any:
        since = dt.timedelta(milliseconds=round(days * _DAY))
        if only_clock and not since.days:
            return (dt.datetime.min + since).time()
        if from_1904:
            moment = dt.datetime(1904, 1, 1) + since
        elif since.days == 60:
            raise ValueError("Excel has a 29 February 1900, and the calendar has none")
        else:
            moment = dt.datetime(1899, 12, 31 if 0 <= since.days < 60 else 30) + since
        return moment if has_clock or since.seconds or since.microseconds else moment.date()

    return read
