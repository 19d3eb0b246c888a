"""What a command that reads data sets up: its sources, its notes and its progress bar."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click
from click.core import ParameterSource

from tallymark.core.errors import FormatError, InputError
from tallymark.readers.notes import Notes
from tallymark.readers.options import ReadOptions
from tallymark.report.progress import Stderr

_DATA = re.compile(
    r"\.(csv|tsv|tab|psv|txt|log|json|jsonl|ndjson|parquet|xlsx|arrows?|feather|gz|zst|bz2|xz|zip)$",
    re.IGNORECASE,
)


def sources(files: tuple[str, ...]) -> list[str]:
    if not files and sys.stdin is not None and sys.stdin.isatty():
        raise click.UsageError("Name a file, or pipe data in.", click.get_current_context())
    return list(files) or ["-"]


def typed_by_user(given: dict[str, Any]) -> dict[str, Any]:
    """The options that are not at their defaults, which a saved profile then supplies."""
    source = click.get_current_context().get_parameter_source
    return {x: value for x, value in given.items() if source(x) is not ParameterSource.DEFAULT}


def check_writable(path: str | None, data: tuple[str, ...] = ()) -> None:
    """Fail before a long read, and not after it."""
    if path is not None:
        if path.startswith("-"):
            raise InputError(f"{path} is not taken as a file to write. Name one, or pass ./{path}.")
        if os.path.isfile(path) and any(
            os.path.isfile(x) and os.path.samefile(x, path) for x in data
        ):
            raise InputError(f"{path}: this is data to read, and would be lost. Name another file.")
        if _holds_data(path):
            raise InputError(
                f"{path}: this looks like data, and would be lost. Name another file to write, or "
                "delete this one first."
            )
        folder = os.path.dirname(path) or "."
        if os.path.isdir(path) or not os.path.isdir(folder):
            cause = "this is a folder" if os.path.isdir(path) else f"there is no folder {folder}"
            raise InputError(f"{path}: {cause}. Name a file to write.")


def _holds_data(path: str) -> bool:
    """As where ``--save`` or ``--html`` was taken for a flag, and so took the first input."""
    from tallymark.core.saved import MAGIC

    if not _DATA.search(path) or not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        head = file.read(16)
    return bool(head) and not head.startswith((MAGIC, b"<!doctype html>"))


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


@contextmanager
def reporting() -> Iterator[tuple[Notes, Any]]:
    """Notes, and a callback for progress, that both go to stderr."""
    stderr = Stderr()
    try:
        yield Notes(stderr.note), stderr.progress
    finally:
        stderr.close()


def key_request(given: dict[str, Any], notes: Notes, progress: Any) -> Any:
    """To read the key that ``-c`` names, or whole lines, by a command's options."""
    from tallymark.core.shape import checked_seed
    from tallymark.core.weights import checked_unit
    from tallymark.tables.scan import Request

    for name in "weight", "by":
        if given.get(name) and not given["columns"]:
            raise InputError(f"--{name} needs a key to count. Name its column with -c.")
    return Request(
        columns=given["columns"] or None,
        weight=given["weight"],
        unit=checked_unit(given["unit"]),
        seed=checked_seed(given["seed"]),
        threads=given["threads"],
        whole_lines=not given["columns"],
        options=ReadOptions(**{x: given[x] for x in ReadOptions.__annotations__ if x in given}),
        notes=notes,
        progress=progress,
    )


def sketch_files(files: tuple[str, ...], kind: Any, given: dict[str, Any]) -> Any:
    """One sketch of a command's key."""
    from tallymark.tables.single import sketch_key

    goals = {x: given[x] for x in ("error", "confidence", "seed", "unit") if given[x] is not None}
    template = kind(**goals)
    check_writable(given["save"], files)
    with reporting() as (notes, progress):
        request = key_request(given, notes, progress)
        if given["by"]:
            from tallymark.tables.group_builder import sketch_groups

            sketch = sketch_groups(sources(files), template, request, given["by"])
        else:
            sketch = sketch_key(sources(files), template, request)
    if given["save"] is not None:
        sketch.save(given["save"])
    return sketch
