"""JSON Lines and JSON arrays. Arrow parses even pieces, and Python's ``json`` all the others."""

import json
import math
import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, partial
from itertools import chain, islice
from typing import Any

from tallymark import _native
from tallymark.core.errors import CapacityError, InputError
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.nested import as_key
from tallymark.readers.formats.json_frames import ROW_LABEL, Frame, find_frame
from tallymark.readers.formats.table import Piece, Rows, Table, check_width
from tallymark.readers.limits import MAX_LINE, MAX_NESTING, PIECE
from tallymark.readers.notes import BLANK, quoted
from tallymark.readers.streams.text import Text

VALUE = "value"
"""The column of rows that are not objects."""

_SAMPLE_ROWS = 64
_FRAME_CELLS = 1 << 17
_WRAPPED = (
    "read {count:,} JSON object{s} with an array of objects inside as one row; "
    "to count the array's rows, pipe in jq -c '.NAME[]'"
)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        name = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"an object has the field {quoted(name)} twice")
    return fields


def _float(text: str) -> float:
    if math.isinf(value := float(text)):
        raise ValueError(f"the number {quoted(text, 30)} is too large for a 64-bit float")
    return value


_decode = json.JSONDecoder(object_pairs_hook=_object, parse_float=_float).decode
_decode_exactly = json.JSONDecoder(parse_float=Decimal).decode


def json_format(sample: bytes) -> str | None:
    """Whether text starts as ``jsonl`` or as ``json``, if as either."""
    start = sample.lstrip()
    if not start.startswith((b"{", b"[")):
        return None
    first, _, rest = start.partition(b"\n")
    try:
        value = json.loads(first.decode("latin-1"))
    except (ValueError, RecursionError):
        opening = start[1:].lstrip()[:1]
        cut_or_open = not first[1:].strip() or not rest.strip() or first.rstrip().endswith(b",")
        starts = b'"}' if start[:1] == b"{" else b'{["]-0123456789'
        return "json" if opening in starts and (cut_or_open or opening == b"{") else None
    return "jsonl" if isinstance(value, dict) or rest.strip() else "json"


@dataclass
class JsonRows(Rows):
    """Rows that keep their text, since a comparison may need what their columns leave out."""

    text: bytes = b""
    kept: list[int] | None = None
    """The lines that are rows, where some may not be."""

    @cached_property
    def _objects(self) -> list[Any]:
        lines = self.text.decode().split("\n")
        kept = range(self.size) if self.kept is None else self.kept
        rows = (_decode_exactly(lines[at]) for at in kept)
        return [row if type(row) is dict else {VALUE: row} for row in rows]

    def as_written(self, path: str) -> list[Any]:
        """The values at a dotted path, with their fields in order and their numbers exact."""
        return [_at(row, path) for row in self._objects]

    def whole(self, path: str) -> Cells:
        """The values at a dotted path, where an object is one cell."""
        return Cells.typed(list(map(_with_floats, self.as_written(path))))


def _at(value: Any, path: str) -> Any:
    if type(value) is not dict:
        return None
    if path in value:
        return value[path]
    inner = (_at(value[x], path[len(x) + 1 :]) for x in value if path.startswith(f"{x}."))
    return next((found for found in inner if found is not None), None)


def _with_floats(value: Any) -> Any:
    if type(value) is dict:
        return {name: _with_floats(part) for name, part in value.items()}
    if type(value) is list:
        return list(map(_with_floats, value))
    return float(value) if type(value) is Decimal else value


_Lines = tuple[bytes, Callable[[int], int]]
"""One value a line, and the line of the file that each began on."""


def read_json_lines(text: Text, whole: bool, named: Collection[str]) -> Table:
    """``whole`` rows are one key each, whatever their fields. ``named`` columns are asked for."""
    text.piece_size = PIECE // 2
    parts = ((block.text.tobytes(), block.line.__add__) for block in text.blocks())
    by_name = text.options.format is None and re.search(r"\.(jsonl|ndjson)(\.\w+)?$", text.name)
    return _table(text, parts, whole, named, not by_name and text.options.format != "jsonl")


def read_json(text: Text, whole: bool, named: Collection[str]) -> Table:
    text.piece_size, text.breaks = PIECE // 2, b"\n,"
    values = _native.JsonValues()

    def feed(data: bytes | memoryview, line: int, last: bool) -> Iterator[_Lines]:
        lines, starts = values.feed(data, line, last)
        if lines:
            yield lines, starts.item
        where = f"{text.name}, line {values.line:,}"
        if values.fault:
            raise InputError(f"{where}: this is not valid JSON: {values.fault}. Mend the file.")
        if values.waiting > MAX_LINE:
            raise CapacityError(
                f"{where}: one value is larger than {MAX_LINE >> 20} MiB, which is the limit. "
                "Make the rows an array at the top level, or JSON Lines."
            )

    def parts() -> Iterator[_Lines]:
        for block in text.blocks():
            yield from feed(block.text, block.line, False)
        yield from feed(b"", 0, True)

    return _table(text, parts(), whole, named, text.sample()[0].lstrip().startswith(b"{"))


def _table(
    text: Text, parts: Iterator[_Lines], whole: bool, named: Collection[str], may_be_frame: bool
) -> Table:
    labels: list[str] = []  # known once the first piece is read

    def pieces(wanted: list[str] | None) -> Iterator[Piece]:
        ahead = list(islice(parts, 1))
        value = _lone_object(ahead[0][0]) if may_be_frame and ahead else None
        # A live stream's first row must not wait for its second, unless it looks like a table.
        if value and (not text.live or all(type(x) in (dict, list) for x in value.values())):
            ahead += islice((part for part in parts if part[0].strip()), 1)
            if len(ahead) == 1 and (frame := find_frame(text.name, value)):
                if ROW_LABEL in named and ROW_LABEL not in frame.columns:
                    frame = frame.with_labels()
                labels.extend([ROW_LABEL] * frame.has_own_labels)
                yield from _frame_pieces(text, frame, whole)
                return
        for lines, line_of in chain(ahead, parts):
            yield partial(_load, text.name, lines, line_of, whole)

    return Table(text.name, None, pieces, labels=labels)


def _lone_object(lines: bytes) -> dict[str, Any] | None:
    try:
        value = None if b"\n" in lines.strip() else _decode(lines.decode())
    except (ValueError, RecursionError):
        return None  # the reader of rows names the fault
    return value if type(value) is dict else None


def _frame_pieces(text: Text, frame: Frame, whole: bool) -> Iterator[Piece]:
    note = f"read as a table in pandas' {quoted(frame.layout)} layout"
    if frame.has_own_labels:
        text.notes.leave_out(text.name, "the labels of the rows")
        note += ", without the labels of its rows"
    text.notes.about(text.name, f"{note}; --format jsonl reads a line as one row")
    check_width(text.name, len(frame.columns))
    rows, first = iter(frame.rows), 1
    while part := list(islice(rows, _FRAME_CELLS // (len(frame.columns) + 1))):
        lines = "".join(json.dumps(dict(zip(frame.columns, x, strict=True))) + "\n" for x in part)
        yield partial(_load, text.name, lines.encode(), first.__add__, whole, "row")
        first += len(part)
    if first == 1:
        yield partial(Rows, 0, {name: Cells.typed([]) for name in frame.columns}, str)


def _load(
    file: str, text: bytes, line_of: Callable[[int], int], whole: bool, word: str = "line"
) -> Rows:
    count = _native.census(text)[0] + (not text.endswith(b"\n"))
    if not whole and (columns := _by_arrow(text, count)) is not None:
        check_width(file, len(columns))
        return JsonRows(count, columns, lambda row: f"{word} {line_of(row):,}", text=text)

    kept: list[int] = []
    sparse: dict[str, dict[int, Any]] = {}
    rows = JsonRows(0, {}, lambda row: f"{word} {line_of(kept[row]):,}", text=text, kept=kept)
    rows.counts[BLANK] = 0
    for index, line in enumerate(text.decode().split("\n")[:count]):
        if not line.strip():
            rows.counts[BLANK] += 1
            continue
        try:
            row = _decode(line)
            cells = _flattened(row)
        except (ValueError, RecursionError) as error:
            rows.reject(f"{word} {line_of(index):,}", _cause(error, line))
            continue
        if count == 1 and word == "line" and line_of(0) == 1 and type(row) is dict:
            rows.counts[_WRAPPED] = _holds_rows(row)
        if whole and type(row) is dict:
            cells = {VALUE: tuple(sorted(x for x in cells.items() if x[1] is not None))}
        for name, value in cells.items():
            if name not in sparse:
                sparse[name] = {}
                check_width(file, len(sparse))
            sparse[name][len(kept)] = value
        kept.append(index)
    rows.size = len(kept)
    rows.columns = {name: Cells.sparse(cells, len(kept)) for name, cells in sparse.items()}
    # A null in an object's place only means that the object's fields are missing.
    names = sorted(sparse)
    for name in names:
        after = bisect_left(names, f"{name}.")
        if not rows.columns[name].kind and any(
            x.startswith(f"{name}.") for x in names[after : after + 1]
        ):
            del rows.columns[name]
    return rows


def _holds_rows(value: Any) -> bool:
    if type(value) is dict:
        return any(map(_holds_rows, value.values()))
    return type(value) is list and len(value) > 1 and type(value[0]) is dict


def _cause(error: Exception, line: str) -> str:
    if isinstance(error, json.JSONDecodeError):
        near = quoted(line[max(error.pos - 8, 0) :].strip(), 30)
        return f"this is not valid JSON at {near}: {error.msg}"
    if isinstance(error, RecursionError):
        return f"values are nested more than {MAX_NESTING} deep, which is the limit"
    return str(error).partition(";")[0]


def _flattened(row: Any) -> dict[str, Any]:
    """A row's values by dotted path."""
    if type(row) is not dict:
        return {VALUE: as_key(row, 0)}
    if not {dict, list} & set(map(type, row.values())):
        return row
    cells: dict[str, Any] = {}

    def visit(fields: dict[str, Any], prefix: str, depth: int) -> None:
        if depth >= MAX_NESTING:
            raise RecursionError
        for name, value in fields.items():
            if type(value) is dict:
                visit(value, f"{prefix}{name}.", depth + 1)
            elif prefix + name in cells:
                raise ValueError(f"two fields have the path {quoted(prefix + name)}")
            else:
                cells[prefix + name] = as_key(value, depth + 1)

    visit(row, "", 0)
    return cells


class _Uneven(Exception):
    """Arrow would not read these rows exactly as ``json`` does."""


def _by_arrow(text: bytes, count: int) -> dict[str, Cells] | None:
    """The columns, if every row fits the types of the first few. Those are given, not inferred,
    since Arrow would take some text for timestamps."""
    import pyarrow as pa
    from pyarrow import json as arrow_json

    try:
        sample = [json.loads(line) for line in text.split(b"\n", _SAMPLE_ROWS)[:-1]]
        layout = _arrow_type(sample, 0)
        if not pa.types.is_struct(layout) or text.count(b"\n{") != count - 1 or None in sample:
            return None
        table = arrow_json.read_json(
            pa.BufferReader(text),
            arrow_json.ReadOptions(use_threads=False, block_size=len(text) + 1),
            arrow_json.ParseOptions(pa.schema(layout), unexpected_field_behavior="error"),
        )
        while any(pa.types.is_struct(kind) for kind in table.schema.types):
            table = table.flatten()
        if table.num_rows != count or len(set(table.column_names)) < table.num_columns:
            return None
        table.validate(full=True)  # Arrow keeps half a surrogate pair in its own way
        for column in table.columns:
            _check_floats(column)
    except (_Uneven, ValueError, RecursionError, pa.ArrowException):
        return None
    return {name: Cells.typed(x) for name, x in zip(table.column_names, table.columns, strict=True)}


def _arrow_type(values: list[Any], depth: int) -> Any:
    import pyarrow as pa

    values = [value for value in values if value is not None]
    types = set(map(type, values))
    if types == {dict} and depth < 8:
        names = dict.fromkeys(name for value in values for name in value)
        if not 0 < len(names) < 1000:
            raise _Uneven
        return pa.struct({x: _arrow_type([v.get(x) for v in values], depth + 1) for x in names})
    if types == {list}:
        items = [item for value in values for item in value]
        if {dict, list, float} & set(map(type, items)):
            raise _Uneven
        return pa.list_(_arrow_type(items, depth + 1))
    if float in types and types <= {int, float}:
        return pa.float64()
    plain = {str: pa.string(), int: pa.int64(), bool: pa.bool_()}
    if len(types) > 1 or not types <= plain.keys():
        raise _Uneven
    return plain[types.pop()] if types else pa.string()


def _check_floats(column: Any) -> None:
    """A large integer among floats would have been rounded."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_floating(column.type) and (pc.max(pc.abs(column)).as_py() or 0) >= 2**53:
        raise _Uneven
