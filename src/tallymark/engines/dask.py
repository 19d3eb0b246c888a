"""Sketches of a Dask DataFrame, through Dask's own reductions and shuffle, on any scheduler."""

from functools import partial
from typing import Any

import numpy as np

from tallymark.core.keys import whole_column
from tallymark.core.saved import from_bytes
from tallymark.core.sketch import Sketch
from tallymark.engines.partitions import FAN_IN, SKETCH, Job, merged, needing, pick, profile_columns
from tallymark.tables import profiling
from tallymark.tables.plan import Names
from tallymark.tables.table_profile import Profile

with needing("dask"):
    import dask.dataframe  # noqa: F401
    import pandas as pd

__all__ = ["profile", "sketch", "sketch_by"]


def profile(frame: Any, **options: Any) -> Profile:
    """As ``tm.profile``, with the same keywords."""
    save = options.pop("save", None)
    options.setdefault("threads", 1)  # Dask runs a task on each core
    chosen = frame[profile_columns(list(frame.columns), options)]
    result: Profile = _reduced(chosen, partial(_profiled, options))
    if save is not None:
        result.save(save)
    return result


def sketch(frame: Any, column: Names, template: Sketch[Any], weight: str | None = None) -> Any:
    """A sketch like ``template`` of one column, or of the key that several make."""
    job = Job.of(list(frame.columns), column, template, weight)
    return _reduced(frame[job.columns], partial(_sketched, job))


def sketch_by(
    frame: Any, by: Names, column: Names, template: Sketch[Any], weight: str | None = None
) -> Any:
    """A lazy DataFrame of the ``by`` columns and ``sketch``, each group's saved bytes.

    Each partition is sketched by group before the shuffle, so that the shuffle moves sketches.
    """
    job = Job.of(list(frame.columns), column, template, weight, by or ())
    meta = _with_sketches(frame._meta[job.by], [])
    combined = frame[job.columns].map_partitions(
        partial(_combined, job), meta=meta, clear_divisions=True
    )
    return combined.shuffle(job.by).map_partitions(partial(_merged_groups, job.by), meta=meta)


def _row(saved: bytes | None) -> Any:
    return pd.DataFrame({SKETCH: pd.Series([saved], dtype=object)})


def _profiled(options: dict[str, Any], partition: Any) -> Any:
    return _row(profiling.profile(partition, **options).to_bytes())


def _sketched(job: Job, partition: Any) -> Any:
    return _row(job.sketch([partition]))


def _merged_rows(rows: Any) -> Any:
    return _row(merged(rows[SKETCH]))


def _reduced(frame: Any, chunk: Any) -> Any:
    meta = _row(None).iloc[:0]
    parts = frame.map_partitions(chunk, meta=meta, clear_divisions=True)
    root = parts.reduction(_merged_rows, _merged_rows, _merged_rows, meta=meta, split_every=FAN_IN)
    return from_bytes(root.compute()[SKETCH].iloc[0])


def _with_sketches(groups: Any, saved: list[Any]) -> Any:
    return groups.reset_index(drop=True).assign(**{SKETCH: pd.Series(saved, dtype=object)})


def _combined(job: Job, partition: Any) -> Any:
    for (groups,), saved in job.sketch_groups([partition]):
        return _with_sketches(groups, saved)
    return _with_sketches(partition[job.by], [])


def _merged_groups(by: list[str], partition: Any) -> Any:
    fingerprints = whole_column(pick(partition, by), 0).fingerprints()
    order = np.argsort(fingerprints, kind="stable")
    starts = np.unique(fingerprints[order], return_index=True)[1]
    runs = np.split(partition[SKETCH].to_numpy()[order], starts)[1:]
    return _with_sketches(partition[by].take(order[starts]), list(map(merged, runs)))
