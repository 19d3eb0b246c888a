"""``--ignore`` and ``--rename``: a table as it is seen after both."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import partial

from tallymark.core.errors import InputError
from tallymark.readers.formats.table import Piece, Rows, Table
from tallymark.readers.notes import quoted
from tallymark.tables.scan.column_names import find, normalised, unknown_column


def fits(pattern: str, column: str) -> bool:
    """By its name, by a glob, or by the name of the JSON object that it is a field of."""
    pattern, column = normalised(pattern), normalised(column)
    return column == pattern or fnmatchcase(column, pattern) or column.startswith(f"{pattern}.")


@dataclass(frozen=True)
class ColumnChoice:
    ignore: tuple[str, ...] = ()
    rename: Mapping[str, str] = field(default_factory=dict)
    """From this table's own names to those that they are seen by."""
    met: dict[str, None] = field(default_factory=dict, compare=False)
    """Gathers every column's own name, so that a name which fits none can be refused."""

    def __bool__(self) -> bool:
        return bool(self.ignore or self.rename)

    def own_name(self, seen: str) -> str:
        own = next((own for own, new in self.rename.items() if new == seen), None)
        return seen if own is None else find(own, self.met) or own

    def _seen(self, file: str, columns: Collection[str], named: Iterable[str]) -> dict[str, str]:
        """For each column that stays, the name that it is seen by. One that is named stays."""
        self.met.update(dict.fromkeys(columns))
        renamed = {find(own, columns): new for own, new in self.rename.items()}
        needed = {normalised(part) for name in named for part in (name, *name.split("+"))}
        seen = {own: renamed.get(own, own) for own in columns}
        kept = {
            own: new
            for own, new in seen.items()
            if normalised(new) in needed or not any(fits(x, own) for x in self.ignore)
        }
        for own in (x for x in kept if x in renamed):
            if sum(normalised(new) == normalised(kept[own]) for new in kept.values()) > 1:
                raise InputError(
                    f"{file} has a column {quoted(kept[own])} already, so {quoted(own)} cannot "
                    "take that name. Rename both."
                )
        return kept

    def applied(self, table: Table, named: tuple[str, ...]) -> Table:
        kept = self._seen(table.name, table.columns or (), named)

        def load(piece: Piece) -> Rows:
            rows = piece()
            seen = kept if table.columns else self._seen(table.name, rows.columns, named)
            seen = seen | {label: label for label in table.labels}
            rows.columns = {seen[own]: x for own, x in rows.columns.items() if own in seen}
            return rows

        def pieces(wanted: list[str] | None) -> Iterator[Piece]:
            own = {new: own for own, new in kept.items()}
            chosen = [own.get(x, x) for x in (own if wanted is None else wanted)]
            return (partial(load, x) for x in table.pieces(chosen if table.columns else None))

        if table.columns and not kept:
            raise InputError(f"{table.name}: --ignore leaves no column. Ignore fewer.")
        unnamed = {kept[name] for name in table.unnamed if name in kept}
        columns = table.columns and list(kept.values())
        return replace(table, columns=columns, pieces=pieces, unnamed=unnamed)


def check_ignored(patterns: Iterable[str], columns: Collection[str], where: str) -> None:
    """A glob may fit nothing. A plain name that does is a slip."""
    for pattern in patterns:
        is_glob = any(mark in pattern for mark in "*?[")
        if columns and not is_glob and not any(fits(pattern, name) for name in columns):
            raise unknown_column(f"--ignore, in {where}", pattern, columns)
