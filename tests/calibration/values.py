"""The sketches of values. Each seed draws its own stream, so an answer is given less its truth."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

import tallymark as tm
from calibration.estimator import Estimator, Question
from support.values import SHAPES, least_with, values_of
from tallymark.quantiles import KLL, LogHistogram

_SHARES = [0.001, 0.01, *np.linspace(0.1, 0.9, 9).tolist(), 0.99, 0.999]


def _in_batches(sketch, values, random, rows=math.inf):
    for part in np.array_split(values, max(len(values) // rows, 1)):
        sketch.update(part)
    return values


def _weighted(sketch, values, random, batches=1):
    weights = np.minimum(random.zipf(2, len(values)), 1000)
    for part in np.array_split(np.arange(len(values)), batches):
        sketch.update(values[part], weights[part])
    return values.repeat(weights)


def _with_copies(sketch, values, random):
    """The errors of 64 copies add up. Each value counts alike, so the truth is that of one."""
    sketch.update(values)
    for _ in range(6):
        sketch.merge(sketch)
    return values


def _many_times(sketch, values, random):
    part = sketch.empty_like()
    _in_batches(part, values, random, 2000)
    for _ in range(20):
        sketch.merge(part)
    return values


def _from_parts(sketch, values, random):
    sizes = random.lognormal(0, 2, 1000).cumsum()
    for part in np.split(values, (sizes[:-1] / sizes[-1] * len(values)).astype(int)):
        sketch.merge(_of(sketch, part))
    return values


@dataclass(frozen=True)
class Feed:
    shape: str
    feed: object = _in_batches
    """Takes an empty sketch, values and a generator. Gives the rows that the sketch stands for."""
    size: int = 50_000
    facts: tuple = ()


def _feeds():
    feeds = {shape: Feed(shape) for shape in SHAPES} | {
        "just past exact": Feed("uniform", size=2000),
        "a million": Feed("log-normal", size=10**6),
        "small batches": Feed("uniform", partial(_in_batches, rows=500), 20_000),
        "small sorted batches": Feed("sorted", partial(_in_batches, rows=500), 20_000),
        "middling batches": Feed("uniform", partial(_in_batches, rows=10_000), 200_000),
        "weighted": Feed("both signs", _weighted, 20_000),
        "small weighted batches": Feed("uniform", partial(_weighted, batches=10), 10_000),
        "copies of itself": Feed("uniform", _with_copies),
        "one part twenty times": Feed("uniform", _many_times, 20_000),
        "a thousand parts": Feed("both signs", _from_parts, 200_000),
    }
    return {name: lambda feed=feed: feed for name, feed in feeds.items()}


def _of(like, values):
    sketch = like.empty_like()
    sketch.update(values)
    return sketch


def _made(estimator, case, confidence, seed):
    sketch, values = estimator.build(confidence, seed), values_of(case.shape, case.size, seed)
    return sketch, np.sort(case.feed(sketch, values, np.random.default_rng(seed)))


def _less(estimate, truth, over=1):
    value, low, high = (x / over - truth for x in (estimate.value, estimate.low, estimate.high))
    return tm.Estimate(value, low - 1e-12, high + 1e-12, estimate.confidence, estimate.exact)


def _rows_below(ordered, x, side):
    """Exact where NumPy would compare large integers as doubles."""
    if ordered.dtype.kind == "i":
        x = math.ceil(x) if side == "left" else math.floor(x)
    return int(np.searchsorted(ordered, x, side))


def _rank_error(ordered, share, x):
    """How far in rank a number is from the quantile, ties aside. It is 0 for the quantile alone."""
    rank = max(math.ceil(len(ordered) * share), 1)
    first, last = _rows_below(ordered, x, "left") + 1, _rows_below(ordered, x, "right")
    return (last - rank if last < rank else max(first - rank, 0)) / len(ordered)


def _value_error(ordered, share, x):
    truth = least_with(ordered, share)
    return 0 if x == truth else abs(x - truth) / abs(truth) if 0 < abs(truth) < math.inf else 1


def _quantile(share, sketch, ordered):
    x = sketch.quantile(share)
    ends = (_rank_error(ordered, share, end) for end in (x.value, x.low, x.high))
    return tm.Estimate(*ends, x.confidence, x.exact)


def _ends(error, sketch, ordered):
    """Its half-width is the error of the worst end of any of the quantiles."""
    found = zip(_SHARES, sketch.quantile(_SHARES), strict=True)
    worst = float(max(abs(error(ordered, q, end)) for q, x in found for end in (x.low, x.high)))
    return tm.Estimate(0.0, -worst, worst, sketch.confidence)


def _rank(sketch, ordered):
    x = least_with(ordered, 0.4)
    return _less(sketch.rank(x), _rows_below(ordered, x, "right") / len(ordered))


def _bin(sketch, ordered):
    start, end = least_with(ordered, 0.3), least_with(ordered, 0.6)
    row = sketch.histogram([start, end]).to_pylist()[0]
    count = tm.Estimate(row["value"], row["low"], row["high"], row["confidence"], row["exact"])
    rows = _rows_below(ordered, end, "right") - _rows_below(ordered, start, "left")
    return _less(count, rows / len(ordered), sketch.count)


def _distance(sketch, ordered, other, rows):
    """``other`` is an empty sketch for ``rows``, which are some of ``ordered``."""
    steps = np.flatnonzero(np.append(ordered[1:] != ordered[:-1], True))
    theirs = np.searchsorted(rows, ordered[steps], "right") / len(rows)
    other.update(rows[np.arange(len(rows)) * 1_000_003 % len(rows)])
    return _less(sketch.distance(other), np.abs((steps + 1) / len(ordered) - theirs).max())


def _far(sketch, ordered):
    return _distance(sketch, ordered, sketch.empty_like(), ordered[len(ordered) // 10 :])


def _near(sketch, ordered):
    """The other side drops nothing, so its interval hides none of this side's error."""
    other = KLL(error=0.002, confidence=sketch.confidence)
    return _distance(sketch, ordered, other, ordered[:: len(ordered) // 4000 + 1])


def _estimator(kind, ranks, values):
    def question(ask, errors=None):
        return Question(ask, lambda: 0, errors and (lambda: errors))

    questions = {f"quantile {x}": question(partial(_quantile, x)) for x in (0.5, 0.99)} | {
        "rank": question(_rank, ranks and 1),
        "a bin": question(_bin, ranks and 2),
        "a small distance": question(_near, ranks and 1),
        "a large distance": question(_far, ranks and 2),
    }
    if ranks:
        questions["ends in rank"] = question(partial(_ends, _rank_error), 1)
    if values:
        questions["ends in value"] = question(partial(_ends, _value_error), 1)
    return Estimator(kind, questions, _feeds, make=_made)


OF_VALUES = {
    "Quantiles": _estimator(tm.Quantiles, ranks=True, values=True),
    "KLL": _estimator(KLL, ranks=True, values=None),
    "LogHistogram": _estimator(LogHistogram, ranks=None, values=True),
}
