"""Stops a comparison with a profile where a difference may be one of spelling alone.

A profile holds neither the names of a struct's fields nor, after ``--as-text``, any types.
"""

from collections import Counter
from itertools import product

from tallymark.core.errors import IncompatibleError
from tallymark.readers.cells.column import Cells
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.cells.reshape import Reshaper
from tallymark.readers.cells.shapes import Origin, Shape
from tallymark.readers.notes import Notes, quoted
from tallymark.readers.options import ReadOptions
from tallymark.tables.diff.columns import shared_keys
from tallymark.tables.diff.compared_table import ComparedTable, Sides
from tallymark.tables.scan.column_names import find
from tallymark.tables.scan.retyping import inside

_SPELT = (
    Shape(Kind.TIMESTAMP),
    Shape(Kind.TIMESTAMP, detail="date"),
    Shape(Kind.TIME_OF_DAY),
    Shape(Kind.DURATION),
    Shape(Kind.DECIMAL),
)


def check_saved_types(sides: Sides, notes: Notes) -> None:
    saved = [side for side in sides if side.spec is None]
    if not saved:
        return
    for side, other in sides, sides[::-1]:
        mine, theirs = side.shapes(), other.shapes()
        for name, shape in mine.items():
            across = find(name, theirs)
            if across is None:
                unsure = _is_nested(side, name, shape) and bool(inside(name, theirs))
            elif shape.least_shared:
                unsure = _share(side, name, other, across) < shape.least_shared
                note = "is matched without its fields' names, which a profile does not hold"
                notes.say(f"column {quoted(name)} {note}")
            else:
                is_loose = shape.origin in (Origin.JSON, Origin.SHEET, Origin.PROFILE)
                unsure = side.profile.settings.as_text and is_loose
                unsure = unsure and _is_respelt(side.examples(name), other.examples(across))
            if unsure:
                raise IncompatibleError(
                    f"{saved[0].name} is a profile, and does not hold the whole type of column "
                    f"{quoted(name)}, so equal values may count as different keys. "
                    "Compare with the file that it was made from."
                )


def _is_nested(side: ComparedTable, name: str, shape: Shape) -> bool:
    if shape.kind != Kind.WRITTEN:
        return shape.kind == Kind.NESTED
    keys = side.examples(name)
    return side.profile.settings.as_text and all(str(key).startswith("[") for key in keys)


def _share(side: ComparedTable, name: str, other: ComparedTable, across: str) -> float:
    """The most that the two columns can have in common, as a share of the smaller one's keys."""
    a, b = side.profile.columns.get(name), other.profile.columns.get(across)
    if a is None or b is None:
        return 1.0
    fewest = min(a.distinct.estimate().low, b.distinct.estimate().low)
    return shared_keys(a, b).high / fewest if fewest else 1.0


def _is_respelt(mine: list[str], theirs: list[str]) -> bool:
    """Whether some of my texts are other spellings of their canonical ones."""
    known = set(theirs)
    strays = [text for text in mine if text not in known and isinstance(text, str)]
    if not strays or not theirs or not all(isinstance(text, str) for text in theirs):
        return False
    if all(text.startswith("[") for text in (*strays, *theirs)):
        return not known & set(mine)
    return any(
        known & set(_canonical(strays, shape, unit)) and _canonical(theirs, shape, None) == theirs
        for shape, unit in product(_SPELT, (None, "ms"))
    )


def _canonical(texts: list[str], shape: Shape, unit: str | None) -> list[str]:
    reshaper = Reshaper(Origin.JSON, ReadOptions(time_format=unit), Counter())
    return list(Cells(reshaper.values(texts, shape), shape.kind).texts().to_pylist())
