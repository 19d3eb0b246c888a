"""The files that names, folders and globs stand for."""

import glob
import os
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase

from tallymark.core.addresses import Address
from tallymark.core.errors import InputError
from tallymark.core.files import Path
from tallymark.readers.formats.partition_columns import with_null_settled
from tallymark.readers.notes import Notes
from tallymark.readers.streams import lakes
from tallymark.readers.streams.hidden import HIDDEN, is_hidden

STDIN = "-"


def expand(paths: Iterable[Path], notes: Notes) -> list[tuple[str, list[str]]]:
    """Each file that the names stand for, with the folders that may give it partition columns.

    Those are the folders below the deepest one that contains everything that was named.
    """
    files: list[str] = []
    bases = []
    for given in paths:
        path = os.fspath(given)
        if not os.path.lexists(path):
            path = os.path.expanduser(path)
        if path == STDIN or os.path.lexists(path):
            matches = [path]
        elif address := Address.of(path):
            raise InputError(f"{address}: this takes just local files. Pipe the data in.")
        elif glob.has_magic(path):
            matches = _matching(path, notes)
        else:
            raise FileNotFoundError(2, "No such file or directory", path)
        for match in matches:
            found = list(_inside(match, notes)) if os.path.isdir(match) else [match]
            if not found:
                raise InputError(f"{match}: this folder has no files to read.")
            files += found
        bases += [_base(path)] * (path != STDIN)
    root = os.path.commonpath(bases) if bases else ""
    below = [
        [] if x == STDIN else os.path.abspath(x).removeprefix(root).split(os.sep)[:-1]
        for x in files
    ]
    return list(zip(files, with_null_settled(below), strict=True))


def _matching(pattern: str, notes: Notes) -> list[str]:
    """A wildcard skips what a folder skips, such as the unfinished files in ``_temporary``."""
    matches = sorted(glob.glob(pattern, recursive=True))
    if "**" in pattern:  # it matches folders and what is in them, and goes round looped links
        shortest_last = sorted(filter(_is_file, matches), key=len, reverse=True)
        matches = sorted({os.path.realpath(x): x for x in shortest_last}.values())
    asked = [part for part in pattern.split(os.sep) if is_hidden(part)]
    hiding = {x: _hidden_start(x, asked) for x in matches}
    skipped = sorted(set(filter(None, hiding.values())))
    if kept := [x for x in matches if not hiding[x]]:
        notes.count(HIDDEN, len(skipped), *skipped[:1])
        return kept
    if skipped:
        raise InputError(
            f"{pattern}: all that matches is hidden, starting with {skipped[0]}. "
            "Put the name's first character in the pattern to read it."
        )
    raise InputError(f"{pattern}: no file matches this pattern.")


def _hidden_start(path: str, asked: list[str]) -> str:
    """The path up to its first hidden name that fits none of these patterns, if it has one."""
    names = path.split(os.sep)
    for at, name in enumerate(names, 1):
        if is_hidden(name) and not any(fnmatchcase(name, part) for part in asked):
            return os.sep.join(names[:at])
    return ""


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
    if kind := lakes.lake_at(folder) or (None if above else lakes.lake_above(folder)):
        raise lakes.refusal(folder, kind)
    for name in sorted(os.listdir(folder)):
        path = os.path.join(folder, name)
        if is_hidden(name):
            notes.count(HIDDEN, 1, path)
        elif os.path.isdir(path):
            yield from _inside(path, notes, (*above, real))
        else:
            yield path
