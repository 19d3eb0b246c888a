"""The named algorithms' update times on one thread, and the papers' claims of space and time."""

import inspect
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import tallymark as tm
from benchmarks import data
from benchmarks.measure import Result, seconds

_ARGUMENTS = {"p": 1.5, "alpha": 1.5, "max_keys": 10**6}


def built(kind: Any, error: float, **given: Any) -> Any:
    arguments = _ARGUMENTS | {"error": error} | ({"p": 3} if kind is tm.HighMoment else {})
    taken = inspect.signature(kind).parameters
    return kind(**{name: x for name, x in arguments.items() if name in taken}, **given)


def per_key(kind: Any, error: float) -> float:
    """In nanoseconds, on as many of a million keys as take about a second."""
    rows = 1000
    while True:
        keys, sketch = data.integers()[:rows], built(kind, error)
        sketch.update(keys + 10**9)  # out of its exact form, and with its pages touched
        took = seconds(partial(sketch.update, keys), 1)
        if took > 0.1 or rows >= 10**6:
            return took / rows * 1e9
        rows *= 10


def run() -> Iterator[Result]:
    tm.set_threads(1)
    families = {tm.Distinct: tm.distinct, tm.Moments: tm.moments, tm.HeavyHitters: tm.heavy}
    for default, family in families.items():
        theirs = per_key(default, 0.05)
        for name in family.__all__:
            if (kind := getattr(family, name)) is not default:
                yield Result(
                    f"`{name}`", per_key(kind, 0.05), f"`{default.__name__}`", theirs, "ns"
                )
    for kind in tm.distinct.KNW, tm.moments.KNPW, tm.moments.Indyk:
        coarse, fine = per_key(kind, 0.2), per_key(kind, 0.02)
        yield Result(f"`{kind.__name__}` at error 0.2", coarse, "At 0.02", fine, "ns")
    names = "distinct.KMV distinct.KNW distinct.Blasiok distinct.L0 "
    names += "moments.AMS moments.Indyk moments.KNPW"
    for family, name in (x.split(".") for x in names.split()):
        sizes = []
        for error in 0.2, 0.02:
            sketch = built(getattr(getattr(tm, family), name), error)
            sketch.update(np.arange(100_000 if family == "distinct" else 3000))
            sizes.append(sketch.nbytes / 1000)
        yield Result(f"`{name}`, space at error 0.2", sizes[0], "At 0.02", sizes[1], "kB")
    tm.set_threads(None)
