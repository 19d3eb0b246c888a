"""What ``tm.profile``'s keywords ask for: how to read, and which sketches to build."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

from tallymark.core.errors import InputError
from tallymark.core.sketch import Sketch
from tallymark.distinct.sketch import Distinct
from tallymark.heavy.heavy_hitters import HeavyHitters
from tallymark.heavy.sparse_recovery import SparseRecovery
from tallymark.moments.sketch import Moments
from tallymark.readers.notes import Notes
from tallymark.readers.options import ReadOptions
from tallymark.tables.scan import Progress, Request
from tallymark.tables.settings import Settings, checked_orders, checked_top

Names = str | Iterable[str] | None


@dataclass(frozen=True)
class Plan:
    request: Request
    settings: Settings
    column_sketches: list[Sketch[Any]]
    row_sketches: list[Sketch[Any]]
    """Empty where rows are not sketched."""
    key: tuple[str, ...] = ()
    row_columns: tuple[str, ...] | None = None
    """The columns that make a row, where that is not all of those that are read."""


def column_specs(columns: Names) -> tuple[str, ...] | None:
    given = [columns] if isinstance(columns, str) else () if columns is None else columns
    return tuple(dict.fromkeys(map(str, given))) or None


def plan_for(
    *,
    columns: Names = None,
    key: Names = None,
    weight: str | None = None,
    unit: float | None = None,
    p: float | Iterable[float] | None = None,
    top: int = 10,
    capacity: int = 1000,
    error: float | None = None,
    confidence: float = 0.95,
    seed: int = 0,
    threads: int | None = None,
    _notes: Notes | None = None,
    _progress: Progress | None = None,
    **reading: Any,
) -> Plan:
    if unknown := reading.keys() - {field.name for field in fields(ReadOptions)}:
        raise TypeError(
            f"got an unexpected keyword argument {min(unknown)!r}. The keywords are those of "
            "tm.profile, among them key= for the column that identifies a row."
        )
    if unit is not None and weight is None:
        raise InputError("--unit is the step that weights are rounded to. Pass --weight with it.")
    if not isinstance(capacity, Integral) or capacity < bool(key):
        raise InputError(
            f"capacity must be a whole number of at least {int(bool(key))}, not {capacity!r}."
        )
    goals: dict[str, Any] = {"confidence": confidence, "seed": seed}
    if error is not None:
        goals["error"] = error
    moments = Moments(**goals, unit=unit)
    sketches: list[Sketch[Any]] = [Distinct(**goals), moments]
    if checked_top(top):
        sketches.append(HeavyHitters(confidence=confidence, seed=seed, unit=unit))
    specs, keys, options = column_specs(columns), column_specs(key) or (), ReadOptions(**reading)
    request = Request(
        columns=specs,
        also=keys,
        weight=weight,
        unit=moments.unit,
        seed=moments.seed,
        threads=threads,
        options=options,
        notes=_notes or Notes(),
        progress=_progress,
    )
    settings = Settings(
        seed=moments.seed,
        unit=moments.unit,
        weight=weight,
        trim=bool(options.trim),
        ignore_case=bool(options.ignore_case),
        chosen=specs is not None,
        orders=checked_orders(p),
        top=checked_top(top),
        null=tuple(sorted(set(options.null))),
        as_text=bool(options.as_text),
    )
    of_rows: list[Sketch[Any]] = []
    if capacity:
        of_rows += Moments(**goals), SparseRecovery(capacity, seed=seed)
    return Plan(request, settings, sketches, of_rows, keys)
