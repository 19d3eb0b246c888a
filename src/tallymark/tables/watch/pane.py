"""A pane that also holds each column's numbers or times."""

from dataclasses import dataclass, field

import numpy as np

from tallymark.core.wire import Reader, Writer
from tallymark.tables.profile.settings import Settings
from tallymark.tables.profile.values import ColumnValues
from tallymark.tables.scan.readings import Reading
from tallymark.tracking.timeline import Pane


@dataclass(frozen=True)
class Sample:
    """One column's values in one pane."""

    values: ColumnValues = field(default_factory=ColumnValues)
    cubes: float = 0
    """The sum of the cubes of the rows' weights."""

    def __add__(self, other: "Sample") -> "Sample":
        if not self.rows or not other.rows:
            return self if self.rows else other
        return Sample(self.values + other.values, self.cubes + other.cubes)

    @property
    def rows(self) -> int:
        return self.values.census.rows[Reading.PRESENT]

    def equal_rows(self, total: int) -> float:
        """How many rows of equal weight would give quantiles as steady as these do.

        The usual figure takes squares. Cubes also allow for one heavy row that falls in a tail.
        """
        return min(float((total**3 / max(self.cubes, 1)) ** 0.5), self.rows)

    def write(self, out: Writer) -> None:
        out.array(np.array([self.cubes], np.float64))
        self.values.write(out)

    @classmethod
    def read(cls, source: Reader, present: int, settings: Settings) -> "Sample":
        (cubes,) = source.array(np.float64, 1).tolist()
        sample = cls(ColumnValues.read(source, present, settings), cubes)
        source.check(0 <= cubes < 2**256 and sample.rows <= present, "a pane's values are wrong")
        return sample


@dataclass
class SampledPane(Pane):
    samples: list[Sample]
    """One for each column. It lacks the rows of any run that kept no values."""

    @classmethod
    def of(cls, pane: Pane, columns: int) -> "SampledPane":
        return cls(pane.counts, pane.sketches, [Sample()] * columns)

    def empty_like(self) -> "SampledPane":
        return self.of(super().empty_like(), len(self.samples))


def samples_of(pane: Pane) -> list[Sample]:
    assert isinstance(pane, SampledPane)
    return pane.samples
