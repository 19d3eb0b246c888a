"""The data inside a ``Profile``, and how it is merged, saved and loaded."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import islice
from typing import Any, Self

from tallymark.core.errors import FormatError, IncompatibleError
from tallymark.core.overflow import checked_total
from tallymark.core.wire import Reader, Writer
from tallymark.readers.limits import MAX_COLUMNS
from tallymark.readers.notes import quoted
from tallymark.tables.profile.column import ColumnSketches
from tallymark.tables.profile.rows import RowProfile, check_same_key
from tallymark.tables.profile.settings import Settings
from tallymark.tables.profile.values import ColumnValues
from tallymark.tables.scan.column_names import paired
from tallymark.tables.scan.readings import Census


class Section(IntEnum):
    TABLE = 1
    COLUMN = 2
    ROWS = 3
    KEY = 4
    VALUES = 5


@dataclass(frozen=True)
class Contents:
    rows: int
    settings: Settings
    columns: dict[str, ColumnSketches]
    whole_rows: RowProfile | None = None
    key: RowProfile | None = None

    def options(self) -> dict[str, Any]:
        """The keywords of ``tm.profile`` that give another table a comparable profile."""
        names = "seed", "unit", "weight", "trim", "ignore_case", "top", "null", "as_text"
        made = {name: getattr(self.settings, name) for name in names}
        made["columns"] = list(self.columns) if self.settings.chosen else None
        made["quantiles"], made["no_values"] = self.settings.quantiles, not self.settings.quantiles
        made["key"] = list(self.key.columns) if self.key else None
        if self.whole_rows:
            made["capacity"] = self.whole_rows.recovery.capacity
        for column in islice(self.columns.values(), 1):
            made["confidence"] = column.moments.confidence
            if column.distinct.error == column.moments.error:  # the defaults differ
                made["error"] = column.moments.error
        return made

    def censuses(self) -> Iterator[tuple[str, Census, bool]]:
        return ((name, x.census, x.signed) for name, x in self.columns.items() if x.readings)

    def row_sections(self) -> dict[Section, RowProfile]:
        parts = {Section.ROWS: self.whole_rows, Section.KEY: self.key}
        return {tag: part for tag, part in parts.items() if part}

    def write(self, out: Writer) -> None:
        with out.section(Section.TABLE) as table:
            table.count(self.rows)
            self.settings.write(table)
        for name, column in self.columns.items():
            with out.section(Section.COLUMN) as section:
                section.text(name)
                column.write(section)
        for tag, part in self.row_sections().items():
            with out.section(tag) as section:
                part.write(section)
        if self.settings.quantiles:
            with out.section(Section.VALUES) as section:
                self.settings.write_quantiles(section)
                for column in self.columns.values():
                    (column.readings or ColumnValues()).write(section)

    def with_saved_values(self, source: Reader) -> Self:
        settings = self.settings.with_saved_quantiles(source)
        columns = {
            name: replace(column, readings=ColumnValues.read(source, column.present, settings))
            for name, column in self.columns.items()
        }
        return replace(self, settings=settings, columns=columns)

    @classmethod
    def read(cls, source: Reader) -> Self:
        source.check(source.count() == Section.TABLE, "a profile does not start with its table")
        table = source.section()
        contents = cls(table.count(), Settings.read(table), {})
        table.finish()
        of_rows: dict[int, RowProfile] = {}
        while source.left:
            tag, section = source.count(), source.section()
            in_place = tag > Section.VALUES or not contents.settings.quantiles
            source.check(in_place, "a section is out of place")
            if tag == Section.VALUES:
                contents = contents.with_saved_values(section)
            elif tag == Section.COLUMN:
                name = section.text()
                fresh = name not in contents.columns and len(contents.columns) < MAX_COLUMNS
                source.check(fresh, "a column is repeated, or there are too many")
                column = ColumnSketches.read(section, contents.rows, contents.settings)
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
        return replace(contents, whole_rows=whole_rows, key=key)


def check_not_left_out(name: str, lacking: Settings, rows: int) -> None:
    """Refuse to merge a column into a profile that may have had it, but was made without it.

    If a profile was made of all its table's columns, one that it lacks counts as missing there.
    """
    if lacking.chosen and rows:
        raise IncompatibleError(
            f"one profile has column {quoted(name)}, and the other was made without it. "
            "Choose the same columns for both."
        )


def merged_contents(mine: Contents, theirs: Contents) -> Contents:
    settings, rows = mine.settings.merged(theirs.settings), checked_total(mine.rows + theirs.rows)
    check_same_key(mine.key, theirs.key)
    names = paired(mine.columns, theirs.columns)
    others = {names[name]: column for name, column in theirs.columns.items()}
    columns = {}
    for name in mine.columns | others:
        if name in mine.columns and name in others:
            columns[name] = mine.columns[name].merged(name, others[name])
            continue
        lacking = theirs if name in mine.columns else mine
        check_not_left_out(name, lacking.settings, lacking.rows)
        column = mine.columns.get(name) or others[name]
        columns[name] = column.over(rows, bool(settings.top), bool(settings.quantiles))
    whole_rows, key = (
        a.merged(b) if a and b else None
        for a, b in ((mine.whole_rows, theirs.whole_rows), (mine.key, theirs.key))
    )
    return Contents(rows, settings, columns, whole_rows, key)
