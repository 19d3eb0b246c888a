"""One sketch of one key of a table: what ``distinct`` and ``top`` need."""

from typing import Any, TypeVar

from tallymark.core.errors import InputError
from tallymark.core.sketch import Sketch
from tallymark.tables.feed import NEGATIVE, Feed, Prepared
from tallymark.tables.scan import Request, Scan
from tallymark.tables.selection import KindLedger, Kinds, Part

Template = TypeVar("Template", bound=Sketch[Any])

NO_KEY = "left out {count:,} row{s} whose key is missing"


def sketch_key(source: Any, template: Template, request: Request) -> Template:
    """The requested columns make one key together. With none, the key is the line or the row."""
    feed, ledger, specs = Feed([template]), KindLedger(), request.columns or ()

    def work(part: Part) -> tuple[Prepared, Kinds]:
        keys, kinds = part.key(specs)
        return feed.prepare(keys, part.weights), kinds

    scan, columns = Scan(source, request, work), None
    for table, (prepared, kinds) in scan:
        if not specs and columns not in (None, found := set(table.names.values())):
            raise InputError(
                f"{table.table.name} does not have the columns of the files before it, so their "
                "whole rows cannot be compared. Name the columns to count with -c."
            )
        columns = None if specs else found
        feed.accept(prepared)
        ledger.add(table, table.table.name, {"+".join(specs) or "line": kinds})
    ledger.finish()
    request.notes.count(NO_KEY, scan.rows - feed.present)
    request.notes.finish()
    if feed.signed and template._names_keys:
        request.notes.say(NEGATIVE)
    sketch: Template = feed.sketches()[0]
    return sketch
