"""The kinds of value in each column, and the check that two tables' kinds can meet."""

from tallymark.core.errors import IncompatibleError
from tallymark.core.wire import Reader, Writer
from tallymark.readers.cells import kinds
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.notes import quoted

Kinds = tuple[Kind, ...]
"""The kinds of a key: one for each of the columns that make it."""


def joined_kinds(column: str, first: Kinds, second: Kinds, places: tuple[str, str] | None) -> Kinds:
    """The kinds of a column that holds both of these.

    ``places`` names two tables that they come from, between which a clash is an error. Within one
    table, where ``places`` is ``None``, kinds may vary freely.
    """
    if not any(first) or not any(second):
        return first if any(first) else second
    if len(first) != len(second) or (places and any(map(kinds.clash, first, second))):
        here, there = places or ("some rows", "others")
        mine, theirs = (" + ".join(map(kinds.describe, side)) for side in (first, second))
        raise IncompatibleError(
            f"column {quoted(column)} is {mine} in {here} and {theirs} in {there}, so equal "
            "values would count as different keys. Read both with --as-text."
        )
    return tuple(a | b for a, b in zip(first, second, strict=True))


class KindLedger:
    """Each column's kinds. They may vary within one table, and must not clash between two."""

    def __init__(self) -> None:
        self._earlier: dict[str, tuple[Kinds, str]] = {}
        self._current: dict[str, Kinds] = {}
        self._table: object = None
        self._file = ""

    def add(self, table: object, file: str, found: dict[str, Kinds]) -> None:
        if table is not self._table:
            self.finish()
            self._table, self._file = table, file
        for name, new in found.items():
            self._current[name] = joined_kinds(name, self._current.get(name, ()), new, None)
            if name in self._earlier and Kind.WRITTEN in (*new, *self._earlier[name][0]):
                self._join(name)  # no later row can mend this clash, so stop at once

    def _join(self, name: str) -> tuple[Kinds, str]:
        before, file = self._earlier.get(name, ((), self._file))
        joined = joined_kinds(name, before, self._current[name], (file, self._file))
        return joined, file if any(before) else self._file

    def finish(self) -> dict[str, Kinds]:
        self._earlier.update({name: self._join(name) for name in self._current})
        self._current = {}
        return {name: found for name, (found, _) in self._earlier.items()}


_ALL_KINDS = int(~Kind(0))


def write_kinds(kinds: Kinds, out: Writer) -> None:
    out.count(len(kinds))
    for kind in kinds:
        out.count(kind)


def read_kinds(source: Reader) -> Kinds:
    return tuple(Kind(source.count(_ALL_KINDS)) for _ in range(source.count(source.left)))
