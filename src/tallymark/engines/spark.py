"""Sketches of a Spark DataFrame. Executors sketch and merge, and rows never leave them."""

import math
from collections.abc import Callable, Iterator
from datetime import datetime
from itertools import chain
from typing import Any

import pyarrow as pa

from tallymark.core.errors import InputError
from tallymark.core.keywords import of_one_table
from tallymark.core.optional import needing
from tallymark.core.saved import from_bytes
from tallymark.core.sketch import Sketch
from tallymark.engines import sql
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
from tallymark.readers.formats.batches import regrouped
from tallymark.tables.profile.result import Profile
from tallymark.tables.profile.spec import ProfileOptions
from tallymark.tables.scan.request import Names

with needing("spark", __name__):
    import pandas as pd
    from pyspark.sql import functions, types

__all__ = ["profile", "register", "sketch", "sketch_by"]

_SAVED = f"{SKETCH} binary"
_ESTIMATE = ", ".join(map(" ".join, sql.FIELDS.items()))
_GROUPS_A_BATCH = 1000

Batches = Iterator[Any]


@of_one_table(ProfileOptions)
def profile(frame: Any, options: ProfileOptions) -> Profile:
    """As ``tm.profile``, with the same keywords."""
    return profile_in_tasks(
        frame.columns, options, lambda names, x: _profiled(_select(frame, names), x)
    )


def _profiled(frame: Any, options: ProfileOptions) -> Profile:
    def of_partition(batches: Batches) -> bytes | None:
        if (first := next(batches, None)) is None:
            return None
        reader = pa.RecordBatchReader.from_batches(first.schema, chain([first], batches))
        return profile_partition(reader, options)

    saved = _reduced(frame, of_partition)
    result: Profile = from_bytes(
        saved or profile_partition({x: [] for x in frame.columns}, options)
    )
    return result


def sketch(frame: Any, column: Names, template: Sketch[Any], weight: str | None = None) -> Any:
    """A sketch like ``template`` of one column, or of the key that several make."""
    job = Job.of(frame.columns, column, template, weight)
    saved = _reduced(_select(frame, job.columns), lambda batches: job.sketch(regrouped(batches)))
    return from_bytes(saved) if saved else job.template


def sketch_by(
    frame: Any, by: Names, column: Names, template: Sketch[Any], weight: str | None = None
) -> Any:
    """A DataFrame of the ``by`` columns and ``sketch``, each group's saved bytes.

    Each partition is sketched by group before the shuffle, so that the shuffle moves sketches.
    """
    job = Job.of(frame.columns, column, template, weight, by or ())
    frame = _select(frame, job.columns)
    fields = [types.StructField(name, frame.schema[name].dataType) for name in job.by]
    schema = types.StructType([*fields, types.StructField(SKETCH, types.BinaryType())])
    labelled = types.StructType([*schema, types.StructField(job.label, types.LongType())])
    # NaN is a missing value here, so its group shows as null.
    fractions = (
        x.name for x in fields if isinstance(x.dataType, types.FloatType | types.DoubleType)
    )
    frame = frame.withColumns(
        {x: functions.when(~functions.isnan(_column(x)), _column(x)) for x in fractions}
    )

    def combine(batches: Batches) -> Batches:
        for firsts, saved in job.sketch_groups(regrouped(batches)):
            groups = _with_sketches(pa.concat_tables(firsts), saved)
            labels = pa.array(group_labels(groups, job))
            yield from groups.append_column(job.label, labels).to_batches(_GROUPS_A_BATCH)

    def merge(batches: Batches) -> Batches:
        # Rows come in order of label, so just a batch's last group can go on in the next.
        held: list[Any] = []
        for batch in filter(len, batches):
            table = pa.concat_tables([*held, pa.table(batch)])
            firsts, saved = merged_by_label(table[job.label].to_numpy(), table[SKETCH])
            table = table.take(firsts).set_column(
                len(job.by), table.field(SKETCH), saved.cast(table.field(SKETCH).type)
            )
            held = [table.slice(len(table) - 1)]
            yield from table.slice(0, len(table) - 1).drop(job.label).to_batches(_GROUPS_A_BATCH)
        for last in held:
            yield from last.drop(job.label).to_batches()

    label = _column(job.label)
    shuffled = _mapped(frame, combine, labelled).repartition(label).sortWithinPartitions(label)
    return _mapped(shuffled, merge, schema)


def register(session: Any) -> None:
    """Register SQL functions over columns of saved sketches.

    ``tallymark_merge`` is an aggregate. ``tallymark_estimate``, ``tallymark_entropy``,
    ``tallymark_moment(sketch, p)``, ``tallymark_quantile(sketch, q)`` and
    ``tallymark_rank(sketch, x)`` give a struct of an estimate's five fields, and
    ``tallymark_top(sketch, n)`` gives JSON. A null sketch gives null, as does one with no values.
    """

    def merge(saved: pd.Series) -> bytes:
        return merged(saved)  # type: ignore[return-value]

    def asking(name: str) -> Callable[..., Any]:
        def ask(saved: bytes | None, *arguments: Any) -> Any:
            if saved is None:
                return None
            return sql.answer(name, from_bytes(saved), *map(_unambiguous, arguments))

        return ask

    def top(saved: bytes | None, n: int = 10) -> str | None:
        return None if saved is None else sql.top(from_bytes(saved), n)

    aggregate: Any = functions.pandas_udf
    session.udf.register("tallymark_merge", aggregate(merge, "binary"))
    session.udf.register("tallymark_top", top, "string")
    for name in sql.QUESTIONS:
        session.udf.register(f"tallymark_{name}", asking(name), _ESTIMATE)


def _unambiguous(value: Any) -> Any:
    """Spark hands a function its timestamps without their zone."""
    if isinstance(value, datetime):
        raise InputError("tallymark_rank takes a timestamp as seconds. Pass CAST(x AS DOUBLE).")
    return value


def _column(name: str) -> Any:
    return functions.col("`" + name.replace("`", "``") + "`")


def _select(frame: Any, names: list[str]) -> Any:
    return frame.select(*map(_column, names))


def _mapped(frame: Any, work: Callable[[Batches], Batches], schema: Any) -> Any:
    """``mapInArrow`` takes a dot in a name for a field, so columns pass through it by number."""
    names = frame.columns
    numbered = frame.toDF(*(f"c{at}" for at in range(len(names))))
    return numbered.mapInArrow(
        lambda batches: work(x.rename_columns(names) for x in batches), schema
    )


def _with_sketches(groups: Any, saved: list[Any]) -> Any:
    return groups.combine_chunks().append_column(SKETCH, pa.array(saved, pa.binary()))


def _reduced(frame: Any, of_partition: Callable[[Batches], bytes | None]) -> bytes | None:
    """Sketch each partition, and merge in a tree, of which the driver gets the root alone."""

    def step(work: Callable[[Batches], bytes | None]) -> Callable[[Batches], Batches]:
        def task(batches: Batches) -> Batches:
            if saved := work(iter(batches)):
                yield pa.record_batch({SKETCH: pa.array([saved], pa.binary())})

        return task

    merge = step(lambda batches: merged(x.as_py() for batch in batches for x in batch[SKETCH]))
    level, width = _counted(_mapped(frame, step(of_partition), _SAVED))
    while width > 1:
        width = math.ceil(width / FAN_IN)
        level = level.repartition(width).mapInArrow(merge, _SAVED)
    return merged(bytes(row[SKETCH]) for row in level.collect())


def _counted(saved: Any) -> tuple[Any, int]:
    """The same sketches, and the number of their partitions, which Spark Connect cannot give."""
    if ".connect." in type(saved).__module__:
        return saved, FAN_IN**2
    # Counting runs the query's shuffles. Going on from the RDD keeps them from running again.
    return saved.sparkSession.createDataFrame(saved.rdd, _SAVED), saved.rdd.getNumPartitions()
