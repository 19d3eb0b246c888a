"""What the views say of one column, as figures by title."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

from tallymark.core.estimate import Estimate, exactly, mapped, rounded
from tallymark.quantiles.values import Family
from tallymark.report.histogram import Histogram, histograms
from tallymark.report.values import ends_text, mean_text, quantile_name, value_plus_minus
from tallymark.report.words import Figure, legend, order_name, plus_minus, share_text
from tallymark.tables.profile.column import ColumnSketches
from tallymark.tables.profile.settings import Settings

SKEW_LEGEND = (
    "Entropy is in bits. F2 is the sum of the keys' squared counts. Beside each is how many "
    "equally common keys would give it: far fewer than are distinct means that a few keys dominate."
)


class Facts:
    def __init__(self, column: ColumnSketches, settings: Settings) -> None:
        self.column, self.settings = column, settings
        self.values = column.values(settings)
        self.shown: list[Estimate] = []
        """The estimates behind the figures that were asked for, for the legend."""

    def _figure(self, estimate: Estimate, decimals: int | None = None) -> Figure:
        self.shown.append(estimate)
        return plus_minus(estimate, decimals)

    @cached_property
    def counts(self) -> dict[str, Figure]:
        column = self.column
        return {
            "missing": Figure(share_text(column.missing, column.missing + column.present)),
            "distinct": self._figure(column.distinct.estimate()),
        }

    @property
    def unparsed(self) -> dict[str, Figure]:
        rows = self.values.unparsed if self.values else 0
        return {"unparsed": Figure(f"{rows:,}")} if rows else {}

    @cached_property
    def range(self) -> dict[str, Figure]:
        if not (values := self.values):
            return {}
        if values.family == Family.NUMBER:
            least, most = values.sketch.min, values.sketch.max
        else:
            least, most = (x.value for x in values.sketch.quantile([0, 1]))
        low, high = ends_text(least, most, values.family, self._digits)
        return {"min": Figure(low), **self._quantiles([0.5]), "max": Figure(high)}

    @cached_property
    def spread(self) -> dict[str, Figure]:
        """The mean, and the quantiles but for the median."""
        if not (values := self.values):
            return {}
        mean = Figure(mean_text(values.sketch.mean, values.sketch.std, values.family, self._digits))
        return {"mean": mean, **self._quantiles(x for x in values.shares if x != 0.5)}

    @cached_property
    def _digits(self) -> int:
        """Enough to tell values apart where they are large and close together."""
        assert self.values
        low, high = (x.value for x in self.values.sketch.quantile([0, 1]))
        if self.values.family != Family.NUMBER or not 0 < high - low < math.inf:
            return 6
        return min(max(round(math.log10(max(high, -low) / (high - low))) + 3, 6), 20)

    def _quantiles(self, shares: Iterable[float]) -> dict[str, Figure]:
        assert self.values
        found = {quantile_name(x): self.values.sketch.quantile(x) for x in shares}
        self.shown += found.values()
        family = self.values.family
        return {name: value_plus_minus(x, family, self._digits) for name, x in found.items()}

    @cached_property
    def entropy(self) -> dict[str, Figure]:
        bits = self.column.entropy()
        keys = self._equal_keys(mapped(bits, lambda x: 2**x))
        return {"entropy": self._figure(bits, 3), "as varied as": keys}

    @cached_property
    def skew(self) -> dict[str, Figure]:
        """With n equal keys, F1 squared over F2 is n."""
        total, squares = self.column.moment(1), self._squares
        pairs = (total.value, squares.value), (total.low, squares.high), (total.high, squares.low)
        value, low, high = (a / b * a if b else math.inf for a, b in pairs)
        keys = Estimate(value, low, high, squares.confidence, total.exact and squares.exact)
        return {"F2": self._figure(squares), "as skewed as": self._equal_keys(keys)}

    @cached_property
    def _squares(self) -> Estimate:
        return self.column.moment(2)

    def _equal_keys(self, keys: Estimate) -> Figure:
        if not self._squares.value:
            return Figure("")
        keys = mapped(keys, lambda x: min(max(x, 1), self.column.present))
        if keys.exact:
            keys = exactly(round(keys.value, 1 if keys.value < 10 else None), 1)
        text = str(plus_minus(rounded(keys) if keys.value >= 100 else keys))
        return Figure("1 key" if text == "1" else f"{text} equal keys")

    @cached_property
    def moments(self) -> dict[str, Figure]:
        """Those that were asked for, but for F2."""
        orders = (p for p in self.settings.orders if p != 2)
        return {f"F{order_name(p)}": self._figure(self.column.moment(p)) for p in orders}

    @property
    def no_top(self) -> str:
        """Why the column lists no keys."""
        if self.column.heavy is None:
            return "no names were stored"
        if ceiling := self.column.heavy.ceiling:
            return f"no key stands out from the error of {ceiling:,}"
        return "no keys"


def shared_histograms(facts: Sequence[Facts], bins: int) -> list[Histogram | None]:
    """On one scale, for those that have values."""
    found = iter(histograms([x.values.sketch for x in facts if x.values], bins))
    return [next(found) if x.values else None for x in facts]


def described(
    columns: Iterable[ColumnSketches], settings: Settings, bins: int
) -> tuple[list[Facts], list[Histogram | None]]:
    """Each column's facts and histogram. One column's exact values are held at a time."""
    every, shapes = [], []
    for column in columns:
        every.append(facts := Facts(column, settings))
        shapes += shared_histograms([facts], bins)
        if facts.range and facts.spread:  # which are kept from now on
            facts.values = column.values(settings, exact=False)
    return every, shapes


def error_legend(facts: Iterable[Facts]) -> str:
    return legend([estimate for x in facts for estimate in x.shown])
