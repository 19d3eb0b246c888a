"""A vector for each row id, to which batches are added."""

import numpy as np

from tallymark.core.arrays import Floats, Words

Part = tuple[Words, Floats]


class RowTable:
    """A vector for each row id.

    Batches are queued, and are summed into the table only once they have more rows than it does. So
    the cost of a small batch depends on its own size and not on the table's.
    """

    def __init__(self, hashes: Words, vectors: Floats) -> None:
        self.parts: list[Part] = [(hashes, vectors)]
        self.waiting = 0
        """The rows in all parts but the first."""

    def make_room(self) -> None:
        if self.waiting > max(len(self.parts[0][0]), 1024):
            self.settled()

    def settled(self) -> Part:
        """Sum the queued batches, and return the ascending hashes and their vectors.

        No vector is all zero, and the returned arrays are never modified afterwards.
        """
        if len(self.parts) > 1:
            self.parts, self.waiting = [_summed(self.parts)], 0
        return self.parts[0]


def distinct_rows(hashes: Words, vectors: Floats) -> Part:
    """A part in which no hash repeats."""
    unique, places = np.unique(hashes, return_inverse=True)
    if len(unique) == len(hashes):
        return hashes, vectors
    sums = np.zeros((len(unique), vectors.shape[1]))
    np.add.at(sums, places, vectors)
    return unique, sums


def _summed(parts: list[Part]) -> Part:
    unique = np.unique(np.concatenate([hashes for hashes, _ in parts]), return_index=True)[0]
    sums = np.zeros((len(unique), parts[0][1].shape[1]))
    for hashes, vectors in parts:
        sums[np.searchsorted(unique, hashes)] += vectors
    used = sums.any(axis=1)
    return (unique, sums) if used.all() else (unique[used], sums[used])
