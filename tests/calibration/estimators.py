"""Each estimator: how to build it, what to ask it, the true answers, and the width it promises."""

from dataclasses import replace
from functools import partial

import numpy as np

import tallymark as tm
from calibration.cases import imagined_streams, pairs_of_streams, single_streams
from calibration.equal_keys import sweep
from calibration.estimator import Estimator, Question, fed
from calibration.matrices import OF_MATRICES
from calibration.values import OF_VALUES
from support import shapes
from support.coverage import holds
from support.simulated import simulated_distinct, simulated_moments
from support.sketches import parameters
from tallymark.core.keys import whole_column
from tallymark.core.names import key_at


def _itself(estimate, *_):
    return estimate.value


def _moment(p, **options):
    return Question(
        lambda x: x.moment(p), partial(shapes.moment, p=p), own_scale=_itself, **options
    )


def _estimate(truth, own_scale=_itself, **options):
    return Question(lambda x: x.estimate(), truth, own_scale=own_scale, **options)


def _entropy(x, alpha=1):
    return shapes.renyi(x, alpha) if x.any() else 0


def _norms(x, y):
    return (shapes.moment(x, 2) * shapes.moment(y, 2)) ** 0.5


def _union(x, y):
    return 1.3 * np.count_nonzero(x | y)


def _two_bits(*_):
    return 2


_KEYS = np.count_nonzero
_MOMENTS = {f"F{p:g}": _moment(p, tightness=2) for p in (0, 0.05, 0.5, 1, 1.5, 1.95, 2)} | {
    "entropy": Question(lambda x: x.entropy(), _entropy, _two_bits, tightness=2),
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
    "L1 distance": Question(
        tm.Moments.distance, lambda x, y: shapes.moment(x - y, 1), own_scale=_itself
    ),
    "distance of shares": Question(
        partial(tm.Moments.distance, normalize=True),
        lambda x, y: shapes.moment(x / x.sum() - y / y.sum(), 1),
    ),
}


def _count(p):
    """Of the first key, which is the heaviest on most shapes."""
    truth, scale = (lambda x: x[0] if len(x) else 0), (lambda x: shapes.moment(x, p) ** (1 / p))
    return {"count": Question(lambda sketch, key, *_: sketch.count(key), truth, scale)}


def _with_first_key(estimator, case, confidence, seed):
    key = key_at(whole_column(case.keys[:1], 0), 0) if len(case.totals) else 0
    return *fed(estimator, case, confidence, seed), key, case.totals


def _worst(estimates, truths, confidence):
    """For intervals that hold all at once: one that misses if any does, less its truth."""
    pairs = list(zip(estimates, map(float, truths), strict=True))
    if not pairs:
        return tm.Estimate(0, 0, 0, confidence)
    x, truth = next((pair for pair in pairs if not holds(*pair)), pairs[-1])
    ends = (min(x.low - truth, 0), max(x.high - truth, 0)) if holds(x, truth) else None
    return tm.Estimate(x.value - truth, *(ends or (x.low - truth, x.high - truth)), confidence)


def _listed(sketch, _, totals):
    top = sketch.top(1000)
    truths = [totals[key] if 0 <= key < len(totals) else 0 for key, _ in top]
    return _worst([count for _, count in top], truths, sketch.confidence)


def _tracking(p):
    def all_along(tracker, _, totals):
        history = tracker.history().to_pydict()
        so_far = np.cumsum(totals.astype(float) ** p) ** (1 / (p or 1))
        bands = zip(history["value"], history["low"], history["high"], strict=True)
        estimates = [tm.Estimate(*band, tracker.confidence) for band in bands]
        return _worst(estimates, so_far[np.array(history["rows"], int) - 1], tracker.confidence)

    return {
        "the end": Question(
            lambda x, *_: x.estimate(),
            lambda x: shapes.moment(x, p) ** (1 / (p or 1)),
            own_scale=_itself,
        ),
        "the whole history": Question(all_along, lambda _: 0),
    }


def _imagined(kind, simulate, questions):
    def make(estimator, case, confidence, seed):
        return [simulate(estimator.build(confidence, seed), *case.facts, seed)]

    return Estimator(kind, questions, imagined_streams, make=make, default=True)


_OF_UNITS = {
    f"F{p:g}": Question(partial(tm.Moments.moment, p=p), float, own_scale=_itself)
    for p in (0, 0.5, 2)
}
_OF_UNITS["entropy"] = Question(tm.Moments.entropy, np.log2, _two_bits)
_SWEEP = [0, 1, 2, 1024, 1025, *(int(16_384 * x) for x in (0.1, 0.3, 1, 3, 20)), 10**7]
_LARGE, _LARGE_PAIRS = partial(single_streams, 100_000, _SWEEP), partial(pairs_of_streams, 100_000)
_SMALL = partial(single_streams, 5000, [0, 1, 2, 20, 100, 500])
_SMALL_PAIRS = partial(pairs_of_streams, 5000)

ESTIMATORS = {
    "Distinct": Estimator(
        tm.Distinct, {"count": _estimate(_KEYS, tightness=1.25)}, _LARGE, default=True
    ),
    "Distinct pairs": Estimator(tm.Distinct, _SETS, _LARGE_PAIRS, default=True),
    "Distinct simulated": _imagined(tm.Distinct, simulated_distinct, {"count": _estimate(float)}),
    "Moments": Estimator(tm.Moments, _MOMENTS, _LARGE, default=True),
    "Moments pairs": Estimator(tm.Moments, _INNER | _DISTANCES, _LARGE_PAIRS, default=True),
    "Moments simulated": _imagined(tm.Moments, simulated_moments, _OF_UNITS),
    "HeavyHitters": Estimator(
        tm.HeavyHitters,
        _count(1),
        partial(single_streams, 100_000, [0, 20_000, 20_001]),
        make=_with_first_key,
        default=True,
    ),
}


def _named(kind, questions, cases=_SMALL, make=fed, **arguments):
    name = " ".join([kind.__name__, *(f"{x}={y}" for x, y in arguments.items())])
    coarse = {"error": 0.2} if "error" in parameters(kind) else {}
    ESTIMATORS[name + " pairs" * (cases is _SMALL_PAIRS)] = Estimator(
        kind, questions, cases, coarse | arguments, make
    )


_named(tm.Distinct, {"count": _estimate(_KEYS)}, error=0.2)
_named(tm.Moments, _MOMENTS, error=0.2)
for _error in 0.3, 0.03:
    _asked = {x: _MOMENTS[x] for x in ("F0", "F1", "F2", "entropy")}
    ESTIMATORS[f"Moments error={_error}, equal keys"] = sweep(_asked, _error)
for _name in "FlajoletMartin", "KMV", "LinearCounting", "KNW", "Blasiok", "L0":
    _named(getattr(tm.distinct, _name), {"count": _estimate(_KEYS)})
for _kind in tm.distinct.RoughEstimator, tm.distinct.RoughL0, tm.distinct.TrailingZeros:
    _named(_kind, {"count": _estimate(_KEYS, None)})
_named(tm.DistinctTracker, _tracking(0), make=_with_first_key)
for _p, _error in (0.5, 0.2), (1.5, 0.1):
    _named(tm.NormTracker, _tracking(_p), make=_with_first_key, p=_p, error=_error)
_named(tm.NormTracker, _tracking(2), make=_with_first_key, p=2)
_OWN_SETS = _SETS | {
    x: replace(_SETS[x], scale=None, own_scale=lambda _, a, b: 1.3 * (a + b).estimate().value)
    for x in ("intersection", "difference")
}
_named(tm.distinct.KMV, _OWN_SETS, _SMALL_PAIRS)
_named(tm.moments.Morris, {"F1": _estimate(np.sum)})
_named(tm.moments.AMS, {"F2": _estimate(partial(shapes.moment, p=2))})
_OWN_JOIN = replace(
    _INNER["join"],
    scale=None,
    own_scale=lambda _, a, b: (a.estimate().value * b.estimate().value) ** 0.5,
)
_named(tm.moments.AMS, {"join": _OWN_JOIN}, _SMALL_PAIRS)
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
for _alpha in 0.5, 1.2, 2:
    _truth = partial(shapes.precise_tsallis, alpha=_alpha)
    _named(tm.moments.Tsallis, {f"Tsallis {_alpha:g}": _estimate(_truth)}, alpha=_alpha)
_named(tm.heavy.CountMin, _count(1), make=_with_first_key)
_named(tm.heavy.CountSketch, _count(2), make=_with_first_key)
_DYADIC = _count(2) | {"the whole list": Question(_listed, lambda _: 0)}
_named(tm.heavy.Dyadic, _DYADIC, partial(_SMALL, integers=True), _with_first_key, p=2)
ESTIMATORS |= OF_VALUES | OF_MATRICES
