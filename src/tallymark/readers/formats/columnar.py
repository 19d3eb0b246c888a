"""Parquet and Arrow IPC files."""

import io
import os
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

from tallymark.core.errors import FormatError, InputError, TallymarkError
from tallymark.readers.cells.decoding import PARQUET_INTERVAL, is_encoded
from tallymark.readers.formats.batches import arrow_rows, read_batches
from tallymark.readers.formats.pandas_index import with_stored_index
from tallymark.readers.formats.parquet_pages import Layout, Pages, layout_of, row_ranges
from tallymark.readers.formats.table import Piece, Rows, Table, unique_names
from tallymark.readers.limits import PIECE, PIECE_ROWS
from tallymark.readers.notes import Notes
from tallymark.readers.streams.stream import Ranges, Stream, damaged, joined

_WHOLE_GROUP = 8 * PIECE
"""Row groups up to this size are each one thread's work. Larger ones are read bit by bit."""

_LEAST_OWN_ROWS = 50_000
"""Smaller row groups are read by Arrow, several at a time."""

_END_MARK = bytes(4)
_MOST_MICROSECONDS = (2**63 - 1) // 1000 - 1
"""How far from 1970 a time can be and still fit in nanoseconds."""


@contextmanager
def _naming_damage(name: str) -> Iterator[None]:
    import pyarrow as pa

    try:
        yield
    except FormatError as error:
        raise damaged(name, error) from None
    except TallymarkError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise damaged(name, error) from None


def _guarded(name: str, batches: Iterable[Any]) -> Iterator[Any]:
    with _naming_damage(name):
        for batch in batches:
            batch.validate(full=True)  # the kernels trust offsets, and IPC files are not checked
            yield batch


def _has(source: Any, mark: bytes, end: int) -> bool:
    """Whether a mark starts in a file's first bytes."""
    return any(
        mark in source.read_at(min(PIECE, end - at) + len(mark), at) for at in range(0, end, PIECE)
    )


class _Messages(io.BufferedReader):
    """Notes whether Arrow's last read was the end mark. Arrow itself accepts a cut stream."""

    at_mark = False

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        self.at_mark = data == _END_MARK
        return data


def _streamed(name: str, messages: _Messages, first: Any) -> Iterator[Any]:
    """Streams laid end to end are read as one."""
    import pyarrow as pa

    reader = first
    while True:
        yield from reader
        if not messages.at_mark:
            raise damaged(name, "its end mark is missing")
        if not messages.peek(1):
            return
        reader = pa.ipc.open_stream(messages)
        if reader.schema != first.schema:
            raise joined(name, "Arrow")


def read_arrow(stream: Stream) -> Table:
    import pyarrow as pa

    batches: Iterable[Any]
    rows = None
    with _naming_damage(stream.name):
        if stream.peek(6) == b"ARROW1":
            source = stream.random_access()
            if _has(source, b"ARROW1ARROW1\0\0\xff", source.size()):
                raise joined(stream.name, "Arrow")
            file = pa.ipc.open_file(source)
            batches = map(file.get_batch, range(file.num_record_batches))
            rows = _count_rows(source) if b"pandas" in (file.schema.metadata or {}) else None
        else:
            file = pa.ipc.open_stream(messages := _Messages(stream))
            batches = _streamed(stream.name, messages, file)
        return read_batches(stream.name, file.schema, _guarded(stream.name, batches), rows)


def _count_rows(source: Any) -> int:
    """Of an Arrow file, by reading just its first column."""
    import pyarrow as pa

    file = pa.ipc.open_file(source)
    if file.schema.names:
        file = pa.ipc.open_file(source, options=pa.ipc.IpcReadOptions(included_fields=[0]))
    return sum(file.get_batch(at).num_rows for at in range(file.num_record_batches))


def read_parquet(stream: Stream, notes: Notes, needed: Sequence[int] | None = None) -> Table:
    """With ``needed``, which are rows' numbers from 1 in order, others may be left out."""
    with _naming_damage(stream.name):
        reader = _Parquet(stream, notes)
    table = Table(stream.name, reader.names, partial(reader.pieces, needed), skips_rows=True)
    return with_stored_index(table, reader.schema, reader.rows)


def _leaves(values: Any) -> Iterator[Any]:
    """The plain arrays inside a nested one."""
    from pyarrow import types

    if not types.is_nested(values.type):
        yield values
    else:
        for child in values.flatten() if types.is_struct(values.type) else [values.values]:
            yield from _leaves(child)


def _check_rows(found: int, listed: int) -> None:
    """Arrow passes over a page whose kind it does not know, and its rows with it."""
    if found != listed:
        raise FormatError(f"its index lists {listed:,} rows where its pages hold {found:,}")


def _range_of(chunk: Any) -> tuple[int, int]:
    start = chunk.dictionary_page_offset or chunk.data_page_offset
    return start, start + chunk.total_compressed_size


class _Parquet:
    def __init__(self, stream: Stream, notes: Notes) -> None:
        import pyarrow.parquet as pq

        self._stream, remote = stream, stream.remote
        self._source = remote.arrow_file() if remote else stream.random_access()
        file = pq.ParquetFile(self._source)
        self.schema, self.rows = file.schema_arrow, file.metadata.num_rows
        self._metadata, self._fields = file.metadata, self.schema.names
        leaves = file.metadata.schema
        self._intervals = {leaf.path for leaf in leaves if leaf.converted_type == "INTERVAL"}
        self.names, _ = unique_names(stream.name, self._fields)
        self._notes, self._time_unit = notes, "us"
        self._groups = [file.metadata.row_group(at) for at in range(file.num_row_groups)]
        self._check_alone()

    def _check_alone(self) -> None:
        """Refuse files joined by cat, since the last one's index would be used on the first."""
        end = 0
        for group in self._groups[-1:]:
            for chunk in map(group.column, range(group.num_columns)):
                if chunk.file_path and os.path.basename(self._stream.name) == "_metadata":
                    raise InputError(f"{self._stream.name}: this is an index. Name its folder.")
                end = max(end, _range_of(chunk)[1])
        spare = self._source.size() - self._metadata.serialized_size - end
        if _has(self._source, b"PAR1PAR1\x15", spare):
            raise joined(self._stream.name, "Parquet")

    def _expect(self, groups: Iterable[Any], columns: list[str] | None) -> None:
        """Have a store fetch ahead. Name just the row groups that will be read, in their order."""
        if self._stream.remote is None:
            return
        leaves = [
            at
            for at, leaf in enumerate(self._metadata.schema)
            if columns is None or leaf.path in columns or leaf.path.partition(".")[0] in columns
        ]

        def ranges(group: Any) -> Ranges:
            return [_range_of(group.column(at)) for at in leaves if group.num_rows]

        self._stream.remote.expect(map(ranges, groups))

    def _choose_time_unit(self, columns: list[str] | None) -> None:
        """Read INT96 times as nanoseconds, unless one of them would overflow in that unit."""
        import pyarrow as pa

        paths = [
            leaf.path
            for leaf in self._metadata.schema
            if leaf.physical_type == "INT96"
            and (columns is None or leaf.path.partition(".")[0] in columns)
        ]
        self._expect(self._groups if paths else [], paths)
        for at, group in enumerate(self._groups if paths else []):
            import pyarrow.compute as pc  # it is slow to import

            for batch in self._open(group).iter_batches(PIECE_ROWS, [at], paths, False):
                leaves = (leaf for column in batch.columns for leaf in _leaves(column))
                for times in (leaf for leaf in leaves if pa.types.is_timestamp(leaf.type)):
                    ends = pc.min_max(times.cast(pa.int64())).as_py().values()
                    if max(abs(end or 0) for end in ends) > _MOST_MICROSECONDS:
                        note = (
                            "some times lie outside 1677 to 2262, so INT96 times lose nanoseconds"
                        )
                        return self._notes.about(self._stream.name, note)
        self._time_unit = "ns"
        return None

    def _open(self, group: Any) -> Any:
        import pyarrow.parquet as pq

        # Text with few values stays a dictionary, so that each value is hashed once.
        chunks = map(group.column, range(group.num_columns))
        repetitive = [
            chunk.path_in_schema
            for chunk in chunks
            if chunk.physical_type == "BYTE_ARRAY"
            and chunk.has_dictionary_page
            and chunk.total_uncompressed_size < 3 * chunk.num_values
            and chunk.path_in_schema in self._fields
        ]
        return pq.ParquetFile(
            self._source,
            metadata=self._metadata,
            read_dictionary=repetitive,
            buffer_size=1 << 18,
            pre_buffer=False,
            coerce_int96_timestamp_unit=self._time_unit,
            page_checksum_verification=True,
        )

    def _spans(self, needed: Sequence[int] | None) -> dict[int, range]:
        """For each row group to read: its rows' numbers, up to the last that is needed."""
        spans, first = {}, 1
        for at, group in enumerate(self._groups):
            stop = first + group.num_rows
            if needed is None:
                spans[at] = range(first, stop)
            elif (count := bisect_left(needed, stop)) and needed[count - 1] >= first:
                spans[at] = range(first, needed[count - 1] + 1)
            first = stop
        return spans

    def pieces(self, needed: Sequence[int] | None, wanted: list[str] | None) -> Iterator[Piece]:
        # Arrow selects columns by name, and takes a dot for a path into a struct. So if a name
        # has a dot, or is blank or repeated, read every column.
        plain = self._fields == self.names and not any("." in name for name in self.names)
        columns = (wanted or self.names[:1]) if plain and wanted is not None else None
        names, spans = columns or self.names, self._spans(needed)
        with _naming_damage(self._stream.name):
            self._choose_time_unit(columns)
            self._expect([self._groups[at] for at in spans], columns)
        groups, size = self._groups, self._source.size()
        waiting: list[int] = []
        rows = weight = 0
        for at, span in spans.items():
            # Encoded bytes understate the memory that a group takes once it is read.
            group, first = groups[at], span.start
            cost = group.total_byte_size * len(names) // max(
                len(self.names), 1
            ) + 4 * group.num_rows * len(names)
            is_full = weight + cost > _WHOLE_GROUP or rows >= PIECE_ROWS // 4
            own = self._own_pages(group, names) if plain else {}
            if waiting and (is_full or own or at > waiting[-1] + 1):
                yield partial(self._load, waiting, columns, wanted, spans[waiting[0]].start)
                waiting, rows, weight = [], 0, 0
            step = min(max(group.num_rows * 4 * PIECE // max(cost, 1), 16), PIECE_ROWS)
            rest = [name for name in names if name not in own] if own else columns
            join = partial(self._joined, own, names, wanted, first)
            if own and not rest:
                hits = needed and [row - first for row in needed if row in span]
                yield from (partial(join, x, None) for x in row_ranges(own.values(), step, hits))
            elif own and cost <= _WHOLE_GROUP:
                yield partial(join, range(group.num_rows), partial(self._read, [at], rest))
            elif cost <= _WHOLE_GROUP:
                waiting.append(at)
                rows, weight = rows + group.num_rows, weight + cost
            else:
                part = range(0)
                with _naming_damage(self._stream.name):
                    for batch in self._batches(at, rest or (names if plain else None), step, cost):
                        part = range(part.stop, part.stop + batch.num_rows)
                        if part.stop <= group.num_rows:
                            yield partial(join, part, partial(self._marked, batch))
                        if len(span) <= part.stop < group.num_rows:
                            break
                    else:
                        _check_rows(part.stop, group.num_rows)
            self._stream.position = size * at // len(groups)
        if waiting:
            yield partial(self._load, waiting, columns, wanted, spans[waiting[0]].start)

    def _batches(self, at: int, columns: list[str] | None, step: int, cost: int) -> Any:
        """Arrow holds each open column's page and dictionary several times over. Where a group has
        so few rows that those are all of it, reading a few whole columns at a time takes less."""
        import pyarrow as pa

        file, rows = self._open(self._groups[at]), self._groups[at].num_rows
        if not columns or rows >= _LEAST_OWN_ROWS or cost > 8 * _WHOLE_GROUP:
            return file.iter_batches(step, [at], columns, False)
        few = (columns[x : x + 16] for x in range(0, len(columns), 16))
        tables = [file.read_row_group(at, x, False) for x in few]
        schema = pa.schema([field for table in tables for field in table.schema])
        return pa.table([x for table in tables for x in table.columns], schema=schema).to_batches(
            step
        )

    def _own_pages(self, group: Any, names: list[str]) -> dict[str, Pages]:
        """Those of a row group's columns that are decoded here, and not by Arrow."""
        if self._stream.remote or group.num_rows < _LEAST_OWN_ROWS:
            return {}
        found = {}
        with _naming_damage(self._stream.name):
            for name in names:
                if name in self._layouts:
                    at, layout = self._layouts[name]
                    if (chunk := group.column(at)).num_values == group.num_rows:
                        found[name] = Pages(self._source, chunk, _range_of(chunk), layout)
        return {name: pages for name, pages in found.items() if pages.is_usual}

    @cached_property
    def _layouts(self) -> dict[str, tuple[int, Layout]]:
        """For each column that may be decoded here, its place among the leaves, and its layout."""
        leaves = {leaf.path: (at, leaf) for at, leaf in enumerate(self._metadata.schema)}
        fields = (x for x in self.schema if x.name in leaves and not is_encoded(x))
        layouts = {x.name: layout_of(x, leaves[x.name][1]) for x in fields}
        return {name: (leaves[name][0], layout) for name, layout in layouts.items() if layout}

    def _joined(
        self,
        own: dict[str, Pages],
        names: list[str],
        wanted: list[str] | None,
        first: int,
        rows: range,
        read_rest: Callable[[], Any] | None,
    ) -> Rows:
        """Some rows of one group, whose first is ``first``."""
        import pyarrow as pa

        table: Any = read_rest() if read_rest else None
        if own:
            with _naming_damage(self._stream.name):
                arrays = [own[x].read(rows) if x in own else table[x] for x in names]
            fields = (
                pa.field(x, array.type) if x in own else table.field(x)
                for x, array in zip(names, arrays, strict=True)
            )
            table = pa.Table.from_arrays(arrays, schema=pa.schema(fields))
        return arrow_rows(table, names, wanted, first + rows.start)

    def _load(
        self, groups: list[int], columns: list[str] | None, wanted: list[str] | None, first: int
    ) -> Rows:
        return arrow_rows(self._read(groups, columns), columns or self.names, wanted, first)

    def _read(self, groups: list[int], columns: list[str] | None) -> Any:
        import pyarrow as pa

        with _naming_damage(self._stream.name):
            file = self._open(self._metadata.row_group(groups[0]))
            read = partial(file.read_row_groups, columns=columns, use_threads=False)
            try:
                table = read(groups)
            except pa.ArrowNotImplementedError:  # a dictionary in a list cannot span row groups
                table = pa.concat_tables(read([at]) for at in groups)
            _check_rows(table.num_rows, sum(self._groups[at].num_rows for at in groups))
        return self._marked(table)

    def _marked(self, table: Any) -> Any:
        """The table or batch, with the fields of Parquet's intervals marked as such."""
        for at, field in enumerate(table.schema if self._intervals else ()):
            if field.name in self._intervals:
                table = table.set_column(at, field.with_metadata(PARQUET_INTERVAL), table[at])
        return table
