"""How to read: the options that every command shares.

To add one, add a field to ``ReadOptions`` and use it. The commands' flags and the keywords of
``tm.profile``, ``tm.diff`` and the engines all come from these fields.
"""

import codecs
import string
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from tallymark.core.errors import InputError
from tallymark.core.keywords import Options

FORMATS = (
    "csv",
    "tsv",
    "parquet",
    "arrow",
    "json",
    "jsonl",
    "xlsx",
    "xls",
    "xlsb",
    "ods",
    "log",
    "w3c",
    "zeek",
    "logfmt",
    "lines",
    "words",
)
TIME_FORMATS = ("dmy", "mdy", "ymd", "s", "ms", "us", "ns")
_DELIMITERS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "bar": "|", "space": " "}
_MARKS = {"single": "'", "double": '"', "backslash": "\\"}


def _option(default: Any, help: str, metavar: str | None = None, **flag: Any) -> Any:
    """A field with what its flag needs. ``False`` makes a switch, and ``()`` a repeatable flag."""
    return field(default=default, metadata={"help": help, "metavar": metavar, **flag})


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Options):
    """docs/reading.md describes each option."""

    format: str | None = _option(
        default=None,
        help=f"One of {', '.join(FORMATS)}.  [default: detected]",
        metavar="NAME",
        choices=FORMATS,
    )
    pattern: str | None = _option(
        default=None,
        help="Read each line with this regular expression. Each (?P<name>...) is a column.",
        metavar="REGEX",
    )
    delimiter: str | None = _option(
        default=None,
        help="What separates cells: a character, or tab.  [default: detected]",
        metavar="CHAR",
    )
    encoding: str | None = _option(
        default=None, help="Such as utf-8, utf-16 or cp1252.  [default: detected]", metavar="NAME"
    )
    skip: int | None = _option(
        default=None, help="Skip exactly N lines at the start of each file.", metavar="N", type=int
    )
    no_header: bool = _option(
        default=False, help="The first row is data. Columns are column_1, column_2..."
    )
    no_quotes: bool = _option(default=False, help='A " is text like any other.')
    quote: str | None = _option(
        default=None,
        help="What encloses a cell: a character, or none.  [default: detected]",
        metavar="CHAR",
    )
    escape: str | None = _option(
        default=None,
        help="What makes the next character plain text, such as \\, or none.  [default: detected]",
        metavar="CHAR",
    )
    sheet: str | int | None = _option(
        default=None, help="The workbook's sheet, by name or number from 1.", metavar="NAME"
    )
    where: str | None = _option(
        default=None, help="Read just the rows of a database for which this holds.", metavar="SQL"
    )
    null: str | Iterable[str] = _option(
        default=(), help="Count this cell, such as NA, as missing. Repeatable.", metavar="TEXT"
    )
    trim: bool = _option(default=False, help="Ignore spaces around text.")
    ignore_case: bool = _option(default=False, help="Count text in lower case.")
    as_text: bool = _option(
        default=False, help="Count typed cells by their text, so that they match a CSV's."
    )
    decimal: str | None = _option(
        default=None,
        help="The decimal mark, where text is read as a number: . or ,",
        metavar="MARK",
    )
    time_format: str | None = _option(
        default=None,
        help="The order of a date's parts (dmy, mdy, ymd), or an epoch number's unit (s, ms, us, "
        "ns).",
        metavar="NAME",
        choices=TIME_FORMATS,
    )
    skip_bad_rows: bool = _option(default=False, help="Go on past bad rows, and report how many.")

    def __post_init__(self) -> None:
        nulls = (self.null,) if isinstance(self.null, str) else self.null or ()
        self.settle("null", tuple(map(str, nulls)))
        if self.format is not None and self.format not in FORMATS:
            raise InputError(f"unknown format {self.format!r}. Choose from {', '.join(FORMATS)}.")
        if self.delimiter is not None:
            delimiter = _DELIMITERS.get(self.delimiter, self.delimiter)
            if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
                raise InputError(
                    f"--delimiter takes one ASCII character or the word tab, not {delimiter!r}."
                )
            self.settle("delimiter", delimiter)
        self._check_marks()
        self._check_pattern()
        if self.encoding is not None:
            try:
                b"a".decode(self.encoding, "ignore")
            except LookupError:
                raise InputError(
                    f"unknown encoding {self.encoding!r}. Try utf-8, utf-16 or cp1252."
                ) from None
            self.settle("encoding", codecs.lookup(self.encoding).name)
        if self.skip is not None and self.skip < 0:
            raise InputError(f"--skip takes a number of lines, not {self.skip}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal takes . or , and not {self.decimal!r}.")
        if self.time_format not in (None, *TIME_FORMATS):
            raise InputError(
                f"--time-format takes one of {', '.join(TIME_FORMATS)}, not {self.time_format!r}."
            )

    @property
    def describes_cells(self) -> bool:
        """Whether some option says that text is delimited."""
        marks = self.delimiter, self.quote, self.escape
        return any(marks) or self.no_header or self.no_quotes

    def _check_pattern(self) -> None:
        if self.pattern is None:
            return
        if not isinstance(self.pattern, str):
            raise InputError(
                f"pattern takes a regular expression as a str, not {type(self.pattern).__name__}."
            )
        if self.format not in (None, "lines") or self.describes_cells:
            raise InputError(
                "--pattern says how each line is split, so it goes with no --format, --delimiter, "
                "--no-header or option for quotes. Pass one or the other."
            )

    def _check_marks(self) -> None:
        taken = {self.delimiter: "--delimiter"}
        for name, given in ("quote", self.quote), ("escape", self.escape):
            if given is None:
                continue
            mark = _MARKS.get(given, given) or "none"
            self.settle(name, mark)
            if mark == "none":
                continue
            if len(mark) != 1 or mark not in string.punctuation:
                raise InputError(
                    f"--{name} takes one ASCII punctuation mark or the word none, not {given!r}."
                )
            if mark in taken:
                raise InputError(f"--{name} and {taken[mark]} are both {mark}. They must differ.")
            taken[mark] = f"--{name}"
        if self.no_quotes and self.quote not in (None, "none"):
            raise InputError("--quote and --no-quotes contradict each other. Pass one of them.")
        if self.escape == '"' and self.quote is None:
            raise InputError("a doubled quote is always read as one. Pass --escape none.")
