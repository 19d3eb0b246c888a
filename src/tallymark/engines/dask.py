"""Sketches of a Dask DataFrame, through Dask's own reductions and shuffle, on any scheduler."""

from functools import partial
from typing import Any

import pyarrow as pa

from tallymark.core.keywords import of_one_table
from tallymark.core.optional import needing
from tallymark.core.saved import from_bytes
from tallymark.core.sketch import Sketch
from tallymark.engines.partitions import (
    FAN_IN,
    SKETCH,
    Job,
    group_labels,
    merged,
    merged_by_label,
    profile_in_tasks,
    profile_partition,
)
from tallymark.tables.profile.result import Profile
from tallymark.tables.profile.spec import ProfileOptions
from tallymark.tables.scan.request import Names

with needing("dask", __name__):
    import dask.dataframe  # noqa: F401
    import pandas as pd

__all__ = ["profile", "sketch", "sketch_by"]


@of_one_table(ProfileOptions)
def profile(frame: Any, options: ProfileOptions) -> Profile:
    """As ``tm.profile``, with the same keywords."""
    frame = _named(frame)
    return profile_in_tasks(
        list(frame.columns),
        options,
        lambda names, options: _reduced(frame[names], partial(_profiled, options)),
    )


def sketch(frame: Any, column: Names, template: Sketch[Any], weight: str | None = None) -> Any:
    """A sketch like ``template`` of one column, or of the key that several make."""
    frame = _named(frame)
    job = Job.of(list(frame.columns), column, template, weight)
    return _reduced(frame[job.columns], partial(_sketched, job))


def sketch_by(
    frame: Any, by: Names, column: Names, template: Sketch[Any], weight: str | None = None
) -> Any:
    """A lazy DataFrame of the ``by`` columns and ``sketch``, each group's saved bytes.

    Each partition is sketched by group before the shuffle, so that the shuffle moves sketches.
    """
    frame = _named(frame)
    job = Job.of(list(frame.columns), column, template, weight, by or ())
    meta = _with_sketches(frame._meta[job.by], [])  # noqa: SLF001
    combined = frame[job.columns].map_partitions(
        partial(_combined, job), meta=_labelled(job, meta), clear_divisions=True
    )
    return combined.shuffle(job.label).map_partitions(partial(_merged_groups, job), meta=meta)


def _named(frame: Any) -> Any:
    """A DataFrame whose columns' names are text."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    renamed = {name: str(name) for name in frame.columns if not isinstance(name, str)}
    return frame.rename(columns=renamed) if renamed else frame


def _row(saved: bytes | None) -> Any:
    return pd.DataFrame({SKETCH: pd.Series([saved], dtype=object)})


def _profiled(options: ProfileOptions, partition: Any) -> Any:
    return _row(profile_partition(partition, options))


def _sketched(job: Job, partition: Any) -> Any:
    return _row(job.sketch([partition]))


def _merged_rows(rows: Any) -> Any:
    return _row(merged(rows[SKETCH]))


def _reduced(frame: Any, chunk: Any) -> Any:
    meta = _row(None).iloc[:0]
    parts = frame.map_partitions(chunk, meta=meta, clear_divisions=True)
    root = parts.reduction(_merged_rows, _merged_rows, _merged_rows, meta=meta, split_every=FAN_IN)
    return from_bytes(root.compute()[SKETCH].iloc[0])


def _with_sketches(groups: Any, saved: Any) -> Any:
    sketches = pd.Series(saved, dtype=pd.ArrowDtype(pa.large_binary()))
    return groups.reset_index(drop=True).assign(**{SKETCH: sketches})


def _labelled(job: Job, groups: Any) -> Any:
    return groups.assign(**{job.label: group_labels(groups, job)})


def _combined(job: Job, partition: Any) -> Any:
    (groups,), saved = next(job.sketch_groups([partition]), ([partition[job.by]], []))
    return _labelled(job, _with_sketches(groups, saved))


def _merged_groups(job: Job, partition: Any) -> Any:
    firsts, saved = merged_by_label(partition[job.label].to_numpy(), partition[SKETCH])
    return _with_sketches(partition[job.by].take(firsts), saved)
