"""``Moments`` on every count of equal keys, where one collision decides whether an interval holds.

Most seeds place such keys alike: none meet, or one pair does. So a sketch is built and asked once
for each pattern of collisions, which lets the sweep take thousands of seeds for every count.
"""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

import tallymark as tm
from calibration.cases import Case
from calibration.estimator import Estimator

SEEDS = 2000
"""Enough to tell 92% from 95%, nine times in ten, at the checks' rate of false alarms."""


@cache
def _buckets(error, confidence):
    return tm.Moments(error=error, confidence=confidence)._state.shape.sizes


def _cases(error):
    """Up to the count that expects three collisions. Past that, their sum is nearly normal."""
    most = math.ceil(math.sqrt(18 * _buckets(error, 0.95)[1]))
    ones = partial(np.ones, dtype=np.int64)
    return {
        f"{k:,} equal keys": lambda k=k: Case(np.arange(k), None, ones(k)) for k in range(2, most)
    }


def _pattern(keys, seed, buckets):
    """How many cells have each size, by the layout in docs/format.md."""
    words = tm.fingerprint(keys, seed)
    levels = 53 - np.frexp((words >> np.uint64(11)).astype(float))[1]
    places = levels.clip(0, 31) * np.int64(buckets) + (words % np.uint64(buckets)).astype(np.int64)
    signs = 1 - 2 * (words >> np.uint64(31) & np.uint64(1)).astype(np.int64)
    sums = np.bincount(np.unique(places, return_inverse=True)[1], signs)
    return tuple(np.bincount(np.abs(sums).astype(np.int64)))


class _Asked:
    """A sketch that keeps its answers."""

    def __init__(self, sketch):
        self.sketch, self.error, self.answers = sketch, sketch.error, {}


def _make(known, estimator, case, confidence, seed):
    copies, buckets = _buckets(estimator.arguments["error"], confidence)
    key = len(case.keys), confidence, _pattern(case.keys, seed, buckets) if copies == 1 else seed
    if key not in known:
        if len(known) > 1000:
            known.clear()
        before = estimator.build(confidence, seed)
        before.update(np.arange(buckets // 8))
        after = before.copy()
        after.update(case.keys)
        known[key] = _Asked(after - before)
    return [known[key]]


def _remembered(question):
    def ask(asked):
        if question not in asked.answers:
            asked.answers[question] = question.ask(asked.sketch)
        return asked.answers[question]

    return replace(question, ask=ask, scale=None, own_scale=None)


def sweep(questions, error):
    questions = {name: _remembered(question) for name, question in questions.items()}
    make, cases = partial(_make, {}), partial(_cases, error)
    return Estimator(
        tm.Moments, questions, cases, {"error": error}, make, seeds=SEEDS, levels=(0.95,)
    )
