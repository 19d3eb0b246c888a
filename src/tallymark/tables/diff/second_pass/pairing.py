"""Compares the rows of one partition: which are on one side alone, and which changed."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tallymark.core.arrays import Integers, Words
from tallymark.tables.diff.second_pass.chunk import Gathered, first_copies
from tallymark.tables.diff.second_pass.tolerance import Tolerances


@dataclass(frozen=True)
class Differences:
    """Rows are known by their numbers in ``table``."""

    table: Gathered
    alone: Integers
    counts: Integers
    """For each of those, how many copies are added. It is negative where they are removed."""
    before: Integers
    after: Integers
    """The rows of the keys that come once on each side, and whose cells differ."""
    changed: dict[str, NDArray[np.bool]]
    """For each column, in which of those it differs."""
    keys: tuple[Words, Integers]
    """The keys that come more often on one side, and by how much on the right."""
    tolerated: int


def _runs(words: Words) -> tuple[Integers, Integers]:
    """The order that sorts them, and where in that order each run of equal ones starts."""
    order = np.argsort(words)
    ordered = words[order]
    return order, np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))


def compare(
    table: Gathered, pairable: bool, columns: Iterable[str], near: Tolerances
) -> Differences:
    keys, rows, counts = (table.joined(x) for x in ("keys", "rows", "counts"))
    signed = counts * (2 * table.sides - 1)
    order, starts = _runs(keys)
    nets = np.add.reduceat(signed[order], starts)
    uneven = keys[order[starts[nets != 0]]], nets[nets != 0]
    once_each = starts[(nets == 0) & (np.add.reduceat(counts[order], starts) == 2) & pairable]
    first, second = order[once_each], order[once_each + 1]
    swapped = table.sides[first] == 1
    before, after = np.where(swapped, second, first), np.where(swapped, first, second)

    rest = np.ones(len(rows), bool)
    rest[before] = rest[after] = False
    alone, surplus = _surplus(np.flatnonzero(rest), rows, signed)

    differ = rows[before] != rows[after]
    before, after, changed = before[differ], after[differ], {}
    for name in columns if len(before) else ():
        cells = table.fingerprints(name)
        if (mask := cells[before] != cells[after]).any():
            mask[mask] = ~near.allow(name, table, before[mask], after[mask])
            changed[name] = mask
    still = np.logical_or.reduce([np.zeros(len(before), bool), *changed.values()])
    changed = {name: mask[still] for name, mask in changed.items() if mask.any()}
    tolerated = len(still) - int(still.sum())
    return Differences(
        table, alone, surplus, before[still], after[still], changed, uneven, tolerated
    )


def _surplus(chosen: Integers, rows: Words, signed: Integers) -> tuple[Integers, Integers]:
    """Of these rows, the first copies of those that one side has more often, and how many."""
    if not len(chosen):
        return chosen, chosen
    rows, signed = rows[chosen], signed[chosen]
    order, starts = _runs(rows)
    if len(starts) == len(rows):
        return chosen, signed
    nets = np.empty_like(signed)
    nets[order] = np.add.reduceat(signed[order], starts).repeat(np.diff(starts, append=len(rows)))
    taken = first_copies(rows, (signed * np.sign(nets)).clip(0), np.abs(nets))
    return chosen[taken > 0], (taken * np.sign(nets))[taken > 0]
