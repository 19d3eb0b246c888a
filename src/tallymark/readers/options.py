"""How to read: the options that every command shares."""

import codecs
from dataclasses import dataclass

from tallymark.core.errors import InputError

FORMATS = ("csv", "tsv", "parquet", "arrow", "json", "jsonl", "xlsx", "log", "lines", "words")
TIME_FORMATS = ("dmy", "mdy", "ymd", "s", "ms", "us", "ns")
_DELIMITERS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "bar": "|", "space": " "}


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the option of the same name in docs/reading.md."""

    format: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    skip: int | None = None
    no_header: bool = False
    no_quotes: bool = False
    sheet: str | int | None = None
    null: tuple[str, ...] = ()
    trim: bool = False
    ignore_case: bool = False
    as_text: bool = False
    decimal: str | None = None
    time_format: str | None = None
    skip_bad_rows: bool = False

    def __post_init__(self) -> None:
        def put(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        nulls = (self.null,) if isinstance(self.null, str) else self.null or ()
        put("null", tuple(map(str, nulls)))
        if self.format is not None and self.format not in FORMATS:
            raise InputError(f"unknown format {self.format!r}. Choose from {', '.join(FORMATS)}.")
        if self.delimiter is not None:
            delimiter = _DELIMITERS.get(self.delimiter, self.delimiter)
            if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
                raise InputError(
                    f"--delimiter takes one ASCII character or the word tab, not {delimiter!r}."
                )
            put("delimiter", delimiter)
        if self.encoding is not None:
            try:
                b"a".decode(self.encoding, "ignore")
            except LookupError:
                raise InputError(
                    f"unknown encoding {self.encoding!r}. Try utf-8, utf-16 or cp1252."
                ) from None
            put("encoding", codecs.lookup(self.encoding).name)
        if self.skip is not None and self.skip < 0:
            raise InputError(f"--skip takes a number of lines, not {self.skip}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal takes . or , and not {self.decimal!r}.")
        if self.time_format not in (None, *TIME_FORMATS):
            raise InputError(
                f"--time-format takes one of {', '.join(TIME_FORMATS)}, not {self.time_format!r}."
            )
