"""Refuses an output that cannot or must not be written, before a long read and not after."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fnmatch import fnmatchcase

from tallymark.core.addresses import Address
from tallymark.core.errors import InputError
from tallymark.core.files import PAGE, start_of
from tallymark.core.saved import MAGIC
from tallymark.core.stores import DeniedError, is_stored, locate

_DATA = re.compile(
    r"\.(csv|tsv|tab|psv|txt|log|json|jsonl|ndjson|parquet|xls[xbm]?|xlt[xm]|ods|arrows?|feather"
    r"|gz|zst|bz2|xz|zip|db|sqlite3?|duckdb)([.-]\d+)?$",
    re.IGNORECASE,
)


def check_writable(path: str, data: Iterable[str]) -> None:
    """For a command, where a slip can put any file of data in an output's place."""
    if path.startswith("-"):
        raise InputError(f"{path} is not taken as a file to write. Name one, or pass ./{path}.")
    check_not_read(path, data)
    if _DATA.search(path):
        _check_not_data(path)
    if is_stored(path):
        _check_object(path)
        return
    if (address := Address.of(path)) and not os.path.isdir(os.path.dirname(path)):
        raise InputError(
            f"{address}: this cannot be written. Name a file, or an object in a store."
        )
    folder = os.path.dirname(path) or "."
    if os.path.isdir(path) or not os.path.isdir(folder):
        cause = "this is a folder" if os.path.isdir(path) else f"there is no folder {folder}"
        raise InputError(f"{path}: {cause}. Name a file to write.")


def check_not_read(path: str, data: Iterable[str]) -> None:
    """Refuse an output that is one of these sources, or data in one of their folders or globs."""
    names = list(_with_containers(data))
    if is_stored(path):
        store, place = locate(path)
        read = [name for other, name in map(locate, filter(is_stored, names)) if other == store]
        is_read = place in read
    else:
        place = os.path.realpath(path)
        read = [os.path.realpath(os.path.expanduser(x)) for x in names if not Address.of(x)]
        files = filter(os.path.isfile, read)
        is_read = os.path.isfile(path) and any(os.path.samefile(x, path) for x in files)
    if is_read:
        raise InputError(f"{path}: this is data to read, and would be lost. Name another file.")
    if _is_among(place, read):
        _check_not_data(path)


def _with_containers(data: Iterable[str]) -> Iterator[str]:
    """A database's table, or a lake's version, lies in what is named before the ``#``."""
    for name in data:
        yield name
        if not os.path.lexists(name):
            yield from (name[: x.start()] for x in re.finditer("(?<=.)#", name))


def _is_among(path: str, read: Iterable[str]) -> bool:
    """Logs, and the objects in a lake, often have no suffix."""
    return any(fnmatchcase(path, x) or _is_below(path, x.rstrip("/")) for x in read)


def _is_below(path: str, folder: str) -> bool:
    return path.startswith(f"{folder}/") or fnmatchcase(path, f"{folder}/*")


def _check_object(url: str) -> None:
    store, path = locate(url)
    with suppress(DeniedError):  # credentials may be just for writing
        if path.endswith("/") or (found := store.info(path).type.name) == "Directory":
            raise InputError(f"{url}: this is a folder. Name a file to write.")
        if found == "NotFound":
            store.check_bucket()


def _check_not_data(path: str) -> None:
    """Catches ``--save a.csv b.csv``, where the user took ``--save`` for a switch."""
    if (head := start_of(path, 16)) and not head.startswith((MAGIC, PAGE)):
        raise InputError(
            f"{path}: this looks like data, and would be lost. Name another file to write, or "
            "delete this one first."
        )
