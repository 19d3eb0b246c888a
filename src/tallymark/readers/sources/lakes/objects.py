"""The version that a ``DeltaTable`` or an Iceberg ``Table`` stands at."""

from typing import Any
from urllib.parse import unquote

from tallymark.core.addresses import printable
from tallymark.readers.notes import Notes
from tallymark.readers.sources.lakes.delta import Delta
from tallymark.readers.sources.lakes.iceberg import Iceberg
from tallymark.readers.sources.lakes.own_store import settings_of
from tallymark.readers.sources.lakes.storage import Storage

_OF_A_STORE = {"s3": ("s3.", "client."), "gs": ("gcs.",), "ab": ("adls.",)}
"""By the start of a URL, how its properties start. The others are the catalog's or the table's."""


def delta_table(table: Any, notes: Notes) -> Delta:
    folder = unquote(table.table_uri) if "://" in table.table_uri else table.table_uri
    settings = settings_of(folder, vars(table).get("_storage_options") or {})
    return Delta(printable(folder), Storage(folder, settings), str(table.version()), notes)


def iceberg_table(table: Any, notes: Notes) -> Iceberg:
    folder = table.location()
    starts = _OF_A_STORE.get(folder[:2], ())
    options = {name: x for name, x in table.io.properties.items() if name.startswith(starts)}
    storage = Storage(folder, settings_of(folder, options))
    return Iceberg(printable(folder), storage, None, notes, table.metadata_location)
