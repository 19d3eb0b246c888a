"""Each question, its exact answer, and the algorithms that answer it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tallymark import distinct, heavy, moments, quantiles
from tallymark.compare.stream import Stream
from tallymark.compare.values import Ranked
from tallymark.core.driver import traits
from tallymark.core.errors import InputError
from tallymark.core.estimate import Estimate
from tallymark.core.overflow import exact_sum
from tallymark.core.sketch import Sketch
from tallymark.moments.default import exact
from tallymark.quantiles.sketch import checked_share

TOP_KEYS = 10
QUANTILES = 0.5, 0.01, 0.25, 0.75, 0.99


@dataclass(frozen=True)
class Contender:
    name: str
    build: Callable[..., Sketch[Any]]
    """Takes ``confidence``, ``seed`` and, unless the accuracy is fixed, ``error``."""
    ask: Callable[[Any], list[Estimate]]
    takes_error: bool = True


@dataclass(frozen=True)
class Question:
    title: str
    truths: list[float]
    scale: float
    """What an error is a share of."""
    scale_name: str
    power: float
    """How the answer scales with the weights' unit."""
    contenders: list[Contender]
    errors: Callable[[int, float], tuple[float, float]] | None = None
    """For quantiles: from a truth's place and an answer, the error in rank and that in value."""


def _entry(
    cls: Any, *order: float, ask: Callable[[Any], Any] | None = None, note: str = "", **given: Any
) -> Contender:
    def answers(sketch: Any) -> list[Estimate]:
        found = ask(sketch) if ask else sketch.estimate()
        return found if isinstance(found, list) else [found]

    name = f"{cls.__name__}, {note}" if note else cls.__name__
    return Contender(name, partial(cls, *order, **given), answers, traits(cls).takes_error)


def _distinct(stream: Stream) -> Question:
    names = "Distinct FlajoletMartin KMV LinearCounting RoughEstimator KNW Blasiok L0 RoughL0"
    names += " TrailingZeros"
    keys = len(stream.totals[0])
    given: dict[str, Any] = {"LinearCounting": {"max_keys": max(keys, 2)}}
    contenders = [_entry(getattr(distinct, name), **given.get(name, {})) for name in names.split()]
    contenders.append(_entry(moments.Moments, ask=lambda sketch: sketch.moment(0)))
    return Question("distinct keys", [keys], keys, "the answer", 0, contenders)


def _moment(stream: Stream, p: float) -> Question:
    if not 0 < p <= 10:
        raise InputError(f"-p must be above 0 and at most 10, not {p:g}. For 0, ask for distinct.")
    most = max(len(stream.totals[0]), 2)
    contenders = []
    if p <= 2:
        contenders.append(_entry(moments.Moments, ask=lambda sketch: sketch.moment(p)))
        contenders += (_entry(x, p) for x in (moments.Indyk, moments.GeometricMean, moments.KNPW))
    else:
        contenders.append(_entry(moments.HighMoment, p, max_keys=most))
    if p == 2:
        contenders += _entry(moments.AMS), _entry(moments.AMS, note="classic", bucketed=False)
    if p >= 1:
        contenders.append(_entry(moments.AMSSampling, p, max_keys=most))
    if p == 1:
        contenders.append(_entry(moments.Morris))
    truth = exact.moment(stream.totals[1], p)
    return Question(f"F{p:g}", [truth], truth, "the answer", p, contenders)


def _entropy(stream: Stream) -> Question:
    contenders = [
        _entry(moments.Moments, ask=lambda sketch: sketch.entropy()),
        _entry(moments.HNOEntropy),
        _entry(moments.HNOEntropy, note="multiplicative", multiplicative=True),
    ]
    bits = exact.renyi(stream.totals[1], 1) / float(np.log(2))
    return Question("entropy", [bits], 1, "one bit", 0, contenders)


def _tsallis(stream: Stream, alpha: float) -> Question:
    if not 0 < alpha <= 2 or alpha == 1:
        raise InputError(
            f"-p must be above 0, at most 2 and not 1 for tsallis, not {alpha:g}. "
            "For 1, ask for entropy."
        )
    contenders = [
        _entry(moments.Moments, ask=lambda sketch: sketch.tsallis(alpha)),
        _entry(moments.Tsallis, alpha),
    ]
    truth = float(np.expm1((1 - alpha) * exact.renyi(stream.totals[1], alpha))) / (1 - alpha) + 0.0
    scale, name = (truth, "the answer") if truth else (1, "one nat")
    return Question(f"Tsallis entropy of order {alpha:g}", [truth], scale, name, 0, contenders)


def _top(stream: Stream) -> Question:
    keys, totals = stream.totals
    order = np.argsort(-np.abs(totals), kind="stable")[:TOP_KEYS]
    heaviest = keys[order].tolist()

    def counts(sketch: Any) -> list[Estimate]:
        return [sketch.count(key) for key in heaviest]

    contenders = [
        _entry(x, ask=counts) for x in (heavy.HeavyHitters, heavy.CountMin, heavy.CountSketch)
    ]
    contenders.append(_entry(heavy.Dyadic, 1, ask=counts))
    title = f"the counts of the {len(heaviest)} heaviest keys"
    return Question(
        title, totals[order].tolist(), exact_sum(np.abs(totals)), "the total", 1, contenders
    )


def _quantile(stream: Stream, asked: Sequence[float]) -> Question:
    shares, ranked = [checked_share(q) for q in asked or QUANTILES], Ranked(stream)
    kinds = quantiles.Quantiles, quantiles.KLL, quantiles.LogHistogram
    return Question(
        f"the quantile{'s' * (len(shares) > 1)} {', '.join(f'{q:g}' for q in shares)}",
        [ranked.quantile(q) for q in shares],
        1,
        "all the ranks",
        0,
        [_entry(kind, ask=lambda sketch: sketch.quantile(shares)) for kind in kinds],
        lambda at, value: ranked.errors(shares[at], value),
    )


def question_for(name: str, stream: Stream, p: float | None, q: Sequence[float] = ()) -> Question:
    if name == "quantile":
        return _quantile(stream, q)
    if not len(stream.totals[0]):
        raise InputError("every key's weights sum to 0, so there is nothing to estimate.")
    if name == "tsallis":
        return _tsallis(stream, 1.5 if p is None else p)
    if name in ("moment", "f2"):
        return _moment(stream, 2 if name == "f2" else 1.5 if p is None else p)
    return {"distinct": _distinct, "entropy": _entropy, "top": _top}[name](stream)
