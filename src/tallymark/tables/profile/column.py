"""The sketches of one column, and the answers that a profile gives from them."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from tallymark.core.arrays import Integers, Words
from tallymark.core.canonical import top_json
from tallymark.core.driver import Driver
from tallymark.core.estimate import Estimate, mapped
from tallymark.core.saved import read_nested, write_nested
from tallymark.core.wire import Reader, Writer
from tallymark.distinct.default.sketch import Distinct, cap_count
from tallymark.heavy.default.sketch import HeavyHitters
from tallymark.moments.default.sketch import Moments, tell_totals
from tallymark.report.words import order_name
from tallymark.tables.profile.settings import Settings
from tallymark.tables.scan.column_kinds import Kinds, joined_kinds, read_kinds, write_kinds
from tallymark.tables.scan.key_sketcher import KeySketcher


@dataclass(frozen=True)
class ColumnProfile:
    """One column of a ``Profile``."""

    distinct: Distinct
    """The keys that appear, whatever their weight."""
    moments: Moments
    heavy: HeavyHitters | None
    """``None`` where the profile was made with ``top=0``."""
    missing: int


@dataclass(frozen=True)
class ColumnSketches:
    """All that a profile holds of one column. Users get it as a ``ColumnProfile``."""

    distinct: Distinct
    moments: Moments
    heavy: HeavyHitters | None
    missing: int
    present: int
    """How many rows have a key."""
    kinds: Kinds
    signed: bool
    """Whether some weight was negative, so that ``heavy`` holds absolute weights."""
    all_weigh: bool = field(compare=False)
    """Whether no weight was 0. A key of weight 0 is distinct, and the other sketches lack it."""

    def __post_init__(self) -> None:
        """While the heavy keys hold every key, they give the other sketches exact answers."""
        totals = self.totals()
        if totals is not None:
            tell_totals(self.moments, totals[1])
        if totals is not None and self.all_weigh and not self.signed:
            cap_count(self.distinct, len(totals[1]), exact=True)
        else:
            cap_count(self.distinct, self.present)

    def public(self) -> ColumnProfile:
        return ColumnProfile(self.distinct, self.moments, self.heavy, self.missing)

    @classmethod
    def of(cls, sketcher: KeySketcher, rows: int, kinds: Kinds) -> "ColumnSketches":
        sketches: list[Any] = [*sketcher.sketches(), None]
        distinct, moments, heavy = sketches[:3]
        held = kinds if sketcher.present else ()
        return cls(
            distinct,
            moments,
            heavy,
            rows - sketcher.present,
            sketcher.present,
            held,
            sketcher.signed,
            sketcher.all_weigh,
        )

    def totals(self) -> tuple[Words, Integers] | None:
        """Every key's fingerprint and its total in steps, if some sketch still holds them all."""
        with Driver(self.moments).locked() as tower:
            if tower.fingerprints is not None:
                return tower.fingerprints, tower.counts
        if self.heavy is None or self.heavy.ceiling or self.signed:
            return None
        with Driver(self.heavy).locked() as summary:
            return summary.counters.fingerprints(), summary.counters.seen()

    def top(self, n: int) -> list[tuple[Any, Estimate]]:
        """The heaviest keys that are surely heavier than any key without a counter."""
        if self.heavy is None:
            return []
        ceiling = self.heavy.ceiling
        return [(key, count) for key, count in self.heavy.top(n) if count.low > ceiling]

    def entropy(self) -> Estimate:
        most = math.log2(max(self.present, 1))
        return mapped(self.moments.entropy(), lambda bits: min(bits, most))

    def moment(self, p: float) -> Estimate:
        moment = self.moments.moment(p)
        return moment if p else mapped(moment, lambda keys: min(keys, self.present))

    def to_dict(self, settings: Settings) -> dict[str, Any]:
        result = {
            "missing": self.missing,
            "distinct": self.distinct.estimate().to_dict(),
            "entropy": self.entropy().to_dict(),
            "moments": {order_name(p): self.moment(p).to_dict() for p in settings.orders},
            "top": top_json(self.top(settings.top)),
        }
        return {**result, "top_by": "absolute weight"} if self.signed else result

    def over(self, rows: int, names: bool = True) -> "ColumnSketches":
        """A copy for a table of this many rows, in which any further rows are missing."""
        return replace(
            self,
            distinct=self.distinct.copy(),
            moments=self.moments.copy(),
            heavy=self.heavy.copy() if self.heavy and names else None,
            missing=rows - self.present,
        )

    def merged(self, name: str, other: "ColumnSketches") -> "ColumnSketches":
        kinds = joined_kinds(name, self.kinds, other.kinds, ("one profile", "the other"))
        return ColumnSketches(
            self.distinct + other.distinct,
            self.moments + other.moments,
            self.heavy + other.heavy if self.heavy and other.heavy else None,
            self.missing + other.missing,
            self.present + other.present,
            kinds,
            self.signed or other.signed,
            self.all_weigh and other.all_weigh,
        )

    def write(self, out: Writer) -> None:
        out.count(self.present)
        out.count(self.signed)
        write_kinds(self.kinds, out)
        for sketch in self.distinct, self.moments, self.heavy:
            if sketch is not None:
                write_nested(sketch, out)

    @classmethod
    def read(cls, source: Reader, rows: int, settings: Settings) -> "ColumnSketches":
        present, signed = source.count(rows), source.flag()
        kinds = read_kinds(source)
        distinct, moments = read_nested(source, Distinct), read_nested(source, Moments)
        heavy = read_nested(source, HeavyHitters) if settings.top else None
        seeds = {sketch.seed for sketch in (distinct, moments, heavy or moments)}
        units = {sketch.unit for sketch in (moments, heavy or moments)}
        agree = seeds == {settings.seed} and units == {settings.unit} and distinct.unit is None
        source.check(agree, "a column's seed or unit is not its profile's")
        return cls(
            distinct, moments, heavy, rows - present, present, kinds, signed, not settings.weight
        )
