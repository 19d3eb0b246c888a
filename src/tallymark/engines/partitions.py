"""What a task does with one partition, on any engine. Results travel as saved bytes."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from tallymark.core.arrays import Integers
from tallymark.core.errors import InputError
from tallymark.core.saved import from_bytes
from tallymark.core.sketch import Sketch, check_template
from tallymark.tables.grouped import Grouped
from tallymark.tables.names import unknown_column
from tallymark.tables.plan import Names, column_specs, plan_for
from tallymark.tables.selection import wanted_columns

FAN_IN = 16
"""How many sketches one task merges."""

SKETCH = "sketch"

MOST_COMBINED = 256 << 20
"""A task hands on its groups, and starts again, once they take this many bytes."""


@contextmanager
def needing(extra: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise ModuleNotFoundError(
            f"tallymark.engines.{extra} needs {error.name or extra}. In Tallymark's clone, run: "
            f'pip install ".[{extra}]"',
            name=error.name,
        ) from error


def resolved(names: Names, columns: Sequence[str]) -> list[str]:
    """The frame's own names for these, in which ``a+b`` is two columns."""
    found, absent = wanted_columns(column_specs(names) or (), columns)
    if absent:
        raise unknown_column("the frame", absent[0], columns)
    return found


def profile_columns(columns: Sequence[str], options: dict[str, Any]) -> list[str]:
    """The columns that a profile reads. Bad options are refused here, before any task runs."""
    plan_for(**{name: x for name, x in options.items() if name != "by"})
    named = [
        x
        for name in ("columns", "key", "by", "weight")
        for x in column_specs(options.get(name)) or ()
    ]
    found = resolved(named, columns)
    return found if options.get("columns") else list(columns)


@dataclass(frozen=True)
class Job:
    template: Sketch[Any]
    key: list[str]
    weight: str | None
    by: list[str]

    @classmethod
    def of(
        cls, columns: Sequence[str], key: Names, template: Any, weight: str | None, by: Names = None
    ) -> "Job":
        check_template(template)
        template._check_merges()
        job = cls(
            template.empty_like(),
            resolved(key, columns),
            next(iter(resolved(weight, columns)), None),
            resolved(by, columns),
        )
        if not job.key or (by is not None and not job.by) or SKETCH in job.by:
            raise InputError(
                f'name at least one column, and group by none that is called "{SKETCH}".'
            )
        return job

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.by, *self.key, *filter(None, [self.weight])]))

    def _batch(self, table: Any) -> tuple[Any, Any]:
        return pick(table, self.key), table[self.weight] if self.weight else None

    def sketch(self, tables: Iterable[Any]) -> bytes:
        """Each table is Arrow's or pandas'."""
        sketch = self.template.empty_like()
        for table in tables:
            sketch.update(*self._batch(table))
        return sketch.to_bytes()

    def sketch_groups(self, tables: Iterable[Any]) -> Iterator[tuple[list[Any], list[bytes]]]:
        """Tables with one row for each group, and those groups' sketches."""
        grouped, firsts = Grouped(self.template), []
        for table in tables:
            known = len(grouped)
            parts = grouped._update(pick(table, self.by), *self._batch(table), numbered=True)
            numbers = np.concatenate([np.empty(0, np.int64), *parts])
            firsts.append(_taken(table, self.by, first_rows(numbers, known)))
            if grouped.nbytes > MOST_COMBINED:
                yield firsts, _saved(grouped)
                grouped, firsts = Grouped(self.template), []
        if len(grouped):
            yield firsts, _saved(grouped)


def pick(table: Any, names: list[str]) -> Any:
    if len(names) == 1:
        return table[names[0]]
    return table.select(names) if hasattr(table, "schema") else table[names]


def _taken(table: Any, names: list[str], rows: Integers) -> Any:
    return (table.select(names) if hasattr(table, "schema") else table[names]).take(rows)


def first_rows(numbers: Integers, known: int) -> Integers:
    """Where each new group appears. They are numbered in that order, from ``known``."""
    return np.flatnonzero(
        np.diff(np.maximum.accumulate(np.maximum(numbers, known - 1)), prepend=known - 1)
    )


def _saved(grouped: Grouped) -> list[bytes]:
    return [grouped._store.sketches(number)[0].to_bytes() for number in range(len(grouped))]


def merged(saved: Iterable[bytes | None]) -> bytes | None:
    """The merge of these sketches or profiles, with one at a time in memory."""
    rest = filter(None, saved)
    first, total = next(rest, None), None
    for data in rest:
        total = (from_bytes(first or b"") if total is None else total).merge(from_bytes(data))
    return first if total is None else bytes(total.to_bytes())
