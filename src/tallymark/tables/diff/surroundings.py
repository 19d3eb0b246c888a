"""What a side holds beside its table: a workbook's other sheets, and pandas' index."""

from collections import Counter
from dataclasses import dataclass, field

from tallymark.readers.formats.table import Table
from tallymark.readers.notes import Notes, quoted
from tallymark.tables.scan.part import Part
from tallymark.tables.scan.request import Request
from tallymark.tables.scan.row_hash import row_fingerprints


@dataclass
class Surroundings:
    sheet: str | None = None
    """The sheet that holds the table, if this side is a workbook."""
    digests: Counter[str] = field(default_factory=Counter)
    """For each other sheet, the sum of its rows' fingerprints, which is the same in any order."""
    from_pandas: bool = False
    blank_first: str | None = None
    """The first column, if it has no name. That is how pandas writes an index to CSV or xlsx."""
    skips_rows: bool = False
    """Whether some file of it can be read in part."""
    _met: set[str] = field(default_factory=set)

    def meet(self, table: Table, request: Request) -> None:
        if table.name in self._met:
            return
        self._met.add(table.name)
        self.sheet = self.sheet or table.sheet
        self.skips_rows |= table.skips_rows
        self.from_pandas |= table.from_pandas
        if table.columns and table.columns[0] in table.unnamed:
            self.blank_first = table.columns[0]
        for sheet in table.other_sheets():
            for piece in sheet.pieces(None):
                part = Part(piece(), request.seed, request.options, {})
                words = row_fingerprints(part, part.rows.columns)
                self.digests[str(sheet.sheet)] += sum(words.tolist())

    def without_index(
        self, name: str, alone: list[str], other: "Surroundings", notes: Notes
    ) -> list[str]:
        """The columns that are on this side alone, but for an index that the other keeps apart."""
        if not other.from_pandas or self.blank_first not in alone:
            return alone
        notes.leave_out(name, "the unnamed index")
        return [column for column in alone if column != self.blank_first]


def differing_sheets(
    sides: list[tuple[str, Surroundings]], tables_differ: bool, notes: Notes
) -> tuple[str, ...]:
    """Between workbooks of several sheets, those that differ. Otherwise they are left out."""
    left, right = (side for _, side in sides)
    if left.sheet is None or right.sheet is None:
        for name, side in sides:
            for title in side.digests:
                notes.leave_out(name, f"the sheet {quoted(title)}")
        return ()
    titles = dict.fromkeys([*left.digests, *right.digests])
    read = [left.sheet, right.sheet] if titles and tables_differ else []
    others = [title for title in titles if left.digests[title] != right.digests[title]]
    return tuple(dict.fromkeys(read + others))
