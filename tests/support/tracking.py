"""Streams whose exact answer is known after every row."""

import numpy as np

from support.coverage import holds


def stream_of(rows):
    """Half of the rows are new keys, and the others fall on 30 heavy ones."""
    random = np.random.default_rng(0)
    return np.where(random.random(rows) < 0.5, np.arange(rows) + 30, random.integers(0, 30, rows))


def running_truth(keys, p):
    """The distinct count, for p = 0, or else the norm."""
    order = np.argsort(keys, kind="stable")
    before = np.empty(len(keys))
    before[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return np.cumsum(before == 0) if p == 0 else np.cumsum((before + 1) ** p - before**p) ** (1 / p)


def ever_leaves(sketch, keys, stops, truth, ask=lambda sketch: sketch.estimate()):
    for start, stop in zip([0, *stops], stops, strict=False):
        sketch.update(keys[start:stop])
        if not holds(ask(sketch), truth[stop - 1]):
            return True
    return False
