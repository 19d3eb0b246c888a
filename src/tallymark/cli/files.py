"""The files that a command names: those to read, and those to write."""

import sys
from typing import Any

import click

from tallymark.core.errors import FormatError


def sources(files: tuple[str, ...]) -> list[str]:
    if not files and sys.stdin is not None and sys.stdin.isatty():
        raise click.UsageError("Name a file, or pipe data in.", click.get_current_context())
    return list(files) or ["-"]


def check_writable(path: str | None, data: tuple[str, ...] = ()) -> None:
    if path is not None:
        from tallymark.core import outputs  # it imports NumPy, which --help does without

        outputs.check_writable(path, data)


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
