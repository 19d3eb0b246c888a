"""Where ``--output`` goes: a file or an object in a store, which must be no part of a side."""

import glob
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from typing import IO

from tallymark.core.addresses import Address
from tallymark.core.errors import InputError
from tallymark.core.files import Path, replacing
from tallymark.core.stores import DeniedError, is_stored, locate
from tallymark.core.threads import uninterrupted
from tallymark.tables.diff.compared_table import ComparedTable, Sides

_SENT_AT_A_TIME = 32 << 20


def check_destination(path: Path, sides: Sides) -> None:
    """Refuses what cannot or must not be written, before a long read and not after."""
    name = os.fspath(path)
    if is_stored(name):
        store = locate(name)[0]
        with suppress(DeniedError):  # credentials may be just for writing
            store.check_bucket()
    elif os.path.isdir(name):
        raise InputError(f"--output: {name} is a folder. Name a file to write.")
    elif not os.path.isdir(folder := os.path.dirname(name) or "."):
        address = Address.of(name)
        cause = f"{address} cannot be written" if address else f"there is no folder {folder}"
        raise InputError(f"--output: {cause}. Name another file to write.")
    for side in sides:
        if any(_covers(source, name) for source in _names(side)):
            raise InputError(
                f"--output {name} is in the side {side.name}, whose data would be lost or changed. "
                "Name another file to write."
            )


def _names(side: ComparedTable) -> Iterator[str]:
    """A database or a lake table is named with and without what follows its ``#``."""
    given = side.source if isinstance(side.source, list | tuple) else [side.source]
    for source in given:
        name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
        if isinstance(name, str | os.PathLike):
            yield os.fspath(name)
            if side.held:
                yield os.fspath(name).partition("#")[0]


def _covers(source: str, target: str) -> bool:
    """Whether this file, folder or glob stands for the target, or would once that is written."""
    if is_stored(source) != is_stored(target):
        return False
    if is_stored(source):
        (store, source), (other, target) = locate(source), locate(target)
        if store != other:
            return False
    elif os.path.exists(source) and os.path.exists(target) and os.path.samefile(source, target):
        return True
    else:
        source, target = os.path.realpath(source), os.path.realpath(target)
    return _starts_with(target.split("/"), source.rstrip("/").split("/"))


def _starts_with(names: list[str], patterns: list[str]) -> bool:
    if not patterns or not names:
        return not patterns
    if patterns[0] == "**":
        return _starts_with(names, patterns[1:]) or _starts_with(names[1:], patterns)
    fits = names[0] == patterns[0] or (
        glob.has_magic(patterns[0]) and fnmatchcase(names[0], patterns[0])
    )
    return fits and _starts_with(names[1:], patterns[1:])


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """What is written appears whole, at the end, or not at all."""
    if not is_stored(path):
        with replacing(path) as file:
            yield file
        return
    # A stream to a store cannot be given up: closing it shows what it has. So it is opened last.
    store, key = locate(os.fspath(path))
    with tempfile.TemporaryFile() as whole:
        yield whole
        whole.seek(0)
        with (
            uninterrupted(),
            store.failing(key),
            store.filesystem.open_output_stream(key, compression=None) as stream,
        ):
            while block := whole.read(_SENT_AT_A_TIME):
                stream.write(block)
                stream.flush()  # or else the parts that wait to be sent pile up in memory
