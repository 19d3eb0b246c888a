"""The columns whose type is not the same on both sides."""

from collections.abc import Iterator
from typing import Any

from tallymark.readers.cells.kinds import Kind, describe, of_arrow
from tallymark.tables.diff.compared_table import Sides
from tallymark.tables.scan.column_names import normalised

_SPELT = {"double": "float64", "float": "float32", "halffloat": "float16"}


def _name(declared: Any) -> str:
    """Arrow's, without the names and marks that writers give a list's items as they please."""
    if hasattr(declared, "value_field"):
        return f"list<{_name(declared.value_type)}>"
    text = str(declared).replace("large_", "").replace(" not null", "")
    return _SPELT.get(text, "decimal" + text[text.find("(") :] if text[:7] == "decimal" else text)


def type_changes(sides: Sides, pairs: dict[str, str]) -> Iterator[tuple[str, str, str]]:
    """``pairs`` has the right side's name for each of the left's.

    Two sides with Arrow's types are compared by those. Otherwise they are compared as finely as
    both allow, and a text file, which has no types, just with another.
    """
    for name, other in pairs.items():
        columns = sides[0].profile.columns[name], sides[1].profile.columns[other]
        declared = [
            side.declared.get(x, list(column.kinds))
            for side, x, column in zip(sides, (name, other), columns, strict=True)
        ]
        kinds = [[x if isinstance(x, Kind) else of_arrow(x) for x in side] for side in declared]
        is_text = [Kind.WRITTEN in side for side in kinds]
        if not all(declared) or is_text[0] != is_text[1]:
            continue
        if not any(isinstance(x, Kind) for side in declared for x in side):
            left, right = (" and ".join(sorted(set(map(_name, side)))) for side in declared)
        elif all(column.present for column in columns):
            left, right = (column.type for column in columns)
            if left == right and not any(is_text) and all(x.spec is None for x in sides):
                left, right = (" + ".join(map(describe, side)) for side in kinds)
        else:
            continue
        if left != right:
            yield name, left, right


def renamed_fields(sides: Sides, pairs: dict[str, str]) -> tuple[list[str], list[str]]:
    """Each side's paths to the fields of structs that have another name on the other side.

    A struct's key is its values alone, so the rows do not show these.
    """
    alone: tuple[list[str], list[str]] = [], []
    for name, other in pairs.items():
        left, right = sides[0].declared.get(name, []), sides[1].declared.get(other, [])
        if len(left) == len(right) == 1 and not any(isinstance(x, Kind) for x in left + right):
            for at, path in _renamed(left[0], right[0]):
                alone[at].append((name, other)[at] + path)
    return alone


def _renamed(left: Any, right: Any) -> Iterator[tuple[int, str]]:
    from pyarrow import types

    if types.is_map(left) and types.is_map(right):
        yield from _renamed(left.item_type, right.item_type)
    elif types.is_map(left) or types.is_map(right):
        return
    elif hasattr(left, "value_field") and hasattr(right, "value_field"):
        yield from _renamed(left.value_type, right.value_type)
    elif types.is_struct(left) and types.is_struct(right) and left.num_fields == right.num_fields:
        mine, theirs = ({x.name: x.type for x in side} for side in (left, right))
        if "" in mine or "" in theirs:  # as in SQL's row(1, 2)
            return
        if [*map(normalised, mine)] == [*map(normalised, theirs)]:
            theirs = dict(zip(mine, theirs.values(), strict=True))
        yield from ((0, f".{x}") for x in mine if x not in theirs)
        yield from ((1, f".{x}") for x in theirs if x not in mine)
        for name in (x for x in mine if x in theirs):
            yield from ((at, f".{name}{x}") for at, x in _renamed(mine[name], theirs[name]))
