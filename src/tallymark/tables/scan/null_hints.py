"""Points out a text that tops a column and usually stands for a missing value."""

import shlex
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from tallymark.readers.notes import Notes, quoted

_USUAL = frozenset(("na", "n/a", "#n/a", "nan", "nat", "null", "none", "nil", "\\n", "<na>", "?"))
_LOOKED_AT = 10


def hint_at_nulls(heavy: Mapping[str, Any], notes: Notes) -> None:
    """``heavy`` has each column's ``HeavyHitters``. This only hints: NA is also Namibia."""
    columns = defaultdict(list)
    for name, sketch in heavy.items():
        for key, _ in sketch.top(_LOOKED_AT):
            if isinstance(key, str) and key.strip().casefold() in _USUAL:
                columns[key].append(name)
    for key, names in columns.items():
        where = f"column {quoted(names[0])}" if len(names) == 1 else f"{len(names):,} columns"
        notes.say(
            f"{quoted(key)} is among the top keys of {where}; "
            f"if it means missing, pass --null {shlex.quote(key)}"
        )
