"""Reads both sides of a comparison at once, one of them on a thread of its own."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from tallymark.readers.notes import Notes

Result = TypeVar("Result")


class _StoppedError(Exception):
    """The other side has failed, so this one need not go on."""


def side_by_side(
    work: Callable[[int, Notes], Result], apart: int, interrupt: Callable[[], None], notes: Notes
) -> list[Result]:
    """``work`` for the sides 0 and 1. The side ``apart`` gets the thread, and can be interrupted.

    If either fails, so does the other. The notes of the side apart come last, in every run.
    """
    progress, stopped, rows_apart = notes.progress, False, 0

    def follow_apart(rows: int, *_: object) -> None:
        nonlocal rows_apart
        rows_apart = rows
        if stopped:
            raise _StoppedError

    def follow_here(rows: int, done: int, total: int | None) -> None:
        if future.done():
            future.result()
        if progress:
            progress(rows + rows_apart, done, total)

    later = Notes(lambda _: None, follow_apart)
    with ThreadPoolExecutor(1, thread_name_prefix="tallymark-side") as pool:
        future = pool.submit(work, apart, later)
        notes.progress = follow_here
        try:
            here = work(1 - apart, notes)
            while wait([future], 0.1).not_done:
                if progress:
                    progress(rows_apart, 0, None)
            results = {apart: future.result(), 1 - apart: here}
        finally:
            notes.progress, later.progress, stopped = progress, progress, True
            while not future.done():
                interrupt()
                wait([future], 0.1)
    for note in later.said:
        notes.say(note)
    notes.left_out += [x for x in later.left_out if x not in notes.left_out]
    return [results[0], results[1]]
