"""What both formats share: one version's data files, read as one table without its deleted rows."""

import posixpath
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from tallymark.core.errors import InputError, SourceError, TallymarkError
from tallymark.readers.cells.column import Cells
from tallymark.readers.formats.columnar import read_parquet
from tallymark.readers.formats.opener import Opener
from tallymark.readers.formats.table import Piece, Rows, Table, unique_names
from tallymark.readers.notes import Notes
from tallymark.readers.sources.held import Held
from tallymark.readers.sources.lakes.fields import Field, can_find
from tallymark.readers.sources.lakes.storage import Storage
from tallymark.readers.streams.stream import Stream

Mask = NDArray[np.bool_]


@dataclass(frozen=True, slots=True)
class DataFile:
    path: str
    size: int
    rows: int | None = None
    """How many the log says it has."""
    constants: Mapping[int | str, Any] = field(default_factory=dict)
    """Its partition's values, by a column's name, or by the id of a field that it may lack."""
    deletes: Any = None
    """Whatever its format needs to find its deleted rows."""


@dataclass(frozen=True)
class Block:
    """Some consecutive rows of a file."""

    start: int
    size: int
    columns: list[Any]
    """An Arrow array for each field that was asked for, or a list where Arrow has no such type."""


@dataclass(frozen=True)
class Deletion:
    fields: Sequence[Field]
    """The columns that tell which rows are deleted."""
    deleted: Callable[[Block], Mask]


class Lake(Held):
    """The list of files is made once, so later commits do not change what a pass reads."""

    fields: Sequence[Field]
    data_files: Sequence[DataFile]
    vanished: str
    """Why a file of this kind of table may be gone, and what to do."""

    def __init__(self, name: str, storage: Storage, version: str | None, notes: Notes) -> None:
        self.name, self.storage, self.notes = name, storage, notes
        try:
            with self.failing("its log"):
                self.plan(version)
        except BaseException:
            self.close()
            raise
        self.size = sum(file.size for file in self.data_files)

    @abstractmethod
    def plan(self, version: str | None) -> None:
        """Set ``fields`` and ``data_files``."""

    @abstractmethod
    def deletions(self) -> Callable[[DataFile], list[Deletion]]:
        """For one pass. The function is called with each of ``data_files`` in turn."""

    def refusal(self, what: str) -> InputError:
        return InputError(
            f"{self.name}: this table {what}, which Tallymark does not read. "
            "Export it as Parquet with the program that wrote it."
        )

    @contextmanager
    def failing(self, what: str) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError as error:
            gone = error.filename or what
            raise SourceError(f"{self.name}: {gone} is gone. {self.vanished}") from None
        except (TallymarkError, MemoryError):
            raise
        except Exception as error:  # JSON, Avro, Arrow and bitmaps each have errors of their own
            cause = str(error).partition("\n")[0].rstrip(". ") or type(error).__name__
            cause = f"it lacks {cause}" if isinstance(error, KeyError) else cause
            advice = "that you may read it" if isinstance(error, OSError) else "that it is whole"
            raise SourceError(
                f"{self.name}: {what} cannot be read ({cause}). Check {advice}."
            ) from None

    def interrupt(self) -> None:
        self.storage.stopped = True

    def close(self) -> None:
        self.storage.close()

    def tables(self, opener: Opener) -> Iterator[Table]:
        names, _ = unique_names(self.name, [x.name for x in self.fields])
        yield Table(self.name, names, partial(self._pieces, names, opener.glance))

    def _pieces(self, names: list[str], glance: bool, wanted: list[str] | None) -> Iterator[Piece]:
        pairs = zip(names, self.fields, strict=True)
        chosen = {name: x for name, x in pairs if wanted is None or name in wanted}
        self.position, self.storage.stopped, done = 0, False, 0
        deletions_of = self.deletions()
        streams = (map if glance else self.storage.ahead)(self.opened, self.data_files)
        for file, stream in zip(self.data_files, streams, strict=True):
            with self.failing(f"the list of rows deleted from {file.path}"):
                deletions = deletions_of(file)
            fields = [*chosen.values(), *(x for each in deletions for x in each.fields)]
            for load, read in self.blocks(file, stream, fields):
                self.storage.check_running()
                self.position = done + min(read, file.size)
                yield partial(self._rows, file, load, list(chosen), deletions)
            self.position = done = done + file.size
        if not self.data_files:
            empty = {name: Cells.typed(x.repeated(None, 0)) for name, x in chosen.items()}
            yield partial(Rows, 0, empty, str)

    def opened(self, file: DataFile) -> Stream:
        with self.failing(file.path):
            return self.storage.stream(file.path, file.size)

    def blocks(
        self, file: DataFile, stream: Stream, fields: Sequence[Field], required: bool = False
    ) -> Iterator[tuple[Callable[[], Block], int]]:
        """Functions that load a file's rows on any thread, and how many bytes precede each."""
        with self.failing(file.path):
            table = read_parquet(stream, self.notes)
            source = stream.remote.arrow_file() if stream.remote else stream.random_access()
            footer = pq.ParquetFile(source)
            held, rows = list(footer.schema_arrow), footer.metadata.num_rows
            if file.rows not in (None, rows):
                raise ValueError(f"it has {rows:,} rows, and the log says {file.rows:,}")
            if not can_find(self.fields, held):
                raise self.refusal(f"finds its columns by id, and has none in {file.path}")
            names, _ = unique_names(file.path, [x.name for x in held])
            places = [None if x.name in file.constants else x.position(held) for x in fields]
            if required and None in places:
                raise ValueError(f"it lacks the column {fields[places.index(None)].name}")
            sources = [None if at is None else (names[at], held[at].type) for at in places]
            for piece in table.pieces(list(dict.fromkeys(x[0] for x in sources if x))):
                yield partial(_block, piece, fields, sources, file), stream.position

    def _rows(
        self, file: DataFile, load: Callable[[], Block], names: list[str], deletions: list[Deletion]
    ) -> Rows:
        with self.failing(file.path):
            block = load()
            start, columns, at = block.start, block.columns[: len(names)], len(names)
            kept = np.ones(block.size, bool)
            for each in deletions:
                own = block.columns[at : (at := at + len(each.fields))]
                kept &= ~each.deleted(Block(start, block.size, own))
            if (size := int(np.count_nonzero(kept))) < block.size:
                mask = pa.array(kept)
                columns = [_filtered(x, kept, mask) for x in columns]

        def place(row: int) -> str:
            return (
                f"row {start + np.flatnonzero(kept)[row] + 1:,} of {posixpath.basename(file.path)}"
            )

        return Rows(size, dict(zip(names, map(Cells.typed, columns), strict=True)), place)


def _block(
    piece: Piece, fields: Sequence[Field], sources: list[tuple[str, Any] | None], file: DataFile
) -> Block:
    rows, columns = piece(), []
    for wanted, source in zip(fields, sources, strict=True):
        if source is None:
            value = file.constants.get(wanted.name, wanted.value_in(file.constants))
            columns.append(wanted.repeated(value, rows.size))
        elif not isinstance(values := rows.columns[source[0]].values, list):
            columns.append(wanted.conformed(values, file.constants))
        elif wanted.fits(source[1]):
            columns.append(values)
        else:
            raise InputError(
                f"{file.path}: column {wanted.name} holds an extension type, and is not as "
                "the table declares it. Leave it out with -c, or export the table as Parquet."
            )
    return Block(rows.first - 1, rows.size, columns)


def _filtered(values: Any, kept: Mask, mask: Any) -> Any:
    if isinstance(values, list):
        return list(compress(values, kept))
    try:
        return values.filter(mask)
    except pa.ArrowNotImplementedError:  # Arrow cannot filter views of text, so join the runs
        edges = np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2)
        whole = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
        return pa.concat_arrays([whole[:0], *(whole[start:end] for start, end in edges)])
