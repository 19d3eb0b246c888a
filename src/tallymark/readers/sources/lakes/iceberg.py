"""An Iceberg table: a snapshot's manifests, and which delete files apply to which data file.

It follows versions 1 to 3 of the Iceberg Table Spec.
"""

import datetime as dt
import io
import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any
from uuid import UUID

import pyarrow as pa

from tallymark.core.optional import needing
from tallymark.readers.notes import Notes
from tallymark.readers.sources.lakes import deleted
from tallymark.readers.sources.lakes.fields import Field
from tallymark.readers.sources.lakes.iceberg_metadata import (
    Json,
    MetadataFolder,
    snapshot_of,
    split_version,
)
from tallymark.readers.sources.lakes.iceberg_schema import fields_of
from tallymark.readers.sources.lakes.lake import Block, DataFile, Deletion, Lake, Mask
from tallymark.readers.sources.lakes.storage import Storage, plain

_DATA, _POSITIONS, _VALUES = range(3)
_REMOVED = 2
_PATH = Field("file_path", pa.string(), id=2147483546, stored=("file_path",))
_POSITION = Field("pos", pa.int64(), id=2147483545, stored=("pos",))
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


@dataclass(frozen=True, slots=True)
class _Entry:
    """A data file or a delete file that is part of the snapshot."""

    content: int
    path: str
    """As it was written, which is how delete files name it wherever the table has moved."""
    size: int
    rows: int
    sequence: int
    spec: int
    partition: tuple[Any, ...]
    target: str | None
    """The one data file that it deletes from, if that is known."""
    blob: tuple[int, int] | None
    """Where a deletion vector starts in its file, and its length."""
    equal: tuple[int, ...]
    """The ids of the fields by which it deletes."""

    @property
    def scope(self) -> str:
        return repr((self.spec, self.partition))  # as text, so that a NaN equals itself


class Iceberg(Lake):
    vanished = "Expiring a snapshot removes its files. Name a later snapshot, or restore the file."

    def __init__(
        self,
        name: str,
        storage: Storage,
        version: str | None,
        notes: Notes,
        file: str | None = None,
    ) -> None:
        with needing("iceberg", f"{name}: an Iceberg table"):
            import fastavro
        self._avro, self._sets = fastavro.reader, deleted.position_sets("iceberg", name)
        self._metadata_file = file
        super().__init__(name, storage, version, notes)

    def plan(self, version: str | None) -> None:
        file, version = split_version(version)
        folder = MetadataFolder(self.name, self.storage, self.notes)
        file = file or self._metadata_file
        metadata = folder.read(file) if file else folder.current()
        if metadata["format-version"] not in (1, 2, 3):
            raise self.refusal(f"has version {metadata['format-version']} of Iceberg's format")
        snapshot, schema = snapshot_of(self.name, metadata, version)
        self._home = plain(metadata["location"]).rstrip("/") + "/"
        mapping = json.loads(
            metadata.get("properties", {}).get("schema.name-mapping.default", "[]")
        )
        self.fields = fields_of(schema, mapping, self.refusal)
        self._schemas = [schema, *reversed(metadata.get("schemas") or ())]
        self._mapping = mapping
        specs = metadata.get("partition-specs") or [{"fields": metadata["partition-spec"]}]
        self._specs = {x.get("spec-id", 0): x["fields"] for x in specs}
        data: list[_Entry] = []
        self._deletes: dict[str | None, list[_Entry]] = defaultdict(list)
        for entry in self._entries(snapshot) if snapshot else ():
            if entry.content == _DATA:
                data.append(entry)
            else:
                is_global = all(x["transform"] == "void" for x in self._specs[entry.spec])
                self._deletes[entry.target or (None if is_global else entry.scope)].append(entry)
        data.sort(key=lambda entry: (entry.scope, entry.sequence))  # neighbours share deletes
        self.data_files = [self._file(entry) for entry in data]

    def _located(self, path: str) -> str:
        """Paths are written in full. Those within the table's folder move with the folder."""
        path = plain(path)
        if path.startswith(self._home):
            return f"{self.storage.root}/{path.removeprefix(self._home).lstrip('/')}"
        return path

    def _file(self, entry: _Entry) -> DataFile:
        constants = {
            field.get("source-id") or field["source-ids"][0]: value
            for field, value in zip(self._specs[entry.spec], entry.partition, strict=True)
            if field["transform"] == "identity"
        }
        return DataFile(self._located(entry.path), entry.size, entry.rows, constants, entry)

    def _records(self, path: str, size: int | None = None) -> Any:
        data = self.storage.read(self._located(path))
        if len(data) < (size or 0):
            raise ValueError(f"{path} is cut short")
        return self._avro(io.BytesIO(data))

    def _entries(self, snapshot: Json) -> Iterator[_Entry]:
        if snapshot.get("key-id"):
            raise self.refusal("is encrypted")
        if not (listed := snapshot.get("manifest-list")):
            raise self.refusal("has a snapshot with no manifest list")
        manifests = list(self._records(listed))
        if not manifests and int((snapshot.get("summary") or {}).get("total-data-files", 0)):
            raise ValueError(f"{listed} is cut short")
        loaded = self.storage.ahead(
            lambda x: self._records(x["manifest_path"], x.get("manifest_length")), manifests
        )
        for manifest, records in zip(manifests, loaded, strict=True):
            spec = manifest["partition_spec_id"]
            for record in records:
                if record["status"] != _REMOVED:
                    own, inherited = record.get("sequence_number"), manifest.get("sequence_number")
                    sequence = (inherited or 0) if own is None else own
                    yield self._entry(record["data_file"], sequence, int(spec))

    def _entry(self, file: Json, sequence: int, spec: int) -> _Entry:
        content, form = file.get("content") or _DATA, file["file_format"].upper()
        if file.get("key_metadata"):
            raise self.refusal("is encrypted")
        if form != "PARQUET" and (form, content) != ("PUFFIN", _POSITIONS):
            raise self.refusal(f"has {form} files")
        if content not in (_DATA, _POSITIONS, _VALUES):
            raise self.refusal("has delete files of an unknown kind")
        return _Entry(
            content,
            file["file_path"],
            file["file_size_in_bytes"],
            file["record_count"],
            sequence,
            spec,
            tuple(map(_unconverted, file["partition"].values())),
            _target(file) if content == _POSITIONS else None,
            (file["content_offset"], file["content_size_in_bytes"]) if form == "PUFFIN" else None,
            tuple(sorted(file["equality_ids"])) if content == _VALUES else (),
        )

    def deletions(self) -> Callable[[DataFile], list[Deletion]]:
        return partial(self._deletions, {})

    def _deletions(self, held: dict[Any, Any], file: DataFile) -> list[Deletion]:
        """``held`` has what the file before this one needed. What this one does not need goes."""
        data, before = file.deletes, held.copy()
        held.clear()

        def loaded(key: Any, load: Callable[[Any], Any]) -> Any:
            held[key] = before[key] if key in before else load(key)
            return held[key]

        positions = self._sets()
        by_fields: dict[tuple[int, ...], list[_Entry]] = defaultdict(list)
        for scope in plain(data.path), data.scope, None:
            for entry in self._deletes.get(scope, ()):
                if entry.content == _POSITIONS and entry.sequence >= data.sequence:
                    positions |= loaded(entry, self._positions).get(plain(data.path), self._sets())
                elif entry.content == _VALUES and entry.sequence > data.sequence and entry.rows:
                    by_fields[entry.equal].append(entry)
        found = [deleted.by_position(positions)] if positions else []
        for entries in by_fields.values():
            parts = [loaded(entry, self._values) for entry in entries]
            found.append(loaded(tuple(entries), partial(self._by_value, parts)))
        return found

    def _loaded(self, entry: _Entry, fields: Sequence[Field]) -> Iterator[list[Any]]:
        file = DataFile(self._located(entry.path), entry.size, entry.rows)
        for load, _ in self.blocks(file, self.opened(file), fields, required=True):
            yield _plain_columns(fields, load())

    def _positions(self, entry: _Entry) -> dict[str | None, Any]:
        """The rows that a file deletes from each data file."""
        if entry.blob:
            data = deleted.unframed(self.storage.read(self._located(entry.path), *entry.blob))
            return {entry.target: deleted.deletion_vector(data, entry.rows, self._sets)}
        found: dict[str | None, Any] = defaultdict(self._sets)
        for paths, rows in self._loaded(entry, [_PATH, _POSITION]):
            grouped = pa.table([paths, rows], ["path", "row"]).group_by("path", use_threads=False)
            for path, own in zip(*grouped.aggregate([("row", "list")]).columns, strict=True):
                found[plain(path.as_py())].update(own.values.to_numpy().tolist())
        return found

    def _compared(self, entry: _Entry) -> list[Field]:
        """A column that has since been dropped still tells which rows were deleted."""
        known = {
            x.id: x
            for schema in reversed(self._schemas)
            for x in fields_of(schema, self._mapping, self.refusal)
        }
        for number in entry.equal:
            if (field := known.get(number)) is None:
                raise self.refusal(f"deletes rows by the nested or unknown field {number}")
            kind = field.type
            if not isinstance(kind, pa.DataType) or pa.types.is_floating(kind) or kind == pa.uuid():
                kind = getattr(kind, "extension_name", kind)
                raise self.refusal(f"deletes rows by the {kind} column {field.name}")
        return [known[number] for number in entry.equal]

    def _values(self, entry: _Entry) -> list[list[Any]]:
        return list(self._loaded(entry, self._compared(entry)))

    def _by_value(self, files: list[list[list[Any]]], entries: Sequence[_Entry]) -> Deletion:
        fields = self._compared(entries[0])
        blocks = [block for file in files for block in file]
        rows = deleted.RowSet([pa.concat_arrays(x) for x in zip(*blocks, strict=True)])

        def holds(block: Block) -> Mask:
            return rows.holds(_plain_columns(fields, block))

        return Deletion(fields, holds)


def _plain_columns(fields: Sequence[Field], block: Block) -> list[Any]:
    """Each field's values, in one type whichever file they are from."""
    arrays = (x.combine_chunks() if isinstance(x, pa.ChunkedArray) else x for x in block.columns)
    return [x.cast(field.type) for field, x in zip(fields, arrays, strict=True)]


def _target(file: Json) -> str | None:
    lower, upper = (
        next((x["value"] for x in file.get(side) or () if x["key"] == _PATH.id), None)
        for side in ("lower_bounds", "upper_bounds")
    )
    is_one = lower and lower == upper
    path = file.get("referenced_data_file") or (lower.decode() if lower and is_one else None)
    return path and plain(path)


def _unconverted(value: Any) -> Any:
    """A partition's value as it is stored, whether or not its writer marked its logical type."""
    if isinstance(value, dt.time):
        value = dt.datetime.combine(_EPOCH, value)
    if isinstance(value, dt.datetime):
        return (value.replace(tzinfo=value.tzinfo or dt.UTC) - _EPOCH) // dt.timedelta.resolution
    if isinstance(value, dt.date):
        return (value - _EPOCH.date()).days
    return value.bytes if isinstance(value, UUID) else value
