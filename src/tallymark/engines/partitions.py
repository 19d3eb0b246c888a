"""What a task does with one partition, on any engine. Results travel as saved bytes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from tallymark.core.arrays import Integers
from tallymark.core.driver import check_template
from tallymark.core.errors import InputError
from tallymark.core.keys import whole_column
from tallymark.core.sketch import Sketch
from tallymark.groups.table import GroupTable
from tallymark.readers.cells.decoding import decoded, is_encoded
from tallymark.readers.notes import Notes
from tallymark.stored.column import SavedColumn
from tallymark.stored.merging import merged_or_none, saved_runs
from tallymark.stored.runs import Runs
from tallymark.tables.profile.result import Profile, explain_values
from tallymark.tables.profile.run import run_profile, write_outputs
from tallymark.tables.profile.spec import ProfileOptions, ProfileSpec
from tallymark.tables.scan.column_names import unknown_column, wanted_columns
from tallymark.tables.scan.request import Names, column_specs

FAN_IN = 16
"""How many sketches one task merges."""

SKETCH = "sketch"

MOST_COMBINED = 256 << 20
"""A task hands on its groups, and starts again, once they take this many bytes."""


def resolved(names: Names, columns: Sequence[str]) -> list[str]:
    """The frame's own names for these, in which ``a+b`` is two columns."""
    found, absent = wanted_columns(column_specs(names) or (), columns)
    if absent:
        raise unknown_column("the frame", absent[0], columns)
    return found


def profile_in_tasks(
    columns: Sequence[str],
    options: ProfileOptions,
    run: Callable[[list[str], ProfileOptions], Profile],
) -> Profile:
    """Check the options here, so that a bad one never fails in a task, and then call ``run``.

    That gets the columns to read and the options for each task.
    """
    threads = 1 if options.threads is None else options.threads  # each core runs its own task
    for_tasks = replace(options, threads=threads, save=None, html=None)
    spec = ProfileSpec.of(for_tasks, Notes())
    found = resolved([*spec.request.named, *(options.by or ())], columns)
    result = run(found if options.columns else list(columns), for_tasks)
    explain_values(result, Notes())
    write_outputs(result, options)
    return result


def profile_partition(partition: Any, options: ProfileOptions) -> bytes:
    return run_profile(partition, options, Notes()).to_bytes()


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
        check_template(template, merging=True)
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
        """A name for the column of ``group_labels`` that no column of ``by`` can have."""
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
        grouped, firsts = GroupTable.empty(self.template), []
        for table in tables:
            known = len(grouped.index)
            hashed = grouped.hashed(pick(table, self.by), *self._batch(table))
            parts = grouped.add(*hashed, numbered=True)
            numbers = np.concatenate([np.empty(0, np.int64), *parts])
            firsts.append(_selected(table, self.by).take(first_rows(numbers, known)))
            if grouped.nbytes > MOST_COMBINED:
                yield firsts, _saved(grouped)
                grouped, firsts = GroupTable.empty(self.template), []
        if len(grouped.index):
            yield firsts, _saved(grouped)


def pick(table: Any, names: list[str]) -> Any:
    """The keys that these columns make together."""
    if isinstance(table, pa.Table) and any(is_encoded(table.field(name)) for name in names):
        parts = [decoded(table.field(name), table[name]) for name in names]
        return parts[0] if len(names) == 1 else list(zip(*parts, strict=True))
    return table[names[0]] if len(names) == 1 else _selected(table, names)


def _selected(table: Any, names: list[str]) -> Any:
    return table.select(names) if isinstance(table, pa.Table) else table[names]


def group_labels(table: Any, job: Job) -> Integers:
    """Each group's fingerprint, to shuffle by. An engine's own idea of equal values may differ."""
    return whole_column(pick(table, job.by), job.template.seed).fingerprints().view(np.int64)


def first_rows(numbers: Integers, known: int) -> Integers:
    """The first row of each new group. New groups are numbered as they appear, from ``known``."""
    return np.flatnonzero(
        np.diff(np.maximum.accumulate(np.maximum(numbers, known - 1)), prepend=known - 1)
    )


def _saved(grouped: GroupTable) -> list[bytes]:
    return [grouped.sketch(number).to_bytes() for number in range(len(grouped.index))]


def merged(saved: Any) -> bytes | None:
    """The merge of a batch of saved sketches or profiles, or ``None`` if it has none."""
    total = merged_or_none(saved)
    return None if total is None else bytes(total.to_bytes())


def merged_by_label(labels: Integers, saved: Any) -> tuple[Integers, Any]:
    """Each label's first row, and an Arrow array of its merged sketch. Labels ascend."""
    column = SavedColumn.of(saved)
    runs = Runs.by(labels, column.present)[0]
    return runs.rows[runs.starts[:-1]], saved_runs(column, runs, trusted=True)
