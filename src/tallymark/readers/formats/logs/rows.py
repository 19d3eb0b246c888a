"""What the readers of logs share: the choice of columns, and a parser's output as rows."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from tallymark import _native
from tallymark.core.arrays import Integers
from tallymark.readers.cells.column import Cells, Lines
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.formats.lines import LINE
from tallymark.readers.formats.table import Rows, unique_names
from tallymark.readers.notes import BLANK
from tallymark.readers.streams.text import Block


@dataclass(frozen=True)
class Asked:
    """The columns to give, where they are not known before the rows are read."""

    names: frozenset[str]
    """Those that were named, in lower case. ``a+b`` is there as its parts too."""
    others: bool
    """Whether the other fields are wanted as well."""
    line: bool
    """Whether the whole line is wanted as a column."""

    @classmethod
    def of(cls, named: Iterable[str], others: bool, detected: bool) -> "Asked":
        """Text that no option calls a log always has its ``line``."""
        names = frozenset(_folded(x) for name in named for x in (name, *name.split("+")))
        return cls(names, others, LINE in names or (detected and others))

    def among(self, fields: Collection[str]) -> list[str]:
        """Where a name is not found, all are given, so that the error can offer the nearest."""
        found = [x for x in fields if _folded(x) in self.names]
        absent = self.names - {LINE, *map(_folded, found)}
        return list(fields) if self.others or any("+" not in x for x in absent) else found


def _folded(name: str) -> str:
    return " ".join(name.split()).casefold()


def field_names(file: str, written: Iterable[bytes]) -> list[str]:
    """``line`` is always the whole line, so a field of that name becomes ``line_2``."""
    return unique_names(file, [LINE, *(x.decode(errors="replace") for x in written)])[0][1:]


def text_cells(offsets: Integers, text: bytes) -> Cells:
    import pyarrow as pa

    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(text)]
    return Cells(pa.Array.from_buffers(pa.large_string(), len(offsets) - 1, buffers), Kind.WRITTEN)


def whole_lines(block: Block, lines: Integers) -> Cells:
    """These lines of a block, which count from 0."""
    cells = Cells(Lines(block.text), Kind.WRITTEN)
    size = block.newlines + (bytes(block.text[-1:]) not in (b"", b"\n"))
    return cells if len(lines) == size else cells.taken(lines)


def log_rows(
    block: Block, log: _native.LogRows, columns: dict[str, Any], with_line: bool, cause: str
) -> Rows:
    """``cause`` says what is wrong with a bad line."""
    lines = log.lines()
    if with_line:
        columns[LINE] = whole_lines(block, lines)
    rows = Rows(len(lines), columns, lambda row: f"line {block.line + lines[row]:,}")
    rows.counts[BLANK] = log.blank
    if log.bad:
        rows.reject(f"line {block.line + log.first_bad_line:,}", cause, log.bad)
    return rows
