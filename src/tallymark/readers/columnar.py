"""Parquet and Arrow IPC files."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from tallymark.core.errors import TallymarkError
from tallymark.readers.limits import PIECE, PIECE_ROWS
from tallymark.readers.streams import Stream, damaged
from tallymark.readers.table import Piece, Rows, Table, unique_names
from tallymark.readers.typed import arrow_rows, read_batches

_WHOLE_GROUP = 8 * PIECE
"""Row groups up to this size are each one thread's work. Larger ones are read bit by bit."""


@contextmanager
def _naming_damage(name: str) -> Iterator[None]:
    import pyarrow as pa

    try:
        yield
    except TallymarkError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise damaged(name, error) from None


def _guarded(name: str, batches: Iterable[Any]) -> Iterator[Any]:
    with _naming_damage(name):
        for batch in batches:
            batch.validate(full=True)  # the kernels trust offsets, and IPC files are not checked
            yield batch


def read_arrow(stream: Stream) -> Table:
    import pyarrow as pa

    with _naming_damage(stream.name):
        if stream.peek(6) == b"ARROW1":
            file = pa.ipc.open_file(stream.random_access())
            batches = map(file.get_batch, range(file.num_record_batches))
        else:
            file = batches = pa.ipc.open_stream(io.BufferedReader(stream))
        return read_batches(stream.name, file.schema, _guarded(stream.name, batches))


def read_parquet(stream: Stream) -> Table:
    with _naming_damage(stream.name):
        reader = _Parquet(stream)
    return Table(stream.name, reader.names, reader.pieces)


class _Parquet:
    def __init__(self, stream: Stream) -> None:
        import pyarrow.parquet as pq

        self._stream, self._source = stream, stream.random_access()
        file = pq.ParquetFile(self._source)
        self._metadata, self._fields = file.metadata, file.schema_arrow.names
        self.names, _ = unique_names(stream.name, self._fields)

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
            coerce_int96_timestamp_unit="us",  # in nanoseconds, the year 9999 would wrap round
            page_checksum_verification=True,
        )

    def pieces(self, wanted: list[str] | None) -> Iterator[Piece]:
        # Arrow selects by name and by dotted prefix, so odd names mean reading every column.
        plain = self._fields == self.names and not any("." in name for name in self.names)
        columns = wanted if plain and wanted else None
        names = columns or self.names
        groups = [self._metadata.row_group(at) for at in range(self._metadata.num_row_groups)]
        first, size = 1, self._source.size()
        waiting: list[int] = []
        rows = weight = 0
        for at, group in enumerate(groups):
            # Encoded bytes understate the memory that a group takes once it is read.
            cost = group.total_byte_size * len(names) // max(
                len(self.names), 1
            ) + 4 * group.num_rows * len(names)
            if waiting and (weight + cost > _WHOLE_GROUP or rows >= PIECE_ROWS // 4):
                yield partial(self._load, waiting, columns, wanted, first)
                first, waiting, rows, weight = first + rows, [], 0, 0
            if cost <= _WHOLE_GROUP:
                waiting, rows, weight = [*waiting, at], rows + group.num_rows, weight + cost
            else:
                step = min(max(group.num_rows * 4 * PIECE // cost, 16), PIECE_ROWS)
                with _naming_damage(self._stream.name):
                    for batch in self._open(group).iter_batches(
                        step, [at], columns, use_threads=False
                    ):
                        yield partial(arrow_rows, batch, names, wanted, first)
                        first += batch.num_rows
            self._stream.position = size * at // len(groups)
        if waiting:
            yield partial(self._load, waiting, columns, wanted, first)

    def _load(
        self, groups: list[int], columns: list[str] | None, wanted: list[str] | None, first: int
    ) -> Rows:
        with _naming_damage(self._stream.name):
            file = self._open(self._metadata.row_group(groups[0]))
            table = file.read_row_groups(groups, columns, use_threads=False)
        return arrow_rows(table, columns or self.names, wanted, first)
