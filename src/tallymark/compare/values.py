"""A column's numbers or times, held in memory, and their exact quantiles."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tallymark.compare.stream import Stream, check_fits
from tallymark.core.arrays import Floats, Integers
from tallymark.core.batch import Batch
from tallymark.core.errors import InputError
from tallymark.core.overflow import checked_total, exact_sum
from tallymark.quantiles.distribution import rank_of
from tallymark.quantiles.values import Family, ValueBatch, doubles_of
from tallymark.tables.scan.one_pass import Scan
from tallymark.tables.scan.part import Part
from tallymark.tables.scan.readings import Census, Reading, parsed_values, typed_values
from tallymark.tables.scan.request import Request

Piece = tuple[Floats, Integers | None]


def read_values(source: Any, request: Request, memory: int | None = None) -> Stream:
    """Cells are read as a profile reads them. Each becomes a double, and a time is in seconds."""
    if len(request.columns or ()) != 1:
        raise InputError("quantiles need one column of numbers or times. Name it with -c.")

    def work(part: Part) -> tuple[Census, list[tuple[Reading, Piece]]]:
        keys, kinds = part.key(request.columns or ())
        if part.weights is not None and part.weights.min(initial=0) < 0:
            raise InputError("a weight is negative, so there are no quantiles. Leave out --weight.")
        present = len(Batch.of(keys))
        read = typed_values(keys, present, kinds)
        read = read or parsed_values(keys, None, present, kinds, part.options)
        found = [(x, ValueBatch.of(column, part.weights).values) for x, column in read.columns]
        return read.census, [(x, (doubles_of(y.points()[: len(y)]), y.weights)) for x, y in found]

    census, pieces = Census(), defaultdict(list)
    for _, (counted, found) in Scan(source, request, work):
        census += counted
        check_fits(census.rows[Reading.PRESENT], memory)
        for reading, piece in found:
            pieces[reading].append(piece)
    readings = census.readings(census.family) if census.family != Family.NONE else []
    if readings is None:
        raise InputError("the column can be read in two ways. Pass --decimal or --time-format.")
    chosen = [piece for reading in readings for piece in pieces[reading] if len(piece[0])]
    if not chosen:
        raise InputError("the column is not one of numbers or times. Choose another.")
    values, weights = zip(*chosen, strict=True)
    return Stream(np.concatenate(values), None if weights[0] is None else np.concatenate(weights))


@dataclass(frozen=True)
class Ranked:
    stream: Stream

    @cached_property
    def _sorted(self) -> tuple[Floats, Integers]:
        """The values, and the weight below each and then that of all."""
        order, weights = np.argsort(self.stream.keys), self.stream.weights
        weights = np.ones(len(order), np.int64) if weights is None else weights[order]
        checked_total(exact_sum(weights))
        return self.stream.keys[order], np.append(0, weights.cumsum())

    def quantile(self, share: float) -> float:
        values, below = self._sorted
        return float(values[np.searchsorted(below, rank_of(share, int(below[-1]))) - 1])

    def errors(self, share: float, value: float) -> tuple[float, float]:
        """In rank, ties aside; and in value, over the larger of the two in size."""
        (values, below), truth = self._sorted, self.quantile(share)
        if value == truth:
            return 0, 0
        under, through = (int(below[np.searchsorted(values, value, x)]) for x in ("left", "right"))
        rank, total = rank_of(share, int(below[-1])), int(below[-1])
        size = max(abs(value), abs(truth))
        off = abs(value / size - truth / size) if math.isfinite(size) else 1
        return max(rank - through, under + 1 - rank) / total, off
