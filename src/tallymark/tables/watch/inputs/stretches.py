"""Cuts a log into stretches of whole rows, each of which can be parsed with nothing before it."""

import codecs
import io
import re
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

from tallymark.core.errors import InputError
from tallymark.readers.formats.delimited.dialect import Layout, find_layout
from tallymark.readers.formats.delimited.quoting import Quoting
from tallymark.readers.formats.directives import replayed
from tallymark.readers.formats.opener import Opener
from tallymark.readers.formats.table import Table
from tallymark.readers.limits import MAX_LINE
from tallymark.readers.options import FORMATS, ReadOptions
from tallymark.readers.sources.following import Log, Logs, marks_found
from tallymark.readers.sources.held import Held
from tallymark.readers.sources.positions import Mark, Position
from tallymark.readers.streams import archives, encodings
from tallymark.readers.streams.log_file import HEAD, LogFile, Moved
from tallymark.readers.streams.stream import Stream
from tallymark.tables.scan.column_names import wanted_columns
from tallymark.tables.scan.one_pass import Scan
from tallymark.tables.scan.request import Request

_DELIMITED = ("csv", "tsv")
_HEADERLESS = ("jsonl", "log", "logfmt")
_BINARY = (b"PAR1\x15", b"PAR1\x19", b"ARROW1\0\0", b"\xff\xff\xff\xff", b"\xd0\xcf\x11\xe0")
_SAMPLE = 1 << 18
_TAIL, _MOST_MARKS = 1024, 8
_LINE = re.compile(rb"[^\r\n]*(?:\r*\n|\r|\Z)")
_NO_ROWS = re.compile(rb"(?:#[^\r\n]*+|\s++)*+")


def is_binary(head: bytes) -> bool:
    return head.startswith(_BINARY) or archives.is_zip(head) or archives.is_tar(head)


@dataclass
class Stretch(Held):
    """Without a ``text`` it is the whole file, in a format that cannot be read from an offset."""

    name: str
    path: str
    folders: list[str]
    options: ReadOptions
    files: int
    text: bytes | None = None
    unseen_lines: int = 0
    after: dict[str, Any] = field(default_factory=dict)
    """The fields of the log's position once these rows are counted."""

    def tables(self, opener: Opener) -> Generator[Table]:
        opener = opener.below(self.folders)
        if self.text is None:
            with open(self.path, "rb", buffering=0) as file:
                yield from opener.tables(Stream(self.name, file, self.path))
        else:
            stream = Stream(self.name, io.BytesIO(self.text))
            stream.unseen_lines = self.unseen_lines
            yield from opener.tables(stream)


@dataclass
class _Opening:
    """What a file's first lines say about the rest."""

    options: dict[str, str]
    context: bytes = b""
    first_row: int = 0
    fits: bool = True
    """Whether it has the columns that were asked for."""


class Cutter:
    def __init__(self, logs: Logs, request: Request) -> None:
        self._logs, self._request = logs, request

    def next(self, log: Log, size: int, stands: bool) -> Stretch | None:
        """About ``size`` bytes from the offset on, or ``None`` if there is no whole row.

        If it ``stands``, a last line without a line break is a stretch too. That one does not move
        the offset, so that the line is not counted again if it is ever completed.
        """
        file, position = log.file, log.position
        assert file
        while True:
            raw, at_end = self._read(log, file, size)
            if not raw and (position.offset or not stands):
                return None
            wide = position.options.get("encoding") if position.offset else self._wide(raw)
            text = _as_utf8(raw, wide)
            opening = _Opening(position.options, position.context)
            is_first = not position.offset
            if is_first:
                if not (found := self._opening(log, text, at_end and not stands)):
                    return None
                if not (opening := found).options:
                    position.marks = position.marks or [Mark.of(0, raw[:HEAD])]
                    self._logs.descriptors.release(file)  # it is opened by its name
                    return self._stretch(log, self._request.options, None)
                opening.options |= {"encoding": wide} if wide else {}
                position.options, position.context = opening.options, opening.context
            end = self._end_of_rows(text, opening, log.position.carried if is_first else b"")
            if end > opening.first_row or at_end or size > MAX_LINE:
                break
            size *= 4
        moves = end > opening.first_row
        if not moves:
            if at_end and not stands:
                return None
            end = len(text) if at_end else text.find(b"\n") + 1 or len(text)
            moves = not at_end
        if is_first and not self._has_rows(text[opening.first_row : end], opening):
            if at_end and not stands:
                return None
            end, moves = (len(text), False) if at_end else (end, moves)
        body = text[:end]
        used = _raw_size(body, wide)
        if not is_first or self._has_rows(body[opening.first_row :], opening):
            _mark(position, raw[:used], body, opening.first_row, wide)
        position.zeros = file.zeros
        stretch = self._parsable(log, body, opening)
        if moves:
            stretch.after = {
                "offset": position.offset + used,
                "lines": position.lines + (body.count(b"\n") or body.count(b"\r")),
                "context": replayed(opening.context, body) or opening.context
                if opening.options.get("format") in ("w3c", "zeek")
                else opening.context,
                "carried": b"",
            }
        return stretch

    def _read(self, log: Log, file: LogFile, size: int) -> tuple[bytes, bool]:
        """The checks come after the read, so that a truncation cannot fall between the two."""
        position, length = log.position, file.length
        wanted = size if length is None else max(min(size, length - position.offset), 0)
        raw = file.read(position.offset, wanted)
        if length is not None:
            start = raw[:_TAIL]
            if (
                len(raw) < wanted
                or marks_found(position.marks, file) < len(position.marks)
                or file.read(position.offset, len(start)) != start
                or (not position.offset and start.startswith(b"\0" * 4))
            ):
                log.checked = None
                file.forget()
                raise Moved
        return raw, len(raw) < size

    def _wide(self, raw: bytes) -> str | None:
        """The encoding, if a line break is not one byte in it."""
        marked, given = encodings.marked_encoding(raw[:1024])[0], self._request.options.encoding
        found = marked if marked and marked.startswith(given or "") else given
        return found if found and re.fullmatch(r"utf-(16|32)-[lb]e", found) else None

    def _options(self, settled: dict[str, str], at_start: bool) -> ReadOptions:
        given = self._request.options
        new: dict[str, Any] = {x: y for x, y in settled.items() if getattr(given, x) is None}
        if at_start:  # so that each guess is told of
            new = {x: y for x, y in new.items() if x in ("time_format", "decimal")}
        elif new.get("format") not in FORMATS:
            new.pop("format", None)
        if "encoding" in settled:
            new["encoding"] = "utf-8"
        return replace(given, **new, skip=given.skip if at_start else 0)

    def _stretch(self, log: Log, options: ReadOptions, text: bytes | None) -> Stretch:
        path, files = log.position.path, max(len(self._logs.named), 1)
        return Stretch(self._logs.shown(path), path, log.folders, options, files, text)

    # The start of a file

    def _opening(self, log: Log, text: bytes, may_grow: bool) -> _Opening | None:
        """A file that has no header of its own borrows that of the file before it.

        One that opens with a banner or a stack trace borrows its format likewise.
        """
        if is_binary(text[:512]):
            return _Opening({})
        sample = text[: _after_last_line(text[:_SAMPLE])]
        if not sample and may_grow and not (text.startswith(b"[") and text.endswith(b"]")):
            return None
        own = self._examined(log, sample or text[:_SAMPLE])
        if own.fits and not own.options:
            return own
        earlier = self._logs.before(log)
        goes_on = bool(earlier) and earlier[0].position.truncated
        for lender in () if own.fits else (log, *earlier):
            lent = _Opening(dict(lender.position.options), lender.position.context)
            if not lent.options and lender.file and lender is not log:
                head = lender.file.read(0, HEAD)
                lent = self._examined(lender, head[: _after_last_line(head)])
            needs_no_header = lent.options.get("format") in _HEADERLESS
            if lent.fits and lent.options and (lent.context or goes_on or needs_no_header):
                if lender is log and not self._examined(log, lent.context).fits:
                    continue
                if not _shares_names(own.context, lent.context):
                    own = _Opening(lent.options, lent.context, fits=False)
                break
        if goes_on and not log.position.marks:
            self._take_over(earlier[0], log, has_header=own.first_row > 0)
        return own

    def _examined(self, log: Log, sample: bytes) -> _Opening:
        request = self._request
        options = self._options({"encoding": ""} if self._is_wide(log) else {}, at_start=True)
        opener = Opener(options, request.notes.quiet(), request.whole_lines, request.named)
        opener = replace(opener, just_named=True)
        try:
            with closing(self._stretch(log, options, sample).tables(opener)) as tables:
                table = next(tables)
        except (InputError, StopIteration):
            return _Opening({}, fits=False)
        if table.format in (None, "json"):
            return _Opening({})
        opening = _Opening({"format": str(table.format)})
        opening.fits = table.columns is None or not wanted_columns(request.named, table.columns)[1]
        start = len(codecs.BOM_UTF8) * sample.startswith(codecs.BOM_UTF8)
        start = _after_lines(sample, start, options.skip or 0)
        opening.first_row = start if options.skip else 0
        if table.format in _DELIMITED:
            if options.format == "tsv":
                options = replace(options, delimiter=options.delimiter or "\t")
            layout = _layout(sample[start:], options, "\t" if table.format == "tsv" else ",")
            opening.options["delimiter"] = layout.delimiter
            for name in "quote", "escape":
                if (mark := getattr(layout.quoting, name)) != getattr(Quoting.given(options), name):
                    opening.options[name] = mark or "none"
            if not options.no_header:
                opening.context = sample[start + layout.start : start + layout.end]
                opening.first_row = start + layout.end
        elif context := replayed(b"", sample[start:]):
            rows = _NO_ROWS.match(sample, start)
            opening.first_row = rows.end() if rows else start
            opening.context = replayed(b"", sample[start : opening.first_row]) or context
        elif table.format in ("w3c", "zeek"):
            opening.fits = False
        return opening

    def _is_wide(self, log: Log) -> bool:
        return log.file is not None and bool(self._wide(log.file.read(0, 1024)))

    def _take_over(self, old: Log, log: Log, has_header: bool) -> None:
        """Take the half of a line that a truncation left behind, and tell of what it destroyed."""
        before, position, notes = old.position, log.position, self._request.notes
        if old.file and not before.passed and not before.rows and not has_header:
            if rest := old.file.read(before.offset, MAX_LINE if before.offset else 0):
                position.carried = _as_utf8(rest, before.options.get("encoding"))
                before.offset += len(rest)
                before.finished = old.file.version
        elif old.file and has_header:
            before.truncated = False  # its last line is all that there will be of it
        assert log.file
        if before.marks and (lost := log.file.zeros - before.zeros - before.offset) > 0:
            notes.say(
                f"{lost:,} bytes were written to {self._logs.shown(position.origin)} just before "
                "it was truncated, and are lost"
            )

    def _parsable(self, log: Log, body: bytes, opening: _Opening) -> Stretch:
        position = log.position
        at_start = not position.offset and (opening.fits or opening.first_row > 0)
        context = b"" if at_start else opening.context
        stretch = self._stretch(log, self._options(opening.options, at_start), None)
        stretch.unseen_lines = position.lines - context.count(b"\n")
        if not position.offset and not opening.first_row:
            earlier = self._logs.before(log)
            if earlier and earlier[0].position.truncated:
                body = self._mended(log, body, opening)
        stretch.text = context + body
        return stretch

    def _mended(self, log: Log, body: bytes, opening: _Opening) -> bytes:
        """After a truncation, the first line may be the second half of one."""
        options = replace(self._options(opening.options, False), skip_bad_rows=False)
        request = replace(self._request.quietly(), options=options, threads=1, partial=True)
        carried, end = log.position.carried, _after_lines(body, 0, 1)

        def is_sound(line: bytes) -> bool:
            try:
                stretch = self._stretch(log, options, opening.context + line)
                list(Scan(stretch, request, lambda _: None))
            except InputError as error:
                return "--skip-bad-rows" not in str(error)
            return True

        if is_sound(carried + body[:end]):
            return carried + body
        lines = [carried + b"\n"] * bool(carried) + [body[:end]]
        kept = list(filter(is_sound, lines))
        if len(kept) < len(lines):
            name = self._logs.shown(log.position.origin)
            self._request.notes.tell(f"the truncation of {name} cut a line, which is left out")
        return b"".join((*kept, body[end:]))

    # Where rows end

    def _has_rows(self, text: bytes, opening: _Opening) -> bool:
        if opening.options.get("format") in (*_DELIMITED, "w3c", "zeek") and opening.context:
            return bool(text.strip()) and not (
                opening.context.startswith(b"#") and _NO_ROWS.fullmatch(text)
            )
        return bool(text)

    def _end_of_rows(self, text: bytes, opening: _Opening, carried: bytes) -> int:
        end, start = _after_last_line(text), opening.first_row
        if opening.options.get("format") not in _DELIMITED or end <= start:
            return end
        options = self._options(opening.options, False)
        quoting, rows = Quoting.given(options), carried + text[start:end]
        if not any(x and x.encode() in rows for x in (quoting.quote, quoting.escape)):
            return end
        sample = opening.context + rows[: _after_last_line(rows[:HEAD])]
        layout = _layout(sample, options, ",")
        size = layout.quoting.dialect(layout.delimiter, layout.padded).cut(rows, False)[0]
        return start + max(size - len(carried), 0)


def _layout(sample: bytes, options: ReadOptions, usual: str) -> Layout:
    """Bytes that are not ASCII are masked, so that offsets hold in any code page."""
    masked = sample.translate(bytes(range(128)) + b"x" * 128)
    return find_layout(masked, options, usual)


def _after_last_line(text: bytes) -> int:
    """A CR at the very end may be half of a line's ending."""
    return text.rfind(b"\n") + 1 or text.rfind(b"\r", 0, -1) + 1


def _after_lines(text: bytes, start: int, count: int) -> int:
    for _ in range(min(count, len(text))):
        line = _LINE.match(text, start)
        start = line.end() if line else len(text)
    return start


def _as_utf8(raw: bytes, wide: str | None) -> bytes:
    if not wide:
        return raw
    return (
        codecs.getincrementaldecoder(wide)("surrogatepass")
        .decode(raw)
        .encode(errors="surrogatepass")
    )


def _raw_size(text: bytes, wide: str | None) -> int:
    if not wide:
        return len(text)
    return len(text.decode(errors="surrogatepass").encode(wide, "surrogatepass"))


def _mark(position: Position, raw: bytes, text: bytes, first_row: int, wide: str | None) -> None:
    """Mark a file's first rows, and the last bytes that were read."""
    marks = list(position.marks)
    if not position.offset:
        ends = {_raw_size(text[: _after_lines(text, first_row, x)], wide) for x in (1, 4, 16)}
        marks = [Mark.of(0, raw[:end]) for end in sorted(ends)]
    tail = Mark.of(position.offset + max(len(raw) - _TAIL, 0), raw[-_TAIL:])
    if tail.start + tail.size > max((x.start + x.size for x in marks), default=0):
        marks = [*marks[: _MOST_MARKS - 1], tail]
    position.marks = marks


def _shares_names(line: bytes, header: bytes) -> bool:
    """Whether a line has more than half of a header's names."""

    def cells(text: bytes) -> set[bytes]:
        return set(text.lower().translate(bytes.maketrans(b',;|"', b"    ")).split())

    return 2 * len(cells(line) & cells(header)) > len(cells(header))
