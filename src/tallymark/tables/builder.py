"""Builds a profile's contents from the pieces of a scan."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from tallymark import _native
from tallymark.core.arrays import Words
from tallymark.readers.kinds import NOTHING
from tallymark.readers.notes import quoted
from tallymark.tables.column_profile import ColumnProfile
from tallymark.tables.feed import NEGATIVE, Feed, Prepared
from tallymark.tables.plan import Plan
from tallymark.tables.repeats import RepeatFinder
from tallymark.tables.row_hash import RowHash, row_fingerprints
from tallymark.tables.row_profile import RowProfile
from tallymark.tables.scan import Scan
from tallymark.tables.selection import KindLedger, Kinds, Part, display_name, wanted_columns
from tallymark.tables.table_profile import Contents


@dataclass
class _Sketched:
    columns: dict[str, Prepared] = field(default_factory=dict)
    kinds: dict[str, Kinds] = field(default_factory=dict)
    """Of each chosen key, and of each column that is read, by its shared name."""
    rows: Prepared | None = None
    key: tuple[Prepared, Words] | None = None


def row_columns(plan: Plan, columns: Collection[str]) -> Collection[str]:
    """Those of a table's columns that make its rows."""
    if plan.row_columns is not None:
        return wanted_columns(plan.row_columns, columns)[0]
    request = plan.request
    return columns if request.columns is None else wanted_columns(request.named, columns)[0]


class Builder:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._feeds: dict[str, Feed] = {}
        self._rows, self._key = (Feed(plan.row_sketches, tallies=False) for _ in range(2))
        self._repeats = RepeatFinder() if plan.key else None

    def run(self, source: Any) -> Contents:
        ledger, scan = KindLedger(), Scan(source, self._plan.request, self._sketch)
        for table, sketched in scan:
            for name, prepared in sketched.columns.items():
                self._feeds[name].accept(prepared)
            if sketched.rows:
                self._rows.accept(sketched.rows)
            if sketched.key and self._repeats:
                self._key.accept(sketched.key[0])
                self._repeats.add(sketched.key[1])
            ledger.add(table, table.table.name, sketched.kinds)
        return self._contents(scan, ledger.finish())

    def _feed(self, name: str) -> Feed:
        return self._feeds.get(name) or self._feeds.setdefault(
            name, Feed(self._plan.column_sketches)
        )

    def _sketch(self, part: Part) -> _Sketched:
        plan, result, rows = self._plan, _Sketched(), RowHash(part)
        specs, own = plan.request.columns, part.rows.columns
        for name, keys in rows.joining(row_columns(plan, own) if plan.row_sketches else ()):
            result.kinds[shared := part.names[name]] = (part.kind(name),)
            if specs is None and plan.column_sketches:
                result.columns[shared] = self._feed(shared).prepare(keys, part.weights)
        if plan.column_sketches:
            for name, keys, kinds in part.each(specs, without=result.columns):
                result.kinds[name] = kinds
                result.columns[name] = self._feed(name).prepare(keys, part.weights)
        if plan.row_sketches:
            result.rows = self._rows.prepare(_native.from_fingerprints(rows.words, part.seed), None)
        if plan.key:
            words = row_fingerprints(part, wanted_columns(plan.key, own)[0])
            result.key = self._key.prepare(_native.from_fingerprints(words, part.seed), None), words
        return result

    def _contents(self, scan: Scan[_Sketched], kinds: dict[str, Kinds]) -> Contents:
        plan, request = self._plan, self._plan.request
        columns, empty = {}, set()
        for name in (request.columns or scan.columns) if plan.column_sketches else ():
            fed = self._feeds.pop(name, None) or Feed(plan.column_sketches)
            if name in scan.unnamed and not fed.present and request.columns is None:
                request.notes.say(f"left out {quoted(name)}, which has no name and no values")
                empty.add(name)
                continue
            column = ColumnProfile._of(fed, scan.rows, kinds.get(name, ()))
            columns[display_name(name, scan.columns)] = column
            if fed.signed and column.heavy:
                request.notes.say(NEGATIVE)

        def of_rows(feed: Feed, names: Collection[str], repeats: bool) -> RowProfile:
            kept = (name for name in names if name not in empty)
            moments, recovery = feed.sketches()
            held = {name: kinds.get(name, (NOTHING,))[0] for name in kept}
            return RowProfile(held, moments, recovery, repeats)

        whole = key = None
        if plan.row_sketches:
            whole = of_rows(self._rows, row_columns(plan, scan.columns), False)
        if self._repeats:
            names = wanted_columns(plan.key, scan.columns)[0] or plan.key
            key = of_rows(self._key, names, self._repeats.found())
        return Contents(scan.rows, plan.settings, columns, whole, key)
