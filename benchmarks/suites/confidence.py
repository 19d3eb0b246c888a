"""What confidence costs in bits: Blasiok beside a median of KNW copies.

The claim is that at a large error, with the random bits of the hash functions counted, Blasiok's
space grows more slowly with confidence. The other rows show where that stops: without those bits,
at a small error, and beside one larger copy in place of a median. Nothing here is timed.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

import tallymark as tm
from benchmarks.measure import Result
from tallymark.distinct import KNW, Blasiok

KEYS = 1_000_000
LARGE, SMALL = 0.5, 0.02
MISSES = 0.05, 1e-3, 1e-6, 1e-9
MEDIAN = "A median of `KNW` copies"


@cache
def filled(kind: Any, error: float, miss: float) -> Any:
    sketch = kind(error=error, confidence=1 - miss)
    sketch.update(np.arange(KEYS))
    return sketch


def state(sketch: Any) -> int:
    return 8 * sketch.nbytes


def with_seeds(sketch: Any) -> int:
    return state(sketch) + sketch.seed_bits


def saved(sketch: Any) -> int:
    return 8 * len(sketch.to_bytes())


def growth(kind: Any, error: float, bits: Callable[[Any], int]) -> float:
    """The slope of the least-squares line, in bits for each halving of the chance of a miss."""
    sizes = [bits(filled(kind, error, miss)) for miss in MISSES]
    return float(np.polyfit(-np.log2(MISSES), sizes, 1)[0])


def run() -> Iterator[Result]:
    result = partial(Result, unit="bits")
    for miss in MISSES:
        ours, theirs = (with_seeds(filled(kind, LARGE, miss)) for kind in (Blasiok, KNW))
        yield result(f"`Blasiok`, error {LARGE}, miss {miss:g}, with seeds", ours, MEDIAN, theirs)

    def slope(error: float, what: str, bits: Callable[[Any], int], aim: float | None) -> Result:
        work = f"`Blasiok`, error {error}, each halving of the miss, {what}"
        return result(work, growth(Blasiok, error, bits), MEDIAN, growth(KNW, error, bits), aim=aim)

    yield slope(LARGE, "with seeds", with_seeds, 1)
    yield slope(LARGE, "state alone", state, None)
    yield slope(LARGE, "saved file", saved, None)
    for error in 0.1, SMALL:
        yield slope(error, "with seeds", with_seeds, None)

    for error in LARGE, SMALL:
        ours, theirs = (saved(filled(kind, error, MISSES[-1])) for kind in (Blasiok, tm.Distinct))
        work = f"`Blasiok`, error {error}, miss {MISSES[-1]:g}, saved file"
        yield result(work, ours, "`Distinct`, one larger matrix", theirs)
