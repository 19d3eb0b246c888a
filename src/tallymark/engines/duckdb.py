"""SQL functions for DuckDB, over columns of saved sketches."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any

import numpy as np
import pyarrow as pa

from tallymark import _native
from tallymark.core.driver import Driver
from tallymark.core.errors import InputError
from tallymark.core.optional import needing
from tallymark.distinct.default.bit_matrix import LEVELS
from tallymark.distinct.default.likelihood import count_brackets
from tallymark.engines import sql
from tallymark.stored.column import SavedColumn
from tallymark.stored.merging import saved_runs
from tallymark.stored.runs import Runs
from tallymark.stored.unions import by_template, unions

with needing("duckdb", __name__):
    import duckdb

__all__ = ["register"]

_ESTIMATE = pa.struct(
    {name: pa.type_for_alias(kind) for name, kind in (sql.FIELDS | {"exact": "bool"}).items()}
)


def register(connection: Any) -> None:
    """Register SQL functions over columns of saved sketches.

    ``tallymark_merge`` is an aggregate. ``tallymark_estimate``, ``tallymark_entropy``,
    ``tallymark_moment(sketch, p)``, ``tallymark_quantile(sketch, q)`` and
    ``tallymark_rank(sketch, x)`` give a struct of an estimate's five fields, and
    ``tallymark_top(sketch, n)`` gives JSON. A null sketch gives null, as does one with no values.

    Nothing is written to the database, so call this for each connection.
    """
    # A function belongs to the open database, which other connections may share.
    listed = connection.execute("select function_name from duckdb_functions()").fetchall()
    estimate = duckdb.struct_type(dict(sql.FIELDS))
    for name, (function, parameters, result) in _FUNCTIONS.items():
        if (name,) not in listed:
            connection.create_function(
                name,
                function,
                parameters,
                result or estimate,
                type="arrow",
                null_handling="special",
            )
    # Python can add neither an aggregate nor an optional argument, and a macro can.
    connection.execute("""
        create or replace temp macro tallymark_merge(sketch) as _tallymark_merge(list(sketch));
        create or replace temp macro tallymark_top(sketch) as _tallymark_top(sketch, 10),
                                                  (sketch, n) as _tallymark_top(sketch, n)
    """)


def _merge(lists: Any) -> Any:
    lists = lists.combine_chunks()
    column = SavedColumn.of(lists.flatten())
    sizes = lists.value_lengths().fill_null(0).to_numpy()
    owners = np.arange(len(lists)).repeat(sizes)
    column.place = lambda row: f"row {row - owners.searchsorted(owners[row])} of a group's sketches"
    runs, found = Runs.by(owners, column.present)
    places = np.full(len(lists), -1)
    places[found] = np.arange(len(found))
    return saved_runs(column, runs).take(pa.array(places, mask=places < 0))


def _column(sketches: Any) -> SavedColumn:
    column = SavedColumn.of(sketches)
    column.place = lambda row: f"row {row} of a batch of sketches"
    return column


def _each(ask: Callable[..., Any], kind: Any, sketches: Any, *arguments: Any) -> Any:
    column, given = _column(sketches), [x.to_pylist() for x in arguments]
    answers = [None] * len(column)
    for row in column.present.tolist():
        sketch = column.load(row)
        with column.naming(row):
            answers[row] = ask(sketch, *(x[row] for x in given))
    return pa.array(answers, kind)


def _estimate(sketches: Any) -> Any:
    column = _column(sketches)
    fields, null = np.zeros((len(sql.FIELDS), len(column))), np.ones(len(column), bool)
    null[column.present] = False
    for template, chosen in by_template(column, Runs.each(column.present)):
        rows = column.present[chosen]
        if template is None:
            for row in rows.tolist():
                sketch = column.load(row)
                with column.naming(row):
                    fields[:, row] = sql.answer("estimate", sketch)
            continue
        buckets, confidence = Driver(template).state.buckets, template.confidence
        sizes, ones = np.empty(len(rows), np.int64), []
        for part in unions(column, Runs.each(rows), template):
            sizes[part.runs] = part.sizes
            ones.append(_native.ones_by_row(part.matrices.reshape(-1, buckets // 64)))
        fields[:3, rows], fields[3, rows], fields[4, rows] = sizes, confidence, sizes >= 0
        if len(levels := np.concatenate(ones).reshape(-1, LEVELS)):
            fields[:3, rows[sizes < 0]] = count_brackets(levels, buckets, confidence)
    arrays = [*fields[:4], fields[4] > 0]
    return pa.StructArray.from_arrays(arrays, fields=list(_ESTIMATE), mask=pa.array(null))


def _entropy(sketches: Any) -> Any:
    return _each(lambda sketch: sql.answer("entropy", sketch), _ESTIMATE, sketches)


def _plain(value: Any) -> Any:
    if not isinstance(value, pa.MonthDayNano):
        return value
    if value.months:
        raise InputError("a month has no fixed length. Give the interval in days.")
    return timedelta(value.days, microseconds=value.nanoseconds // 1000)


def _asking(name: str) -> Callable[[Any, Any], Any]:
    return lambda sketches, given: _each(
        lambda sketch, x: sql.answer(name, sketch, _plain(x)), _ESTIMATE, sketches, given
    )


_FUNCTIONS: dict[str, tuple[Callable[..., Any], list[str] | None, str | None]] = {
    "_tallymark_merge": (_merge, ["blob[]"], "blob"),
    "_tallymark_top": (lambda x, n: _each(sql.top, pa.string(), x, n), ["blob", "bigint"], "text"),
    "tallymark_estimate": (_estimate, ["blob"], None),
    "tallymark_entropy": (_entropy, ["blob"], None),
    "tallymark_moment": (_asking("moment"), ["blob", "double"], None),
    "tallymark_quantile": (_asking("quantile"), ["blob", "double"], None),
    "tallymark_rank": (_asking("rank"), None, None),
}
"""Each function, its parameters' types or ``None`` for any, and its result's unless an estimate."""
