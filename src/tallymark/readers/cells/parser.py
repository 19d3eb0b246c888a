"""What the parsers of weights and of times share.

A column's spelling is the convention that it is written in, such as a decimal comma or the day
before the month. A flag can give it. Otherwise the first cells that fit one spelling settle it.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from tallymark.core.arrays import Integers, as_arrow
from tallymark.readers.cells.column import Cells
from tallymark.readers.notes import quoted

Mask = NDArray[np.bool]


@dataclass
class Parsed:
    values: Integers
    """Zero where a cell is empty or bad."""
    empty: Mask
    bad: Mask
    first_bad: tuple[int, str] | None = None
    """The first bad cell's row, and what is wrong with it."""
    counts: dict[str, int] = field(default_factory=dict)
    """How many cells each of ``Notes.count``'s templates applies to."""

    @classmethod
    def blank(cls, size: int) -> "Parsed":
        return cls(np.zeros(size, np.int64), np.zeros(size, bool), np.zeros(size, bool))

    def reject(self, row: int, cause: str) -> None:
        self.bad[row] = True
        self.first_bad = min(self.first_bad or (row, cause), (row, cause))


class Unsettled(Exception):
    """These cells cannot be read until their column's spelling is known, or a flag is given."""

    def __init__(self, row: int, cause: str, shows: str | None = None, final: bool = False) -> None:
        self.row, self.cause = row, cause
        self.shows = shows
        """The spelling that these cells show, if they show one."""
        self.final = final
        """Whether the cells are unreadable in every spelling, so that waiting cannot help."""


class Parser(ABC):
    empty_note: ClassVar[str]
    keeps_empty: ClassVar[bool]
    """Whether a row whose cell is empty still counts."""

    def __init__(self, column: str, nulls: Iterable[str]) -> None:
        self.column, self.nulls = column, tuple(nulls)

    @abstractmethod
    def parse(self, cells: Cells, spelling: str | None) -> Parsed:
        """Raises ``Unsettled`` where a spelling is needed and none is given."""

    @abstractmethod
    def settled_note(self, spelling: str) -> str | None:
        """What to tell the user, when cells and not a flag have settled this spelling."""

    def shown(self, texts: Any, row: int) -> str:
        text = texts[row].as_buffer().to_pybytes().decode(errors="replace")
        return f"{quoted(text)} in column {quoted(self.column)}"


def as_mask(flags: Any) -> Mask:
    """An Arrow array of booleans as NumPy's, with false for null."""
    size, offset = len(flags), flags.offset

    def bits(buffer: Any) -> Mask:
        return np.unpackbits(np.frombuffer(buffer, np.uint8), bitorder="little")[offset:][:size] > 0

    validity, values = flags.buffers()
    return bits(values) & bits(validity) if flags.null_count else bits(values)


def selected(values: Any, mask: Mask) -> Any:
    """The Arrow values where a NumPy mask is true."""
    return values if mask.all() else values.filter(as_arrow(mask))
