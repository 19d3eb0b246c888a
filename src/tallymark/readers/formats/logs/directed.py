"""W3C and Zeek logs, in which directives name the fields, and may do so anew at any line."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from tallymark import _native
from tallymark.readers.formats.logs.rows import Asked, field_names, log_rows, text_cells
from tallymark.readers.formats.table import Piece, Rows, Table
from tallymark.readers.streams.text import Block, Text

# A directive starts a line, or follows the byte-order mark of a file that was joined on.
_DIRECTIVE = rb"#(?:(?<![^\n]#)|(?<=\xef\xbb\xbf#))(%s)([^\r\n]*)(?:\r?\n)?"
_ROW = re.compile(rb"^(?:\xef\xbb\xbf)?+[^#\r\n]", re.MULTILINE)


@dataclass(frozen=True)
class W3c:
    """What the directives so far have said."""

    fields: tuple[bytes, ...] = ()

    directive = re.compile(_DIRECTIVE % b"Fields:")
    header = "#Fields:"

    def after(self, name: bytes, value: bytes) -> "W3c":
        return W3c(tuple(value.split()))

    def parse(self, text: memoryview | bytes, wanted: list[bool]) -> _native.LogRows:
        return _native.read_w3c(text, wanted)


@dataclass(frozen=True)
class Zeek:
    fields: tuple[bytes, ...] = ()
    separator: bytes = b"\t"
    empty_field: bytes = b"(empty)"
    unset_field: bytes = b"-"

    directive = re.compile(_DIRECTIVE % b"separator|fields|empty_field|unset_field")
    header = "#fields"

    def after(self, name: bytes, value: bytes) -> "Zeek":
        if name == b"separator":  # which starts each file
            mark = re.sub(rb"\\x([0-7][0-9a-fA-F])", lambda x: bytes([int(x[1], 16)]), value[1:])
            return Zeek(separator=mark or b"\t")
        if not value.startswith(self.separator):
            return replace(self, fields=()) if name == b"fields" else self
        value = value.removeprefix(self.separator)
        if name == b"fields":
            return replace(self, fields=tuple(value.split(self.separator)))
        if name == b"empty_field":
            return replace(self, empty_field=value)
        return replace(self, unset_field=value)

    def parse(self, text: memoryview | bytes, wanted: list[bool]) -> _native.LogRows:
        marks = self.separator, self.empty_field, self.unset_field
        separator, *absent = (x.decode(errors="replace") for x in marks)
        return _native.read_zeek(text, wanted, separator, absent)


Layout = W3c | Zeek


def fits_w3c(sample: bytes) -> bool:
    """Whether a ``#Fields:`` line describes the rows, and is not a comment above a CSV's header."""
    found = W3c.directive.search(sample)
    if not found or re.search(rb"[,;|]", found[2]):
        return False
    layout = W3c().after(found[1], found[2])
    lines = sample[found.end() :].split(b"\n", 50)[:-1]
    rows = [x for x in lines if x.strip() and not x.startswith(b"#")]
    if not rows:
        return True
    fitting = layout.parse(b"\n".join(rows), [False] * len(layout.fields)).lines()
    changes = any(x.startswith(b"#Fields:") for x in lines)
    return (changes or len(fitting) > 0) and tuple(rows[0].split()) != layout.fields


def read_directed(text: Text, layout: Layout, asked: Asked) -> Table:
    def pieces(wanted: list[str] | None) -> Iterator[Piece]:
        return (partial(_load, text.name, *x, asked) for x in _sections(text.blocks(), layout))

    return Table(text.name, None, pieces)


def _sections(blocks: Iterator[Block], layout: Layout) -> Iterator[tuple[Block, Layout]]:
    """Each run of lines that one layout describes."""
    for block in blocks:
        rest, start = block, 0
        for found in layout.directive.finditer(block.text):
            before, layout = layout, layout.after(found[1], found[2])
            if layout != before:
                # The directive's own text stays above the cut, where a parser passes over it.
                section, rest = rest.split(found.end() - start)
                start = found.end()
                if before.fields or _ROW.search(section.text):
                    yield section, before
        yield rest, layout


def _load(file: str, block: Block, layout: Layout, asked: Asked) -> Rows:
    names = field_names(file, layout.fields)
    wanted = set(asked.among(names))
    parts = [x for x in ("date", "time") if x in names and isinstance(layout, W3c)]
    joins = len(parts) == 2 and not asked.names.isdisjoint(parts)
    log = layout.parse(block.text, [x in wanted or (joins and x in parts) for x in names])
    columns = {x: text_cells(*log.field(at)) for at, x in enumerate(names) if x in wanted}
    cause = f"the line does not have the {len(names):,} fields that {layout.header} names"
    if not names:
        cause = f"no {layout.header} line above it names its fields"
    rows = log_rows(block, log, columns, asked.line and bool(names), cause)
    if joins:
        cells = [text_cells(*log.field(names.index(x))) for x in parts]
        rows.time_parts = dict.fromkeys(parts, cells)
    return rows
