"""Tables that are typed already: Arrow's, pandas', Polars', and anything that streams Arrow."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tallymark.core.errors import InputError, KeyTypeError, a_type
from tallymark.core.optional import is_instance, is_pandas_column
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.decoding import arrow_cells
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.formats.batches import arrow_rows, read_batches, regrouped
from tallymark.readers.formats.pandas_index import named_levels, with_stored_index
from tallymark.readers.formats.table import Piece, Rows, Table, numbered, unique_names
from tallymark.readers.limits import PIECE_ROWS
from tallymark.readers.notes import Notes
from tallymark.readers.sources.consumed import watched

IN_MEMORY = "the table"

_NUMPY_KINDS = {"S": Kind.TEXT, "U": Kind.TEXT, "M": Kind.TIMESTAMP, "m": Kind.DURATION}
_ARROW_TICKS = [(unit, 1) for unit in ("s", "ms", "us", "ns")]


def read_object(source: Any, notes: Notes) -> Table:
    import pyarrow as pa

    if is_instance(source, "pandas", "Series") or is_instance(source, "polars", "Series"):
        source = source.to_frame()
    if is_instance(source, "pandas", "DataFrame"):
        return replace(_read_columns([*source.items(), *named_levels(source)]), from_pandas=True)
    if isinstance(source, Mapping):
        return _read_columns(list(source.items()))
    if is_instance(source, "polars", "DataFrame") and any(map(_beyond_arrow, source.dtypes)):
        return _read_columns([(column.name, column) for column in source.get_columns()])
    if is_instance(source, "polars", "LazyFrame"):
        return _read_polars_lazily(source)
    if is_instance(source, "duckdb", "DuckDBPyRelation"):
        return _read_lazily(source.columns, partial(_duckdb_batches, source))
    if is_instance(source, "pyarrow.dataset", "Dataset"):
        table = _read_lazily(source.schema.names, partial(_dataset_batches, source))
        return with_stored_index(table, source.schema)
    source = source.to_reader() if is_instance(source, "pyarrow.dataset", "Scanner") else source
    for module, engine in ("pyspark.", "spark"), ("dask.", "dask"):
        if type(source).__module__.startswith(module):
            raise KeyTypeError(
                f"this frame is on a cluster. Use tallymark.engines.{engine}.profile."
            )
    if isinstance(source, pa.Table):
        _note_losses(source.schema, notes)
        return read_batches(IN_MEMORY, source.schema, source.to_batches(), source.num_rows)
    reader = source
    if not isinstance(source, pa.RecordBatchReader):
        if not hasattr(source, "__arrow_c_stream__"):
            raise KeyTypeError(
                f"{a_type(source)} is not a table. Pass a path, a data frame, "
                "an Arrow table or stream, or a dict of columns."
            )
        reader = pa.RecordBatchReader.from_stream(source)
    _note_losses(reader.schema, notes)
    table = read_batches(IN_MEMORY, reader.schema, reader)
    return table if hasattr(source, "__len__") else watched(table, source, notes)


def _note_losses(schema: Any, notes: Notes) -> None:
    if any(field.metadata for field in schema):
        from tallymark.readers.cells.postgres import note_losses

        note_losses(schema, notes)


def _read_lazily(
    fields: list[str], batches_of: Callable[[list[str] | None], Iterable[Any]]
) -> Table:
    """A table that runs a query for just the wanted columns, and streams its rows."""
    names, _ = unique_names(IN_MEMORY, fields)

    def pieces(wanted: list[str] | None) -> Iterator[Piece]:
        chosen, first = wanted if wanted and names == fields else None, 1
        for table in regrouped(batches_of(chosen)):
            yield partial(arrow_rows, table, chosen or names, wanted, first)
            first += table.num_rows

    return Table(IN_MEMORY, names, pieces)


def _read_polars_lazily(frame: Any) -> Table:
    import polars as pl

    names, _ = unique_names(IN_MEMORY, frame.collect_schema().names())

    def pieces(wanted: list[str] | None) -> Iterator[Piece]:
        query = frame.select(pl.nth(names.index(x)) for x in wanted) if wanted else frame
        start, step = 0, PIECE_ROWS // 2
        streams = hasattr(query, "collect_batches")  # older releases of Polars cannot
        for part in (
            query.collect_batches(chunk_size=step) if streams else query.collect().iter_slices(step)
        ):
            columns = dict(zip(wanted or names, part.get_columns(), strict=True))
            yield partial(_load_columns, columns, start, start + len(part))
            start += len(part)

    return Table(IN_MEMORY, names, pieces)


def _beyond_arrow(polars_type: Any) -> bool:
    """Polars has objects and 128-bit integers, which Arrow cannot import."""
    return bool(polars_type.is_object()) or "Int128" in str(polars_type)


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
        if isinstance(column, str | bytes | Mapping | Set) or not hasattr(column, "__len__"):
            raise KeyTypeError(f'column "{name}" is {a_type(column)}. Pass a list or array.')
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
    dtype = getattr(column, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in _NUMPY_KINDS and column.ndim == 1:
        # Arrow would end a string at its first zero, and take a tick of 10 s for one of 1 s.
        kind = _NUMPY_KINDS[dtype.kind]
        if kind == Kind.TEXT or np.datetime_data(dtype) not in _ARROW_TICKS:
            return Cells(column, kind)
    import pyarrow as pa

    if not isinstance(values := _arrow_or_list(column), list):
        return arrow_cells(pa.field("", values.type), values)
    spans = {kind for kind in set(map(type, values)) if kind.__name__ in ("Period", "Interval")}
    return Cells.typed([str(x) if type(x) in spans else x for x in values] if spans else values)


def _arrow_or_list(column: Any) -> Any:
    """Objects stay objects, since Arrow would bend mixed types into one."""
    import pyarrow as pa

    if isinstance(column, pa.Array | pa.ChunkedArray):
        return column
    if not hasattr(column, "dtype"):
        return list(column)
    if is_instance(column, "polars", "Series"):
        return column.to_list() if _beyond_arrow(column.dtype) else pa.chunked_array(column)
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
