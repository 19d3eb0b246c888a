"""The files that a command names: those to read, and those to write."""

import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import Any

import click

from tallymark.core.errors import FormatError, InputError

_DATA = re.compile(
    r"\.(csv|tsv|tab|psv|txt|log|json|jsonl|ndjson|parquet|xls[xbm]?|xlt[xm]|ods|arrows?|feather"
    r"|gz|zst|bz2|xz|zip|db|sqlite3?|duckdb)([.-]\d+)?$",
    re.IGNORECASE,
)


def sources(files: tuple[str, ...]) -> list[str]:
    if not files and sys.stdin is not None and sys.stdin.isatty():
        raise click.UsageError("Name a file, or pipe data in.", click.get_current_context())
    return list(files) or ["-"]


def check_writable(path: str | None, data: tuple[str, ...] = ()) -> None:
    """Refuse an output that cannot or must not be written, before a long read and not after."""
    if path is None:
        return
    from tallymark.core.addresses import Address
    from tallymark.core.stores import is_stored

    if path.startswith("-"):
        raise InputError(f"{path} is not taken as a file to write. Name one, or pass ./{path}.")
    if is_stored(path):
        _check_object(path, data)
        return
    if (address := Address.of(path)) and not os.path.isdir(os.path.dirname(path)):
        raise InputError(
            f"{address}: this cannot be written. Name a file, or an object in a store."
        )
    read = [os.path.expanduser(x) for x in _with_containers(data) if not Address.of(x)]
    if os.path.isfile(path) and any(os.path.isfile(x) and os.path.samefile(x, path) for x in read):
        raise _is_read(path)
    if _DATA.search(path) or _is_among(os.path.realpath(path), map(os.path.realpath, read)):
        _check_not_data(path)
    folder = os.path.dirname(path) or "."
    if os.path.isdir(path) or not os.path.isdir(folder):
        cause = "this is a folder" if os.path.isdir(path) else f"there is no folder {folder}"
        raise InputError(f"{path}: {cause}. Name a file to write.")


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


def _check_object(url: str, data: tuple[str, ...]) -> None:
    from tallymark.core.stores import DeniedError, is_stored, locate

    store, path = locate(url)
    located = map(locate, filter(is_stored, _with_containers(data)))
    read = [name for other, name in located if other == store]
    if path in read:
        raise _is_read(url)
    if _is_among(path, read) or _DATA.search(path):
        _check_not_data(url)
    with suppress(DeniedError):  # credentials may be just for writing
        if path.endswith("/") or (found := store.info(path).type.name) == "Directory":
            raise InputError(f"{url}: this is a folder. Name a file to write.")
        if found == "NotFound":
            store.check_bucket()


def _is_read(path: str) -> InputError:
    return InputError(f"{path}: this is data to read, and would be lost. Name another file.")


def _check_not_data(path: str) -> None:
    """Catches ``--save a.csv b.csv``, where the user took ``--save`` for a switch."""
    from tallymark.core.files import PAGE, start_of
    from tallymark.core.saved import MAGIC

    if (head := start_of(path, 16)) and not head.startswith((MAGIC, PAGE)):
        raise InputError(
            f"{path}: this looks like data, and would be lost. Name another file to write, or "
            "delete this one first."
        )


def load_saved(file: str) -> Any:
    from tallymark.core.saved import MAGIC, from_bytes, load

    if file != "-":
        return load(file)
    head = sys.stdin.buffer.read(len(MAGIC)) if sys.stdin else b""
    try:
        return from_bytes(head + sys.stdin.buffer.read() if head == MAGIC else head)
    except FormatError as error:
        raise FormatError(f"stdin: {error}") from None


def two_sides(left: str, right: str) -> tuple[Any, Any]:
    """The sides of a comparison, with a saved profile in place of stdin where that holds one."""
    from tallymark.core.saved import MAGIC

    peek = getattr(sys.stdin and sys.stdin.buffer, "peek", lambda _: b"")
    if [left, right].count("-") != 1 or not peek(len(MAGIC)).startswith(MAGIC):
        return left, right
    return (load_saved(left), right) if left == "-" else (left, load_saved(right))
