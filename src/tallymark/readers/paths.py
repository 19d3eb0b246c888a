"""The files that names, folders and globs stand for."""

import glob
import os
from collections.abc import Iterable, Iterator

from tallymark.core.errors import InputError
from tallymark.core.files import Path
from tallymark.readers.notes import Notes

STDIN = "-"
HIDDEN = "skipped {count:,} hidden file{s} or folder{s}"


def is_hidden(name: str) -> bool:
    """Names such as ``.DS_Store``, ``_SUCCESS`` and Excel's ``~$book.xlsx`` hold no data."""
    return name.startswith((".", "_", "~$")) and name not in (".", "..")


def expand(paths: Iterable[Path], notes: Notes) -> list[str]:
    files: list[str] = []
    for given in paths:
        path = os.fspath(given)
        if path == STDIN or os.path.lexists(path):
            matches = [path]
        elif glob.has_magic(path):
            matches = sorted(glob.glob(path, recursive=True))
            if "**" in path:  # it matches folders and also what is in them
                matches = [match for match in matches if not os.path.isdir(match)]
            if not matches:
                raise InputError(f"{path}: no file matches this pattern.")
        else:
            raise FileNotFoundError(2, "No such file or directory", path)
        for match in matches:
            found = list(_inside(match, notes)) if os.path.isdir(match) else [match]
            if not found:
                raise InputError(f"{match}: this folder has no files to read.")
            files += found
    return files


def _inside(folder: str, notes: Notes, above: tuple[str, ...] = ()) -> Iterator[str]:
    real = os.path.realpath(folder)
    if real in above:
        return
    for name in sorted(os.listdir(folder)):
        path = os.path.join(folder, name)
        if is_hidden(name):
            notes.count(HIDDEN, 1, path)
        elif os.path.isdir(path):
            yield from _inside(path, notes, (*above, real))
        else:
            yield path
