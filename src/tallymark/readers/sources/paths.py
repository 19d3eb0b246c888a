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


class Tree:
    """The local files and folders. A store answers the same questions, and gets the same rules."""

    def exists(self, path: str) -> bool:
        return path == STDIN or os.path.lexists(path)

    def is_folder(self, path: str) -> bool:
        return os.path.isdir(path)

    def is_file(self, path: str) -> bool:
        return os.path.exists(path) and not os.path.isdir(path)

    def absent(self, path: str) -> Exception:
        if address := Address.of(path):
            return InputError(f"{address}: this takes just local files. Pipe the data in.")
        return FileNotFoundError(2, "No such file or directory", path)

    def real(self, path: str) -> str:
        return os.path.realpath(path)

    def absolute(self, path: str) -> str:
        return os.path.abspath(path)

    def entries(self, folder: str) -> list[tuple[str, bool]]:
        """Each name in it, in order, and whether that is a folder's."""
        return [(x, os.path.isdir(os.path.join(folder, x))) for x in sorted(os.listdir(folder))]

    def glob(self, pattern: str) -> list[str]:
        if Address.of(pattern):
            raise self.absent(pattern)
        return glob.glob(pattern, recursive=True)

    def lake_at(self, folder: str) -> str | None:
        return lakes.lake_at(folder)

    def lake_above(self, folder: str) -> str | None:
        return lakes.lake_above(folder)


LOCAL = Tree()


def expand(paths: Iterable[Path], notes: Notes, tree: Tree = LOCAL) -> list[tuple[str, list[str]]]:
    """Each file that the names stand for, with the folders that may give it partition columns.

    Those are the folders below the deepest one that contains everything that was named.
    """
    files: list[str] = []
    bases = []
    plain: list[str] = []
    for given in paths:
        path = os.fspath(given)
        if not tree.exists(path):
            path = os.path.expanduser(path)
        if tree.exists(path):
            matches = [path]
        elif glob.has_magic(path):
            matches = _matching(path, notes, tree)
        else:
            raise tree.absent(path)
        for match in matches:
            found = list(_inside(match, notes, tree)) if tree.is_folder(match) else [match]
            if not found:
                raise InputError(f"{match}: this folder has no files to read.")
            files += found
        # To read an object by its name takes no listing.
        if path != STDIN and (tree is LOCAL or matches != [path]):
            plain += (x for x in matches if not tree.is_folder(x))
        bases += [_base(path, tree)] * (path != STDIN)
    _tell_of_lakes(plain, notes, tree)
    root = os.path.commonpath(bases) if bases else ""
    below = [
        [] if x == STDIN else tree.absolute(x).removeprefix(root).split(os.sep)[:-1] for x in files
    ]
    return list(zip(files, with_null_settled(below), strict=True))


def _tell_of_lakes(files: list[str], notes: Notes, tree: Tree) -> None:
    """A table's data files are read as they are named. The first and the last speak for all."""
    for file in dict.fromkeys(files[:1] + files[-1:]):
        folder = os.path.dirname(file) or "."
        if file.endswith(".parquet") and (kind := tree.lake_above(folder) or tree.lake_at(folder)):
            notes.count(lakes.READ_PLAINLY.replace("KIND", kind), 1, file)
            return


def _matching(pattern: str, notes: Notes, tree: Tree) -> list[str]:
    """A wildcard skips what a folder skips, such as the unfinished files in ``_temporary``."""
    matches = sorted(tree.glob(pattern))
    if "**" in pattern:  # it matches folders and what is in them, and goes round looped links
        shortest_last = sorted(filter(tree.is_file, matches), key=len, reverse=True)
        matches = sorted({tree.real(x): x for x in shortest_last}.values())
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


def _base(path: str, tree: Tree) -> str:
    """A folder itself, a file's folder, or the folder above a glob's first wildcard."""
    while path and not tree.is_folder(path):
        path = os.path.dirname(path)
    return tree.absolute(path)


def _inside(folder: str, notes: Notes, tree: Tree, above: tuple[str, ...] = ()) -> Iterator[str]:
    real = tree.real(folder)
    if real in above:
        return
    if kind := tree.lake_at(folder) or (None if above else tree.lake_above(folder)):
        raise lakes.refusal(folder, kind)
    for name, is_folder in tree.entries(folder):
        path = os.path.join(folder, name)
        if is_hidden(name):
            notes.count(HIDDEN, 1, path)
        elif is_folder:
            yield from _inside(path, notes, tree, (*above, real))
        else:
            yield path
