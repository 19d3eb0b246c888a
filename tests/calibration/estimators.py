"""Each estimator: how to build it, what to ask it, the true answers, and the width it promises."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

import tallymark as tm
from calibration.cases import pairs_of_streams, single_streams
from support import shapes
from support.sketches import parameters


@dataclass(frozen=True)
class Question:
    ask: Callable
    """Takes one sketch, or two."""
    truth: Callable
    """Takes the keys' totals, or those of two streams."""
    scale: Callable = None
    """What ``error`` is a share of, from the estimate and the totals. ``None`` promises nothing."""
    tightness: float = None
    """On a flat stream, the most that the half-width may be over the errors' own quantile."""


@dataclass(frozen=True)
class Estimator:
    kind: type
    arguments: dict
    questions: dict
    cases: Callable
    default: bool = False

    def build(self, case, confidence, seed):
        given = {"confidence": confidence, "seed": seed, "max_keys": max(len(case.totals), 2)}
        taken = {name: x for name, x in given.items() if name in parameters(self.kind)}
        return self.kind(**self.arguments, **taken)


def _itself(estimate, *_):
    return estimate.value


def _moment(p, **options):
    return Question(lambda x: x.moment(p), partial(shapes.moment, p=p), _itself, **options)


def _estimate(truth, scale=_itself, **options):
    return Question(lambda x: x.estimate(), truth, scale, **options)


def _entropy(x, alpha=1):
    return shapes.renyi(x, alpha) if x.any() else 0


def _norms(_, x, y):
    return (shapes.moment(x, 2) * shapes.moment(y, 2)) ** 0.5


def _union(_, x, y):
    return 1.3 * np.count_nonzero(x | y)


def _two_bits(*_):
    return 2


_KEYS = np.count_nonzero
_MOMENTS = {f"F{p:g}": _moment(p, tightness=2) for p in (0, 0.05, 0.5, 1, 1.5, 1.95, 2)} | {
    "entropy": Question(lambda x: x.entropy(), _entropy, _two_bits, 2),
    **{
        f"Rényi {a:g}": Question(partial(tm.Moments.renyi, alpha=a), partial(_entropy, alpha=a))
        for a in (0.5, 2)
    },
    "Tsallis 1.5": Question(
        lambda x: x.tsallis(1.5), lambda x: shapes.tsallis(x, 1.5) if x.any() else 0
    ),
}
_SETS = {
    "intersection": Question(lambda a, b: a.intersection(b), lambda x, y: _KEYS(x * y), _union),
    "difference": Question(lambda a, b: a.difference(b), lambda x, y: _KEYS(x * (y == 0)), _union),
    "Jaccard": Question(
        lambda a, b: a.jaccard(b), lambda x, y: _KEYS(x * y) / _KEYS(x | y), lambda *_: 1.3
    ),
}
_INNER = {
    "join": Question(lambda a, b: a.inner(b), lambda x, y: float(x.astype(float) @ y), _norms)
}
_DISTANCES = {
    "L1 distance": Question(tm.Moments.distance, lambda x, y: shapes.moment(x - y, 1), _itself),
    "distance of shares": Question(
        partial(tm.Moments.distance, normalize=True),
        lambda x, y: shapes.moment(x / x.sum() - y / y.sum(), 1),
    ),
}


def _count(p):
    """Of the first key, which is the heaviest on most shapes."""
    return {
        "count": Question(
            None, lambda x: x[0] if len(x) else 0, lambda _, x: shapes.moment(x, p) ** (1 / p)
        )
    }


_SWEEP = [0, 1, 2, 1024, 1025, *(int(16_384 * x) for x in (0.1, 0.3, 1, 3, 20))]
_LARGE, _LARGE_PAIRS = partial(single_streams, 100_000), partial(pairs_of_streams, 100_000)
_SMALL = partial(single_streams, 5000, [0, 1, 2, 20, 100, 500])
_SMALL_PAIRS = partial(pairs_of_streams, 5000)

ESTIMATORS = {
    "Distinct": Estimator(
        tm.Distinct,
        {},
        {"count": _estimate(_KEYS, tightness=1.25)},
        partial(_LARGE, [*_SWEEP, 10**7]),
        True,
    ),
    "Distinct pairs": Estimator(tm.Distinct, {}, _SETS, _LARGE_PAIRS, True),
    "Moments": Estimator(tm.Moments, {}, _MOMENTS, partial(_LARGE, _SWEEP), True),
    "Moments pairs": Estimator(tm.Moments, {}, _INNER | _DISTANCES, _LARGE_PAIRS, True),
    "HeavyHitters": Estimator(
        tm.HeavyHitters, {}, _count(1), partial(_LARGE, [0, 20_000, 20_001]), True
    ),
}


def _named(kind, questions, cases=_SMALL, **arguments):
    name = " ".join([kind.__name__, *(f"{x}={y}" for x, y in arguments.items())])
    coarse = {"error": 0.2} if "error" in parameters(kind) else {}
    ESTIMATORS[name + " pairs" * (cases is _SMALL_PAIRS)] = Estimator(
        kind, coarse | arguments, questions, cases
    )


for _name in "FlajoletMartin", "KMV", "LinearCounting", "KNW", "Blasiok", "L0":
    _named(getattr(tm.distinct, _name), {"count": _estimate(_KEYS)})
for _kind in tm.distinct.RoughEstimator, tm.distinct.RoughL0:
    _named(_kind, {"count": _estimate(_KEYS, None)})
_named(tm.DistinctTracker, {"count": _estimate(_KEYS)})
_named(tm.NormTracker, {"norm": _estimate(lambda x: shapes.moment(x, 2) ** 0.5)}, p=2)
_named(tm.distinct.KMV, _SETS, _SMALL_PAIRS)
_named(tm.moments.Morris, {"F1": _estimate(np.sum)})
_named(tm.moments.AMS, {"F2": _estimate(partial(shapes.moment, p=2))})
_named(tm.moments.AMS, _INNER, _SMALL_PAIRS)
for _kind, _orders in {
    tm.moments.Indyk: (0.5, 1.5),
    tm.moments.GeometricMean: (0.5, 1.5),
    tm.moments.KNPW: (0.5, 1.5),
    tm.moments.AMSSampling: (2,),
    tm.HighMoment: (3,),
}.items():
    for _p in _orders:
        _named(_kind, {f"F{_p:g}": _estimate(partial(shapes.moment, p=_p))}, p=_p)
_named(tm.moments.HNOEntropy, {"entropy": _estimate(_entropy, _two_bits)})
_named(tm.moments.HNOEntropy, {"entropy": _estimate(_entropy)}, multiplicative=True)
_named(tm.heavy.CountMin, _count(1))
_named(tm.heavy.CountSketch, _count(2))
