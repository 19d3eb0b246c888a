"""The checks of ``from_sizes``, and the way back from sizes to the error that they meet."""

from bisect import bisect_left
from collections.abc import Callable
from numbers import Integral

from tallymark.core.errors import InputError

MOST_COPIES = 999
MOST_INDEPENDENCE = 1024

_DIGITS, _DECADES = range(100, 1000), 12


def checked_size(name: str, value: int, least: int = 1, most: int = 2**40, step: int = 1) -> int:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or not least <= value <= most or value % step:
        kind = "a whole number" if step == 1 else f"a multiple of {step}"
        limit = "2**40" if most == 2**40 else f"{most:,}"
        raise InputError(f"{name} must be {kind} from {least:,} to {limit}, not {value!r}.")
    return int(value)


def least_error(meets: Callable[[float], bool]) -> float | None:
    """The least error of three digits that passes, or ``None`` if none below 1 does."""

    def error(place: int) -> float:
        decade, digits = divmod(place, len(_DIGITS))
        return float(f"{_DIGITS[digits]}e{decade - _DECADES - 2}")

    places = range(_DECADES * len(_DIGITS))
    place = bisect_left(places, True, key=lambda x: meets(error(x)))
    return error(place) if place in places else None
