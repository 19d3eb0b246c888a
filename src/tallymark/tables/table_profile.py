"""A table's sketches, column by column."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Self

from tallymark.core.errors import FormatError, IncompatibleError
from tallymark.core.overflow import checked_total
from tallymark.core.saved import Saveable
from tallymark.core.wire import Reader, Writer
from tallymark.readers.limits import MAX_COLUMNS
from tallymark.readers.notes import quoted
from tallymark.tables.column_profile import ColumnProfile
from tallymark.tables.names import Registry, find, unknown_column
from tallymark.tables.settings import Settings, checked_orders, checked_top


class Section(IntEnum):
    TABLE = 1
    COLUMN = 2


@dataclass(frozen=True)
class Contents:
    rows: int
    settings: Settings
    columns: dict[str, ColumnProfile]


class Profile(Saveable):
    """What ``tm.profile`` returns. It merges and saves like a sketch.

    ``profile["name"]`` has ``distinct``, ``moments``, ``heavy`` and ``missing``. Names match
    whatever their case and surrounding spaces.
    """

    def __init__(self, contents: Contents, notes: Iterable[str] = ()) -> None:
        self._contents = contents
        self.notes = list(notes)
        """What was skipped or guessed while reading. These are not saved."""

    @property
    def rows(self) -> int:
        return self._contents.rows

    @property
    def columns(self) -> list[str]:
        return list(self._contents.columns)

    @property
    def seed(self) -> int:
        return self._contents.settings.seed

    @property
    def nbytes(self) -> int:
        """The size of all the sketches in memory."""
        columns = self._contents.columns.values()
        return sum(x.nbytes for c in columns for x in (c.distinct, c.moments, c.heavy) if x)

    def __getitem__(self, name: str) -> ColumnProfile:
        if (found := find(str(name), self._contents.columns)) is None:
            raise KeyError(str(unknown_column("the profile", str(name), self.columns)))
        return self._contents.columns[found]

    def __contains__(self, name: str) -> bool:
        return find(str(name), self._contents.columns) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self._contents.columns)

    def to_dict(self) -> dict[str, Any]:
        """The JSON of ``tallymark profile --json``."""
        contents = self._contents
        columns = {name: x._to_dict(contents.settings) for name, x in contents.columns.items()}
        return {"rows": contents.rows, "columns": columns}

    def _reporting(self, p: Iterable[float], top: int | None) -> "Profile":
        """The same sketches, to be shown with more moments or another number of keys."""
        settings = self._contents.settings
        orders = checked_orders((*settings.orders, *p))
        settings = replace(
            settings, orders=orders, top=checked_top(settings.top if top is None else top)
        )
        return Profile(replace(self._contents, settings=settings))

    def merge(self, other: "Profile") -> Self:
        """Add another profile's rows to this one, and return this one."""
        self._contents = _merged(self._contents, other)
        return self

    def __add__(self, other: "Profile") -> "Profile":
        if not isinstance(other, Saveable):
            return NotImplemented
        return Profile(_merged(self._contents, other))

    def __radd__(self, other: int) -> "Profile":
        return self.copy() if isinstance(other, int) and other == 0 else NotImplemented

    def copy(self) -> "Profile":
        columns = {name: x._over(self.rows) for name, x in self._contents.columns.items()}
        return Profile(replace(self._contents, columns=columns), self.notes)

    def __eq__(self, other: object) -> bool:
        return self._contents == other._contents if isinstance(other, Profile) else NotImplemented

    def __repr__(self) -> str:
        return f"<Profile of {self.rows:,} rows and {len(self.columns):,} columns>"

    def __str__(self) -> str:
        from tallymark.report.profile_text import profile_view
        from tallymark.report.terminal import as_text

        return as_text(profile_view(self))

    def _repr_html_(self) -> str:
        from tallymark.report.profile_html import profile_html

        return profile_html(self)

    def _write(self, out: Writer) -> None:
        contents = self._contents
        with out.section(Section.TABLE) as table:
            table.count(contents.rows)
            contents.settings.write(table)
        for name, column in contents.columns.items():
            with out.section(Section.COLUMN) as section:
                section.text(name)
                column._write(section)

    @classmethod
    def _read(cls, source: Reader) -> Self:
        source.check(source.count() == Section.TABLE, "a profile does not start with its table")
        table = source.section()
        contents = Contents(table.count(), Settings.read(table), {})
        table.finish()
        while source.left:
            tag, section = source.count(), source.section()
            if tag != Section.COLUMN:
                raise FormatError(
                    f"section {tag} of this profile was written by a newer Tallymark. "
                    "Upgrade Tallymark to read it."
                )
            name = section.text()
            fresh = name not in contents.columns and len(contents.columns) < MAX_COLUMNS
            source.check(fresh, "a column is repeated, or there are too many")
            contents.columns[name] = ColumnProfile._read(section, contents.rows, contents.settings)
            section.finish()
        return cls(contents)


def _merged(mine: Contents, other: object) -> Contents:
    if not isinstance(other, Profile):
        raise IncompatibleError(
            f"cannot combine a Profile with a {type(other).__name__}. Use one kind for both."
        )
    theirs = other._contents
    settings, rows = mine.settings.merged(theirs.settings), checked_total(mine.rows + theirs.rows)
    registry = Registry()
    registry.match(mine.columns, {})
    names = registry.match(theirs.columns, {})
    others = {names[name]: column for name, column in theirs.columns.items()}
    columns = {}
    for name in mine.columns | others:
        if name in mine.columns and name in others:
            columns[name] = mine.columns[name]._merged(name, others[name])
            continue
        lacking = theirs if name in mine.columns else mine
        if lacking.settings.chosen and lacking.rows:
            raise IncompatibleError(
                f"one profile has column {quoted(name)}, and the other was made without it. "
                "Choose the same columns for both."
            )
        columns[name] = (mine.columns.get(name) or others[name])._over(rows, bool(settings.top))
    return Contents(rows, settings, columns)
