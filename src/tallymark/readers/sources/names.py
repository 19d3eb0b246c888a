"""Which kind of source a name or an object stands for. A driver is imported when it is needed."""

import glob
import os
from collections.abc import Sequence
from pkgutil import resolve_name
from typing import Any

from tallymark.core.addresses import Address, is_connection_string
from tallymark.core.errors import InputError
from tallymark.core.optional import is_instance
from tallymark.core.stores import is_stored
from tallymark.readers.notes import Notes
from tallymark.readers.options import ReadOptions
from tallymark.readers.sources.held import Held
from tallymark.readers.streams.lakes import lake_at

_DATABASES = "tallymark.readers.sources.databases"
_SERVERS = {
    "postgresql": "postgres:Postgres",
    "postgres": "postgres:Postgres",
    "mysql": "mysql:MySQL",
    "mariadb": "mysql:MySQL",
}
_LAKES = {
    "a Delta": "tallymark.readers.sources.lakes.delta:Delta",
    "an Iceberg": "tallymark.readers.sources.lakes.iceberg:Iceberg",
}
_DATABASE_FILES = {(0, b"SQLite format 3\0"): "sqlite:SQLite", (8, b"DUCK"): "duckdb:DuckDB"}


def held_by_name(name: str, options: ReadOptions, notes: Notes) -> Held | None:
    """``None`` for plain local files. A file whose own name holds ``#`` is that file."""
    if is_stored(name):
        return held_in_stores([name], notes)[0]
    if not os.path.lexists(name) and (address := Address.of(name)):
        # SQLAlchemy's spellings name a driver after a plus sign.
        if server := _SERVERS.get(address.scheme.partition("+")[0]):
            return _database(server, address, options, notes)
        if address.scheme.partition("+")[0] in ("sqlite", "duckdb", "file"):
            raise InputError(f"{address}: name a local file by its path, as in shop.db#orders.")
        raise InputError(
            f"{address}: {address.scheme}:// is not a kind of source. Choose from postgresql, "
            "mysql, s3, gs and abfs, or download the data."
        )
    path, fragment = _split(name)
    is_unknown = not os.path.lexists(path) and is_connection_string(name)
    if (is_unknown or fragment is not None) and glob.has_magic(name) and any(glob.iglob(name)):
        return None
    if is_unknown:
        raise InputError(
            "a name looks like a connection string, and is not printed. Write it as a URL, such "
            "as postgresql://user@host/db#table or mysql://user@host/db#table."
        )
    if os.path.isdir(path) and (lake := lake_at(path)) in _LAKES:
        return _lake(str(lake), name, path, fragment, notes)
    if os.path.isfile(path):
        with open(path, "rb") as file:
            head = file.read(16)
        for (start, magic), kind in _DATABASE_FILES.items():
            if head.startswith(magic, start) and b"\0" in head:
                return _database(kind, Address("", "", path, fragment), options, notes)
    if fragment is not None:
        raise InputError(f"{name}: {path} is not a database or a lake table, so it takes no #.")
    return None


def held_in_stores(urls: Sequence[str], notes: Notes) -> list[Held]:
    """All the plain objects are one source, so that their folders give the same columns."""
    from tallymark.readers.sources.stores.objects import Objects

    objects, plain = Objects(), []
    found: list[Held] = []
    try:
        (listing := objects.listing).look_for(urls)
        for url in urls:
            folder, mark, version = url.partition("#")
            is_folder = not listing.is_file(url) and listing.exists(folder)
            lake = listing.lake_at(folder) if is_folder and listing.is_folder(folder) else None
            if lake in _LAKES and not (mark and listing.exists(url)):
                found.append(_lake(str(lake), url, folder, version if mark else None, notes))
            else:
                plain.append(url)
        if plain:
            return [*found, objects.find(plain)]
        objects.close()
        return found
    except BaseException:
        for held in (*found, objects):
            held.close()
        raise


def held_object(source: Any, notes: Notes) -> Held | None:
    """For an object of a driver or a lake. ``None`` for any other."""
    if all(hasattr(type(source), name) for name in ("executemany", "fetchmany")):
        from tallymark.readers.sources.databases.cursors import Cursor

        return Cursor(source, notes)
    if isinstance(source, list | tuple) and source and all(map(is_stored, source)):
        first, *others = held_in_stores(source, notes)
        if not others:
            return first
        for held in first, *others:  # lake tables among other names are opened by name
            held.close()
        return None
    if is_instance(source, "deltalake", "DeltaTable"):
        from tallymark.readers.sources.lakes.objects import delta_table

        return delta_table(source, notes)
    if is_instance(source, "pyiceberg.table", "Table"):
        from tallymark.readers.sources.lakes.objects import iceberg_table

        return iceberg_table(source, notes)
    return source if isinstance(source, Held) else None


def _lake(kind: str, name: str, folder: str, version: str | None, notes: Notes) -> Held:
    from tallymark.readers.sources.lakes.storage import Storage

    held: Held = resolve_name(_LAKES[kind])(name, Storage(folder), version, notes)
    return held


def _database(kind: str, address: Address, options: ReadOptions, notes: Notes) -> Held:
    held: Held = resolve_name(f"{_DATABASES}.{kind}")(address, options.where, notes)
    return held


def _split(name: str) -> tuple[str, str | None]:
    """The longest start of the name that exists, and what follows its ``#``."""
    for path in name, os.path.expanduser(name):
        end = len(path)
        while end > 0:
            if os.path.lexists(path[:end]):
                return path[:end], path[end + 1 :] if end < len(path) else None
            end = path.rfind("#", 0, end)
    return name, None
