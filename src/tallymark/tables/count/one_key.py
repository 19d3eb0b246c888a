"""One sketch of one key of a table: what ``distinct`` and ``top`` need."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from tallymark.core.driver import traits
from tallymark.core.errors import InputError
from tallymark.core.saved import Saveable
from tallymark.core.sketch import Sketch
from tallymark.distinct.default.sketch import Distinct, cap_count
from tallymark.readers.notes import Notes
from tallymark.tables.scan.column_kinds import KindLedger, Kinds
from tallymark.tables.scan.key_sketcher import NEGATIVE, NO_KEY, KeySketcher, Prepared
from tallymark.tables.scan.null_hints import hint_at_nulls
from tallymark.tables.scan.one_pass import Scan
from tallymark.tables.scan.part import Part
from tallymark.tables.scan.request import Names, Request, ScanOptions, column_specs

Template = TypeVar("Template", bound=Sketch[Any])


@dataclass(frozen=True, kw_only=True)
class CountOptions(ScanOptions):
    by: Names = None
    save: Any = None


def key_request(options: ScanOptions, notes: Notes) -> Request:
    """A request for the key that ``columns`` make together or, without them, for whole lines."""
    if options.weight and not options.columns:
        raise InputError("--weight needs a key to count. Name its column with -c.")
    return replace(options.request(notes), whole_lines=not options.columns)


def count_key(
    source: Any, kind: Callable[..., Sketch[Any]], options: CountOptions, notes: Notes
) -> Saveable:
    """A sketch of this kind or, with ``by``, one for each group."""
    template, request = kind(**options.goals(), unit=options.unit), key_request(options, notes)
    if (by := column_specs(options.by)) and not options.columns:
        raise InputError("--by needs a key to count. Name its column with -c.")
    result: Saveable
    if by:
        from tallymark.tables.count.by_group import sketch_groups

        result = sketch_groups(source, template, request, by)
    else:
        result = sketch_key(source, template, request)
    if options.save is not None:
        result.save(options.save)
    return result


def sketch_key(source: Any, template: Template, request: Request) -> Template:
    """The requested columns make one key together. With none, the key is the line or the row."""
    sketcher, ledger, specs = KeySketcher([template]), KindLedger(), request.columns or ()

    def work(part: Part) -> tuple[Prepared, Kinds]:
        keys, kinds = part.key(specs)
        return sketcher.prepare(keys, part.weights), kinds

    scan, columns = Scan(source, request, work), None
    for table, (prepared, kinds) in scan:
        if not specs and columns not in (None, found := set(table.names.values())):
            raise InputError(
                f"{table.table.name} does not have the columns of the files before it, so their "
                "whole rows cannot be compared. Name the columns to count with -c."
            )
        columns = None if specs else found
        sketcher.accept(prepared)
        ledger.add(table, table.table.name, {"+".join(specs) or "line": kinds})
    ledger.finish()
    request.notes.count(NO_KEY, scan.rows - sketcher.present)
    request.notes.finish()
    if sketcher.signed and traits(template).names_keys:
        request.notes.say(NEGATIVE)
    sketch: Template = sketcher.sketches()[0]
    if isinstance(sketch, Distinct):
        cap_count(sketch, sketcher.present)
    elif specs and traits(sketch).names_keys:
        hint_at_nulls({"+".join(specs): sketch}, request.notes)
    return sketch
