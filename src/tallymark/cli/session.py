"""What a command that reads data sets up: its sources, its notes and its progress bar."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click
from click.core import ParameterSource

from tallymark.core.errors import InputError
from tallymark.readers.notes import Notes
from tallymark.report.progress import Stderr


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
        if os.path.isfile(path) and any(
            os.path.isfile(x) and os.path.samefile(x, path) for x in data
        ):
            raise InputError(f"{path}: this is data to read, and would be lost. Name another file.")
        folder = os.path.dirname(path) or "."
        if os.path.isdir(path) or not os.path.isdir(folder):
            cause = "this is a folder" if os.path.isdir(path) else f"there is no folder {folder}"
            raise InputError(f"{path}: {cause}. Name a file to write.")


@contextmanager
def reporting() -> Iterator[tuple[Notes, Any]]:
    """Notes, and a callback for progress, that both go to stderr."""
    stderr = Stderr()
    try:
        yield Notes(stderr.note), stderr.progress
    finally:
        stderr.close()


def sketch_files(files: tuple[str, ...], kind: Any, given: dict[str, Any]) -> Any:
    """One sketch of the key that ``-c`` names, or of whole lines, from a command's options."""
    from tallymark.readers.options import ReadOptions
    from tallymark.tables.scan import Request
    from tallymark.tables.single import sketch_key

    goals = {x: given.pop(x, None) for x in ("error", "confidence", "seed", "unit")}
    template = kind(**{name: value for name, value in goals.items() if value is not None})
    columns, weight, threads, save = (
        given.pop(x, None) for x in ("columns", "weight", "threads", "save")
    )
    if weight and not columns:
        raise InputError("--weight needs a key to count. Name its column with -c.")
    check_writable(save, files)
    with reporting() as (notes, progress):
        request = Request(
            columns=columns or None,
            weight=weight,
            unit=template.unit,
            seed=template.seed,
            threads=threads,
            whole_lines=not columns,
            options=ReadOptions(**given),
            notes=notes,
            progress=progress,
        )
        sketch = sketch_key(sources(files), template, request)
    if save is not None:
        sketch.save(save)
    return sketch
