"""A text file as blocks of whole lines, in UTF-8, each of which knows its first line's number."""

import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import IO, cast

import numpy as np

from tallymark import _native
from tallymark.core.errors import CapacityError
from tallymark.readers.limits import MAX_LINE, PIECE
from tallymark.readers.notes import Notes
from tallymark.readers.options import ReadOptions
from tallymark.readers.streams import encodings
from tallymark.readers.streams.stream import PATIENCE, Stream

_SAMPLE = 1 << 18
_SURELY_UTF8 = 10
_PAUSE = memoryview(b"")
_LINE_END = re.compile(rb"\r\n?|\n")


@dataclass(frozen=True)
class Block:
    text: memoryview
    line: int
    counted: int | None = None
    returns: bool = False
    """Whether some line may end with a lone CR."""

    @property
    def newlines(self) -> int:
        return _native.census(self.text)[0] if self.counted is None else self.counted

    def after(self, size: int) -> "Block":
        """This block without its first ``size`` bytes."""
        passed = _native.census(self.text[:size])[0]
        left = None if self.counted is None else self.counted - passed
        return Block(self.text[size:], self.line + passed, left, self.returns)

    def after_lines(self, count: int) -> "Block":
        last = next(islice(_LINE_END.finditer(self.text), count - 1, None), None)
        return self.after(last.end() if last else len(self.text))

    def split(self, size: int) -> tuple["Block", "Block"]:
        """The first ``size`` bytes, which end a line, and the rest."""
        if size == len(self.text):
            return self, Block(memoryview(b""), self.line + self.newlines, 0)
        rest = self.after(size)
        return Block(self.text[:size], self.line, rest.line - self.line, self.returns), rest

    def __add__(self, other: "Block") -> "Block":
        if not self.text:
            return other
        text = memoryview(b"".join((self.text, other.text)))
        return Block(text, self.line, self.newlines + other.newlines, self.returns or other.returns)


class Text:
    def __init__(self, stream: Stream, options: ReadOptions, notes: Notes) -> None:
        self.name, self.options, self.notes = stream.name, options, notes
        self.piece_size = PIECE
        self.breaks = b"\n"
        """The bytes after which a block may end."""
        self.keeps_bytes = False
        """Whether bytes that are neither UTF-8 nor words of a code page stay as they are."""
        self.keeps_returns = False
        """Whether a lone CR, which always ends a line, stays a CR. If not, it becomes LF."""
        self.marks_pauses = False
        """Whether an empty block comes where a live stream pauses, for readers that look ahead."""
        self._skip = options.skip or 0
        self._first_line = 1 + stream.unseen_lines
        self._code_page: str | None = None
        self._seen_utf8 = 0
        self._mostly_utf8 = self._began_as_utf8 = self._told_of_returns = False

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
        self._stream, self.live = stream, stream.live

    def sample(self, size: int = _SAMPLE) -> tuple[bytes, bool]:
        """The start of the text after ``--skip``, undecoded, and whether that is all of it."""
        while True:
            head = self._stream.peek(size)
            whole = len(head) < size
            head = _without_lone_returns(head)
            parts = head.split(b"\n", self._skip)
            text = parts[-1] if len(parts) > self._skip else b""
            if whole or len(text) > _SAMPLE / 4 or not self._skip or size >= MAX_LINE:
                return text, whole
            size *= 4

    def blocks(self) -> Iterator[Block]:
        line = self._first_line
        for text in self._raw_blocks():
            if text is None:
                raise CapacityError(
                    f"{self.name}, line {line:,}: the line is longer than {MAX_LINE >> 20} MiB, "
                    "which is the limit. Check the file's --format."
                )
            newlines, encoded, stray, returns = _native.census(text)
            if stray or (encoded and self._code_page not in (None, encodings.WESTERN)):
                text = self._recoded(text, line, encoded, stray)
            self._seen_utf8 += encoded
            if returns and not self.keeps_returns:
                text = self._with_newlines(text.tobytes(), returns)
                newlines, returns = _native.census(text)[0], 0
            block = Block(text, line, newlines, returns > 0)
            if 0 < line <= self._skip:
                block = block.after_lines(self._skip - line + 1)
            if block.text or (self.marks_pauses and text is _PAUSE):
                yield block
            line += newlines

    def _with_newlines(self, text: bytes, returns: int) -> memoryview:
        if b"\n" in text and returns > text.count(b"\r\r\n") and not self._told_of_returns:
            self.notes.about(self.name, "line endings are mixed; a lone CR ends a line")
            self._told_of_returns = True
        return memoryview(_without_lone_returns(text))

    def _raw_blocks(self) -> Iterator[memoryview | None]:
        """Gives ``None`` for a line past the limit."""
        # The first buffer is small, so that a small file costs no large one.
        rest, size = memoryview(b""), _SAMPLE + 1
        while True:
            room = min(len(rest) + max(size, 3 * len(rest)), MAX_LINE + 2)  # 2 for the line's end
            if room == len(rest):
                yield None
            buffer = np.empty(room, np.uint8).data
            filled = len(rest)
            buffer[:filled], rest = rest, memoryview(b"")
            deadline, paused = None, False
            while (
                filled < room and not paused and (count := self._stream.readinto(buffer[filled:]))
            ):
                filled += count
                deadline = deadline or time.monotonic() + PATIENCE
                paused = self._stream.pauses(deadline)
            if paused:
                buffer = (
                    memoryview(buffer[:filled].tobytes()) if filled < room / 8 else buffer[:filled]
                )
            elif filled < room:
                yield self._without_end_mark(buffer[:filled])
                return
            # A CR at the very end may be half of a line's ending.
            end = _last_break(buffer, self.breaks) or _last_break(buffer[:-1], b"\r")
            if end:
                yield buffer[:end]
            if paused:
                yield _PAUSE
            rest, size = buffer[end:], self.piece_size

    def _without_end_mark(self, text: memoryview) -> memoryview:
        if text[-2:].tobytes() not in (b"\n\x1a", b"\r\x1a", b"\x1a"):
            return text
        self.notes.about(self.name, "skipped the Ctrl-Z that marks the file's end")
        return text[:-1]

    def _recoded(self, text: memoryview, line: int, encoded: int, stray: int) -> memoryview:
        block = text.tobytes()
        if self._code_page is None:
            lines, encoded_before, *_ = _native.census(text[: encodings.first_stray(block)])
            at = line + lines
            self._began_as_utf8 = self._seen_utf8 + encoded_before >= _SURELY_UTF8
            if self._strict:
                raise encodings.undecodable(self.name, at, "utf-8")
            self._choose_code_page(block, at, encoded, stray)
        if self._code_page == "utf-8":
            return text
        if self._mostly_utf8:
            return memoryview(encodings.with_strays_as_western(block))
        # Other pages often pass for UTF-8 by chance, so there a mixture needs evidence.
        mixed = encoded > 0 and (self._code_page == encodings.WESTERN or self._began_as_utf8)
        try:
            return memoryview(encodings.to_utf8(block, str(self._code_page), mixed))
        except UnicodeDecodeError as error:
            at = line + _native.census(block[: error.start])[0]
            raise encodings.undecodable(self.name, at, str(self._code_page)) from None

    def _choose_code_page(self, block: bytes, line: int, encoded: int, stray: int) -> None:
        self._mostly_utf8 = mostly_utf8 = self._seen_utf8 + encoded >= stray
        if self.keeps_bytes and (mostly_utf8 or not encodings.looks_like_words(block)):
            self._code_page = "utf-8"
            note = "has bytes that are not UTF-8, which are kept as they are"
        elif mostly_utf8:
            self._code_page = encodings.WESTERN
            note = f"is UTF-8 with stray bytes from line {line:,} on, which are read as cp1252"
        else:
            self._code_page = encodings.guess_code_page(block)
            note = f"is not UTF-8, so it is read as {self._code_page}, a guess"
        self.notes.about(self.name, f"the text {note}; --encoding overrides that")


def _last_break(buffer: memoryview, breaks: bytes) -> int:
    for end in range(len(buffer), 0, -(1 << 14)):
        start = max(end - (1 << 14), 0)
        tail = buffer[start:end].tobytes()
        if found := max(tail.rfind(byte) for byte in breaks) + 1:
            return start + found
    return 0


def _without_lone_returns(text: bytes) -> bytes:
    """CR CR LF is one ending, which Windows wrote twice."""
    return text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
