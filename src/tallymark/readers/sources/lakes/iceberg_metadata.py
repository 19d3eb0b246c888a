"""Finds an Iceberg table's current metadata file without a catalog, and a snapshot in it."""

import gzip
import json
import re
from collections import Counter
from typing import Any

from tallymark.core.errors import InputError
from tallymark.readers.notes import Notes, quoted
from tallymark.readers.sources.lakes.storage import Storage

Json = dict[str, Any]

_SUFFIX = re.compile(r"(\.gz)?\.metadata\.json(\.gz)?$")
_NUMBER = re.compile(r"v(\d+)$|(\d+)-[0-9a-f-]{36}$")
_HINT = "version-hint.text"
_MOST_NAMED = 5


def split_version(fragment: str | None) -> tuple[str | None, str | None]:
    """The metadata file and the snapshot that follow a table's name, each after a ``#``."""
    first, mark, rest = (fragment or "").partition("#")
    return (first, rest if mark else None) if _SUFFIX.search(first) else (None, fragment)


class MetadataFolder:
    def __init__(self, name: str, storage: Storage, notes: Notes) -> None:
        self._name, self._storage, self._notes = name, storage, notes
        self._folder = f"{storage.root}/metadata"

    def read(self, file: str) -> Json:
        data = self._storage.read(file if "/" in file else f"{self._folder}/{file}")
        found: Json = json.loads(gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data)
        return found

    def current(self) -> Json:
        """The file with the highest number, unless something casts doubt on it."""
        names = self._storage.names(self._folder)
        files = [x for x in names if _SUFFIX.search(x) and not x.startswith(".")]
        numbers = {x: number for x in files if (number := _number(x)) is not None}
        highest = max(numbers.values(), default=None)
        best = [x for x in files if numbers.get(x) == highest]
        # A table with no catalog commits by taking the next name, vN, and then updates its hint.
        is_committed = highest is not None and all(x.startswith("v") for x in best)
        if _HINT in names:
            hint = self._storage.read(f"{self._folder}/{_HINT}").decode().strip()
            hinted = [x for x in files if _is_hinted(x, hint)]
            is_behind = is_committed and not (hint.isdecimal() and int(hint) > (highest or 0))
            if not (agreed := [x for x in best if x in hinted]) and not is_behind:
                raise self._unclear(f"{_HINT} says {quoted(hint)}", [*best, *hinted])
            best, is_committed = agreed or best, True
        if len(best) != 1:
            raise self._unclear("several follow one version, as a failed commit leaves them", best)
        metadata = self.read(best[0])
        if rival := self._of_a_later_table(metadata, numbers, best[0]):
            raise self._unclear("the folder has held two tables", [rival, *best])
        if not is_committed:
            self._notes.say(f"{self._storage.root}: no catalog was asked; read {best[0]}")
        return metadata

    def _of_a_later_table(self, metadata: Json, numbers: dict[str, int], own: str) -> str | None:
        """A table that is dropped and made again in one folder counts from zero again."""
        log = {x["metadata-file"].rpartition("/")[2] for x in metadata.get("metadata-log", ())}
        strangers = sorted(set(numbers) - log - {own}, key=numbers.__getitem__)
        uses = Counter(numbers.values())
        twins = [x for x in strangers if uses[numbers[x]] > 1]
        for file in dict.fromkeys([*twins[-4:], *twins[:4], *strangers[:1]]):
            try:
                other = self.read(file)
            except (ValueError, EOFError, FileNotFoundError):  # a failed commit's, or just expired
                continue
            is_later = other["last-updated-ms"] >= metadata["last-updated-ms"]
            if is_later and other.get("table-uuid") != metadata.get("table-uuid"):
                return file
        return None

    def _unclear(self, why: str, files: list[str]) -> InputError:
        listed = ", ".join(f"#{x}" for x in files[:_MOST_NAMED]) or "#v3.metadata.json"
        return InputError(
            f"{self._name}: it is unclear which metadata file is current: {why}. "
            f"Ask the table's catalog, and put that file after the folder's name: {listed}."
        )


def _number(file: str) -> int | None:
    found = _NUMBER.match(_SUFFIX.sub("", file))
    return int(found[1] or found[2]) if found else None


def _is_hinted(file: str, hint: str) -> bool:
    if hint.isdecimal():
        return _number(file) == int(hint)
    return _SUFFIX.sub("", file) == _SUFFIX.sub("", hint.rpartition("/")[2])


def snapshot_of(name: str, metadata: Json, asked: str | None) -> tuple[Json | None, Json]:
    """A snapshot, or ``None`` before the first, and the schema that it is read with.

    A branch is read with the table's current schema, and any other snapshot with its own.
    """
    snapshots = {x["snapshot-id"]: x for x in metadata.get("snapshots") or ()}
    schemas = {x.get("schema-id"): x for x in metadata.get("schemas") or ()}
    schema = schemas.get(metadata.get("current-schema-id")) or metadata["schema"]
    current, refs = metadata.get("current-snapshot-id"), metadata.get("refs") or {}
    if asked is None or asked == "main":
        return None if current in (None, -1) else snapshots[current], schema
    numbered = {x["sequence-number"]: x for x in snapshots.values() if x.get("sequence-number")}
    found = [snapshots[refs[asked]["snapshot-id"]]] if asked in refs else []
    if re.fullmatch("-?[0-9]+", asked):
        found += filter(None, [snapshots.get(int(asked)) or numbered.get(int(asked))])
    if len(ids := sorted({x["snapshot-id"] for x in found})) > 1:
        raise InputError(
            f"{name}: {asked} is both a name and a number. Choose #{ids[0]} or #{ids[1]}."
        )
    if not found:
        latest = sorted(numbered) or list(snapshots)
        known = [*list(refs)[:_MOST_NAMED], *latest[::-1][:_MOST_NAMED]]
        listed = ", ".join(f"#{x}" for x in known) + ", ..." * (len(known) < len([*refs, *latest]))
        raise InputError(
            f"{name}: there is no snapshot, tag or branch {quoted(asked)}, or it has expired. "
            + (f"Choose from {listed}." if known else "The table has none yet, so leave out the #.")
        )
    is_branch = refs.get(asked, {}).get("type") == "branch"
    return found[0], schema if is_branch else schemas.get(found[0].get("schema-id"), schema)
