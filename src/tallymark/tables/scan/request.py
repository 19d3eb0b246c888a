"""What one pass over a table is asked to read."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from tallymark.core.shape import checked_seed
from tallymark.core.weights import checked_unit
from tallymark.readers.cells.shapes import Shape
from tallymark.readers.formats.table import Table
from tallymark.readers.notes import Notes
from tallymark.readers.options import ReadOptions
from tallymark.tables.scan.column_choice import ColumnChoice

Names = str | Iterable[str] | None


def column_specs(columns: Names) -> tuple[str, ...] | None:
    """One name or several, as a tuple without repeats. No name at all gives ``None``."""
    given = [columns] if isinstance(columns, str) else () if columns is None else columns
    return tuple(dict.fromkeys(map(str, given))) or None


@dataclass(frozen=True)
class Request:
    """What to read, and how."""

    columns: tuple[str, ...] | None = None
    """The keys that are needed, or ``None`` for every column."""
    also: tuple[str, ...] = ()
    """More columns that must exist and be read, such as those of ``--key`` and ``--by``."""
    weight: str | None = None
    unit: float | None = None
    time: str | None = None
    seed: int = 0
    threads: int | None = None
    whole_lines: bool = False
    """Whether a text file's lines are its keys, unless an option says that it has columns."""
    options: ReadOptions = field(default_factory=ReadOptions)
    notes: Notes = field(default_factory=Notes)
    partial: bool = False
    """Whether the source is a part of the input, so that what it lacks may come in another."""
    compared: bool = False
    """Whether the table is one side of a comparison."""
    types: Mapping[str, Shape] = field(default_factory=dict)
    """For a comparison: the shape that each column has in the other table."""
    structs: Mapping[str, str] = field(default_factory=dict)
    """For a comparison: the struct column that each wanted dotted path leads into."""
    in_memory: bool = False
    """For a comparison: whether the table is an object, and not a file."""
    choice: ColumnChoice = field(default_factory=ColumnChoice)
    glance: bool = False
    among: tuple[str, Sequence[int]] | None = None
    needed: Mapping[str, Sequence[int]] = field(default_factory=dict)
    """These three are for the ``Opener``."""
    on_table: Callable[[Table, "Request"], None] | None = None
    """For a comparison: is shown each table once its rows are read, and before it is closed."""

    @property
    def wanted(self) -> tuple[str, ...]:
        """The names that the user gave."""
        return (*(self.columns or ()), *self.also, *filter(None, (self.weight, self.time)))

    @property
    def named(self) -> tuple[str, ...]:
        """The columns to ask a reader for."""
        return tuple(self.structs.get(name, name) for name in self.wanted)

    def quietly(self) -> "Request":
        """For another pass over the same data, which would repeat its notes."""
        return replace(self, notes=self.notes.quiet())


@dataclass(frozen=True, kw_only=True)
class ScanOptions(ReadOptions):
    """The options of everything that sketches a table. docs/commands.md describes each."""

    columns: Names = None
    weight: str | None = None
    unit: float | None = None
    error: float | None = None
    confidence: float = 0.95
    seed: int = 0
    threads: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.settle("columns", column_specs(self.columns))

    def goals(self) -> dict[str, Any]:
        """Keywords for a sketch's constructor. Without ``error``, each has its own default."""
        error = {} if self.error is None else {"error": self.error}
        return {"confidence": self.confidence, "seed": self.seed, **error}

    def request(self, notes: Notes) -> Request:
        return Request(
            columns=column_specs(self.columns),
            weight=self.weight,
            unit=checked_unit(self.unit),
            seed=checked_seed(self.seed),
            threads=self.threads,
            options=self,
            notes=notes,
        )
