"""Keys and estimates in few characters. A key is only ever text, whatever is in it."""

import math
from collections.abc import Callable, Sequence
from decimal import ROUND_CEILING, Context, Decimal
from typing import Any, NamedTuple

from tallymark.core.estimate import Estimate, mapped, percent, printed

_SUFFIXES = {12: "T", 9: "G", 6: "M", 3: "k"}


class Figure(NamedTuple):
    """A value as it prints, and what follows it in a fainter colour, such as its error bar."""

    value: str
    bar: str = ""

    def __str__(self) -> str:
        return f"{self.value} {self.bar}".strip()


def harmless(text: str, keep: str = "") -> str:
    """Spell out control characters, and the invisible ones that reorder or hide text."""
    if text.isprintable():
        return text
    return "".join(
        c if c.isprintable() or c in keep or c == "\u200d" else c.encode("unicode_escape").decode()
        for c in text
    )


def key_text(key: Any, keep: str = "") -> str:
    from tallymark.core.canonical import canonical_text

    if isinstance(key, tuple):
        return f"({', '.join('null' if part is None else key_label(part) for part in key)})"
    return harmless(key if isinstance(key, str) else canonical_text(key), keep)


def key_label(key: Any, most: int = 200) -> str:
    """A key for a table, in quotes where it would not be seen whole without them."""
    text = key_text(key)
    text = text if len(text) <= most else text[: most - 1] + "…"
    return text if text and text == text.strip() else f'"{text}"'


def told_apart(keys: Sequence[Any]) -> list[Any]:
    """The keys for one list, changed so that those of different types do not print alike.

    Among keys of other types, text gets quotes. Among floats, a decimal says that it is one.

    >>> [key_text(key) for key in told_apart([1, "1", (2, "x"), ("2", "x")])]
    ['1', '"1"', '(2, x)', '("2", x)']
    """
    width = max((len(key) for key in keys if isinstance(key, tuple)), default=0)
    rows = [key for key in keys if isinstance(key, tuple)]
    parts = [iter(told_apart([row[at] for row in rows if at < len(row)])) for at in range(width)]
    is_mixed = any(key is not None and not isinstance(key, str | bytes) for key in keys)
    has_floats = any(isinstance(key, float) for key in keys)

    def apart(key: Any) -> Any:
        if isinstance(key, tuple):
            return tuple(next(part) for part in parts[: len(key)])
        if is_mixed and isinstance(key, str | bytes):
            return f'"{key_text(key)}"'
        return f"{key_text(key)} (decimal)" if has_floats and isinstance(key, Decimal) else key

    return list(map(apart, keys))


def top_told_apart(top: Sequence[tuple[Any, Estimate]]) -> list[tuple[Any, Estimate]]:
    return list(zip(told_apart([key for key, _ in top]), (x for _, x in top), strict=True))


def keys_text(top: Sequence[tuple[Any, Estimate]], describe: Callable[[Estimate], str]) -> str:
    """Keys and their counts, for one cell of a table."""
    return ", ".join(f"{key_label(key, 40)} ({describe(x)})" for key, x in top_told_apart(top))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def plus_minus(estimate: Estimate, decimals: int | None = None) -> Figure:
    """A value, and how far its interval reaches from it. Large numbers get k, M, G or T."""
    return Figure(*_value_and_bar(estimate, decimals))


def _value_and_bar(estimate: Estimate, decimals: int | None) -> tuple[str, str]:
    value = estimate.value
    if estimate.exact:
        if decimals is not None:
            return f"{value:.{decimals}f}", ""
        if abs(value) >= 1e13:
            return f"{float(value):.6g}", ""
        return f"{value:,}" if isinstance(
            value, int
        ) else f"{value:,.{2 if value >= 100 else 4}f}".rstrip("0").rstrip("."), ""
    reach = max(estimate.high - value, value - estimate.low)
    if not math.isfinite(reach):
        return f"{value:.3g}", "±inf"
    if decimals is not None:
        return (
            f"{value:.{decimals}f}",
            f"±{math.ceil(reach * 10**decimals) / 10**decimals:.{decimals}f}",
        )
    if max(abs(value), reach) >= 1e15 or 0 < reach < 1e-4:
        return _with_exponents(value, reach)
    power = next((x for x in _SUFFIXES if max(abs(value), reach) >= 10 ** max(x, 5)), 0)
    unit = 10**power
    scaled = Estimate(value, value - reach, value + reach, 1)
    if power:
        scaled = Estimate(value / unit, (value - reach) / unit, (value + reach) / unit, 1)
    places = len(printed(scaled)[0].partition(".")[2])
    suffix, up = _SUFFIXES.get(power, ""), math.ceil(reach / unit * 10**places) / 10**places
    return f"{value / unit:,.{places}f}{suffix}", f"±{up:,.{places}f}{suffix}"


def _with_exponents(value: float, reach: float) -> tuple[str, str]:
    """Two digits of the reach, rounded up, and the value down to the same place."""
    bar = Context(2, ROUND_CEILING).create_decimal(str(reach))
    digits = Decimal(value).adjusted() - bar.adjusted() + 2
    return f"{value:.{min(max(digits, 1), 17)}g}", f"±{float(bar):.2g}"


def figure(estimate: Estimate, decimals: int | None = None) -> str:
    return str(plus_minus(estimate, decimals))


def share_text(part: float, whole: float = 1) -> str:
    """Only none is 0%, and only all is 100%.

    >>> [share_text(x, 10_000) for x in (0, 1, 245, 9_999, 10_000)]
    ['0%', '<0.1%', '2.5%', '>99.9%', '100%']
    """
    if part in (0, whole):
        return "100%" if part else "0%"
    share = part / whole
    return "<0.1%" if share < 0.001 else ">99.9%" if share > 0.999 else f"{share:.1%}"


def share_figure(share: Estimate) -> Figure:
    if share.exact:
        return Figure(share_text(share.value))
    value, bar = plus_minus(mapped(share, lambda x: 100 * x), 1)
    return Figure(f"{value}%", f"{bar}%")


def count_text(count: Estimate) -> str:
    """A key's count, whose bounds always hold."""
    low, high = (f"{x:,}" if isinstance(x, int) else f"{x:,.15g}" for x in (count.low, count.high))
    return low if count.exact else f"{low} to {high}"


def change_text(change: Estimate) -> str:
    """How much a key rose or fell, between bounds that always hold."""
    ends = sorted({change.low, change.high}, key=abs)
    return " to ".join(f"{x:+,}" if isinstance(x, int) else f"{x:+,.15g}" for x in ends)


def group_labels(groups: Sequence[Any]) -> list[str]:
    return ["(missing)" if group is None else key_label(group) for group in told_apart(groups)]


def left_out(groups: int) -> str:
    return f"Left out {counted(groups, 'smaller group')}, which --json has." if groups > 0 else ""


def order_name(p: float) -> str:
    return f"{p:.12g}"


def legend(estimates: list[Estimate]) -> str:
    if rough := [estimate.confidence for estimate in estimates if not estimate.exact]:
        return f"± gives the {percent(min(rough))} interval. A figure without it is exact."
    return "Every figure is exact."
