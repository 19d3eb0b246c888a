"""Where a lake table's files are: on disk or in a store."""

import errno
import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import pyarrow as pa
from pyarrow.fs import FileSelector

from tallymark.core.errors import SourceError
from tallymark.core.stores import Store, is_stored, locate
from tallymark.readers.sources.lakes.own_store import OwnStore, Settings
from tallymark.readers.sources.stores.blocks import AHEAD, Blocks
from tallymark.readers.sources.stores.objects import SMALL
from tallymark.readers.sources.stores.version import Listed, Version
from tallymark.readers.streams.stream import Stream

_REQUESTS = 16
"""How many are in flight at most."""

Item = TypeVar("Item")
Loaded = TypeVar("Loaded")


def plain(path: str) -> str:
    """One spelling for a path, whichever of its schemes a writer used."""
    return re.sub(r"^s3[an]://", "s3://", re.sub(r"^file:(//)?", "", path))


class _Opened(Stream):
    def random_access(self) -> Any:
        return self._source


class Storage:
    def __init__(self, root: str, settings: Settings | None = None) -> None:
        self.root = (plain(root) if root.startswith("file:/") else root).rstrip("/")
        self.stopped = False
        self._settings = settings
        self._stores: dict[str, Store] = {}
        self._pool = ThreadPoolExecutor(_REQUESTS, thread_name_prefix="tallymark-lake")

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def check_running(self) -> None:
        if self.stopped:
            raise SourceError(f"{self.root}: the read was stopped.")

    def ahead(self, load: Callable[[Item], Loaded], items: Iterable[Item]) -> Iterator[Loaded]:
        """In order. From a store, the next ones are loaded while one is used."""
        if not is_stored(self.root):
            yield from map(load, items)
            return
        loading: deque[Future[Loaded]] = deque()
        for item in items:
            loading.append(self._pool.submit(load, item))
            if len(loading) > _REQUESTS:
                yield loading.popleft().result()
        while loading:
            yield loading.popleft().result()

    def names(self, folder: str) -> list[str]:
        if not is_stored(folder):
            return sorted(os.listdir(folder))
        store, path = self._locate(folder)
        with store.failing(path):
            found = store.filesystem.get_file_info(FileSelector(path, allow_not_found=True))
        return sorted(info.base_name for info in found)

    def stream(self, path: str, size: int) -> Stream:
        """A Parquet file, whose size the log gives."""
        if not is_stored(path := plain(path)):
            _check_size(os.stat(path).st_size, size)
            return _Opened(path, pa.OSFile(path))
        store, key = self._locate(path)
        listed = Listed(store, key, size, None)
        try:
            if size <= SMALL:
                return _Opened(path, pa.BufferReader(listed.whole()))
            blocks: Any = Blocks(Version(listed), self._pool, AHEAD, self.check_running)
            return Stream(path, blocks, remote=blocks)
        except SourceError:
            with self._file(path) as file:  # its absence or its size is the better explanation
                _check_size(file.size(), size)
            raise

    def read(self, path: str, start: int = 0, size: int | None = None) -> bytes:
        with self._file(plain(path)) as file:
            return bytes(file.read_at(file.size() if size is None else size, start))

    @contextmanager
    def _file(self, path: str) -> Iterator[Any]:
        try:
            if is_stored(path):
                store, key = self._locate(path)
                with store.failing(key), store.filesystem.open_input_file(key) as file:
                    yield file
            else:
                with pa.OSFile(path) as file:
                    yield file
        except FileNotFoundError:
            raise FileNotFoundError(errno.ENOENT, "No such file", path) from None

    def _locate(self, url: str) -> tuple[Store, str]:
        store, path = locate(url)
        if self._settings and store.kind == "s3":
            store = OwnStore(store.kind, store.root, store.bucket, settings=self._settings)
        return self._stores.setdefault(store.root, store), path


def _check_size(found: int, logged: int) -> None:
    if found != logged:
        raise ValueError(f"it has {found:,} bytes, and the log says {logged:,}")
