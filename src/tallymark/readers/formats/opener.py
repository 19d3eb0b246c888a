"""Which reader a stream needs, from its contents and its name."""

import os
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import IO, TYPE_CHECKING

from tallymark.core.errors import CapacityError, InputError
from tallymark.core.saved import MAGIC
from tallymark.readers.formats.lines import LINE, read_lines, read_words
from tallymark.readers.formats.partition_columns import folder_cells, with_folders
from tallymark.readers.formats.table import Table
from tallymark.readers.limits import MAX_WRAPPINGS, PIECE
from tallymark.readers.notes import Notes
from tallymark.readers.options import ReadOptions
from tallymark.readers.streams import archives, compression
from tallymark.readers.streams.stream import Stream
from tallymark.readers.streams.text import Text

if TYPE_CHECKING:
    from tallymark.readers.formats.logs.rows import Asked
    from tallymark.readers.formats.workbook.book import Book

_BY_SUFFIX = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".tab": "tsv",
    ".psv": "csv",
    ".json": "json",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".parquet": "parquet",
    ".xlsx": "xlsx",
    ".xlsm": "xlsx",
    ".xltx": "xlsx",
    ".xltm": "xlsx",
    ".xls": "xls",
    ".xlsb": "xlsb",
    ".ods": "ods",
    ".arrow": "arrow",
    ".arrows": "arrow",
    ".feather": "arrow",
}
_WORKBOOKS = ("xlsx", "xls", "xlsb", "ods")
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_FOREIGN = {
    b"SQLite format 3\0": "an SQLite database. Name it by itself, as a plain local file",
    b"%PDF-": "a PDF. Export its data as CSV",
    b"7z\xbc\xaf\x27\x1c": "a 7z archive. Unpack it first",
    b"Rar!\x1a\x07": "a RAR archive. Unpack it first",
    b"\x04\x22\x4d\x18": "compressed with LZ4. Pipe it through lz4 -dc",
    b"\x1f\x9d": "packed by compress. Pipe it through gzip -dc",
    b"\x5d\0\0": "compressed with LZMA. Pipe it through xz -dc",
    b"\xff\x06\0\0sNaPpY": "compressed with Snappy. Unpack it first",
    b"FEA1\0": "a Feather file of version 1. Write it as version 2, or as Parquet",
    b"\x93NUMPY": "a NumPy array. Load it in Python, and pass it to a sketch",
    b"\x89HDF": "an HDF5 file. Convert it to Parquet",
    b"Obj\x01": "an Avro file. Convert it to Parquet",
    MAGIC: (
        "a saved sketch, and not data. Read it with tallymark show, or tm.load. "
        "diff and join take one as a plain file, or on stdin as -"
    ),
}


@dataclass(frozen=True)
class Opener:
    options: ReadOptions
    notes: Notes
    whole_lines: bool
    """Whether text is read as lines, unless an option says that it has columns."""
    named: tuple[str, ...] = ()
    """The columns that were asked for by name."""
    folders: Mapping[str, str] = field(default_factory=dict)
    """The columns that the folders above a stream give it, and their cells."""
    just_named: bool = False
    """Whether no other columns are wanted than those that are named."""
    glance: bool = False
    """Whether just the first piece will be looked at."""
    among: tuple[str, Sequence[int]] | None = None
    """A column of integers and some of its values. A source may leave out all other rows."""
    needed: Mapping[str, Sequence[int]] = field(default_factory=dict)
    """For some tables, the numbers of some rows, from 1 and in order. Likewise."""

    def below(self, folders: Iterable[str]) -> "Opener":
        cells = {**self.folders, **folder_cells(folders)}
        given = set(map(str.casefold, cells))
        named = tuple(name for name in self.named if name.casefold() not in given)
        return replace(self, named=named, folders=cells)

    def _member(self, archive: str, member: Stream, depth: int) -> Iterator[Table]:
        folders = member.name.removeprefix(archive).split("/")[:-1]
        return self.below(folders).tables(member, depth + 1)

    def _placed(self, table: Table) -> Table:
        return with_folders(table, self.folders, self.notes)

    def tables(self, stream: Stream, depth: int = 0) -> Iterator[Table]:
        if depth > MAX_WRAPPINGS:
            raise CapacityError(
                f"{stream.name}: there are more than {MAX_WRAPPINGS} layers of archives and "
                "compression, which is the limit. Unpack it first."
            )
        if not depth:
            compression.check_started(stream)
        head, given = stream.peek(512), self.options.format
        if inner := compression.decompressed(stream):
            yield from self.tables(inner, depth + 1)
            inner.drain()  # the checksum is at the end
        elif archives.is_zip(head):
            with stream.seekable_copy() as file:
                yield from self._zip(stream.name, file, depth)
        elif archives.is_tar(head):
            for member in archives.tar_members(stream, self.notes):
                yield from self._member(stream.name, member, depth)
        elif given in (None, *_WORKBOOKS) and head.startswith(_COMPOUND_FILE):
            from tallymark.readers.formats.workbook.xls import open_xls

            with stream.seekable_copy() as file:
                yield self._workbook(stream.name, open_xls(stream.name, file))
        elif given == "parquet" or (not given and head.startswith((b"PAR1\x15", b"PAR1\x19"))):
            from tallymark.readers.formats.columnar import read_parquet

            yield self._placed(read_parquet(stream, self.notes, self.needed.get(stream.name)))
        elif given == "arrow" or (not given and _is_arrow(head)):
            from tallymark.readers.formats.columnar import read_arrow

            yield self._placed(read_arrow(stream))
        else:
            yield self._text(stream, head)

    def _zip(self, name: str, file: IO[bytes], depth: int) -> Iterator[Table]:
        from tallymark.readers.formats.workbook.detect import zipped_book

        archive = archives.open_zip(name, file)
        if book := zipped_book(name, file, archive):
            yield self._workbook(name, book)
        else:
            for member in archives.zip_members(name, archive, self.notes):
                yield from self._member(name, member, depth)

    def _workbook(self, name: str, book: "Book") -> Table:
        from tallymark.readers.formats.workbook.reader import read_workbook

        return self._placed(read_workbook(name, book, self.options, self.notes))

    def _text(self, stream: Stream, head: bytes) -> Table:
        options, name = self.options, stream.name
        named = _named_format(name)
        if options.format is None:
            for magic, what in _FOREIGN.items():
                if head.startswith(magic):
                    raise InputError(f"{name}: this is {what}.")
            if named == "xls" and head.removeprefix(BOM_UTF8).lstrip().startswith(b"<"):
                raise InputError(
                    f"{name}: this is HTML or XML, and not an xls workbook. "
                    "Open it in a spreadsheet program, and save it as xlsx."
                )
            if named == "xls" and not _COMPOUND_FILE.startswith(head):
                named = None  # Many programs export delimited text under this name.
        if (claimed := options.format or named) in ("parquet", "arrow", *_WORKBOOKS):
            raise InputError(
                f"{name}: this is not a whole {claimed} file. "
                "Fetch it again, or pass the --format that it has."
            )
        text = Text(stream, options, self.notes)
        if options.pattern is not None:
            from tallymark.readers.formats.logs.pattern import read_pattern

            table = read_pattern(text, options.pattern, self._asked())
            return self._placed(replace(table, format="lines"))
        kind = options.format
        if kind is None and self.whole_lines and not (options.delimiter or options.no_header):
            kind = "lines"
            if named == "json":
                self.notes.about(name, "counted its lines; --format json counts its rows")
        if kind in (None, "json", "jsonl"):
            kind = self._sniff(text, kind or named)
        table = self._read_text(text, kind)
        table.format = kind
        # A line or a word is a key by itself, wherever its file lies.
        return table if self.whole_lines and kind in ("lines", "words") else self._placed(table)

    def _asked(self) -> "Asked":
        from tallymark.readers.formats.logs.rows import Asked

        if self.whole_lines and self.options.format in ("w3c", "zeek", "logfmt"):
            return Asked.of([LINE], others=False, detected=False)  # their fields may vary
        detected = self.options.format is None and self.options.pattern is None
        return Asked.of(self.named, not self.just_named, detected)

    def _read_text(self, text: Text, kind: str | None) -> Table:
        options = self.options
        if kind == "lines":
            return read_lines(text, self.whole_lines)
        if kind == "words":
            text.piece_size = PIECE // 4  # words take many times their text's memory
            return read_words(text)
        if kind == "log":
            from tallymark.readers.formats.web_log import read_web_log

            return read_web_log(text, self._asked())
        if kind in ("w3c", "zeek"):
            from tallymark.readers.formats.logs.directed import W3c, Zeek, read_directed

            return read_directed(text, W3c() if kind == "w3c" else Zeek(), self._asked())
        if kind == "logfmt":
            from tallymark.readers.formats.logs.logfmt import read_logfmt

            # Until a field is named, a guess at the format must not make a line of text a fault.
            keeps_others = options.format is None and not self._names_fields
            return read_logfmt(text, self._asked(), keeps_others)
        if kind in ("json", "jsonl"):
            from tallymark.readers.formats.json_rows import read_json, read_json_lines

            read = read_json if kind == "json" else read_json_lines
            return read(text, self.whole_lines, self.named)
        from tallymark.readers.formats.delimited.reader import read_delimited

        if options.format == "tsv":
            options = replace(options, delimiter=options.delimiter or "\t")
        return read_delimited(text, options, self.notes, "\t" if kind == "tsv" else ",")

    def _sniff(self, text: Text, named: str | None) -> str:
        from tallymark.readers.formats.delimited.dialect import find_layout
        from tallymark.readers.formats.directives import directed_format
        from tallymark.readers.formats.json_rows import json_format
        from tallymark.readers.formats.logs.detect import is_logfmt, splits_messages
        from tallymark.readers.formats.web_log import looks_like_log

        sample, whole = text.sample()
        if sample[:4096].count(0) > max(len(sample[:4096]) / 50, 2):
            raise InputError(
                f"{text.name}: this is binary data in no known format. "
                "If it is text, pass its --encoding or --format."
            )
        if self.options.format == "jsonl":
            return "jsonl"
        if named in ("json", "jsonl"):
            return json_format(sample) or named
        may_be_log = not self.options.describes_cells
        if may_be_log and (kind := directed_format(sample)):
            return self._detected(text, kind)
        if named or self.options.delimiter or not sample.strip():
            return named or "csv"
        if kind := json_format(sample) or ("log" if looks_like_log(sample) else None):
            return kind
        if not whole:
            sample = sample[: sample.rfind(b"\n") + 1] or sample
        if may_be_log and is_logfmt(sample):
            return self._detected(text, "logfmt")
        layout = find_layout(sample.decode(errors="replace"), self.options)
        if may_be_log and layout.delimiter == "," and splits_messages(layout.header, layout.rows):
            self.notes.about(
                text.name, "read as the lines of a log; --pattern makes columns of their parts"
            )
            return "lines"
        if layout.is_table or self._names_fields:
            if not (self.named or self.options.no_header):
                self.notes.about(
                    text.name, "read as a table with a header; --format overrides that"
                )
            return "csv"
        self.notes.about(text.name, "read as plain lines; pass --format csv if it has a header")
        return "lines"

    @property
    def _names_fields(self) -> bool:
        return any(name.strip().casefold() != LINE for name in self.named)

    def _detected(self, text: Text, kind: str) -> str:
        """Where just the lines are wanted, they all count, as in any other text."""
        if self.named and self.just_named and not self._names_fields:
            return "lines"
        if not self.named:
            self.notes.about(text.name, f"read as a {kind} log; --format overrides that")
        return kind


def _is_arrow(head: bytes) -> bool:
    return head.startswith(b"ARROW1\0\0") or (head[:4] == b"\xff" * 4 and head[7:8] == b"\0")


def _named_format(name: str) -> str | None:
    stem, suffix = os.path.splitext(name.lower())
    if suffix in compression.SUFFIXES:
        suffix = os.path.splitext(stem)[1]
    return _BY_SUFFIX.get(suffix)
