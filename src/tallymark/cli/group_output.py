"""How a sketch for each group is printed."""

import sys
from collections.abc import Iterator
from typing import Any

from tallymark.cli.output import note, print_json
from tallymark.report.words import group_labels, key_text, left_out, top_told_apart

_SHOWN = 20


def print_grouped(grouped: Any, n: int, as_json: bool, q: tuple[float, ...] = ()) -> None:
    """A terminal gets the largest groups. A pipe gets them all, with tabs between the fields."""
    from tallymark.core.canonical import key_json, top_json
    from tallymark.groups.grouped import table_of

    table = table_of(grouped)
    index = table.index
    order = index.by_size()[: _SHOWN if sys.stdout.isatty() and not as_json else None]
    values = index.values(order)
    found = zip(
        values if as_json else group_labels(values),
        index.rows()[order].tolist(),
        _answers(table, order, n, as_json, q),
        strict=True,
    )
    if as_json:
        groups = [
            {
                "group": key_json(group),
                "rows": rows,
                name: top_json(x) if name == "top" else x if name == "values" else x.to_dict(),
            }
            for group, rows, (name, x) in found
        ]
        return print_json({"rows": index.total, "groups": groups})
    slack: float = 0
    for group, _, (name, answer) in found:
        if name != "top":
            print(f"{answer if sys.stdout.isatty() or name == 'values' else answer.value}\t{group}")
            continue
        for key, count in top_told_apart(answer):
            slack = max(slack, count.high - count.value)
            print(f"{count.value}\t{group}\t{key_text(key)}")
    sys.stdout.flush()
    if slack:
        note(f"a true count may be higher by up to {slack:,.15g}; --json gives each bound")
    if rest := left_out(len(index) - len(order)):
        note(rest)
    return None


def _answers(
    table: Any, order: Any, n: int, as_json: bool, q: tuple[float, ...]
) -> Iterator[tuple[str, Any]]:
    from tallymark.core.canonical import shown_top
    from tallymark.core.estimate import Estimate, exactly, rounded
    from tallymark.groups.export import distinct_columns

    store = table.store
    if store.buckets:
        columns, rows = distinct_columns(store, order), table.index.rows()[order]
        # A group has no more keys than rows.
        columns |= {name: columns[name].clip(max=rows) for name in ("value", "low", "high")}
        fields = (column.tolist() for column in columns.values())
        yield from (("distinct", rounded(Estimate(*row))) for row in zip(*fields, strict=True))
        return
    for group, (sketch,) in zip(order.tolist(), store.each(order), strict=True):
        if hasattr(sketch, "top"):
            yield "top", shown_top(sketch, n)
        elif hasattr(sketch, "quantile"):
            from tallymark.cli.value_output import median_text, values_json

            interval = sys.stdout.isatty()
            yield "values", values_json(sketch, q) if as_json else median_text(sketch, interval)
        elif name := next((x for x in ("estimate", "entropy") if hasattr(sketch, x)), None):
            yield name, getattr(sketch, name)()
        else:
            yield "total", exactly(getattr(sketch, "total", table.index.rows_of(group)), 1.0)
