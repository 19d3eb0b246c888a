"""What a profile was made with. Two profiles combine only where these agree."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from numbers import Integral, Real

from tallymark.core.errors import IncompatibleError, InputError
from tallymark.core.wire import Reader, Writer
from tallymark.moments.default.sketch import checked_order
from tallymark.quantiles.sketch import checked_share
from tallymark.tables.scan.column_names import normalised


@dataclass(frozen=True)
class Settings:
    seed: int
    unit: float | None
    weight: str | None
    trim: bool
    ignore_case: bool
    chosen: bool
    """Whether columns were chosen by name. If so, the table may have had others."""
    orders: tuple[float, ...]
    """The moments to report."""
    top: int
    null: tuple[str, ...] = field(compare=False)
    as_text: bool = field(compare=False)
    """A comparison reads the other table with ``null`` and ``as_text``. They need not agree."""
    quantiles: tuple[float, ...] | None = None
    """The quantiles to report, or ``None`` for a profile without values."""
    ignore: tuple[str, ...] = field(default=(), compare=False)

    def check_against(self, other: "Settings") -> None:
        for name in "seed", "unit", "weight", "trim", "ignore_case":
            mine, theirs = getattr(self, name), getattr(other, name)
            if _comparable(mine) != _comparable(theirs):
                raise IncompatibleError(
                    f"one profile has {name} {mine!r} and the other has {name} {theirs!r}. "
                    f"Make both with the same --{name.replace('_', '-')}."
                )

    def merged(self, other: "Settings") -> "Settings":
        self.check_against(other)
        top = max(self.top, other.top) if self.top and other.top else 0
        orders = checked_orders((*self.orders, *other.orders))
        flags = {x: getattr(self, x) or getattr(other, x) for x in ("chosen", "as_text")}
        null = tuple(sorted({*self.null, *other.null}))
        both = self.quantiles and other.quantiles and (*self.quantiles, *other.quantiles)
        quantiles = checked_quantiles(both) if both else None
        ignore = tuple(dict.fromkeys((*self.ignore, *other.ignore)))
        return replace(
            self, orders=orders, top=top, quantiles=quantiles, null=null, ignore=ignore, **flags
        )

    def reporting(self, p: Iterable[float], top: int | None, q: Iterable[float]) -> "Settings":
        orders, top = checked_orders((*self.orders, *p)), self.top if top is None else top
        quantiles = self.quantiles and checked_quantiles((*self.quantiles, *q))
        return replace(self, orders=orders, top=checked_top(top), quantiles=quantiles)

    def write_quantiles(self, out: Writer) -> None:
        out.count(len(self.quantiles or ()))
        for share in self.quantiles or ():
            out.number(share)

    def with_saved_quantiles(self, source: Reader) -> "Settings":
        shares = tuple(source.number() for _ in range(source.count(MAX_ORDERS)))
        source.check(max(shares, default=2) <= 1, "a quantile is out of range")
        return replace(self, quantiles=shares)

    def write(self, out: Writer) -> None:
        out.count(self.seed)
        out.number(self.unit or 0)
        out.text(self.weight or "")
        out.count(self.trim | self.ignore_case << 1 | self.chosen << 2 | self.as_text << 3)
        out.count(self.top)
        out.count(len(self.orders))
        for order in self.orders:
            out.number(order)
        out.count(len(self.null))
        for text in self.null:
            out.text(text)

    @classmethod
    def read(cls, source: Reader) -> "Settings":
        seed, unit, weight = source.count(2**64 - 1), source.number(), source.text()
        flags, top = source.count(15), source.count()
        orders = tuple(source.number() for _ in range(source.count(MAX_ORDERS)))
        source.check(max(orders, default=0) == 2, "the highest order of moments is not 2")
        null = tuple(source.text() for _ in range(source.count(source.left)))
        trim, ignore_case, chosen, as_text = (bool(flags >> bit & 1) for bit in range(4))
        made = seed, unit or None, weight or None, trim, ignore_case, chosen
        return cls(*made, orders, top, null, as_text)


MAX_ORDERS = 1000
_QUANTILES = 0.01, 0.25, 0.5, 0.75, 0.99


def _comparable(value: object) -> object:
    return normalised(value) if isinstance(value, str) else value


def checked_orders(p: float | Iterable[float] | None) -> tuple[float, ...]:
    """The moments that were asked for, and 2, in order."""
    given = [p] if isinstance(p, Real | float | int | str) else p or ()
    orders = tuple(sorted({2.0, *(round(checked_order("p", x), 12) for x in given)}))
    if len(orders) > MAX_ORDERS:
        raise InputError(f"a profile reports at most {MAX_ORDERS:,} moments. Ask for fewer.")
    return orders


def checked_quantiles(q: float | Iterable[float] | None) -> tuple[float, ...]:
    """The quantiles that were asked for, and the usual five, in order."""
    given = q if isinstance(q, Iterable) and not isinstance(q, str) else () if q is None else [q]
    shares = tuple(sorted({*_QUANTILES, *(round(checked_share(x), 12) for x in given)}))
    if len(shares) > MAX_ORDERS:
        raise InputError(f"a profile reports at most {MAX_ORDERS:,} quantiles. Ask for fewer.")
    return shares


def checked_top(top: int) -> int:
    if not isinstance(top, Integral) or not 0 <= top < 2**63:
        raise InputError(f"top must be a whole number of at least 0, not {top!r}.")
    return int(top)
