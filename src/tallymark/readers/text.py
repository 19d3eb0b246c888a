"""A text file as blocks of whole lines, in UTF-8, each of which knows its first line's number."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, cast

import numpy as np

from tallymark import _native
from tallymark.core.errors import CapacityError
from tallymark.readers import encodings
from tallymark.readers.limits import MAX_LINE, PIECE
from tallymark.readers.notes import Notes
from tallymark.readers.options import ReadOptions
from tallymark.readers.streams import Stream

_SAMPLE = 1 << 18


@dataclass(frozen=True)
class Block:
    text: memoryview
    line: int
    counted: int | None = None

    @property
    def newlines(self) -> int:
        return _native.census(self.text)[0] if self.counted is None else self.counted

    def after(self, size: int) -> "Block":
        """This block without its first ``size`` bytes."""
        return Block(self.text[size:], self.line + _native.census(self.text[:size])[0])

    def after_lines(self, count: int) -> "Block":
        ends = np.flatnonzero(np.frombuffer(self.text, np.uint8) == ord("\n"))
        return self.after(int(ends[count - 1]) + 1 if count <= len(ends) else len(self.text))


class Text:
    def __init__(self, stream: Stream, options: ReadOptions, notes: Notes) -> None:
        self.name, self._notes = stream.name, notes
        self.piece_size = PIECE
        self.breaks = b"\n"
        """The bytes after which a block may end."""
        self.keeps_bytes = False
        """Whether bytes that are neither UTF-8 nor words of a code page stay as they are."""
        self._skip = options.skip or 0
        self._code_page: str | None = None
        self._seen_utf8 = 0

        marked, mark = encodings.marked_encoding(stream.peek(1024))
        given = options.encoding
        if given and not (marked or "").startswith(given.removesuffix("-sig")):
            marked, mark = given, 0
        elif marked and not mark and not given:
            notes.about(self.name, f"read as {marked}, a guess; --encoding overrides it")
        if mark:
            stream.read(mark)
        self._strict = given is not None
        if marked not in (None, "utf-8", "utf-8-sig"):
            recoded = cast("IO[bytes]", encodings.Recoded(stream, str(marked)))
            stream = Stream(self.name, recoded)
        self._stream = stream
        head = stream.peek(_SAMPLE)
        self._old_mac = b"\r" in head and b"\n" not in head

    def sample(self, size: int = _SAMPLE) -> tuple[bytes, bool]:
        """The start of the text after ``--skip``, undecoded, and whether that is all of it."""
        while True:
            head = self._stream.peek(size)
            whole = len(head) < size
            head = head.replace(b"\r", b"\n") if self._old_mac else head
            if whole or head.count(b"\n") > self._skip or size > MAX_LINE:
                parts = head.split(b"\n", self._skip)
                return parts[-1] if len(parts) > self._skip else b"", whole
            size *= 4

    def blocks(self) -> Iterator[Block]:
        line = 1
        for text in self._raw_blocks():
            if text is None:
                raise CapacityError(
                    f"{self.name}, line {line:,}: the line is longer than {MAX_LINE >> 20} MiB, "
                    "which is the limit. Check the file's --format."
                )
            newlines, encoded, stray = _native.census(text)
            if stray or (encoded and self._code_page not in (None, encodings.WESTERN)):
                text = self._recoded(text, line, encoded, stray)
            self._seen_utf8 += encoded
            block = Block(text, line, newlines)
            if line <= self._skip:
                block = block.after_lines(self._skip - line + 1)
            if block.text:
                yield block
            line += newlines

    def _raw_blocks(self) -> Iterator[memoryview | None]:
        """Gives ``None`` for a line past the limit."""
        rest, size = b"", _SAMPLE + 1
        while True:
            # The first buffer is small, so that a small file costs no large one.
            buffer = np.empty(len(rest) + max(size, len(rest)), np.uint8).data
            buffer[: len(rest)] = rest
            filled = len(rest)
            while filled < len(buffer) and (count := self._stream.readinto(buffer[filled:])):
                filled += count
            if self._old_mac:
                buffer[:filled] = buffer[:filled].tobytes().replace(b"\r", b"\n")
            if filled < len(buffer):
                yield buffer[:filled] if filled <= MAX_LINE else None
                return
            end = self._last_break(buffer)
            if len(rest) > MAX_LINE / 2 and self._last_break(buffer[: MAX_LINE + 1]) == 0:
                yield None
            if end:
                yield buffer[:end]
            rest, size = buffer[end:].tobytes(), self.piece_size

    def _last_break(self, buffer: memoryview) -> int:
        for end in range(len(buffer), 0, -(1 << 14)):
            start = max(end - (1 << 14), 0)
            tail = buffer[start:end].tobytes()
            if found := max(tail.rfind(byte) for byte in self.breaks) + 1:
                return start + found
        return 0

    def _recoded(self, text: memoryview, line: int, encoded: int, stray: int) -> memoryview:
        block = text.tobytes()
        if self._code_page is None:
            at = line + encodings.stray_line(block)
            if self._strict:
                raise encodings.undecodable(self.name, at, "utf-8")
            self._choose_code_page(block, at, encoded, stray)
        if self._code_page == "utf-8":
            return text
        try:
            return memoryview(encodings.to_utf8(block, str(self._code_page), mixed=encoded > 0))
        except UnicodeDecodeError as error:
            at = line + block.count(b"\n", 0, error.start)
            raise encodings.undecodable(self.name, at, str(self._code_page)) from None

    def _choose_code_page(self, block: bytes, line: int, encoded: int, stray: int) -> None:
        mostly_utf8 = self._seen_utf8 > 0 or encoded >= stray
        if self.keeps_bytes and (mostly_utf8 or not encodings.looks_like_words(block)):
            self._code_page = "utf-8"
            note = "has bytes that are not UTF-8, which are kept as they are"
        elif mostly_utf8:
            self._code_page = encodings.WESTERN
            note = f"is UTF-8 with stray bytes from line {line:,} on, which are read as cp1252"
        else:
            self._code_page = encodings.guess_code_page(block)
            note = f"is not UTF-8, so it is read as {self._code_page}, a guess"
        self._notes.about(self.name, f"the text {note}; --encoding overrides that")
