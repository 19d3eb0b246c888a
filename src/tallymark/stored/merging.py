"""Merges a batch of sketches into one, or into one for each run of its rows."""

import copy
from typing import Any

import numpy as np

from tallymark import _native
from tallymark.core.arrays import Integers
from tallymark.core.driver import Driver, holding
from tallymark.core.errors import InputError, UnsupportedError, a_type
from tallymark.distinct.default.sketch import Distinct
from tallymark.stored.column import SavedColumn, batches
from tallymark.stored.runs import Runs
from tallymark.stored.unions import by_template, common_template, unions


def merge_all(sketches: Any) -> Any:
    """One new sketch from a batch of sketches or of their saved bytes, such as an Arrow column.

    Nulls are skipped. One that is damaged, or does not combine with those before it, is an error
    that gives its row, counted from 0.

    >>> import tallymark as tm
    >>> monday, tuesday = tm.Distinct(), tm.Distinct()
    >>> monday.update(["ann", "bo"])
    >>> tuesday.update(["bo", "cy"])
    >>> tm.merge_all([monday.to_bytes(), None, tuesday]).estimate().value
    3
    """
    if (total := merged_or_none(sketches)) is None:
        raise no_sketches()
    return total


def no_sketches() -> InputError:
    return InputError(
        "there are no sketches, so their kind is unknown. Include an empty one, such as "
        "tm.Distinct(), where there may be none."
    )


def merged_or_none(sketches: Any) -> Any:
    total = None
    for column in batches(sketches):
        total = merged_rows(column, column.present, total)
    return total


def merged_rows(column: SavedColumn, rows: Integers, total: Any = None) -> Any:
    """These rows, merged in order into ``total`` or into a new sketch."""
    if len(rows) > 1 and (template := common_template(column, rows)) is not None:
        (union,) = unions(column, Runs.one(rows), template)
        sketch = holding(Distinct, union.state(Driver(template).state), template.unit)
        return added(total, sketch, column, int(rows[0]))
    for row in rows.tolist():
        total = added(total, column.load(row), column, row)
    return total


def added(total: Any, item: Any, column: SavedColumn, row: int) -> Any:
    """``total``, which may be ``None``, with the item from this row merged in."""
    with column.naming(row):
        if not hasattr(item, "merge"):
            raise UnsupportedError(f"{a_type(item)} cannot merge. Pass sketches or profiles.")
        if total is not None:
            return total.merge(item)
    if row not in column.objects:
        return item
    return item.copy() if hasattr(item, "copy") else copy.copy(item)


def saved_runs(column: SavedColumn, runs: Runs, trusted: bool = False) -> Any:
    """An Arrow array of each run's merged sketch, saved.

    With ``trusted``, a sketch that is alone in its run need not be loaded to check it.
    """
    import pyarrow as pa

    kind = pa.large_binary()
    parts, order = [pa.array([], kind)], [np.empty(0, np.int64)]
    for template, chosen in by_template(column, runs):
        order.append(chosen)
        if template is None:
            parts.append(pa.array((_saved(column, runs[x], trusted) for x in chosen), kind))
            continue
        like, buckets = template.to_bytes(), Driver(template).state.buckets
        for x in unions(column, runs.take(chosen), template):
            data, ends = _native.save_unions(like, buckets, x.sizes, x.keys, x.matrices)
            buffers = [None, pa.py_buffer(np.append(0, ends)), pa.py_buffer(data)]
            parts.append(pa.Array.from_buffers(kind, len(ends), buffers))
    return pa.concat_arrays(parts).take(np.argsort(np.concatenate(order)))


def _saved(column: SavedColumn, rows: Integers, trusted: bool) -> bytes:
    if len(rows) > 1 or column.objects:
        return bytes(merged_rows(column, rows).to_bytes())
    if not trusted:
        column.load(int(rows[0]))
    return column.saved.at(int(rows[0]))
