"""What ``tm.profile`` returns."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Self

from tallymark.core.errors import IncompatibleError, KeyTypeError, a_type
from tallymark.core.saved import Saveable
from tallymark.core.wire import Reader, Writer
from tallymark.readers.notes import Notes
from tallymark.tables.profile.column import ColumnProfile
from tallymark.tables.profile.contents import Contents, merged_contents
from tallymark.tables.profile.repeated_keys import Uniqueness
from tallymark.tables.profile.value_notes import merge_notes, tell_of_values
from tallymark.tables.scan.column_names import find, unknown_column
from tallymark.tables.scan.readings import Census


class Profile(Saveable):
    """What ``tm.profile`` returns. It merges and saves like a sketch.

    ``profile["name"]`` has ``type``, ``missing``, ``distinct``, ``moments``, ``heavy`` and
    ``values``. Names match whatever their case and surrounding spaces.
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
        of_rows = [*self._contents.row_sections().values(), *(self._contents.pairs or {}).values()]
        parts: list[Any] = [
            x for c in columns for x in (c.distinct, c.moments, c.heavy, c.readings) if x
        ]
        parts += [x for rows in of_rows for x in (rows.moments, rows.recovery)]
        return sum(x.nbytes for x in parts)

    def __getitem__(self, name: str) -> ColumnProfile:
        if (found := find(str(name), self._contents.columns)) is None:
            raise KeyError(str(unknown_column("the profile", str(name), self.columns)))
        return self._contents.columns[found].public(self._contents.settings)

    def __contains__(self, name: str) -> bool:
        return find(str(name), self._contents.columns) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self._contents.columns)

    def to_dict(self) -> dict[str, Any]:
        """The JSON of ``tallymark profile --json``."""
        contents = self._contents
        columns = {name: x.to_dict(contents.settings) for name, x in contents.columns.items()}
        key = contents.uniqueness
        return {"rows": contents.rows, "columns": columns} | ({"key": key.to_dict()} if key else {})

    @property
    def key(self) -> Uniqueness | None:
        """With ``key=``: its ``unique``, which is ``None`` where unknown, and its ``repeats``."""
        return self._contents.uniqueness

    def _table(self) -> Contents:
        return self._contents

    def _reporting(self, p: Iterable[float], top: int | None, q: Iterable[float]) -> "Profile":
        settings = self._contents.settings.reporting(p, top, q)
        return Profile(replace(self._contents, settings=settings))

    def _censuses(self) -> Iterator[tuple[str, Census, bool]]:
        return self._contents.censuses()

    def merge(self, other: "Profile") -> Self:
        """Add another profile's rows to this one, and return this one."""
        merged = self._merged(other)
        self._contents, self.notes = merged._contents, self.notes + merged.notes
        return self

    def __add__(self, other: "Profile") -> "Profile":
        if not isinstance(other, Saveable):
            return NotImplemented
        return self._merged(other)

    def _merged(self, other: "Profile") -> "Profile":
        if type(other) is not Profile:
            raise IncompatibleError(
                f"cannot combine a Profile with {a_type(other)}. Use one kind for both."
            )
        mine, theirs = self._contents, other._contents
        return Profile(merged_contents(mine, theirs), merge_notes(mine.settings, theirs.settings))

    def __radd__(self, other: int) -> "Profile":
        return self.copy() if isinstance(other, int) and other == 0 else NotImplemented

    def copy(self) -> "Profile":
        columns = {name: x.over(self.rows) for name, x in self._contents.columns.items()}
        return Profile(replace(self._contents, columns=columns), self.notes)

    def __eq__(self, other: object) -> bool:
        return self._contents == other._contents if isinstance(other, Profile) else NotImplemented

    def __repr__(self) -> str:
        return f"<Profile of {self.rows:,} rows and {len(self.columns):,} columns>"

    def _view(self, every_key: bool = False) -> Any:
        from tallymark.tables.profile.text import profile_view

        return profile_view(self._contents, every_key)

    def __str__(self) -> str:
        from tallymark.report.terminal import as_text

        return as_text(self._view())

    def _repr_html_(self) -> str:
        from tallymark.tables.profile.html import profile_html

        return profile_html(self._contents)

    def _page(self) -> bytes:
        from tallymark.tables.profile.html import profile_page

        return profile_page(self._contents)

    def _write(self, out: Writer) -> None:
        self._contents.write(out)

    @classmethod
    def _read(cls, source: Reader) -> Self:
        return cls(Contents.read(source))


# What the rest of the package may ask of a profile, with groups or without.


def contents_of(profile: Profile) -> Contents:
    """The contents, for a comparison. A profile by groups is refused."""
    return profile._table()


def reporting(
    profile: Profile, p: Iterable[float], top: int | None, q: Iterable[float] = ()
) -> Profile:
    """The same sketches, to be shown with more moments or quantiles, or another number of keys."""
    return profile._reporting(p, top, q)


def explain_values(profile: Profile, notes: Notes) -> None:
    """Say which columns of numbers or times have no values, and why."""
    tell_of_values(profile._censuses(), notes)
    profile.notes += [note for note in notes.said if note not in profile.notes]


def view_of(profile: Profile, every_key: bool) -> Any:
    """The tables for a terminal. With ``every_key``, lists of keys wrap and are not cut."""
    return profile._view(every_key)


def page_of(profile: Profile) -> bytes:
    return profile._page()
