"""What a task does with one partition, on any engine. Results travel as saved bytes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from tallymark.core.arrays import Integers
from tallymark.core.errors import InputError
from tallymark.core.files import write_atomically
from tallymark.core.keys import whole_column
from tallymark.core.saved import from_bytes
from tallymark.core.sketch import Sketch, check_template
from tallymark.tables.grouped import Grouped
from tallymark.tables.names import unknown_column
from tallymark.tables.plan import Names, column_specs, plan_for
from tallymark.tables.selection import wanted_columns
from tallymark.tables.table_profile import Profile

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


def run_profile(
    columns: Sequence[str],
    given: dict[str, Any],
    run: Callable[[list[str], dict[str, Any]], Profile],
) -> Profile:
    """``run`` takes the columns to read and each task's options. Bad ones never reach a task."""
    options = dict(given)
    options.update({name: list(x) for name, x in given.items() if isinstance(x, Iterator)})
    options.setdefault("threads", 1)  # an engine runs a task on each core
    save, html = options.pop("save", None), options.pop("html", None)
    plan_for(**{name: x for name, x in options.items() if name != "by"})
    named = [
        x
        for name in ("columns", "key", "by", "weight")
        for x in column_specs(options.get(name)) or ()
    ]
    found = resolved(named, columns)
    result = run(found if column_specs(options.get("columns")) else list(columns), options)
    if save is not None:
        result.save(save)
    if html is not None:
        from tallymark.report.pages import profile_page

        write_atomically(html, profile_page(result))
    return result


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
        if len(weights := resolved(weight, columns)) > 1:
            raise InputError(f"weight takes one column, and not {weight!r}.")
        job = cls(
            template.empty_like(),
            resolved(key, columns),
            next(iter(weights), None),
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

    @property
    def label(self) -> str:
        """A free name for the column of ``group_labels``."""
        return max(self.by, key=len) + "#"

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
            firsts.append(_selected(table, self.by).take(first_rows(numbers, known)))
            if grouped.nbytes > MOST_COMBINED:
                yield firsts, _saved(grouped)
                grouped, firsts = Grouped(self.template), []
        if len(grouped):
            yield firsts, _saved(grouped)


def pick(table: Any, names: list[str]) -> Any:
    return table[names[0]] if len(names) == 1 else _selected(table, names)


def _selected(table: Any, names: list[str]) -> Any:
    return table.select(names) if isinstance(table, pa.Table) else table[names]


def group_labels(table: Any, job: Job) -> Integers:
    """What groups are shuffled by, since an engine has its own rules for which values are equal."""
    return whole_column(pick(table, job.by), job.template.seed).fingerprints().view(np.int64)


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
