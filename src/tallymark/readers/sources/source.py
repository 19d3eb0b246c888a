"""Whatever a user passes as data, as a series of tables."""

import os
import sys
from collections.abc import Iterator
from typing import Any

from tallymark.core.errors import InputError
from tallymark.readers.formats.opener import Opener
from tallymark.readers.formats.table import Table
from tallymark.readers.sources.consumed import check_not_at_end
from tallymark.readers.sources.paths import STDIN, expand
from tallymark.readers.streams.stream import Stream


class Source:
    """A path, folder or glob, a list of those, a binary file, or a table in memory."""

    def __init__(self, source: Any, opener: Opener) -> None:
        self._source, self._opener = source, opener
        if isinstance(source, str | os.PathLike):
            source = [source]
        is_paths = isinstance(source, list | tuple) and all(
            isinstance(path, str | os.PathLike) for path in source
        )
        self._found = expand(source, opener.notes) if is_paths else []
        self.files = [path for path, _ in self._found] if is_paths else None
        if self.files == []:
            raise InputError("the list of files is empty. Pass at least one path.")
        self.size = None
        """How many bytes there are to read, where that is known."""
        if self.files and all(path != STDIN and os.path.isfile(path) for path in self.files):
            self.size = sum(map(os.path.getsize, self.files))
        self._finished = 0
        self._stream: Stream | None = None

    @property
    def position(self) -> int:
        return self._finished + (self._stream.position if self._stream else 0)

    def tables(self) -> Iterator[Table]:
        if self.files is not None:
            for path, folders in self._found:
                yield from self._file(path, self._opener.below(folders))
        elif hasattr(self._source, "readinto") or hasattr(self._source, "encoding"):
            stream = Stream(*_binary(self._source))
            check_not_at_end(self._source, stream)
            yield from self._read(stream, self._opener)
        else:
            from tallymark.readers.sources.in_memory import read_object

            yield read_object(self._source, self._opener.notes)

    def _file(self, path: str, opener: Opener) -> Iterator[Table]:
        if path == STDIN:
            if sys.stdin is None:
                raise InputError("stdin is closed. Name a file to read.")
            yield from self._read(Stream("stdin", sys.stdin.buffer), opener)
            return
        with open(path, "rb", buffering=0) as file:
            yield from self._read(
                Stream(path, file, path if os.path.isfile(path) else None), opener
            )
        if os.path.isfile(path):
            self._finished, self._stream = self._finished + os.path.getsize(path), None

    def _read(self, stream: Stream, opener: Opener) -> Iterator[Table]:
        self._stream = stream
        yield from opener.tables(stream)


def _binary(file: Any) -> tuple[str, Any]:
    if hasattr(file, "encoding"):
        raise InputError('this file is open as text. Pass its path, or open it with mode "rb".')
    name = getattr(file, "name", None)
    return name if isinstance(name, str) else "the stream", file
