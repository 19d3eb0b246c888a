"""What every format gives: pieces that any thread can load as rows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from tallymark.core.errors import CapacityError
from tallymark.readers.cells.column import Cells
from tallymark.readers.limits import MAX_COLUMNS


@dataclass
class Rows:
    size: int
    columns: dict[str, Cells]
    place: Callable[[int], str]
    """Where a row is in its file, such as ``line 4,812``."""
    counts: dict[str, int] = field(default_factory=dict)
    """How many rows each of ``Notes.count``'s templates applies to."""
    bad: int = 0
    first_bad: tuple[str, str] | None = None
    """The place of the first bad row, and its cause."""
    first: int = 0
    """The first row's number in its table, from 1, in the formats that know it."""
    time_parts: dict[str, list[Cells]] = field(default_factory=dict)
    """For a column that holds just a date or a clock, the cells that make the time together."""

    def reject(self, place: str, cause: str, count: int = 1) -> None:
        self.bad += count
        self.first_bad = self.first_bad or (place, cause)


Piece = Callable[[], Rows]


@dataclass
class Table:
    """One file, one member of an archive, or one table in memory."""

    name: str
    columns: list[str] | None
    """``None`` where rows bring their own columns, as in JSON."""
    pieces: Callable[[list[str] | None], Iterator[Piece]]
    """Takes the columns that are wanted, or ``None`` for all. It can be called once."""
    unnamed: set[str] = field(default_factory=set)
    """The columns whose names were made up."""
    labels: list[str] = field(default_factory=list)
    """Columns that just label the rows. They are read only if they are asked for by name."""
    from_pandas: bool = False
    """Whether this is a pandas frame, or a file that keeps one's index apart from its columns."""
    rows: int | None = None
    """How many it has, where that is known before they are read."""
    skips_rows: bool = False
    """Whether it can leave out rows that an ``Opener`` says are not needed."""
    format: str | None = None
    """The format that was given or detected, if this is text."""
    sheet: str | None = None
    """Its title, if it is a sheet of a workbook."""
    other_sheets: Callable[[], Iterable["Table"]] = tuple
    """The workbook's other sheets that have data, unless ``--sheet`` chose this one."""


def numbered(word: str, first: int) -> Callable[[int], str]:
    return lambda row: f"{word} {first + row:,}"


def check_width(file: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise CapacityError(
            f"{file}: there are more than {MAX_COLUMNS:,} columns, which is the limit. "
            "Split the table, or pass --format lines to count whole lines."
        )


def unique_names(file: str, header: Sequence[object]) -> tuple[list[str], set[str]]:
    """A name for each column, and which of them were blank. A repeat of ``a`` becomes ``a_2``."""
    check_width(file, len(header))
    given = ["" if cell is None else str(cell).lstrip("\ufeff").strip() for cell in header]
    reserved = set(given)
    names: dict[str, bool] = {}
    repeats: dict[str, int] = {}
    for position, written in enumerate(given, 1):
        name = base = written or f"column_{position}"
        while name in names or (name != written and name in reserved):
            repeats[base] = repeats.get(base, 1) + 1
            name = f"{base}_{repeats[base]}"
        names[name] = not written
    return list(names), {name for name, blank in names.items() if blank}
