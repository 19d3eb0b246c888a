"""Replays a Delta table's log, from a checkpoint, to one version.

It follows the Delta Transaction Log Protocol.
"""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from tallymark.core.errors import InputError, SourceError
from tallymark.readers.notes import quoted
from tallymark.readers.sources.lakes.storage import Storage

_ENTRY = re.compile(
    r"(\d{20})\.(?:(json)|crc|(checkpoint)(?:\.\d{10}\.(\d{10})|\.[\w-]{36})?\.(?:parquet|json))"
)
_OF_A_FILE = ("path", "size", "partitionValues", "deletionVector")
_COLUMNS = ["protocol", "metaData", "sidecar", *(f"add.{name}" for name in _OF_A_FILE)]

Action = dict[str, Any]


@dataclass
class Version:
    protocol: Action = field(default_factory=dict)
    metadata: Action = field(default_factory=dict)
    files: dict[tuple[Any, ...], Action] = field(default_factory=dict)

    def apply(self, action: Action) -> None:
        self.protocol = action.get("protocol") or self.protocol
        self.metadata = action.get("metaData") or self.metadata
        if removed := action.get("remove"):
            self.files.pop(_identity(removed), None)
        if added := action.get("add"):
            self.files[_identity(added)] = {x: added[x] for x in _OF_A_FILE if x in added}


def _identity(file: Action) -> tuple[Any, ...]:
    """A file is added again, with a new deletion vector, each time that it loses rows."""
    vector = file.get("deletionVector") or {}
    return unquote(file["path"]), vector.get("pathOrInlineDv"), vector.get("offset")


class Log:
    def __init__(self, name: str, storage: Storage) -> None:
        self._name, self._storage = name, storage
        self._folder = f"{storage.root}/_delta_log"
        self._commits: set[int] = set()
        self._latest = -1
        parts: dict[tuple[int, str], list[str]] = defaultdict(list)
        self._checkpoints: dict[int, list[str]] = {}
        for entry in filter(None, map(_ENTRY.fullmatch, storage.names(self._folder))):
            version = int(entry[1])
            self._latest = max(self._latest, version)
            if entry[2]:
                self._commits.add(version)
            elif entry[3]:
                (found := parts[version, entry[4] or entry[0]]).append(entry[0])
                if len(found) == int(entry[4] or 1):  # a writer may have died between parts
                    self._checkpoints[version] = found
        if self._latest < 0:
            raise InputError(f"{name}: its _delta_log has no commit. Copy the whole table.")

    def at(self, asked: str | None) -> Version:
        if asked is not None and not (re.fullmatch("[0-9]+", asked) and int(asked) <= self._latest):
            raise InputError(f"{self._name}: there is no version {quoted(asked)}. {self._choice()}")
        number = self._latest if asked is None else int(asked)
        start = max((x for x in self._checkpoints if x <= number), default=-1)
        commits = range(start + 1, number + 1)
        if (lost := next((x for x in commits if x not in self._commits), None)) is not None:
            raise SourceError(
                f"{self._name}: version {number} cannot be rebuilt, since commit {lost} was "
                f"cleaned out of the log, or lost. {self._choice()}"
            )
        version = Version()
        names = [*self._checkpoints.get(start, ()), *(f"{x:020}.json" for x in commits)]
        paths = [f"{self._folder}/{name}" for name in names]
        for path, data in zip(paths, self._storage.ahead(self._storage.read, paths), strict=True):
            for action in self._actions(path, data):
                version.apply(action)
        paths = [path for path, *_ in version.files]
        if twice := [path for path, count in Counter(paths).items() if count > 1]:
            raise ValueError(f"it adds {twice[0]} twice, with different rows deleted")
        return version

    def _choice(self) -> str:
        runs: list[list[int]] = []
        for version in sorted(self._commits | set(self._checkpoints)):
            if runs and runs[-1][1] == version - 1:
                runs[-1][1] = version
            elif version == 0 or version in self._checkpoints:
                runs.append([version, version])
        listed = ", ".join(f"#{a}" if a == b else f"#{a} to #{b}" for a, b in runs)
        return f"Choose from {listed}." if runs else "Copy the whole table again."

    def _actions(self, path: str, data: bytes) -> Iterator[Action]:
        if path.endswith(".json"):
            try:
                actions = [json.loads(x) for x in data.splitlines() if x.strip()]
            except ValueError:
                actions = []
            if not actions:
                raise ValueError(f"{path} is cut short or damaged")
            actions.sort(key=lambda action: "remove" not in action)
        for action in actions if path.endswith(".json") else _checkpointed(data):
            if sidecar := action.get("sidecar"):
                name = unquote(sidecar["path"]).rpartition("/")[2]
                yield from _checkpointed(self._storage.read(f"{self._folder}/_sidecars/{name}"))
            else:
                yield action


def _checkpointed(data: bytes) -> Iterator[Action]:
    """Its removals are left out, since they are there just for VACUUM."""
    file, rows = pq.ParquetFile(pa.BufferReader(data)), 0
    for batch in file.iter_batches(4096, columns=_COLUMNS, use_threads=False):
        rows += batch.num_rows
        yield from batch.to_pylist()
    if rows < file.metadata.num_rows:  # Arrow passes over a page whose kind it does not know
        raise ValueError("a checkpoint is damaged")
