"""The data inside a ``Profile``, and how it is merged, saved and loaded."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import IntEnum
from itertools import islice
from typing import Any, Self

from tallymark.core.errors import FormatError, IncompatibleError
from tallymark.core.overflow import checked_total
from tallymark.core.wire import Reader, Writer
from tallymark.readers.limits import MAX_COLUMNS
from tallymark.readers.notes import quoted
from tallymark.tables.profile.column import ColumnSketches
from tallymark.tables.profile.pairs import is_in_key, of_missing
from tallymark.tables.profile.repeated_keys import Uniqueness
from tallymark.tables.profile.rows import RowProfile, check_same_key
from tallymark.tables.profile.settings import Settings
from tallymark.tables.profile.values import ColumnValues
from tallymark.tables.scan.column_choice import fits
from tallymark.tables.scan.column_names import paired
from tallymark.tables.scan.readings import Census


class Section(IntEnum):
    TABLE = 1
    COLUMN = 2
    ROWS = 3
    KEY = 4
    VALUES = 5
    REPEATS = 6
    PAIRS = 7
    IGNORED = 8


@dataclass(frozen=True)
class Contents:
    rows: int
    settings: Settings
    columns: dict[str, ColumnSketches]
    whole_rows: RowProfile | None = None
    key: RowProfile | None = None
    repeats: Uniqueness | None = field(default=None, compare=False)
    pairs: dict[str, RowProfile] | None = None
    """With a key, for each column that is not a part of it."""

    @property
    def uniqueness(self) -> Uniqueness | None:
        if self.key is None or self.repeats:
            return self.repeats
        return Uniqueness.of_sketches(self.key, [])

    def paired_columns(self) -> list[str]:
        return [x for x in self.columns if self.key and not is_in_key(x, self.key.columns)]

    def options(self) -> dict[str, Any]:
        """The keywords of ``tm.profile`` that give another table a comparable profile."""
        names = "seed", "unit", "weight", "trim", "ignore_case", "top", "null", "as_text", "ignore"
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
        if self.repeats:
            with out.section(Section.REPEATS) as section:
                self.repeats.write(section)
        if self.pairs is not None:
            with out.section(Section.PAIRS) as section:
                for name in self.paired_columns():
                    self.pairs[name].write(section)
        if self.settings.ignore:
            with out.section(Section.IGNORED) as section:
                section.count(len(self.settings.ignore))
                for pattern in self.settings.ignore:
                    section.text(pattern)

    def _with_saved_values(self, source: Reader) -> Self:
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
        last: int = Section.TABLE
        while source.left:
            tag, section = source.count(), source.section()
            if tag > max(Section):
                raise FormatError(
                    f"section {tag} of this profile was written by a newer Tallymark. "
                    "Upgrade Tallymark to read it."
                )
            source.check(tag > last or tag == last == Section.COLUMN, "a section is out of place")
            contents, last = contents.with_saved(Section(tag), section), tag
            section.finish()
        return contents

    def with_saved(self, tag: Section, source: Reader) -> Self:
        rows, seed = self.rows, self.settings.seed
        if tag == Section.COLUMN:
            name = source.text()
            fresh = name not in self.columns and len(self.columns) < MAX_COLUMNS
            source.check(fresh, "a column is repeated, or there are too many")
            self.columns[name] = ColumnSketches.read(source, rows, self.settings)
            return self
        if tag == Section.ROWS:
            return replace(self, whole_rows=RowProfile.read(source, rows, seed))
        if tag == Section.VALUES:
            return self._with_saved_values(source)
        if tag == Section.IGNORED:
            ignore = tuple(source.text() for _ in range(source.count(source.left)))
            return replace(self, settings=replace(self.settings, ignore=ignore))
        before = self.whole_rows if tag == Section.KEY else self.key
        source.check(before is not None, "a section is out of place")
        assert before is not None
        if tag == Section.KEY:
            return replace(self, key=RowProfile.read(source, rows, seed))
        if tag == Section.REPEATS:
            return replace(self, repeats=Uniqueness.read(source, rows, before.moments.confidence))
        pairs = {name: RowProfile.read(source, rows, seed) for name in self.paired_columns()}
        return replace(self, pairs=pairs)


def check_not_left_out(name: str, lacking: Settings, rows: int) -> None:
    """Refuse to merge a column into a profile that may have had it, but was made without it.

    If a profile was made of all its table's columns, one that it lacks counts as missing there.
    """
    if rows and (lacking.chosen or any(fits(x, name) for x in lacking.ignore)):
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
    merged = Contents(rows, settings, columns, whole_rows, key)
    if not (key and mine.key and theirs.key):
        return merged
    known = [x.repeats for x in (mine, theirs) if x.repeats and x.rows]
    is_whole = len(known) == 1 and not (mine.rows and theirs.rows)
    merged = replace(merged, repeats=known[0] if is_whole else Uniqueness.of_sketches(key, known))
    if mine.pairs is None or theirs.pairs is None:
        return merged
    across = {names[name]: pairs for name, pairs in theirs.pairs.items()}
    pairs = {
        name: mine.pairs.get(name, of_missing(mine.key)).merged(
            across.get(name, of_missing(theirs.key))
        )
        for name in merged.paired_columns()
    }
    return replace(merged, pairs=pairs)
