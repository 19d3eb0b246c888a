"""Merges saved ``Distinct`` sketches in the extension, on threads, with no Python for each.

Python loads one sketch of each seed, unit and shape, to see that they combine and at what size.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import groupby

import numpy as np

from tallymark.core.arrays import Integers, Words
from tallymark.core.driver import Driver
from tallymark.core.threads import ordered_map
from tallymark.distinct.default.bit_matrix import LEVELS, BitMatrix
from tallymark.distinct.default.sketch import Distinct
from tallymark.stored.column import SavedColumn
from tallymark.stored.runs import Runs

_TASK_ROWS = 512
_TASK_BYTES = 4 << 20


@dataclass(frozen=True)
class Unions:
    """The merged states of some consecutive runs."""

    first: int
    sizes: Integers
    """How many keys each has, or -1 where it is a matrix."""
    keys: Words
    matrices: Words

    @property
    def runs(self) -> slice:
        return slice(self.first, self.first + len(self.sizes))

    def state(self, like: BitMatrix) -> BitMatrix:
        """The state, where there is one run."""
        words = self.matrices.reshape(LEVELS, -1) if self.sizes[0] < 0 else self.keys
        return BitMatrix(like.shape, like.seed, words)


def common_template(column: SavedColumn, rows: Integers) -> Distinct | None:
    """The empty sketch that these rows merge into, if all are saved ``Distinct``."""
    alike, places = np.unique(column.alike[rows], return_index=True)
    if alike[0] < 0:
        return None
    first, *others = rows[np.sort(places)].tolist()
    template: Distinct = column.load(first).empty_like()
    for row in others:
        other = column.load(row).empty_like()
        with column.naming(row):
            template.merge(other)
    return template


def by_template(column: SavedColumn, runs: Runs) -> Iterator[tuple[Distinct | None, Integers]]:
    """Each ``common_template``, and the numbers of the runs that have it."""
    if not len(runs):
        return
    alike = column.alike[runs.rows]
    labels, highest = (x.reduceat(alike, runs.starts[:-1]) for x in (np.minimum, np.maximum))
    mixtures: dict[frozenset[int], int] = {}
    for run in np.flatnonzero((labels >= 0) & (labels != highest)).tolist():
        mixture = frozenset(column.alike[runs[run]].tolist())
        labels[run] = mixtures.setdefault(mixture, len(column) + len(mixtures))
    classes = Runs.by(labels, np.arange(len(runs)))[0]
    for chosen in map(classes.__getitem__, range(len(classes))):
        yield common_template(column, runs[int(chosen[0])]), chosen


def unions(column: SavedColumn, runs: Runs, template: Distinct) -> Iterator[Unions]:
    """Each run's merged state at the template's size, in order, a bounded number at a time."""
    like = Driver(template).state

    def unite(task: tuple[int, Runs]) -> Unions:
        first, part = task
        sizes, keys, matrices, refused = column.saved.unite(part.rows, part.starts, like.buckets)
        if refused >= 0:
            column.load(row := int(part.rows[refused]))  # raises the error, with its cause
            raise AssertionError(f"{column.place(row)} loads, and the extension refuses it")
        return Unions(first, sizes, keys, matrices)

    def joined(a: Unions, b: Unions) -> Unions:
        state, none = a.state(like).merged(b.state(like)), np.empty(0, np.uint64)
        if state.exact:
            return Unions(a.first, np.array([len(state.words)]), state.words, none)
        return Unions(a.first, np.array([-1]), none, state.words.reshape(-1))

    done = ordered_map(unite, _tasks(runs, max(_TASK_BYTES // like.full_nbytes, 1)))
    return (reduce(joined, parts) for _, parts in groupby(done, lambda part: part.first))


def _tasks(runs: Runs, most_runs: int) -> Iterator[tuple[int, Runs]]:
    """Several short runs, or a piece of a long one, with the number of the first."""
    first, starts = 0, runs.starts
    while first < len(runs):
        fitting = int(starts.searchsorted(starts[first] + _TASK_ROWS, "right")) - 1
        stop = min(fitting, first + most_runs)
        if stop > first:
            rows = runs.rows[starts[first] : starts[stop]]
            yield first, Runs(rows, starts[first : stop + 1] - starts[first])
        else:
            for piece in np.array_split(runs[first], len(runs[first]) // _TASK_ROWS + 1):
                yield first, Runs.one(piece)
        first = max(stop, first + 1)
