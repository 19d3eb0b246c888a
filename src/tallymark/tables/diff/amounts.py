"""The amounts of ``--tolerance``, as they are typed."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from tallymark.core.errors import InputError
from tallymark.core.names import BILLION
from tallymark.quantiles.values import Family
from tallymark.readers.notes import quoted

_SECONDS = {"ns": Fraction(1, BILLION), "us": Fraction(1, 10**6), "ms": Fraction(1, 1000)}
_SECONDS |= {"µs": _SECONDS["us"], "s": Fraction(1), "m": Fraction(60), "min": Fraction(60)}
_SECONDS |= {"h": Fraction(3600), "d": Fraction(86400)}
_AMOUNT = re.compile(r"\s*\+?((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*(%|[a-zµ]*)\s*")


@dataclass(frozen=True)
class Amount:
    size: Fraction
    unit: str
    """Empty for a number, ``%`` for a share of the larger value, or ``s`` for seconds."""
    column: str | None = None

    def suits(self, family: Family) -> bool:
        if self.unit == "%":
            return family in (Family.NUMBER, Family.DURATION)
        return bool(family) and (family == Family.NUMBER) != bool(self.unit)


def parsed_tolerances(given: Any) -> tuple[Amount, ...]:
    """From an amount, a text such as ``at=1s``, a dict of columns, or a list of those."""
    return tuple(_amounts(given, None))


def _amounts(given: Any, column: str | None) -> Iterator[Amount]:
    if isinstance(given, Amount):
        yield given
    elif isinstance(given, Mapping):
        yield from (x for name, part in given.items() for x in _amounts(part, str(name)))
    elif isinstance(given, Iterable) and not isinstance(given, str):
        yield from (x for part in given for x in _amounts(part, column))
    elif isinstance(given, dt.timedelta | np.timedelta64):
        span = np.timedelta64(getattr(given, "asm8", given), "ns")
        yield from _amounts(f"{int(span.astype(np.int64))}ns", column)
    elif given is not None:
        name, _, text = str(given).rpartition("=")
        found = _AMOUNT.fullmatch(text) if isinstance(given, str | Real | Decimal) else None
        if not found or found[2] not in ("", "%", *_SECONDS):
            raise InputError(
                f"a tolerance is an amount such as 0.005, 0.1% or 1s, or one for a column such as "
                f"at=1ms, and not {quoted(given)}."
            )
        scale = _SECONDS.get(found[2], Fraction(1, 100 if found[2] else 1))
        unit = "s" if found[2] in _SECONDS else found[2]
        yield Amount(Fraction(found[1]) * scale, unit, name or column)
