"""Which rows of a column are to be merged with which."""

from dataclasses import dataclass

import numpy as np

from tallymark.core.arrays import Integers


@dataclass(frozen=True)
class Runs:
    """Run ``i`` is ``rows[starts[i] : starts[i + 1]]``. None is empty."""

    rows: Integers
    starts: Integers

    @classmethod
    def one(cls, rows: Integers) -> "Runs":
        return cls(rows, np.array([0, len(rows)]))

    @classmethod
    def each(cls, rows: Integers) -> "Runs":
        return cls(rows, np.arange(len(rows) + 1))

    @classmethod
    def by(cls, labels: Integers, rows: Integers) -> tuple["Runs", Integers]:
        """A run for each label that these rows have, and those labels, ascending."""
        rows = rows[np.argsort(labels[rows], kind="stable")]
        found, starts = np.unique(labels[rows], return_index=True)
        return cls(rows, np.append(starts, len(rows))), found

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, run: int) -> Integers:
        return self.rows[self.starts[run] : self.starts[run + 1]]

    def take(self, chosen: Integers) -> "Runs":
        sizes = self.starts[chosen + 1] - self.starts[chosen]
        starts = np.append(0, sizes.cumsum())
        places = np.arange(starts[-1]) + (self.starts[chosen] - starts[:-1]).repeat(sizes)
        return Runs(self.rows[places], starts)
