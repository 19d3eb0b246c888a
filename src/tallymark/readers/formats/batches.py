"""Arrow record batches, from a file or from memory, as pieces."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.decoding import arrow_cells
from tallymark.readers.formats.pandas_index import with_stored_index
from tallymark.readers.formats.table import Piece, Rows, Table, numbered, unique_names
from tallymark.readers.limits import PIECE, PIECE_ROWS


def column_cells(field: Any, column: Any) -> Cells:
    """PostgreSQL's driver marks its fields, and the marks last into any file made from them."""
    if b"POSTGRESQL:type" not in (field.metadata or ()):
        return arrow_cells(field, column)
    from tallymark.readers.cells.postgres import postgres_cells

    return postgres_cells(field, column)


def arrow_rows(table: Any, names: list[str], wanted: list[str] | None, first: int) -> Rows:
    """Rows from an Arrow table or batch whose columns have these names."""
    chosen = set(names if wanted is None else wanted)
    fields = table.schema
    cells = {x: column_cells(fields[at], table[at]) for at, x in enumerate(names) if x in chosen}
    return Rows(table.num_rows, cells, numbered("row", first), first=first)


def regrouped(batches: Iterable[Any]) -> Iterator[Any]:
    """Arrow tables of a size that suits a thread, from batches of any size."""
    import pyarrow as pa

    waiting: list[Any] = []
    rows = size = 0
    for batch in batches:
        for start in range(0, batch.num_rows, PIECE_ROWS):
            waiting.append(part := batch.slice(start, PIECE_ROWS))
            rows, size = rows + part.num_rows, size + batch.get_total_buffer_size()
            if rows >= PIECE_ROWS // 4 or size >= 8 * PIECE:
                yield pa.Table.from_batches(waiting)
                waiting, rows, size = [], 0, 0
    if waiting:
        yield pa.Table.from_batches(waiting)


def read_batches(name: str, schema: Any, batches: Iterable[Any], rows: int | None = None) -> Table:
    names, _ = unique_names(name, schema.names)

    def pieces(wanted: list[str] | None) -> Iterator[Piece]:
        first = 1
        for table in regrouped(batches):
            yield partial(arrow_rows, table, names, wanted, first)
            first += table.num_rows

    return with_stored_index(Table(name, names, pieces), schema, rows)
