"""A Delta table: its schema, its partitions' values and its deletion vectors."""

import base64
import datetime as dt
import json
import re
import string
from collections.abc import Callable
from dataclasses import replace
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
    "typeWidening-preview",
    # These concern just VARIANT columns, which are refused. Writers set them on other tables too.
    "variantShredding",
    "variantShredding-preview",
    "variantType",
    "variantType-preview",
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
        features = set(found.protocol.get("readerFeatures") or ())
        if level not in (1, 2, 3):
            raise self.refusal(f"needs version {level} of Delta's protocol")
        if unknown := sorted(features - _FEATURES):
            raise self.refusal(f"uses the Delta feature {unknown[0]}")
        settings = dict(found.metadata.get("configuration") or {})
        if (provider := found.metadata["format"]["provider"]).lower() != "parquet":
            raise self.refusal(f"has {provider} files")
        self._mapping = settings.get("delta.columnMapping.mode", "none").lower()
        if self._mapping not in ("none", "id", "name"):
            raise self.refusal(f"has the column mapping mode {self._mapping}")
        if self._mapping != "none" and level != 2 and "columnMapping" not in features:
            raise self.refusal("has a column mapping that its protocol does not allow")
        self.fields = self._members(schema := json.loads(found.metadata["schemaString"]))
        named = {x.casefold() for x in found.metadata["partitionColumns"]}
        partitions = {
            self._physical(about).casefold(): field
            for about, field in zip(schema["fields"], self.fields, strict=True)
            if field.name.casefold() in named
        }
        if len(partitions) != len(named):
            raise ValueError("it is partitioned by a column that it does not have")
        self.data_files = [self._file(x, partitions) for x in found.files.values()]
        if any(file.deletes for file in self.data_files):
            self._sets = deleted.position_sets("delta", self.name)

    def _physical(self, about: Action) -> str:
        is_mapped = self._mapping != "none"
        return str(
            about["metadata"]["delta.columnMapping.physicalName"] if is_mapped else about["name"]
        )

    def _members(self, struct: Action) -> tuple[Field, ...]:
        fields = [(self._field(x["name"], x["type"]), x) for x in struct["fields"]]
        if self._mapping == "id":
            return tuple(replace(x, id=y["metadata"]["delta.columnMapping.id"]) for x, y in fields)
        return tuple(replace(x, stored=(self._physical(y),)) for x, y in fields)

    def _field(self, name: str, kind: Any) -> Field:
        if isinstance(kind, str):
            return Field(name, self._primitive(kind))
        match kind["type"]:
            case "struct":
                return Field(name, "struct", self._members(kind))
            case "array":
                return Field(name, "list", (self._field(name, kind["elementType"]),))
            case "map":
                parts = kind["keyType"], kind["valueType"]
                return Field(name, "map", tuple(self._field(name, x) for x in parts))
        raise self.refusal(f"has a column of type {kind['type']}")

    def _primitive(self, kind: str) -> Any:
        if decimal := re.fullmatch(r"decimal\((\d+), *(\d+)\)", kind):
            return pa.decimal128(int(decimal[1]), int(decimal[2]))
        if kind not in _TYPES:
            raise self.refusal(f"has a column of type {kind}")
        return _TYPES[kind]

    def _file(self, added: Action, partitions: dict[str, Field]) -> DataFile:
        given = dict(added.get("partitionValues") or {})
        texts = {name.casefold(): text for name, text in given.items()}
        path = self._located(added["path"])
        if strange := sorted(set(texts) - set(partitions)):
            raise ValueError(f"{path} is partitioned by {strange[0]}, and the table is not")
        constants: dict[int | str, Any] = {
            x.name: _partition_value(texts.get(key), x.type) for key, x in partitions.items()
        }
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
            elif about["storageType"] == "p":
                path = self._located(text)
            else:
                raise self.refusal(f"has a deletion vector of the kind {about['storageType']}")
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
