"""The names that rotation gives to a log. They suggest where to look, and prove nothing."""

import os
import re
from functools import lru_cache

from tallymark.readers.streams.compression import SUFFIXES

_STAMP = re.compile(r"(?=([._-]\d[\d._:T-]*$))")


def unpacked_name(name: str) -> str:
    stem, suffix = os.path.splitext(name)
    return stem if suffix.lower() in SUFFIXES else name


@lru_cache(1 << 16)
def earlier_names(name: str) -> dict[str, str]:
    """Each name of which this may be a rotation, and the shape of what was added to it.

    >>> earlier_names("web1.csv.2.gz"), earlier_names("app-20240301.csv")
    ({'web1.csv.2': '', 'web1.csv': '.0'}, {'app.csv': '-0.csv'})
    """
    plain = unpacked_name(name)
    found = {plain: ""} if plain != name else {}
    for stem, suffix in (plain, ""), os.path.splitext(plain):
        for stamp in reversed(list(_STAMP.finditer(stem))):
            shape = re.sub(r"\d+", "0", stamp[1]) + suffix
            if not suffix[1:].isdigit():
                found.setdefault(stem[: stamp.start()] + suffix, shape)
    return found


def is_appended(shape: str) -> bool:
    """Whether the stamp ends the name. One before the suffix may as well number a server."""
    return not shape or bool(_STAMP.match(shape))


def age_rank(name: str) -> list[int]:
    """Orders files that changed at one moment: older ones have higher numbers or earlier dates."""
    numbers = [int(x) for x in re.findall(r"\d{1,20}", name)]
    return [-x for x in numbers] if max(numbers, default=0) < 1900 else numbers
