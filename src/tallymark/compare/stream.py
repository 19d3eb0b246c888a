"""One key of a table, held in memory so that it can be replayed and counted exactly."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tallymark import _native
from tallymark.core.arrays import Integers
from tallymark.core.batch import Batch
from tallymark.core.errors import CapacityError, InputError
from tallymark.core.memory import memory_limit
from tallymark.tables.scan.column_kinds import KindLedger, Kinds
from tallymark.tables.scan.one_pass import Scan
from tallymark.tables.scan.part import Part
from tallymark.tables.scan.request import Request

BYTES_A_ROW = 120
"""A row's fingerprint and weight, twice while they are joined, and its share of the exact count."""


@dataclass(frozen=True)
class Stream:
    keys: NDArray[Any]
    """Each row's fingerprint. As integers, they suit every algorithm, and cost each the same.
    For quantiles, each row's value."""
    weights: Integers | None

    def head(self, rows: int) -> "Stream":
        return Stream(self.keys[:rows], None if self.weights is None else self.weights[:rows])

    @cached_property
    def totals(self) -> tuple[Integers, Integers]:
        """Each key whose total is not zero, and that total."""
        keys = _native.from_fingerprints(self.keys.view(np.uint64), 0)
        counted = Batch.of(keys, self.weights).combined()
        return counted.keys.fingerprints().view(np.int64), counted.each_weight()


def check_fits(rows: int, memory: int | None) -> None:
    memory = memory_limit() if memory is None else memory
    if rows * BYTES_A_ROW > memory:
        raise CapacityError(
            f"the exact answer for more than {memory // BYTES_A_ROW:,} rows would not fit in "
            f"{memory / 1e6:,.0f} MB. Compare on a part of the data, or raise --memory."
        )


def read_stream(source: Any, request: Request, memory: int | None = None) -> Stream:
    def work(part: Part) -> tuple[Integers, Integers | None, Kinds]:
        keys, kinds = part.key(request.columns or ())
        batch = Batch.of(keys, part.weights)
        return batch.keys.fingerprints().view(np.int64), batch.weights, kinds

    keys, weights, rows, ledger = [], [], 0, KindLedger()
    for table, (fingerprints, steps, kinds) in Scan(source, request, work):
        ledger.add(table, table.table.name, {"+".join(request.columns or ["line"]): kinds})
        check_fits(rows := rows + len(fingerprints), memory)
        keys.append(fingerprints)
        weights += [] if steps is None else [steps]
    ledger.finish()
    if not rows:
        raise InputError("there are no keys to compare the algorithms on. Choose another column.")
    return Stream(np.concatenate(keys), np.concatenate(weights) if weights else None)
