"""What a profile's options ask for: what to read, and which sketches to build."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from tallymark.core.errors import InputError
from tallymark.core.sketch import Sketch
from tallymark.distinct.default.sketch import Distinct
from tallymark.heavy.default.sketch import HeavyHitters
from tallymark.heavy.sparse_recovery.sketch import SparseRecovery
from tallymark.moments.default.sketch import Moments
from tallymark.quantiles.default.sketch import Quantiles
from tallymark.readers.notes import Notes
from tallymark.tables.profile.settings import (
    Settings,
    checked_orders,
    checked_quantiles,
    checked_top,
)
from tallymark.tables.scan.column_choice import ColumnChoice
from tallymark.tables.scan.request import Names, Request, ScanOptions, column_specs


@dataclass(frozen=True, kw_only=True)
class TableOptions(ScanOptions):
    """What ``profile``, ``diff``, ``join`` and ``watch`` take. docs/commands.md describes each."""

    key: Names = None
    ignore: Names = None
    capacity: int = 1000
    p: float | Iterable[float] | None = None
    top: int = 10
    quantiles: float | Iterable[float] | None = None
    no_values: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.settle("key", column_specs(self.key))
        self.settle("ignore", column_specs(self.ignore))
        self.settle("p", checked_orders(self.p))
        self.settle("quantiles", checked_quantiles(self.quantiles))
        self.settle("top", checked_top(self.top))
        if not isinstance(self.capacity, Integral) or self.capacity < bool(self.key):
            least = int(bool(self.key))
            raise InputError(
                f"capacity must be a whole number of at least {least}, not {self.capacity!r}."
            )


@dataclass(frozen=True, kw_only=True)
class ProfileOptions(TableOptions):
    by: Names = None
    save: Any = None
    html: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.settle("by", column_specs(self.by))
        if self.by and self.key:
            raise InputError("--key is for diff, which takes no groups. Leave out --key or --by.")


@dataclass(frozen=True)
class ProfileSpec:
    request: Request
    settings: Settings
    column_sketches: list[Sketch[Any]]
    """The templates of each column's sketches."""
    row_sketches: list[Sketch[Any]]
    """The templates of the sketches of whole rows. It is empty where rows are not sketched."""
    key: tuple[str, ...] = ()
    row_columns: tuple[str, ...] | None = None
    """The columns that make a row, where that is not all of those that are read."""
    value_sketch: Quantiles | None = None
    """The template for each column's numbers or times, if those are wanted."""
    read_again: bool = False
    """Whether a second pass will compare the rows themselves, in place of sketches of pairs."""

    @classmethod
    def of(cls, options: TableOptions, notes: Notes) -> "ProfileSpec":
        if options.unit is not None and options.weight is None:
            raise InputError(
                "--unit is the step that weights are rounded to. Pass --weight with it."
            )
        goals, unit, key = options.goals(), options.unit, column_specs(options.key) or ()
        of_columns: list[Sketch[Any]] = [Distinct(**goals), Moments(**goals, unit=unit)]
        if options.top:
            of_columns += [
                HeavyHitters(confidence=options.confidence, seed=options.seed, unit=unit)
            ]
        of_rows: list[Sketch[Any]] = []
        if options.capacity:
            of_rows += Moments(**goals), SparseRecovery(options.capacity, seed=options.seed)
        ignore = column_specs(options.ignore) or ()
        request = replace(options.request(notes), also=key, choice=ColumnChoice(ignore))
        settings = Settings(
            seed=request.seed,
            unit=request.unit,
            weight=options.weight,
            trim=bool(options.trim),
            ignore_case=bool(options.ignore_case),
            chosen=options.columns is not None,
            orders=checked_orders(options.p),
            top=options.top,
            null=tuple(sorted(set(options.null))),
            as_text=bool(options.as_text),
            quantiles=None if options.no_values else checked_quantiles(options.quantiles),
            ignore=ignore,
        )
        of_values = None if options.no_values else Quantiles(**goals, unit=unit)
        return cls(request, settings, of_columns, of_rows, key, value_sketch=of_values)
