"""Knows the folders of lake tables, whose files also hold rows that were deleted or replaced."""

import glob
import os

from tallymark.core.errors import InputError
from tallymark.readers.streams.hidden import is_hidden

_LOGS = {"_delta_log": "a Delta", ".hoodie": "a Hudi"}
READ_PLAINLY = "read files of KIND table without its log, so deleted rows may be counted"


def refusal(path: str, kind: str) -> InputError:
    return InputError(
        f"{path}: this belongs to {kind} table, whose files may hold deleted rows. "
        + ("Export it as Parquet" if kind == "a Hudi" else "Name the table's own folder, unpacked")
        + ", or name its files to read them all."
    )


def lake_at(folder: str) -> str | None:
    """The kind of table whose top folder this is, such as ``a Delta``."""
    for log, kind in _LOGS.items():
        if os.path.isdir(os.path.join(folder, log)):
            return kind
    versions = glob.iglob(os.path.join(glob.escape(folder), "metadata", "*.metadata.json*"))
    return "an Iceberg" if next(versions, None) else None


def lake_above(folder: str) -> str | None:
    """The kind of table that this folder holds data files of, as a partition's folder does."""
    inner = os.path.realpath(folder)
    while (outer := os.path.dirname(inner)) != inner:
        kind, name = lake_at(outer), os.path.basename(inner)
        if kind and (name == "data" if kind == "an Iceberg" else not is_hidden(name)):
            return kind
        inner = outer
    return None


def lake_of_member(member: str) -> str | None:
    """The kind of table that a member of an archive is the log of."""
    *folders, name = member.split("/")
    if folders[-1:] == ["metadata"] and ".metadata.json" in name:
        return "an Iceberg"
    return next((_LOGS[folder] for folder in folders if folder in _LOGS), None)
