"""Groups and their estimates, as columns."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tallymark.core.arrays import Integers, as_arrow
from tallymark.core.canonical import canonical_text
from tallymark.core.errors import InputError, a_type
from tallymark.core.estimate import Estimate
from tallymark.groups.index import GroupIndex
from tallymark.groups.store import GroupStore

_FIELDS = "value", "low", "high", "confidence", "exact"
_ASKING = "Pass a function such as lambda sketch: sketch.entropy()."


def distinct_columns(store: GroupStore, groups: Integers) -> dict[str, Any]:
    """The fields of each group's distinct count, worked out for all of them at once."""
    sizes, confidence = store.sizes(groups), store.templates[0].confidence
    figures, large = np.tile(sizes.astype(float), (3, 1)), np.flatnonzero(sizes < 0)
    figures[:, large] = store.brackets(groups[large])
    return dict(zip(_FIELDS, (*figures, np.full(len(groups), confidence), sizes >= 0), strict=True))


def estimate_column(estimates: Sequence[Estimate]) -> dict[str, Any]:
    for answer in estimates:
        if not hasattr(answer, "low"):
            raise InputError(f"ask gave {a_type(answer)}, and not an Estimate. {_ASKING}")
    kinds = float, float, float, float, bool
    return {
        x: np.array([getattr(y, x) for y in estimates], kind)
        for x, kind in zip(_FIELDS, kinds, strict=True)
    }


def value_column(values: Sequence[Any]) -> Any:
    """In their own type where they share one that Arrow has, and otherwise as canonical text."""
    import pyarrow as pa

    kinds = {type(value) for value in values if value is not None}
    if kinds == {tuple} and len(widths := {len(x or ()) for x in values}) == 1 and 0 not in widths:
        parts = [value_column(part) for part in zip(*values, strict=True)]
        return pa.StructArray.from_arrays(parts, [str(at) for at in range(len(parts))])
    if len(kinds) < 2 or kinds <= {int, float}:
        try:
            is_unsigned = kinds == {int} and max(filter(None, values), default=0) >= 2**63
            return pa.array(values, pa.uint64() if is_unsigned else None)
        except (pa.ArrowException, OverflowError, TypeError):
            pass
    return pa.array(
        [None if value is None else canonical_text(value) for value in values], pa.string()
    )


def grouped_table(
    index: GroupIndex, store: GroupStore, ask: Callable[[Any], Estimate] | None, sketches: bool
) -> Any:
    import pyarrow as pa

    if ask is not None and not callable(ask):
        raise InputError(f"ask is {a_type(ask)}. {_ASKING}")
    order = index.by_size()
    if (names := index.plain_column(order)) is None:
        names = value_column(index.values(order))
    columns = {"group": names, "rows": index.rows()[order]}
    if ask is None and store.buckets:
        columns |= distinct_columns(store, order)
    elif ask := ask or getattr(type(store.templates[0]), "estimate", None):
        columns |= estimate_column([ask(x[0]) for x in store.each(order)])
    if sketches or "value" not in columns:
        saved = (x[0].to_bytes() for x in store.each(order))
        columns["sketch"] = pa.array(saved, pa.large_binary())
    arrays = [as_arrow(x) if isinstance(x, np.ndarray) else x for x in columns.values()]
    return pa.Table.from_arrays(arrays, list(columns))
