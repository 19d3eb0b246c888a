"""An executed ADBC or DB-API cursor. Its rows can be read once, and it stays its owner's."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain, islice
from operator import length_hint
from typing import Any

from tallymark.core.errors import InputError, SourceError, TallymarkError
from tallymark.readers.cells.column import Cells
from tallymark.readers.formats.batches import regrouped
from tallymark.readers.formats.opener import Opener
from tallymark.readers.formats.table import Piece, Rows, Table, numbered, unique_names
from tallymark.readers.notes import Notes
from tallymark.readers.sources.databases.cursor_values import (
    arrow_readers,
    comes_from,
    object_readers,
)
from tallymark.readers.sources.databases.row_batches import row_batches
from tallymark.readers.sources.held import Held

_Batch = tuple[int, Callable[[int], Any]]
"""A number of rows, and a function that gives the column at a position."""


class Cursor(Held):
    """Rows are fetched on the caller's thread, since some drivers allow no other."""

    name = "the cursor"
    rereadable = False

    def __init__(self, cursor: Any, notes: Notes) -> None:
        self._cursor, self._notes = cursor, notes
        # SQLite's cells are read as the other side's types, so that side must be read first.
        self.typed = not comes_from(cursor, "sqlite3")

    def interrupt(self) -> None:
        with suppress(Exception):
            self._cursor.adbc_cancel()

    def tables(self, opener: Opener) -> Iterator[Table]:
        cursor = self._cursor
        with self._failing():
            if getattr(cursor, "rownumber", None):
                raise InputError(f"rows have been fetched from {self.name}. Execute it again.")
            is_empty = getattr(cursor, "rowcount", None) == 0
            # psycopg2's named cursor knows its columns just once it has fetched a row.
            if cursor.description is None and not all(
                getattr(cursor, x, None) for x in ("name", "query")
            ):
                raise InputError(f"{self.name} has no result. Execute a query on it first.")
            to_arrow = getattr(cursor, "to_arrow_reader", None)
            to_arrow = to_arrow or getattr(cursor, "fetch_record_batch", None)
            readers, batches = self._arrow(to_arrow) if to_arrow else self._objects()
            first = next(batches, None)
            names, _ = unique_names(self.name, [column[0] for column in cursor.description])
        if first is None and not is_empty:
            raise InputError(
                f"{self.name} gave no rows, and cannot say whether they were fetched before. "
                "Execute it again, or name the table by its address if it may be empty."
            )
        batches = chain(filter(None, [first]), batches)
        yield Table(self.name, names, partial(self._pieces, names, readers, batches))

    def _arrow(self, to_arrow: Callable[[], Any]) -> tuple[list[Any], Iterator[_Batch]]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Arrow output on a DB-API result")  # DuckDB's advice
            stream = to_arrow()
        readers = arrow_readers(self._cursor, stream.schema, self._notes)
        return readers, ((table.num_rows, table.column) for table in regrouped(stream))

    def _objects(self) -> tuple[list[Any], Iterator[_Batch]]:
        cursor = self._cursor

        def fetch(count: int) -> Any:
            rows = cursor.fetchmany(count)
            if rows and isinstance(rows[0], Mapping):
                rows = [tuple(row.values()) for row in rows]
            if rows and length_hint(rows[0]) != len(cursor.description):
                raise InputError(
                    f"{self.name}'s rows lack a cell for each column. Have it give tuples."
                )
            return rows

        batches = row_batches(fetch)
        batches = chain([*islice(batches, 1)], batches)
        return object_readers(cursor), ((len(x), partial(_column, x)) for x in batches)

    def _pieces(
        self,
        names: list[str],
        readers: list[Callable[[Any], Cells]],
        batches: Iterator[_Batch],
        wanted: list[str] | None,
    ) -> Iterator[Piece]:
        chosen = {name: at for at, name in enumerate(names) if wanted is None or name in wanted}

        def rows(size: int, column: Callable[[int], Any], first: int) -> Rows:
            cells = {name: readers[at](column(at)) for name, at in chosen.items()}
            return Rows(size, cells, numbered("row", first), first=first)

        first = 1
        with self._failing():
            for size, column in batches:
                yield partial(rows, size, column, first)
                first += size

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except (TallymarkError, MemoryError):
            raise
        except Exception as error:
            cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
            raise SourceError(
                f"{self.name}: {cause}. No answer is given from part of a table. Execute it again."
            ) from error


def _column(rows: list[Any], at: int) -> list[Any]:
    return [row[at] for row in rows]
