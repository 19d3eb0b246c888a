"""A Delta table: its schema, its partitions' values and its deletion vectors."""

import base64
import datetime as dt
import json
import re
import string
from collections.abc import Callable
from decimal import Decimal
from typing import Any
from urllib.parse import unquote
from uuid import UUID

import pyarrow as pa
from pyarrow import types

from tallymark.readers.sources.lakes import deleted
from tallymark.readers.sources.lakes.delta_log import Action, Log
from tallymark.readers.sources.lakes.fields import Field
from tallymark.readers.sources.lakes.lake import DataFile, Deletion, Lake

_FEATURES = {
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "typeWidening",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "variantShredding",
    "variantType",
}
_TYPES = {
    "boolean": pa.bool_(),
    "byte": pa.int8(),
    "short": pa.int16(),
    "integer": pa.int32(),
    "long": pa.int64(),
    "float": pa.float32(),
    "double": pa.float64(),
    "string": pa.string(),
    "binary": pa.binary(),
    "date": pa.date32(),
    "timestamp": pa.timestamp("us", "UTC"),
    "timestamp_ntz": pa.timestamp("us"),
    "variant": None,
    "void": None,
}
_LETTERS = string.ascii_lowercase + string.ascii_uppercase
_Z85_TO_BASE85 = str.maketrans(
    string.digits + _LETTERS + ".-:+=^!/*?&<>()[]{}@%$#",
    string.digits + _LETTERS.swapcase() + "!#$%&()*+-;<=>?@^_`{|}~",
)


class Delta(Lake):
    vanished = (
        "VACUUM removes the files of old versions. Name a later version, or restore the file."
    )

    def plan(self, version: str | None) -> None:
        found = Log(self.name, self.storage).at(version)
        level = found.protocol["minReaderVersion"]
        features = {x.removesuffix("-preview") for x in found.protocol.get("readerFeatures") or ()}
        if level > 3:
            raise self.refusal(f"needs version {level} of Delta's protocol")
        if unknown := sorted(features - _FEATURES):
            raise self.refusal(f"uses the Delta feature {unknown[0]}")
        settings = dict(found.metadata.get("configuration") or {})
        is_mapped = level == 2 or "columnMapping" in features
        self._mapping = settings.get("delta.columnMapping.mode", "").lower() if is_mapped else ""
        self.fields = self._field("", json.loads(found.metadata["schemaString"]), {}).children
        by_name = {x.name.casefold(): x for x in self.fields}
        partitions = [by_name[x.casefold()] for x in found.metadata["partitionColumns"]]
        self.data_files = [self._file(x, partitions) for x in found.files.values()]
        if any(file.deletes for file in self.data_files):
            self._sets = deleted.position_sets("delta", self.name)

    def _field(self, name: str, kind: Any, about: Action) -> Field:
        children: list[Field] = []
        if isinstance(kind, str):
            kind = self._primitive(kind)
        elif kind["type"] == "udt":
            return self._field(name, kind["sqlType"], about)
        elif kind["type"] == "struct":
            children = [self._field(x["name"], x["type"], x["metadata"]) for x in kind["fields"]]
            kind = "struct"
        else:
            parts = ["keyType", "valueType"] if kind["type"] == "map" else ["elementType"]
            children = [self._field(name, kind[part], {}) for part in parts]
            kind = "map" if kind["type"] == "map" else "list"
        number = about.get("delta.columnMapping.id") if self._mapping == "id" else None
        stored = about.get("delta.columnMapping.physicalName", name)
        stored = stored if self._mapping in ("id", "name") else name
        return Field(name, kind, tuple(children), number, (stored,))

    def _primitive(self, kind: str) -> Any:
        if decimal := re.fullmatch(r"decimal\((\d+), *(\d+)\)", kind):
            return pa.decimal128(int(decimal[1]), int(decimal[2]))
        if kind not in _TYPES:
            raise self.refusal(f"has a column of type {kind}")
        return _TYPES[kind]

    def _file(self, added: Action, partitions: list[Field]) -> DataFile:
        given = dict(added.get("partitionValues") or {})
        texts = {name.casefold(): text for name, text in given.items()}
        constants: dict[int | str, Any] = {
            x.name: _partition_value(texts.get(x.stored[0].casefold()), x.type) for x in partitions
        }
        path = self._located(added["path"])
        return DataFile(path, added["size"], None, constants, added.get("deletionVector"))

    def _located(self, uri: str) -> str:
        """A shallow clone names the files of another table in full."""
        is_whole = re.match(r"/|[A-Za-z][\w+.-]*:/", uri)
        return unquote(uri) if is_whole else f"{self.storage.root}/{unquote(uri)}"

    def deletions(self) -> Callable[[DataFile], list[Deletion]]:
        return lambda file: [self._vector(file.deletes)] if file.deletes else []

    def _vector(self, about: Action) -> Deletion:
        text, size = about["pathOrInlineDv"], about["sizeInBytes"]
        if about["storageType"] == "i":
            data = _z85(text)[:size]
        else:
            if about["storageType"] == "u":
                name = f"deletion_vector_{UUID(bytes=_z85(text[-20:]))}.bin"
                path = "/".join(filter(None, (self.storage.root, text[:-20], name)))
            else:
                path = self._located(text)
            data = deleted.unframed(self.storage.read(path, about.get("offset") or 1, size + 8))
        return deleted.by_position(deleted.deletion_vector(data, about["cardinality"], self._sets))


def _z85(text: str) -> bytes:
    return base64.b85decode(text.translate(_Z85_TO_BASE85))


def _partition_value(text: str | None, kind: Any) -> Any:
    """The log has each as text, and the protocol takes empty text for a null of any type."""
    if not text:
        return None
    if types.is_binary(kind):
        is_escaped = re.fullmatch(r"(\\u00[0-9A-Fa-f]{2})+", text)
        return bytes.fromhex(text.replace("\\u00", "")) if is_escaped else text.encode()
    if types.is_boolean(kind):
        return {"true": True, "false": False}[text.lower()]
    readings: list[tuple[Callable[[Any], bool], Callable[[str], Any]]] = [
        (types.is_integer, int),
        (types.is_floating, float),
        (types.is_decimal, Decimal),
        (types.is_date, dt.date.fromisoformat),
        (types.is_timestamp, dt.datetime.fromisoformat),
    ]
    return next((read(text) for is_kind, read in readings if is_kind(kind)), text)
