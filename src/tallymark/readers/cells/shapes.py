"""A column's type in enough detail that another table's cells can be read as it."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np

from tallymark.readers.cells import kinds
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.limits import MAX_NESTING

_EPOCH = dt.datetime(1970, 1, 1)
TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class Origin(IntEnum):
    """Where cells come from, in order of how many types it can tell apart."""

    TEXT = 0
    JSON = 1
    SHEET = 2
    STORED = 3
    """SQLite, and those of MySQL's types that stand for several."""
    OBJECTS = 4
    ARROW = 5
    PROFILE = 6


@dataclass(frozen=True)
class Shape:
    kind: Kind = kinds.NOTHING
    origin: Origin = Origin.ARROW
    fields: Mapping[str, "Shape"] | None = None
    """A struct's fields, in order."""
    item: "Shape | None" = None
    """A list's items. A map is a list of structs with two fields."""
    named: bool = False
    """Whether a struct's key is its sorted pairs of name and value, as a dict's key is."""
    detail: str | None = None
    """What the kind does not tell: date, decimal, money, binary, json or padded."""
    span: tuple[float, float] | None = None
    """The earliest and the latest time, in seconds since 1970."""
    unit: str | None = None
    """What a duration counts: ``s``, ``ms``, ``us`` or ``ns``."""
    may_be_uuid: bool = False
    """Whether every value is 16 bytes, which is how Polars holds a UUID."""
    doubt: float = 0.0
    """For a shape that is a guess: the share of keys that must match for it to be believed."""
    examples: tuple[Any, ...] = field(default=(), repr=False)
    """Nested keys from a profile, which holds no other trace of their type."""

    @property
    def has_structs(self) -> bool:
        return self.fields is not None or (self.item is not None and self.item.has_structs)

    @property
    def has_dicts(self) -> bool:
        return self.named or any(part.has_dicts for part in self._parts().values())

    @property
    def least_shared(self) -> float:
        return max([self.doubt, *(part.least_shared for part in self._parts().values())])

    @property
    def is_definite(self) -> bool:
        """Whether each plain value inside has one type."""
        if parts := self._parts().values():
            return self.kind == Kind.NESTED and all(part.is_definite for part in parts)
        return self.kind in Kind.INTEGER | Kind.FLOAT or (
            self.kind.bit_count() == 1 and self.kind != Kind.NESTED
        )

    def _parts(self) -> Mapping[str, "Shape"]:
        return self.fields or ({"": self.item} if self.item else {})

    def paths(self) -> list[tuple[str, ...]]:
        """The names that lead to each plain value, in order."""
        parts = self._parts().items()
        return [(name, *path) for name, part in parts for path in part.paths()] or [()]

    def __or__(self, other: "Shape") -> "Shape":
        """The shape of a column that has pieces of both shapes."""
        if not self.kind or not other.kind:
            return other if other.kind else self
        fields = dict(self.fields or {})
        for name, part in (other.fields or {}).items():
            fields[name] = fields.get(name, part) | part
        ends = [*(self.span or ()), *(other.span or ())]
        return replace(
            self,
            kind=self.kind | other.kind,
            origin=min(self.origin, other.origin),
            fields=fields or None,
            item=self.item | other.item if self.item and other.item else self.item or other.item,
            doubt=max(self.doubt, other.doubt),
            may_be_uuid=self.may_be_uuid and other.may_be_uuid,
            span=(min(ends), max(ends)) if ends else None,
        )


def of_arrow(values: Any) -> Shape:
    import pyarrow as pa
    import pyarrow.compute as pc

    shape = _of_type(values.type)
    if shape.detail == "binary" and not pa.types.is_dictionary(values.type):
        sizes = pc.binary_length(values.cast(pa.large_binary()))
        return replace(shape, may_be_uuid=pc.min_max(sizes).as_py() == {"min": 16, "max": 16})
    if pa.types.is_date(values.type) or pa.types.is_timestamp(values.type):
        days = pa.types.is_date32(values.type)
        ends = pc.min_max(values.cast(pa.int32() if days else pa.int64())).as_py()
        if ends["min"] is not None:
            tick = 86400 if days else 1 / TICKS[getattr(values.type, "unit", "ms")]
            return replace(shape, span=(ends["min"] * tick, ends["max"] * tick))
    return shape


def _of_type(arrow_type: Any) -> Shape:
    from pyarrow import types

    kind = kinds.of_arrow(arrow_type)
    if types.is_struct(arrow_type):
        return Shape(kind, fields={x.name: _of_type(x.type) for x in arrow_type})
    if types.is_map(arrow_type):
        entry = {"key": _of_type(arrow_type.key_type), "value": _of_type(arrow_type.item_type)}
        return Shape(kind, item=Shape(kind, fields=entry))
    if types.is_dictionary(arrow_type):
        return _of_type(arrow_type.value_type)
    if kind == Kind.NESTED and hasattr(arrow_type, "value_field"):
        return Shape(kind, item=_of_type(arrow_type.value_type))
    if types.is_duration(arrow_type):
        return Shape(kind, unit=arrow_type.unit)
    words = ("date", "decimal", "binary") if not hasattr(arrow_type, "storage_type") else ()
    return Shape(kind, detail=next((x for x in words if x in str(arrow_type)), None))


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def of_objects(values: list[Any], origin: Origin, depth: int = 0) -> Shape:
    kind, classes = kinds.of_objects(values), set(map(type, values)) - {type(None)}
    if dict in classes and depth < MAX_NESTING:
        by_name: dict[str, list[Any]] = {}
        for value in values:
            for name, part in value.items() if type(value) is dict else ():
                by_name.setdefault(str(name), []).append(part)
        fields = {name: of_objects(x, origin, depth + 1) for name, x in by_name.items()}
        return Shape(kind | Kind.NESTED, origin, fields, named=True)
    if kind == Kind.NESTED and depth < MAX_NESTING:
        lists = list(filter(is_list, values))
        if classes == {tuple} and len(set(map(len, lists))) == 1:
            columns = enumerate(map(list, zip(*lists, strict=True)))
            fields = {str(at): of_objects(x, origin, depth + 1) for at, x in columns}
            return Shape(kind, origin, fields)
        items = [item for value in lists for item in value]
        return Shape(kind, origin, item=of_objects(items, origin, depth + 1))
    if classes == {bytes}:
        sizes = {len(value) for value in values if value is not None}
        return Shape(kind, origin, detail="binary", may_be_uuid=sizes == {16})
    detail = "date" if classes == {dt.date} else None
    return Shape(
        kind, origin, detail=detail, span=_span(values) if kind == Kind.TIMESTAMP else None
    )


def _span(times: list[Any]) -> tuple[float, float] | None:
    """To within a day."""
    days = [x.toordinal() for x in times if isinstance(x, dt.date) and x == x]
    if not days:
        return None
    first, last = min(days) - 1 - _EPOCH.toordinal(), max(days) + 2 - _EPOCH.toordinal()
    return 86400 * first, 86400 * last


def of_profile(kind: Kind, keys: list[Any]) -> Shape:
    """From a column's kind and some of its keys."""
    if kind == Kind.NESTED:
        return Shape(kind, Origin.PROFILE, examples=tuple(keys))
    return replace(of_objects([] if kind & Kind.NESTED else keys, Origin.PROFILE), kind=kind)


def pair_names(keys: Any) -> set[str]:
    """The texts in these keys that could be the names of an object's fields."""
    nested = [key for key in keys if type(key) is tuple]
    own = {key[0] for key in nested if len(key) == 2 and type(key[0]) is str}
    return own.union(*map(pair_names, nested))


def _are_pairs(keys: list[Any]) -> bool:
    """Whether each key is pairs of a name and a value, as that of a JSON object or a map is."""
    parts = [part for key in keys for part in key]
    return all(type(x) is tuple and len(x) == 2 and type(x[0]) is str for x in parts)


def guessed(values: list[Any], examples: list[Any]) -> Shape:
    """The shape in which these JSON values would look like a profile's keys.

    A struct's key has no names. So fields keep their order, unless their kinds call for another.
    """
    keys = [key for key in examples if type(key) is tuple]
    objects = [value for value in values if type(value) is dict]
    if not keys:
        plain = [x for x in examples if x is not None]
        if not plain and of_objects(values, Origin.JSON).has_dicts:
            return Shape(Kind.NESTED, doubt=0.5)
        return of_objects(plain, Origin.PROFILE)
    if objects and any(map(is_list, values)):  # no struct is so mixed
        return Shape(Kind.NESTED)
    if not objects:
        lists = list(filter(is_list, values))
        if {len(x) for x in (*keys, *lists)} == {2}:  # as the entries of a map are
            halves = {
                str(at): guessed([x[at] for x in lists], [x[at] for x in keys]) for at in (0, 1)
            }
            return Shape(Kind.NESTED, fields=halves)
        item = guessed([x for value in lists for x in value], [x for key in keys for x in key])
        return Shape(Kind.NESTED, item=item)
    names = list(dict.fromkeys(name for value in objects for name in value))
    fits = {len(key) for key in keys} == {len(names)}
    if _are_pairs(keys) and (not fits or pair_names(keys) & set(names)):
        inner = [x for value in objects for x in value.values()]
        value = guessed(inner, [x for key in keys for _, x in key])
        entry = Shape(Kind.NESTED, fields={"key": Shape(Kind.TEXT), "value": value})
        in_order = all([x for x, _ in key] == sorted(x for x, _ in key) for key in keys)
        return Shape(Kind.NESTED, item=entry, named=in_order)
    if not fits:
        return Shape(Kind.NESTED, doubt=1.0)
    mine = {name: [value.get(name) for value in objects] for name in names}
    theirs = list(map(list, zip(*keys, strict=True)))
    by_kind = {kinds.of_objects(parts): name for name, parts in mine.items()}
    wanted = list(map(kinds.of_objects, theirs))
    if len(by_kind) == len(names) and set(wanted) == by_kind.keys():
        names = [by_kind[kind] for kind in wanted]
    fields = {name: guessed(mine[name], x) for name, x in zip(names, theirs, strict=True)}
    return Shape(Kind.NESTED, fields=fields, doubt=0.5)
