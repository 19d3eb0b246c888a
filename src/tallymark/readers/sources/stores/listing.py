"""The objects in stores, as folders and files. Nothing is listed twice, so nothing changes."""

import glob
import posixpath
from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import Any

from tallymark.core.errors import InputError
from tallymark.core.stores import DeniedError, Store, locate
from tallymark.readers.sources.paths import Tree
from tallymark.readers.sources.stores.version import Listed
from tallymark.readers.streams import lakes
from tallymark.readers.streams.hidden import is_hidden

_LOGS = "_delta_log", ".hoodie", "metadata"
_HADOOP_MARK = "_$folder$"


class Listing(Tree):
    """Its paths are URLs."""

    def __init__(self, pool: Executor) -> None:
        self.objects: dict[str, Listed] = {}
        self._pool = pool
        self._stores: dict[str, Store] = {}
        self._exists: dict[str, bool] = {}
        self._folders: set[str] = set()
        self._entries: dict[str, list[tuple[str, bool]]] = {}

    def look_for(self, urls: Iterable[str]) -> None:
        """Ask after many names at once."""
        urls = list(urls)
        for store, _ in map(self._locate, urls):
            _ = store.filesystem
        list(self._pool.map(self.exists, urls))

    def exists(self, path: str) -> bool:
        if path not in self._exists:
            self._exists[path] = self._look_for(path)
        return self._exists[path]

    def is_folder(self, path: str) -> bool:
        return path not in self.objects and path.rstrip("/") in self._folders

    def is_file(self, path: str) -> bool:
        return path in self.objects

    def absent(self, path: str) -> Exception:
        return self._locate(path)[0].absent(self._locate(path)[1], "object or prefix")

    def real(self, path: str) -> str:
        return path

    def absolute(self, path: str) -> str:
        store, key = self._locate(path)
        return f"/{store.kind}/{store.account}:{key}".rstrip("/")

    def entries(self, folder: str) -> list[tuple[str, bool]]:
        folder = folder.rstrip("/")
        entries = self._listed(folder)
        for name in {"", ".", ".."}.intersection(name for name, _ in entries):
            raise InputError(
                f"{folder}/{name}/: objects with /{name}/ in their keys cannot be read. "
                "Rename them, or name the others with a glob."
            )
        inner = (f"{folder}/{x}" for x, is_folder in entries if is_folder and not is_hidden(x))
        if any(path not in self._entries for path in inner):
            self._list(folder, deep=True)
        return entries

    def glob(self, pattern: str) -> list[str]:
        """Lists a level at a time, so that folders which cannot match are never opened."""
        store, path = self._locate(pattern)
        self._folders.add(store.root)
        *above, last = path.rstrip("/").split("/")[1:]
        folders = [store.root]
        for part in above:
            if glob.has_magic(part):
                folders = [x for x, is_folder in self._matching(folders, part) if is_folder]
            else:
                folders = [f"{folder}/{part}" for folder in folders]
        found = set(self._matching(folders, last))
        inner = [x for x, is_folder in found if is_folder]
        list(self._pool.map(self.entries, inner))
        if not found:
            store.check_bucket()
        files = [x for x, is_folder in found if not is_folder and not pattern.endswith("/")]
        return files + [x + "/" * (x in self.objects) for x in inner]

    def lake_at(self, folder: str) -> str | None:
        return self._lake_at(folder.rstrip("/"), _LOGS)

    def lake_above(self, folder: str) -> str | None:
        inner, root = folder.rstrip("/"), self._locate(folder)[0].root
        asked = []
        while inner != root:
            inner, name = posixpath.split(inner)
            logs = _LOGS if name == "data" else () if is_hidden(name) else _LOGS[:-1]
            asked += [(inner, [log]) for log in logs]
        kinds = list(self._pool.map(lambda x: self._lake_at(*x), asked))
        return next(filter(None, kinds), None)

    def _lake_at(self, folder: str, logs: Iterable[str]) -> str | None:
        for log in logs:
            if folder in self._entries and f"{folder}/{log}" not in self._folders:
                continue
            try:
                entries = self._listed(f"{folder}/{log}")
            except DeniedError:
                if folder in self._entries:
                    raise
                # Credentials are often for one prefix, and cannot see above it.
                entries = self._entries[f"{folder}/{log}"] = []
            for name, _ in entries:
                if kind := lakes.lake_of_member(f"{log}/{name}"):
                    return kind
        return None

    def _matching(self, folders: list[str], part: str) -> list[tuple[str, bool]]:
        """As in a shell, a wildcard matches no dot at the start of a name."""
        if part == "**":
            list(self._pool.map(self.entries, folders))
            found = [(folder, True) for folder in folders]
            while folders:
                for folder in folders:
                    self.entries(folder)
                found += (level := self._matching(folders, "*"))
                folders = [x for x, is_folder in level if is_folder]
            return found
        list(self._pool.map(self._listed, [x for x in folders if x not in self._entries]))
        return [
            (f"{folder}/{name}", is_folder)
            for folder in folders
            for name, is_folder in self._entries[folder]
            if fnmatchcase(name, part) and (part.startswith(".") or not name.startswith("."))
        ]

    def _locate(self, url: str) -> tuple[Store, str]:
        store, path = locate(url)
        return self._stores.setdefault(store.root, store), path

    def _look_for(self, url: str) -> bool:
        store, path = self._locate(url)
        folder, denied = url.rstrip("/"), None
        if folder == store.root:
            self._folders.add(folder)
        elif not url.endswith("/"):
            try:
                info = store.info(path)
            except DeniedError as error:  # it may still be a prefix that can be listed
                denied = error
            else:
                if info.is_file and info.size:
                    self._add(store, info)
                    return True
                if info.is_file:  # some programs mark a folder with an empty object
                    with suppress(DeniedError):
                        self._listed(folder)
                    self._add(store, info)
                    return True
                if info.type.name == "NotFound" and glob.has_magic(path):
                    return False
        if denied and glob.has_magic(path):
            return False
        self._listed(folder)
        if folder not in self._folders:
            if denied:
                raise denied
            store.check_bucket()
        return folder in self._folders

    def _listed(self, folder: str) -> list[tuple[str, bool]]:
        if folder not in self._entries:
            self._list(folder, deep=False)
        return self._entries[folder]

    def _list(self, folder: str, deep: bool) -> None:
        from pyarrow.fs import FileSelector

        store, path = self._locate(folder)
        with store.failing(path):
            selector = FileSelector(path, allow_not_found=folder != store.root, recursive=deep)
            infos = store.filesystem.get_file_info(selector)
        found: dict[str, set[tuple[str, bool]]] = {folder: set()}
        for info in sorted(infos, key=lambda x: x.is_file):
            url = store.url(info.path)
            url += "/" * (url == folder)  # which is how pyarrow lists a folder with no name
            above, _, name = url.rpartition("/")
            if above not in self._entries and self._add(store, info):
                found.setdefault(above, set()).add((name, not info.is_file))
            if deep and not info.is_file:
                found.setdefault(url, set())
        for url, entries in found.items():
            self._entries.setdefault(url, sorted(entries))

    def _add(self, store: Store, info: Any) -> bool:
        """Whether it is an object or a folder, and not the mere mark of a folder."""
        url = store.url(info.path)
        if info.is_file:
            if not info.size and (url in self._folders or url.endswith(_HADOOP_MARK)):
                return False
            self.objects.setdefault(url, Listed(store, info.path, info.size, info.mtime_ns))
            url = url.rpartition("/")[0]
        while url not in self._folders and url.startswith(store.root):
            self._folders.add(url)
            url = url.rpartition("/")[0]
        return True
