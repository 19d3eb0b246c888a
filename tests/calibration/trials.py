"""Runs one estimator on one shape over many seeds, and judges its intervals."""

import math
import time
from dataclasses import dataclass

import numpy as np
from scipy import stats

import tallymark as tm
from calibration.cases import FLAT
from support.coverage import FALSE_ALARM, allowed_misses, half_width, holds


@dataclass(frozen=True)
class Row:
    estimator: str
    question: str
    shape: str
    confidence: float
    seeds: int
    misses: int
    bias: float
    """The mean error, over the mean half-width."""
    width: float
    """The largest half-width, over what ``error`` allows. NaN where nothing is promised."""
    tightness: float
    """The median half-width, over the quantile of the errors that it is meant to be."""
    faults: str


def trial(name, estimator, shape, confidence, seeds, seconds=math.inf, distort=lambda x: x):
    """A row for each question, or none where the estimator does not take the stream."""
    case, start = estimator.cases()[shape](), time.process_time()
    if not estimator.takes(case):
        return []
    found = {question: [] for question in estimator.questions}
    scales = {question: [] for question in estimator.questions}
    for seed in range(seeds):
        made = estimator.make(estimator, case, confidence, seed)
        for label, question in estimator.questions.items():
            found[label].append(distort(question.ask(*made)))
            if question.own_scale:
                scales[label].append(question.own_scale(found[label][-1], *made))
        if seed >= 19 and time.process_time() - start > seconds:
            break
    rows = []
    for label, question in estimator.questions.items():
        scale = question.scale(*case.facts) if question.scale else scales[label] or None
        allowed = None if scale is None else made[0].error * np.array(scale)
        truth, flat = (
            float(question.truth(*case.facts)),
            question.tightness if shape in FLAT else None,
        )
        judged = _judged(found[label], truth, confidence, allowed, flat)
        rows.append(Row(name, label, shape, confidence, *judged))
    return rows


def _judged(estimates, truth, confidence, allowed, tightest):
    seeds = len(estimates)
    missed = [x for x in estimates if not holds(x, truth) and abs(x.value - truth) > 1e-9]
    errors = np.array([x.value - truth for x in estimates], float)
    halves = np.array([half_width(x) for x in estimates], float)
    width = math.nan
    if allowed is not None:
        # The ends of a count are rounded to whole numbers.
        slack = [0.5 * isinstance(x.low, int) for x in estimates]
        width = float(np.max(np.maximum(halves - slack, 0) / np.maximum(allowed, 1e-300)))
    faults = ["coverage"] * (len(missed) > allowed_misses(seeds, 1 - confidence))
    faults += ["width"] * (width > 1 + 1e-9)
    # An interval may be cut short on one side, by what is possible.
    reach = np.median([max(x.high - x.value, x.value - x.low) for x in estimates])
    quantile = np.quantile(np.abs(errors), confidence)
    if tightest and halves.any():
        # Were the interval tight enough, so many errors would pass this share of it.
        passing = np.count_nonzero(np.abs(errors) >= reach / tightest)
        faults += ["tightness"] * int(passing < stats.binom.ppf(FALSE_ALARM, seeds, 1 - confidence))
    bias = errors.mean() / halves.mean() if 0 < halves.mean() < math.inf else 0
    tightness = reach / quantile if quantile and halves.any() else math.nan
    return seeds, len(missed), float(bias), width, float(tightness), " ".join(faults)


def halved(estimate):
    low, high = ((estimate.value + end) / 2 for end in (estimate.low, estimate.high))
    return tm.Estimate(estimate.value, low, high, estimate.confidence, estimate.exact)
