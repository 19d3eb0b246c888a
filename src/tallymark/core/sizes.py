"""The checks of ``from_sizes``, and the way back from sizes to the error that they meet."""

from bisect import bisect_left
from collections.abc import Callable
from numbers import Integral

from tallymark.core.copies import groups_for, miss_per_copy
from tallymark.core.errors import InputError
from tallymark.core.shape import Shape, checked_goals

MOST_COPIES = 999
MOST_INDEPENDENCE = 1024

_DIGITS, _DECADES = range(100, 1000), 12


def checked_size(name: str, value: int, least: int = 1, most: int = 2**40, step: int = 1) -> int:
    least = max(least, step)
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or not least <= value <= most or value % step:
        kind = "a whole number" if step == 1 else f"a multiple of {step}"
        limit = "2**40" if most == 2**40 else f"{most:,}"
        raise InputError(f"{name} must be {kind} from {least:,} to {limit}, not {value!r}.")
    return int(value)


def checked_copies(
    copies: int, confidence: float, miss: float, most: int = MOST_COPIES, name: str = "copies"
) -> int:
    """For an estimator that cannot promise a smaller chance than ``miss`` from one copy."""
    copies, confidence = checked_size(name, copies, most=most), checked_goals(0.5, confidence)[1]
    if miss_per_copy(confidence, copies) < miss * (1 - 1e-9):
        enough = groups_for(confidence, miss)
        raise InputError(
            f"{name}={copies} cannot reach confidence={confidence!r}, and {name}={enough} can. "
            "Ask for that, or for a lower confidence."
        )
    return copies


def fits_copies(copies: int, shape: Shape, most: int = MOST_COPIES) -> bool:
    """Whether a number of copies is valid. Goals lead to an odd number, which suits a median."""
    return (shape.chosen or copies % 2 == 1) and copies <= most


def least_error(meets: Callable[[float], bool]) -> float | None:
    """The least error of three digits that passes, or ``None`` if none below 1 does."""

    def error(place: int) -> float:
        decade, digits = divmod(place, len(_DIGITS))
        return float(f"{_DIGITS[digits]}e{decade - _DECADES - 2}")

    places = range(_DECADES * len(_DIGITS))
    place = bisect_left(places, True, key=lambda x: meets(error(x)))
    return error(place) if place in places else None
