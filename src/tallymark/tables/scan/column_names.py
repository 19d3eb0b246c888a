"""How the names that users type find columns, and how columns meet across files."""

import threading
import unicodedata
from collections.abc import Collection, Iterable, Sequence

from tallymark.core.errors import InputError
from tallymark.readers.notes import quoted


def normalised(name: str) -> str:
    return unicodedata.normalize("NFC", " ".join(name.split()).casefold())


def in_order(names: Iterable[str]) -> list[str]:
    """The order in which a row's cells combine, whatever their order in a file."""
    return sorted(names, key=lambda name: (normalised(name), name))


def find(name: str, columns: Collection[str]) -> str | None:
    """The column with this name or, failing that, with it in any case and spacing."""
    if name in columns:
        return name
    if name.strip() in columns:
        return name.strip()
    wanted = normalised(name)
    alike = [column for column in columns if normalised(column) == wanted]
    if len(alike) > 1:
        raise InputError(
            f"{quoted(name)} could be column {' or '.join(map(quoted, alike[:3]))}. "
            "Spell it as the file does."
        )
    return alike[0] if alike else None


def parts_of(spec: str, columns: Collection[str]) -> list[str]:
    """``a+b`` is a combination of two columns, unless a column has that name."""
    parts = spec.split("+")
    return parts if all(map(str.strip, parts)) and find(spec, columns) is None else [spec]


def unknown_column(where: str, name: str, columns: Collection[str]) -> InputError:
    import difflib

    by_key = {normalised(column): column for column in columns}
    near = [key for key in by_key if normalised(name) in key]
    near = list(dict.fromkeys(difflib.get_close_matches(normalised(name), by_key) + near))[:3]
    if "," in name and all(normalised(part) in by_key for part in name.split(",")):
        advice = "Name each column by itself, or join them with + for one key."
    elif near:
        advice = f"Did you mean {' or '.join(quoted(by_key[key]) for key in near)}?"
    elif columns:
        more = f" and {len(columns) - 8:,} more" if len(columns) > 8 else ""
        advice = f"The columns are {', '.join(quoted(x, 30) for x in list(columns)[:8])}{more}."
    else:
        advice = "It has no columns."
    return InputError(f"{where}: there is no column {quoted(name)}. {advice}")


class Registry:
    """Gives each column the name that it was first met under, in any case and spacing.

    Two columns of one table stay apart, however alike their names are.
    """

    def __init__(self) -> None:
        self._alike: dict[str, list[str]] = {}
        self._lock = threading.Lock()

    def match(self, names: Iterable[str], matched: dict[str, str]) -> dict[str, str]:
        """Extend ``matched``, which maps one table's own names to the shared ones."""
        with self._lock:
            new = [name for name in names if name not in matched]
            taken = set(matched.values()) if new else set()
            for name in sorted(new, key=lambda x: x not in self._alike.get(normalised(x), ())):
                alike = self._alike.setdefault(normalised(name), [])
                free = [known for known in alike if known not in taken]
                shared = name if name in free or not free else free[0]
                if shared not in alike:
                    alike.append(shared)
                matched[name] = shared
                taken.add(shared)
        return matched


def paired(first: Iterable[str], second: Iterable[str]) -> dict[str, str]:
    """For each column of a second table, its name in the first, or its own if it is not there."""
    registry = Registry()
    registry.match(first, {})
    names = registry.match(second, {})
    return {name: names[name] for name in second}


def wanted_columns(specs: Sequence[str], columns: Collection[str]) -> tuple[list[str], list[str]]:
    """The columns that these specs name, and the names that no column has."""
    found = {part: find(part, columns) for spec in specs for part in parts_of(spec, columns)}
    wanted = dict.fromkeys(name for name in found.values() if name is not None)
    return list(wanted), [part for part, name in found.items() if name is None]


def display_name(spec: str, columns: Collection[str]) -> str:
    return "+".join(find(part, columns) or part for part in parts_of(spec, columns))
