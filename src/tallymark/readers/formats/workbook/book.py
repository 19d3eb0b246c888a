"""What every kind of workbook gives: sheets, and the values in their rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

from tallymark.core.errors import CapacityError, InputError, TallymarkError
from tallymark.readers.limits import MAX_SHARED_TEXT
from tallymark.readers.streams.stream import damaged

Row = tuple[int, list[Any]]
"""A row's number from 1, and its values up to the last. An empty cell is ``None``."""


@dataclass(frozen=True)
class Sheet:
    title: str
    part: str
    """What its book finds it by."""
    hidden: bool


@dataclass(frozen=True)
class Uncomputed:
    """A formula whose result is not in the file, as when a script wrote it."""

    formula: str
    zero: bool = False
    """Whether the file has a 0 for it, which may be a stand-in."""

    def __str__(self) -> str:
        return f"={self.formula}"


class Book(Protocol):
    sheets: list[Sheet]

    def rows(self, sheet: Sheet) -> Iterator[Row]:
        """The rows that have a value, in order. Several sheets can be read at once."""


@contextmanager
def naming_damage(file: str) -> Iterator[None]:
    try:
        yield
    except (TallymarkError, MemoryError):
        raise
    except Exception as error:  # of zip, of XML or of the workbook's own parts
        raise damaged(file, error) from None
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Rust's, which cannot be imported
            raise
        raise damaged(file, error) from None


def not_a_workbook(file: str) -> InputError:
    return InputError(
        f"{file}: this document is not an xlsx, xls, xlsb or ods workbook. Save its table as one."
    )


def needs_password(file: str) -> InputError:
    return InputError(
        f"{file}: the workbook needs a password. "
        "Open it in a spreadsheet program, and save it without one."
    )


def check_shared_text(file: str, size: int) -> None:
    if size > MAX_SHARED_TEXT:
        raise CapacityError(
            f"{file}: its text is more than {MAX_SHARED_TEXT >> 30} GiB, "
            "which is the limit. Save it as CSV."
        )
