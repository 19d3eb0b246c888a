"""What ``Quantiles`` knows exactly: the extremes in their own types, and two sums."""

import math
from dataclasses import dataclass
from decimal import Decimal
from enum import IntFlag
from fractions import Fraction
from typing import Any

from tallymark import _native
from tallymark.core.names import Type, read_key
from tallymark.core.wire import Reader, Writer
from tallymark.quantiles.values import Family, ValueBatch, numbers_of, points_named

_MOST_BYTES = 1 << 15
"""Enough for the square of the longest decimal that can be a key."""


class Seen(IntFlag):
    """The first three are the extension's kinds of number."""

    INTEGERS = 1
    DECIMALS = 2
    FLOATS = 4
    NEGATIVE_INFINITY = 8
    POSITIVE_INFINITY = 16


@dataclass(frozen=True)
class Totals:
    extremes: tuple[bytes, ...] = ()
    """The names of the least and the greatest value."""
    sum: Fraction = Fraction(0)
    """Of the finite values, times their weights in steps."""
    squares: Fraction = Fraction(0)
    seen: int = 0

    @classmethod
    def of(cls, batch: ValueBatch) -> "Totals":
        terms, below, above, wide = batch.values.sums()
        total = squares = Fraction(0)
        for base in {term[0] for term in terms}:
            own = [term for term in terms if term[0] == base]
            least = min(term[1] for term in own)
            first = second = 0
            for _, exponent, *sums in own:
                scale = base ** (exponent - least)
                first += scale * int.from_bytes(sums[0], "little", signed=True)
                second += scale * scale * int.from_bytes(sums[1], "little")
            step = Fraction(base) ** least
            total, squares = total + first * step, squares + second * step * step
        for name, weight in wide:
            value = Fraction(read_key(Reader(name)))
            total, squares = total + weight * value, squares + weight * value * value
        seen = batch.values.kinds | Seen.NEGATIVE_INFINITY * below | Seen.POSITIVE_INFINITY * above
        return cls(batch.extremes, total, squares, seen)

    def __add__(self, other: "Totals") -> "Totals":
        if not self.extremes or not other.extremes:
            return self if self.extremes else other
        names = *self.extremes, *other.extremes
        if self.extremes != other.extremes:
            order = dict(zip(names, _exact_order(names), strict=True))
            names = tuple(sorted(order, key=order.__getitem__))
        total, squares = self.sum + other.sum, self.squares + other.squares
        return Totals((names[0], names[-1]), total, squares, self.seen | other.seen)

    def extreme(self, side: int) -> Any:
        return read_key(Reader(self.extremes[side]))

    @property
    def infinite_sum(self) -> float | None:
        below, above = self.seen & Seen.NEGATIVE_INFINITY, self.seen & Seen.POSITIVE_INFINITY
        if below and above:
            return math.nan
        return -math.inf if below else math.inf if above else None

    def write(self, out: Writer) -> None:
        out.count(self.seen)
        out.blob(b"".join(self.extremes))
        for whole in (*self.sum.as_integer_ratio(), *self.squares.as_integer_ratio()):
            out.blob(whole.to_bytes(whole.bit_length() // 8 + 1, "little", signed=True))

    @classmethod
    def read(cls, source: Reader, family: Family) -> "Totals":
        seen, keys = source.count(31), _native.from_names(bytes(source.blob()), 2, 0)
        fit = not keys.may_miss and _native.first_misfit(keys, family)[1] is None
        source.check(fit and seen & 7 > 0, "an extreme is not a value of its sketch")
        blobs = [source.blob() for _ in range(4)]
        source.check(max(map(len, blobs)) <= _MOST_BYTES, "a sum is too long")
        a, b, c, d = (int.from_bytes(blob, "little", signed=True) for blob in blobs)
        source.check(b > 0 and d > 0 and c >= 0, "a sum is wrong")
        return cls((keys.name(0), keys.name(1)), Fraction(a, b), Fraction(c, d), seen)


def _exact_order(names: tuple[bytes, ...]) -> list[tuple[Any, ...]]:
    """Keys to sort values by. Their doubles may tie, so their exact values come next."""
    keys = []
    for number, name in zip(numbers_of(points_named(names)).tolist(), names, strict=True):
        if name[0] >= Type.DATE:
            exact = int.from_bytes(name[1:9], "little", signed=True), name[:8:-1]
        else:
            exact = read_key(Reader(name))
        keys.append((number, exact, name))
    return keys


def nearest_float(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def as_decimal(value: Fraction) -> Decimal:
    """Exact for a fraction that a decimal can spell."""
    twos = (value.denominator & -value.denominator).bit_length() - 1
    places = max(twos, round(math.log(value.denominator >> twos, 5)))
    sign, digits, _ = Decimal(int(value * 10**places)).as_tuple()
    return Decimal((sign, digits, -places))


def square_root(value: Fraction) -> float:
    """For a fraction of any size."""
    halves = (value.numerator.bit_length() - value.denominator.bit_length()) // 2
    root = math.sqrt(value / Fraction(4) ** halves)
    return nearest_float(Fraction(root) * Fraction(2) ** halves)
