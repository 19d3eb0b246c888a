"""A table's sketches, column by column."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import islice
from typing import Any, Self

from tallymark.core.errors import FormatError, IncompatibleError, KeyTypeError, a_type
from tallymark.core.overflow import checked_total
from tallymark.core.saved import Saveable
from tallymark.core.wire import Reader, Writer
from tallymark.readers.limits import MAX_COLUMNS
from tallymark.readers.notes import quoted
from tallymark.tables.column_profile import ColumnProfile
from tallymark.tables.names import find, paired, unknown_column
from tallymark.tables.row_profile import RowProfile, check_same_key
from tallymark.tables.settings import Settings


class Section(IntEnum):
    TABLE = 1
    COLUMN = 2
    ROWS = 3
    KEY = 4


@dataclass(frozen=True)
class Contents:
    rows: int
    settings: Settings
    columns: dict[str, ColumnProfile]
    whole_rows: RowProfile | None = None
    key: RowProfile | None = None

    def options(self) -> dict[str, Any]:
        """The keywords of ``tm.profile`` that give another table a comparable profile."""
        names = "seed", "unit", "weight", "trim", "ignore_case", "top", "null", "as_text"
        made = {name: getattr(self.settings, name) for name in names}
        made["columns"] = list(self.columns) if self.settings.chosen else None
        made["key"] = list(self.key.columns) if self.key else None
        if self.whole_rows:
            made["capacity"] = self.whole_rows.recovery.capacity
        for column in islice(self.columns.values(), 1):
            made["confidence"] = column.moments.confidence
            if column.distinct.error == column.moments.error:  # the defaults differ
                made["error"] = column.moments.error
        return made

    def row_sections(self) -> dict[Section, RowProfile]:
        parts = {Section.ROWS: self.whole_rows, Section.KEY: self.key}
        return {tag: part for tag, part in parts.items() if part}


class Profile(Saveable):
    """What ``tm.profile`` returns. It merges and saves like a sketch.

    ``profile["name"]`` has ``distinct``, ``moments``, ``heavy`` and ``missing``. Names match
    whatever their case and surrounding spaces.
    """

    def __init__(self, contents: Contents, notes: Iterable[str] = ()) -> None:
        if not isinstance(contents, Contents):
            raise KeyTypeError("Profile is a result. To make one, call tm.profile(source).")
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
        of_rows = self._contents.row_sections().values()
        return sum(x.nbytes for c in columns for x in (c.distinct, c.moments, c.heavy) if x) + sum(
            x.moments.nbytes + x.recovery.nbytes for x in of_rows
        )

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

    def _table(self) -> Contents:
        return self._contents

    def _reporting(self, p: Iterable[float], top: int | None) -> "Profile":
        """The same sketches, to be shown with more moments or another number of keys."""
        return Profile(replace(self._contents, settings=self._contents.settings.reporting(p, top)))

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

    def _view(self, every_key: bool = False) -> Any:
        from tallymark.report.profile_text import profile_view

        return profile_view(self, every_key)

    def __str__(self) -> str:
        from tallymark.report.terminal import as_text

        return as_text(self._view())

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
        for tag, part in contents.row_sections().items():
            with out.section(tag) as section:
                part.write(section)

    @classmethod
    def _read(cls, source: Reader) -> Self:
        source.check(source.count() == Section.TABLE, "a profile does not start with its table")
        table = source.section()
        contents = Contents(table.count(), Settings.read(table), {})
        table.finish()
        of_rows: dict[int, RowProfile] = {}
        while source.left:
            tag, section = source.count(), source.section()
            if tag == Section.COLUMN:
                name = section.text()
                fresh = name not in contents.columns and len(contents.columns) < MAX_COLUMNS
                source.check(fresh, "a column is repeated, or there are too many")
                column = ColumnProfile._read(section, contents.rows, contents.settings)
                contents.columns[name] = column
            elif tag in (Section.ROWS, Section.KEY):
                source.check(tag == Section.ROWS + len(of_rows), "a section is out of place")
                of_rows[tag] = RowProfile.read(section, contents.rows, contents.settings.seed)
            else:
                raise FormatError(
                    f"section {tag} of this profile was written by a newer Tallymark. "
                    "Upgrade Tallymark to read it."
                )
            section.finish()
        whole_rows, key = of_rows.get(Section.ROWS), of_rows.get(Section.KEY)
        return cls(replace(contents, whole_rows=whole_rows, key=key))


def check_not_left_out(name: str, lacking: Settings, rows: int) -> None:
    """A column that a table lacks is missing in its rows, unless its columns were chosen."""
    if lacking.chosen and rows:
        raise IncompatibleError(
            f"one profile has column {quoted(name)}, and the other was made without it. "
            "Choose the same columns for both."
        )


def _merged(mine: Contents, other: object) -> Contents:
    if not isinstance(other, Profile) or type(other) is not Profile:
        raise IncompatibleError(
            f"cannot combine a Profile with {a_type(other)}. Use one kind for both."
        )
    theirs = other._contents
    settings, rows = mine.settings.merged(theirs.settings), checked_total(mine.rows + theirs.rows)
    check_same_key(mine.key, theirs.key)
    names = paired(mine.columns, theirs.columns)
    others = {names[name]: column for name, column in theirs.columns.items()}
    columns = {}
    for name in mine.columns | others:
        if name in mine.columns and name in others:
            columns[name] = mine.columns[name]._merged(name, others[name])
            continue
        lacking = theirs if name in mine.columns else mine
        check_not_left_out(name, lacking.settings, lacking.rows)
        columns[name] = (mine.columns.get(name) or others[name])._over(rows, bool(settings.top))
    whole_rows, key = (
        a.merged(b) if a and b else None
        for a, b in ((mine.whole_rows, theirs.whole_rows), (mine.key, theirs.key))
    )
    return Contents(rows, settings, columns, whole_rows, key)
