"""The files that names, folders and globs stand for."""

import glob
import os
import re
from collections.abc import Iterable, Iterator

from tallymark.core.errors import InputError
from tallymark.core.files import Path
from tallymark.readers.notes import Notes

STDIN = "-"
HIDDEN = "skipped {count:,} hidden file{s} or folder{s}"


def is_hidden(name: str) -> bool:
    """Names such as ``.DS_Store``, ``_SUCCESS`` and Excel's ``~$book.xlsx`` hold no data."""
    if name.startswith("_"):
        return "=" not in name
    return name.startswith((".", "~$")) and name not in (".", "..")


def expand(paths: Iterable[Path], notes: Notes) -> list[tuple[str, list[str]]]:
    """Each file, and the folders that lead to it from the deepest one that holds all the names."""
    files: list[str] = []
    bases = []
    for given in paths:
        path = os.fspath(given)
        if not os.path.lexists(path):
            path = os.path.expanduser(path)
        if path == STDIN or os.path.lexists(path):
            matches = [path]
        elif re.match(r"\w+://", path):
            raise InputError(f"{path}: only local files are read. Download it, or pipe it in.")
        elif glob.has_magic(path):
            matches = sorted(glob.glob(path, recursive=True))
            if "**" in path:  # it matches folders and what is in them, and goes round looped links
                shortest_last = sorted(filter(_is_file, matches), key=len, reverse=True)
                matches = sorted({os.path.realpath(x): x for x in shortest_last}.values())
            if not matches:
                raise InputError(f"{path}: no file matches this pattern.")
        else:
            raise FileNotFoundError(2, "No such file or directory", path)
        for match in matches:
            found = list(_inside(match, notes)) if os.path.isdir(match) else [match]
            if not found:
                raise InputError(f"{match}: this folder has no files to read.")
            files += found
        bases += [_base(path)] * (path != STDIN)
    root = os.path.commonpath(bases) if bases else ""
    return [
        (x, [] if x == STDIN else os.path.abspath(x).removeprefix(root).split(os.sep)[:-1])
        for x in files
    ]


def _base(path: str) -> str:
    """A folder itself, a file's folder, or the folder above a glob's first wildcard."""
    while path and not os.path.isdir(path):
        path = os.path.dirname(path)
    return os.path.abspath(path)


def _is_file(path: str) -> bool:
    return os.path.exists(path) and not os.path.isdir(path)


def _inside(folder: str, notes: Notes, above: tuple[str, ...] = ()) -> Iterator[str]:
    real = os.path.realpath(folder)
    if real in above:
        return
    if os.path.isdir(os.path.join(folder, "_delta_log")):
        raise InputError(
            f"{folder}: this is a Delta table, whose files may hold deleted rows. "
            "Export it as Parquet, or name its files to read them all."
        )
    for name in sorted(os.listdir(folder)):
        path = os.path.join(folder, name)
        if is_hidden(name):
            notes.count(HIDDEN, 1, path)
        elif os.path.isdir(path):
            yield from _inside(path, notes, (*above, real))
        else:
            yield path
