"""One sketch of one key, for each group of a table's rows."""

from dataclasses import replace
from typing import Any

import numpy as np

from tallymark.core.keys import missing_rows
from tallymark.core.sketch import Sketch
from tallymark.distinct.default.sketch import Distinct
from tallymark.groups.grouped import Grouped, table_of
from tallymark.tables.scan.column_kinds import KindLedger
from tallymark.tables.scan.group_keys import (
    Hashed,
    check_memory,
    hashed_with_groups,
)
from tallymark.tables.scan.key_sketcher import NEGATIVE, NO_KEY
from tallymark.tables.scan.one_pass import Scan
from tallymark.tables.scan.part import Part
from tallymark.tables.scan.request import Request


def sketch_groups(
    source: Any, template: Sketch[Any], request: Request, by: tuple[str, ...]
) -> Grouped:
    """As in a profile, a distinct count takes every key, and top keys take absolute weights."""
    grouped, ledger, specs, missing = Grouped(template), KindLedger(), request.columns or (), 0

    def work(part: Part) -> Hashed:
        return hashed_with_groups(part, by, [("+".join(specs), *part.key(specs))])

    for table, (keys, kinds, weights) in Scan(source, replace(request, also=by), work):
        ledger.add(table, table.table.name, kinds)
        counted, groups = keys.values()
        weights = None if isinstance(template, Distinct) else weights
        if weights is not None and weights.min(initial=0) < 0:
            request.notes.say(NEGATIVE)
        table_of(grouped).add(groups, counted, None if weights is None else np.abs(weights))
        missing += int(missing_rows(counted, request.seed).sum()) if counted.may_miss else 0
        check_memory(grouped.nbytes, len(grouped))
    ledger.finish()
    request.notes.count(NO_KEY, missing)
    request.notes.finish()
    return grouped
