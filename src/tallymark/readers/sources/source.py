"""Whatever a user passes as data, as a series of tables."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any

from tallymark.core.errors import InputError
from tallymark.core.stores import is_stored
from tallymark.readers.formats.opener import Opener
from tallymark.readers.formats.table import Table
from tallymark.readers.options import ReadOptions
from tallymark.readers.sources.consumed import check_not_at_end
from tallymark.readers.sources.held import Held
from tallymark.readers.sources.names import held_by_name, held_in_stores, held_object
from tallymark.readers.sources.paths import STDIN, expand
from tallymark.readers.streams.stream import Stream


def is_names(source: Any) -> bool:
    several = source if isinstance(source, list | tuple) else [source]
    return all(isinstance(name, str | os.PathLike) for name in several)


def check_where(options: ReadOptions, held: Iterable[Held | None]) -> None:
    if options.where is not None and not any(x and x.takes_where for x in held):
        raise InputError("--where filters a table in a database, and none is named. Leave it out.")


class Source:
    """One name or a list of them, a binary file, a table in memory, or a source that is held.

    What it opens itself, ``close`` closes.
    """

    def __init__(self, source: Any, opener: Opener) -> None:
        self._source, self._opener = source, opener
        self._found: list[tuple[str, list[str]]] = []
        self.held: list[Held] = []
        with ExitStack() as stack:
            if is_names(source):
                self._resolve([source] if isinstance(source, str | os.PathLike) else source, stack)
            elif held := held_object(source, opener.notes):
                self.held.append(held)
            self._opened = stack.pop_all()
        paths = [path for path, _ in self._found]
        self.count = len(paths) + sum(held.files for held in self.held) or 1
        """How many files or tables there are."""
        sizes = [os.path.getsize(x) if x != STDIN and os.path.isfile(x) else None for x in paths]
        sizes += [held.size for held in self.held]
        self.size = sum(filter(None, sizes)) if sizes and None not in sizes else None
        """How many bytes there are to read, where that is known."""
        self._finished = 0
        self._stream: Stream | Held | None = None

    def _resolve(self, names: Sequence[Any], stack: ExitStack) -> None:
        if not names:
            raise InputError("the list of files is empty. Pass at least one path.")
        opener, local, stored = self._opener, [], []
        for name in map(os.fspath, names):
            if is_stored(name):
                stored.append(name)
            elif name != STDIN and (held := held_by_name(name, opener.options, opener.notes)):
                stack.callback(held.close)
                self.held.append(held)
            else:
                local.append(name)
        self._found = expand(local, opener.notes)
        for held in held_in_stores(stored, opener.notes) if stored else ():
            stack.callback(held.close)
            self.held.append(held)

    def close(self) -> None:
        self._opened.close()

    @property
    def position(self) -> int:
        return self._finished + (self._stream.position if self._stream else 0)

    def tables(self) -> Iterator[Table]:
        for path, folders in self._found:
            yield from self._file(path, self._opener.below(folders))
        for held in self.held:
            self._stream = held
            yield from held.tables(self._opener)
            self._finished, self._stream = self._finished + (held.size or 0), None
        if self._found or self.held:
            return
        if hasattr(self._source, "readinto") or hasattr(self._source, "encoding"):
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
