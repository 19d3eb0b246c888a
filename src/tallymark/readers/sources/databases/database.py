"""What every database shares: finding the table, writing the query, and streaming its rows."""

import difflib
import re
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from tallymark.core.addresses import Address
from tallymark.core.errors import InputError, SourceError, TallymarkError
from tallymark.readers.cells.column import Cells
from tallymark.readers.formats.opener import Opener
from tallymark.readers.formats.table import Piece, Rows, Table, numbered, unique_names
from tallymark.readers.notes import Notes, quoted
from tallymark.readers.sources.databases.read_ahead import read_ahead
from tallymark.readers.sources.held import Held

_QUERY = re.compile(r"(?is)[\s(]*(--|/\*|(select|with|values|table|from)[\s(*])")
_DENIED = re.compile(r"permission denied for \w* ?(table|view)|SELECT command denied")
_GLANCE_ROWS = 1000
_MOST_NAMED = 8


@dataclass(frozen=True)
class Relation:
    """A table or a view."""

    schema: str
    name: str
    is_near: bool = True
    """Whether the database finds it by its name alone."""

    def __str__(self) -> str:
        return self.name if self.is_near else f"{self.schema}.{self.name}"


@dataclass(frozen=True)
class Column:
    name: str
    type: Any = None
    """Whatever a database needs to know to select and to read it."""


Batch = tuple[int, Callable[[], list[Cells]]]
"""A number of rows, and a function that gives each selected column's cells on any thread."""


class Database(Held):
    """One connection, in one read-only transaction, so that all passes see one snapshot."""

    takes_where = True
    quote_mark = '"'

    def __init__(self, address: Address, where: str | None, notes: Notes) -> None:
        self.address, self.name, self.notes = address, str(address), notes
        self._filters = [] if where is None else [f"(\n{where}\n)"]
        try:
            with self.failing("Check the address and the credentials, and that the server is up"):
                self.connect()
            with self.failing("Check the name or the query, and that this user may read it"):
                # This may wait for a lock, so it too runs where Ctrl-C can cancel it.
                found = map(self._described, [address.fragment or ""])
                [(self.relation, self.columns)] = read_ahead(found, self.interrupt)
            if not self.columns:
                raise InputError(f"{self.name}: it has no columns. Name a table that has some.")
            if len({column.name for column in self.columns}) < len(self.columns):
                raise InputError(f"{self.name}: two columns have one name. Rename one with AS.")
        except BaseException:
            self.close()
            raise

    @abstractmethod
    def connect(self) -> None:
        """Connect, fix the session's settings, and begin a read-only transaction."""

    @abstractmethod
    def disconnect(self) -> None:
        """It may be called where ``connect`` failed."""

    @abstractmethod
    def cancel(self) -> None:
        """Stop the running query, from another thread."""

    @abstractmethod
    def relations(self) -> list[Relation]: ...

    @abstractmethod
    def describe(self, relation: str) -> list[Column]:
        """The columns of what stands after ``FROM``, without reading its rows."""

    @abstractmethod
    def batches(self, query: str, columns: list[Column]) -> Iterator[Batch]:
        """Stream the rows, in batches of a few megabytes at most."""

    def selected(self, column: Column) -> str:
        """The SQL that gives a column in a form that ``batches`` can read."""
        return self.quote(column.name)

    def quote(self, name: str) -> str:
        mark = self.quote_mark
        return mark + name.replace(mark, mark + mark) + mark

    def interrupt(self) -> None:
        with suppress(Exception):
            self.cancel()

    def close(self) -> None:
        with suppress(Exception):
            self.disconnect()

    @contextmanager
    def failing(self, way_out: str) -> Iterator[None]:
        """Restate a driver's error, without the password, and without the error that held it."""
        try:
            yield
            return
        except (TallymarkError, MemoryError):
            raise
        except Exception as error:
            cause = " ".join(self.address.scrubbed(self.cause(error)).split()).rstrip(".")
        if _DENIED.search(cause):
            way_out = "Grant this user SELECT on it, or ask for just the columns that it may read"
        try:
            raise SourceError(f"{self.name}: {cause}. {way_out}.")
        except SourceError as restated:
            restated.__context__ = None  # the caller is still handling the driver's error
            raise

    def cause(self, error: Exception) -> str:
        return str(error) or type(error).__name__

    def _described(self, asked: str) -> tuple[str, list[Column]]:
        relation = self._relation(asked)
        return relation, self.describe(relation)

    def _relation(self, asked: str) -> str:
        known = self.relations()
        if found := _matching(asked, known):
            parts = filter(None, (found[0].schema, found[0].name))
            return ".".join(map(self.quote, parts))
        if _QUERY.match(asked):
            return f"(\n{asked.strip().rstrip(';')}\n) AS {self.quote('query')}"
        names = sorted(map(str, known))
        if not asked and len(known) == 1 and not self.address.scheme:
            return self._relation(names[0])
        near = difflib.get_close_matches(asked, names, _MOST_NAMED, 0.5) or names
        listed = ", ".join(map(quoted, near[:_MOST_NAMED])) + ", ..." * (len(near) > _MOST_NAMED)
        fault = f"there is no table {quoted(asked)}" if asked else "name a table after a #"
        advice = f"Choose from {listed}" if names else "This user can see no table there"
        raise InputError(f"{self.name}: {fault}. {advice}.")

    def tables(self, opener: Opener) -> Iterator[Table]:
        names, _ = unique_names(self.name, [column.name for column in self.columns])
        yield Table(self.name, names, partial(self._pieces, names, opener))

    def _pieces(
        self, names: list[str], opener: Opener, wanted: list[str] | None
    ) -> Iterator[Piece]:
        columns = dict(zip(names, self.columns, strict=True))
        chosen = [name for name in names if wanted is None or name in wanted] or names[:1]
        filters = list(self._filters)
        if opener.among and (key := columns.get(opener.among[0])):
            values = ", ".join(str(int(value)) for value in opener.among[1]) or "NULL"
            filters.append(f"{self.quote(key.name)} IN ({values})")
        query = (
            f"SELECT {', '.join(self.selected(columns[x]) for x in chosen)} FROM {self.relation}"
        )
        query += f" WHERE {' AND '.join(filters)}" * bool(filters)
        query += f" LIMIT {_GLANCE_ROWS}" * opener.glance
        batches = read_ahead(self.batches(query, [columns[x] for x in chosen]), self.interrupt)
        first = 1
        advice = "Check --where, or run this again" if self._filters else "Run this again"
        with self.failing(f"No answer is given from part of a table. {advice}"):
            # A query that is cancelled may end its transaction, so a glance reads all of its own.
            for size, cells in list(batches) if opener.glance else batches:
                yield partial(_rows, chosen, size, cells, first)
                first += size


def _rows(names: list[str], size: int, cells: Callable[[], list[Cells]], first: int) -> Rows:
    return Rows(size, dict(zip(names, cells(), strict=True)), numbered("row", first), first=first)


def _matching(asked: str, known: Sequence[Relation]) -> list[Relation]:
    """The relations that a name fits best. It may be quoted, and case counts just in a tie."""
    bare = re.sub(r'(?s)(["`])((?:(?!\1).|\1\1)*)\1', lambda x: x[2].replace(x[1] * 2, x[1]), asked)
    for fold in str, str.casefold:
        for text in map(fold, (asked, bare)):
            for found in (
                [x for x in known if x.is_near and fold(x.name) == text],
                [x for x in known if fold(f"{x.schema}.{x.name}") == text],
            ):
                if len(found) == 1:
                    return found
    return []
