"""The sketches of one column, and the answers that a profile gives from them."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from tallymark.core.arrays import Integers, Words
from tallymark.core.canonical import top_json
from tallymark.core.estimate import Estimate, mapped
from tallymark.core.saved import read_nested, write_nested
from tallymark.core.wire import Reader, Writer
from tallymark.distinct.sketch import Distinct
from tallymark.heavy.heavy_hitters import HeavyHitters
from tallymark.moments.sketch import Moments
from tallymark.readers.kinds import Kind
from tallymark.tables.feed import Feed
from tallymark.tables.selection import Kinds, joined_kinds
from tallymark.tables.settings import Settings

_ALL_KINDS = int(~Kind(0))


@dataclass(frozen=True)
class ColumnProfile:
    """One column of a ``Profile``."""

    distinct: Distinct
    """The keys that appear, whatever their weight."""
    moments: Moments
    heavy: HeavyHitters | None
    """``None`` where the profile was made with ``top=0``."""
    missing: int
    _present: int = field(repr=False)
    _kinds: Kinds = field(repr=False)
    _signed: bool = field(repr=False)
    """Whether some weight was negative, so that ``heavy`` holds absolute weights."""

    def __post_init__(self) -> None:
        self.distinct._know_at_most(self._present)

    @classmethod
    def _of(cls, fed: Feed, rows: int, kinds: Kinds) -> "ColumnProfile":
        sketches: list[Any] = [*fed.sketches(), None]
        distinct, moments, heavy = sketches[:3]
        held = kinds if fed.present else ()
        return cls(distinct, moments, heavy, rows - fed.present, fed.present, held, fed.signed)

    def _totals(self) -> tuple[Words, Integers] | None:
        """Each fingerprint and its total in steps, where a sketch still has them all."""
        with self.moments._settled() as tower:
            if tower.fingerprints is not None:
                return tower.fingerprints, tower.counts
        if self.heavy is None or self.heavy.ceiling or self._signed:
            return None
        with self.heavy._settled() as summary:
            return summary.counters.fingerprints(), summary.counters.seen()

    def _top(self, n: int) -> list[tuple[Any, Estimate]]:
        """The heaviest keys that are surely heavier than any key without a counter."""
        if self.heavy is None:
            return []
        ceiling = self.heavy.ceiling
        return [(key, count) for key, count in self.heavy.top(n) if count.low > ceiling]

    def _entropy(self) -> Estimate:
        most = math.log2(max(self._present, 1))
        return mapped(self.moments.entropy(), lambda bits: min(bits, most))

    def _moment(self, p: float) -> Estimate:
        moment = self.moments.moment(p)
        return moment if p else mapped(moment, lambda keys: min(keys, self._present))

    def _to_dict(self, settings: Settings) -> dict[str, Any]:
        result = {
            "missing": self.missing,
            "distinct": self.distinct.estimate().to_dict(),
            "entropy": self._entropy().to_dict(),
            "moments": {order_name(p): self._moment(p).to_dict() for p in settings.orders},
            "top": top_json(self._top(settings.top)),
        }
        return {**result, "top_by": "absolute weight"} if self._signed else result

    def _over(self, rows: int, names: bool = True) -> "ColumnProfile":
        """A copy for a table of this many rows."""
        return replace(
            self,
            distinct=self.distinct.copy(),
            moments=self.moments.copy(),
            heavy=self.heavy.copy() if self.heavy and names else None,
            missing=rows - self._present,
        )

    def _merged(self, name: str, other: "ColumnProfile") -> "ColumnProfile":
        kinds = joined_kinds(name, self._kinds, other._kinds, ("one profile", "the other"))
        return ColumnProfile(
            self.distinct + other.distinct,
            self.moments + other.moments,
            self.heavy + other.heavy if self.heavy and other.heavy else None,
            self.missing + other.missing,
            self._present + other._present,
            kinds,
            self._signed or other._signed,
        )

    def _write(self, out: Writer) -> None:
        out.count(self._present)
        out.count(self._signed)
        write_kinds(self._kinds, out)
        for sketch in self.distinct, self.moments, self.heavy:
            if sketch is not None:
                write_nested(sketch, out)

    @classmethod
    def _read(cls, source: Reader, rows: int, settings: Settings) -> "ColumnProfile":
        present, signed = source.count(rows), source.flag()
        kinds = read_kinds(source)
        distinct, moments = read_nested(source, Distinct), read_nested(source, Moments)
        heavy = read_nested(source, HeavyHitters) if settings.top else None
        seeds = {sketch.seed for sketch in (distinct, moments, heavy or moments)}
        units = {sketch.unit for sketch in (moments, heavy or moments)}
        agree = seeds == {settings.seed} and units == {settings.unit} and distinct.unit is None
        source.check(agree, "a column's seed or unit is not its profile's")
        return cls(distinct, moments, heavy, rows - present, present, kinds, signed)


def order_name(p: float) -> str:
    return f"{p:.12g}"


def write_kinds(kinds: Kinds, out: Writer) -> None:
    out.count(len(kinds))
    for kind in kinds:
        out.count(kind)


def read_kinds(source: Reader) -> Kinds:
    return tuple(Kind(source.count(_ALL_KINDS)) for _ in range(source.count(source.left)))
