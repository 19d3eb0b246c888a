"""``--output``: every row that differs, as Parquet, JSON Lines or CSV."""

import csv
import io
import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
import pyarrow as pa

from tallymark.core.arrays import Integers
from tallymark.core.canonical import key_json
from tallymark.core.files import Path, replacing
from tallymark.core.keys import missing_rows
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.kinds import TEXTS, Kind
from tallymark.readers.formats.table import unique_names
from tallymark.readers.notes import Notes, quoted
from tallymark.report.words import counted
from tallymark.tables.diff.options import output_format
from tallymark.tables.diff.second_pass.chunk import Gathered
from tallymark.tables.diff.second_pass.column_types import ColumnTypes, as_arrow
from tallymark.tables.diff.second_pass.pairing import Differences

_AT_A_TIME = 1 << 16
_CHANGES = "removed", "added", "before", "after"
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"[+-]?(\d[\d,.]*|\.\d+)([eE][+-]?\d+)?")


@contextmanager
def written(path: Path, types: ColumnTypes, notes: Notes) -> Iterator["Output"]:
    """The file appears whole, at the end, or not at all."""
    kind = {"parquet": _Parquet, "jsonl": _JsonLines, "csv": _Csv}[output_format(path)]
    with replacing(path) as file:
        output = kind(file, types)
        try:
            yield output
        finally:
            output.finish()
    for name, title in zip(output.names, output.titles[1:], strict=True):
        if name != title:
            notes.say(f"column {quoted(name)} is written as {quoted(title)}")
    if output.made_inert:
        notes.say(
            f"{os.fspath(path)}: put a ' before {counted(output.made_inert, 'text')} that a "
            "spreadsheet would run as a formula; Parquet and JSON Lines are verbatim"
        )


class Output:
    def __init__(self, file: IO[bytes], types: ColumnTypes) -> None:
        self._file, self._types, self.names = file, types, list(types.columns)
        self.titles = unique_names("the output", ["change", *self.names])[0]
        self.made_inert = 0
        self._start()

    def _start(self) -> None: ...

    def finish(self) -> None: ...

    def _write(self, changes: list[str], table: Gathered, rows: Integers) -> None:
        raise NotImplementedError

    def add(self, found: Differences) -> None:
        places = found.table.joined("places")
        order = np.lexsort((places[found.alone], found.counts > 0))
        pairs = np.argsort(places[found.before])
        rows = np.append(found.alone[order], np.c_[found.before[pairs], found.after[pairs]])
        changes = np.append(found.counts[order] > 0, np.tile([2, 3], len(pairs)))
        ends = np.append(np.abs(found.counts[order]), np.ones(2 * len(pairs), np.int64)).cumsum()
        total = int(ends[-1]) if len(ends) else 0
        for start in range(0, total, _AT_A_TIME):
            at = np.searchsorted(ends, np.arange(start, min(start + _AT_A_TIME, total)), "right")
            self._write([_CHANGES[x] for x in changes[at].tolist()], found.table, rows[at])

    def _parts(self, table: Gathered, name: str, rows: Integers) -> tuple[list[Cells], Any]:
        """These rows' cells, chunk by chunk, and where each row is in those, or null."""
        starts = np.cumsum([0, *(len(chunk.keys) for chunk in table.chunks)])
        there = ~missing_rows(table.column(name).take(rows), table.seed)
        wanted, order = np.unique(rows[there], return_inverse=True)
        cuts = np.searchsorted(wanted, starts)
        parts = [
            chunk.columns[name].taken(wanted[low:high] - start)
            for chunk, start, low, high in zip(table.chunks, starts, cuts, cuts[1:], strict=False)
            if high > low
        ]
        places = np.zeros(len(rows), np.int64)
        places[there] = order
        return parts, pa.array(places, mask=~there)

    def _objects(self, table: Gathered, name: str, rows: Integers, convert: Any) -> list[Any]:
        parts, order = self._parts(table, name, rows)
        cells = [cell for part in parts for cell in convert(part)]
        return [None if at is None else cells[at] for at in order.to_pylist()]


class _Parquet(Output):
    def _start(self) -> None:
        import pyarrow.parquet as pq

        types = [pa.string(), *map(self._types.common, self.names)]
        self._writer = pq.ParquetWriter(self._file, pa.schema(zip(self.titles, types, strict=True)))

    def _write(self, changes: list[str], table: Gathered, rows: Integers) -> None:
        arrays = [pa.array(changes, pa.string())]
        for name, kind in zip(self.names, self._writer.schema.types[1:], strict=True):
            parts, order = self._parts(table, name, rows)
            arrays.append(pa.chunked_array([_cast(x, kind) for x in parts], kind).take(order))
        self._writer.write_table(pa.table(arrays, schema=self._writer.schema))

    def finish(self) -> None:
        self._writer.close()


def _cast(cells: Cells, kind: Any) -> Any:
    array = as_arrow(cells)
    if kind == pa.large_string() and (array is None or cells.kind not in TEXTS):
        return pa.array(_texts(cells), kind)
    return array.cast(kind)


class _JsonLines(Output):
    def _write(self, changes: list[str], table: Gathered, rows: Integers) -> None:
        columns = [self._objects(table, name, rows, _json_values) for name in self.names]
        encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode
        records = (
            dict(zip(self.titles, x, strict=True)) for x in zip(changes, *columns, strict=True)
        )
        text = "".join(f"{encode(record)}\n" for record in records)
        self._file.write(text.encode(errors="backslashreplace"))


class _Csv(Output):
    def _start(self) -> None:
        self._lines([list(map(self._inert, self.titles))])

    def _inert(self, text: str) -> str:
        if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
            self.made_inert += 1
            return f"'{text}"
        return text

    def _safe_texts(self, cells: Cells) -> list[str]:
        texts = _texts(cells)
        return list(map(self._inert, texts)) if cells.kind & TEXTS else texts

    def _write(self, changes: list[str], table: Gathered, rows: Integers) -> None:
        columns = [self._objects(table, name, rows, self._safe_texts) for name in self.names]
        self._lines(zip(changes, *columns, strict=True))

    def _lines(self, rows: Any) -> None:
        csv.writer(text := io.StringIO()).writerows(rows)
        self._file.write(text.getvalue().encode(errors="backslashreplace"))


def _texts(cells: Cells) -> list[str]:
    """Canonical texts, but that a struct keeps the names of its fields."""
    if cells.kind & Kind.NESTED:
        values = _json_values(cells)
        return [x if isinstance(x, str) else json.dumps(x, ensure_ascii=False) for x in values]
    raw = cells.texts().view(pa.large_binary()).to_pylist()
    return [(x or b"").decode(errors="backslashreplace") for x in raw]


def _json_values(cells: Cells) -> list[Any]:
    values = cells.values
    if cells.kind in Kind.TIMESTAMP | Kind.DURATION | Kind.TIME_OF_DAY | Kind.DECIMAL | Kind.UUID:
        return _texts(cells)
    if cells.kind == Kind.FLOAT32:
        return [key_json(float(text)) for text in _texts(cells)]
    if hasattr(values, "to_pylist"):
        values = values.cast(pa.large_binary()) if cells.kind in TEXTS else values
        values = values.to_pylist()
    return list(map(_json, values))


def _json(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(name): _json(part) for name, part in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(_json, value))
    return key_json(value.item() if isinstance(value, np.number | np.bool) else value)
