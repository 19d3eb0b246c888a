"""``--output``: every row that differs, as Parquet, JSON Lines or CSV."""

import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

import numpy as np
import pyarrow as pa

from tallymark.core.arrays import Integers
from tallymark.core.files import Path
from tallymark.core.keys import missing_rows
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.kinds import TEXTS
from tallymark.readers.formats.table import unique_names
from tallymark.readers.notes import Notes, quoted
from tallymark.report.words import counted
from tallymark.tables.diff.destination import opened
from tallymark.tables.diff.options import output_format
from tallymark.tables.diff.second_pass import fields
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
    with opened(path) as file:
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

    def _write(self, changes: Any, table: Gathered, rows: Integers) -> None:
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
            self._write(fields.as_array(_CHANGES).take(changes[at]), found.table, rows[at])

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

    def _column(
        self, table: Gathered, name: str, rows: Integers, convert: Callable[[Cells], Any], kind: Any
    ) -> Any:
        parts, order = self._parts(table, name, rows)
        arrays = [convert(self._types.with_fields(name, cells)) for cells in parts]
        return pa.chunked_array(arrays, kind).take(order)

    def _lines(self, *parts: Any) -> None:
        made = fields.joined(*parts)
        for lines in getattr(made, "chunks", [made]):
            ends = np.frombuffer(lines.buffers()[1], np.int64)[lines.offset :]
            self._file.write(lines.buffers()[2][ends[0] : ends[len(lines)]])


class _Parquet(Output):
    def _start(self) -> None:
        import pyarrow.parquet as pq

        types = [pa.string(), *map(self._types.common, self.names)]
        self._writer = pq.ParquetWriter(self._file, pa.schema(zip(self.titles, types, strict=True)))

    def _write(self, changes: Any, table: Gathered, rows: Integers) -> None:
        arrays = [changes.cast(pa.string())]
        for name, kind in zip(self.names, self._writer.schema.types[1:], strict=True):
            arrays.append(self._column(table, name, rows, partial(_cast, kind=kind), kind))
        self._writer.write_table(pa.table(arrays, schema=self._writer.schema))

    def finish(self) -> None:
        self._writer.close()


def _cast(cells: Cells, kind: Any) -> Any:
    array = as_arrow(cells)
    if kind == pa.large_string() and (array is None or cells.kind not in TEXTS):
        return fields.texts(cells)
    return array.cast(kind)


class _JsonLines(Output):
    def _write(self, changes: Any, table: Gathered, rows: Integers) -> None:
        parts = ['{"change":"', changes, '"']
        for name, title in zip(self.names, self.titles[1:], strict=True):
            column = self._column(table, name, rows, fields.json_fields, pa.large_string())
            parts += f",{json.dumps(title, ensure_ascii=False)}:", column.fill_null("null")
        self._lines(*parts, "}\n")


class _Csv(Output):
    def _start(self) -> None:
        titles = fields.csv_fields(fields.as_array(map(self._inert, self.titles)))
        self._file.write(f"{','.join(titles.to_pylist())}\r\n".encode())

    def _inert(self, text: str) -> str:
        if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
            self.made_inert += 1
            return f"'{text}"
        return text

    def _fields(self, cells: Cells) -> Any:
        texts = fields.texts(cells)
        if cells.kind & TEXTS and fields.may_match(texts, "^[^0-9A-Za-z]"):
            texts = fields.as_array(map(self._inert, texts.to_pylist()))
        return fields.csv_fields(texts)

    def _write(self, changes: Any, table: Gathered, rows: Integers) -> None:
        parts = [changes]
        for name in self.names:
            column = self._column(table, name, rows, self._fields, pa.large_string())
            parts += ",", column.fill_null("")
        self._lines(*parts, "\r\n")
