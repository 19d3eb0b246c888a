"""Tables that are typed already: Arrow's, pandas', Polars', and anything that streams Arrow."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from tallymark.core.errors import InputError, KeyTypeError
from tallymark.core.keys import is_instance, is_pandas_column
from tallymark.readers.cells import Cells
from tallymark.readers.limits import PIECE, PIECE_ROWS
from tallymark.readers.table import Piece, Rows, Table, numbered, unique_names

IN_MEMORY = "the table"


def arrow_rows(table: Any, names: list[str], wanted: list[str] | None, first: int) -> Rows:
    """Rows from an Arrow table or batch whose columns have these names."""
    chosen = set(names if wanted is None else wanted)
    cells = {x: Cells.typed(table.column(at)) for at, x in enumerate(names) if x in chosen}
    return Rows(table.num_rows, cells, numbered("row", first))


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


def read_batches(name: str, schema: Any, batches: Iterable[Any]) -> Table:
    names, _ = unique_names(name, schema.names)

    def pieces(wanted: list[str] | None) -> Iterator[Piece]:
        first = 1
        for table in regrouped(batches):
            yield partial(arrow_rows, table, names, wanted, first)
            first += table.num_rows

    return Table(name, names, pieces)


def read_object(source: Any) -> Table:
    import pyarrow as pa

    if is_instance(source, "pandas", "Series") or is_instance(source, "polars", "Series"):
        source = source.to_frame()
    if isinstance(source, Mapping) or is_instance(source, "pandas", "DataFrame"):
        return _read_columns(list(source.items()))
    if is_instance(source, "polars", "DataFrame") and any(x.is_object() for x in source.dtypes):
        return _read_columns([(column.name, column) for column in source.get_columns()])
    if is_instance(source, "polars", "LazyFrame"):
        return _read_lazily(source.collect_schema().names(), partial(_polars_batches, source))
    if is_instance(source, "duckdb", "DuckDBPyRelation"):
        return _read_lazily(source.columns, partial(_duckdb_batches, source))
    if is_instance(source, "pyarrow.dataset", "Dataset"):
        return _read_lazily(source.schema.names, partial(_dataset_batches, source))
    source = source.to_reader() if is_instance(source, "pyarrow.dataset", "Scanner") else source
    for module, engine in ("pyspark.", "spark"), ("dask.", "dask"):
        if type(source).__module__.startswith(module):
            raise KeyTypeError(
                f"this frame is on a cluster. Use tallymark.engines.{engine}.profile."
            )
    if not isinstance(source, pa.RecordBatchReader):
        if not hasattr(source, "__arrow_c_stream__"):
            raise KeyTypeError(
                f"a {type(source).__name__} is not a table. Pass a path, a data frame, "
                "an Arrow table or stream, or a dict of columns."
            )
        source = pa.RecordBatchReader.from_stream(source)
    return read_batches(IN_MEMORY, source.schema, source)


def _read_lazily(
    fields: list[str], batches_of: Callable[[list[str] | None], Iterable[Any]]
) -> Table:
    """A query is run for the columns that are wanted, and its rows are never all in memory."""
    names, _ = unique_names(IN_MEMORY, fields)

    def pieces(wanted: list[str] | None) -> Iterator[Piece]:
        chosen, first = wanted if wanted and names == fields else None, 1
        for table in regrouped(batches_of(chosen)):
            yield partial(arrow_rows, table, chosen or names, wanted, first)
            first += table.num_rows

    return Table(IN_MEMORY, names, pieces)


def _polars_batches(frame: Any, columns: list[str] | None) -> Iterator[Any]:
    import polars as pl
    import pyarrow as pa

    frame = (
        frame.select(pl.nth(frame.collect_schema().names().index(x)) for x in columns)
        if columns
        else frame
    )
    for part in frame.collect_batches(chunk_size=PIECE_ROWS // 2):
        yield from pa.RecordBatchReader.from_stream(part)


def _duckdb_batches(relation: Any, columns: list[str] | None) -> Iterable[Any]:
    import pyarrow as pa

    if columns:
        relation = relation.project(", ".join('"' + x.replace('"', '""') + '"' for x in columns))
    make_reader = getattr(relation, "to_arrow_reader", None) or relation.fetch_arrow_reader
    reader: Iterable[Any] = pa.RecordBatchReader.from_stream(make_reader(PIECE_ROWS // 2))
    return reader


def _dataset_batches(dataset: Any, columns: list[str] | None) -> Iterable[Any]:
    batches: Iterable[Any] = dataset.to_batches(columns, batch_readahead=2, fragment_readahead=1)
    return batches


def _read_columns(items: list[tuple[Any, Any]]) -> Table:
    names, _ = unique_names(IN_MEMORY, [name for name, _ in items])
    columns = dict(zip(names, (column for _, column in items), strict=True))
    for name, column in columns.items():
        if isinstance(column, str | bytes) or not hasattr(column, "__len__"):
            raise KeyTypeError(
                f'column "{name}" is a {type(column).__name__}. Pass a list or array.'
            )
    lengths = sorted({len(column) for column in columns.values()}) or [0]
    if len(lengths) > 1:
        raise InputError(
            f"the columns have from {lengths[0]:,} to {lengths[-1]:,} rows. Make them equal."
        )

    def pieces(wanted: list[str] | None) -> Iterator[Piece]:
        for start in range(0, lengths[0], PIECE_ROWS):
            stop = min(start + PIECE_ROWS, lengths[0])
            parts = {
                x: getattr(columns[x], "iloc", columns[x])[start:stop]
                for x in (names if wanted is None else wanted)
            }
            yield partial(_load_columns, parts, start, stop)

    return Table(IN_MEMORY, names, pieces)


def _load_columns(parts: dict[str, Any], start: int, stop: int) -> Rows:
    cells = {name: cells_of(part) for name, part in parts.items()}
    return Rows(stop - start, cells, numbered("row", start + 1))


def cells_of(column: Any) -> Cells:
    return Cells.typed(_arrow_or_list(column))


def _arrow_or_list(column: Any) -> Any:
    """Objects stay objects, since Arrow would bend mixed types into one."""
    import pyarrow as pa

    if isinstance(column, pa.Array | pa.ChunkedArray):
        return column
    if not hasattr(column, "dtype"):
        return list(column)
    if is_instance(column, "polars", "Series"):
        return column.to_list() if column.dtype.is_object() else pa.chunked_array(column)
    dtype = (
        getattr(column.dtype, "categories", column).dtype
        if is_pandas_column(column)
        else column.dtype
    )
    if str(dtype) != "object":
        try:
            return pa.array(column)
        except (pa.ArrowException, TypeError, UnicodeError):
            pass
    return list(column)
