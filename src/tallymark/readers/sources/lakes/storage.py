"""Where a lake table's files are: on disk or in a store."""

import os
import re
from contextlib import nullcontext
from typing import Any

import pyarrow as pa
from pyarrow.fs import FileSelector

from tallymark.core.stores import Store, is_stored, locate
from tallymark.readers.streams.stream import Stream


def plain(path: str) -> str:
    """One spelling for a path, whichever of its schemes a writer used."""
    return re.sub(r"^s3[an]://", "s3://", re.sub(r"^file:(//)?", "", path))


class _Opened(Stream):
    def random_access(self) -> Any:
        return self._source


class Storage:
    def __init__(self, root: str) -> None:
        self.root = (plain(root) if root.startswith("file:/") else root).rstrip("/")
        self._stores: dict[str, Store] = {}

    def _locate(self, url: str) -> tuple[Store, str]:
        store, path = locate(url)
        return self._stores.setdefault(store.root, store), path

    def names(self, folder: str) -> list[str]:
        if not is_stored(folder):
            return sorted(os.listdir(folder))
        store, path = self._locate(folder)
        with store.failing(path):
            found = store.filesystem.get_file_info(FileSelector(path, allow_not_found=True))
        return sorted(info.base_name for info in found)

    def stream(self, path: str) -> Stream:
        if not is_stored(path := plain(path)):
            os.stat(path)  # its error names the file
            return _Opened(path, pa.OSFile(path))
        store, key = self._locate(path)
        with store.failing(key):
            return _Opened(path, store.filesystem.open_input_file(key))

    def read(self, path: str, start: int = 0, size: int | None = None) -> bytes:
        file = self.stream(path).random_access()
        store, key = self._locate(plain(path)) if is_stored(plain(path)) else (None, "")
        with store.failing(key) if store else nullcontext(), file:
            return bytes(file.read_at(file.size() if size is None else size, start))
