"""Runs each algorithm over several seeds, and measures its error, size and speed."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from tallymark.compare.questions import Contender, Question
from tallymark.compare.stream import Stream
from tallymark.core.errors import TallymarkError
from tallymark.core.estimate import Estimate, mapped
from tallymark.core.weights import in_units

_OPTIONAL = "skipped", "value_error"


def _root_mean_square(errors: Sequence[float]) -> float:
    return math.sqrt(sum(x**2 for x in errors) / len(errors))


@dataclass(frozen=True)
class Standing:
    algorithm: str
    goal: float | None
    """The ``error`` that was asked for, where the algorithm takes one."""
    estimate: Estimate | None = None
    """From the first seed."""
    error: float = math.nan
    """The root of the mean squared error, as a share of the question's scale."""
    covered: int = 0
    intervals: int = 0
    saved_bytes: int = 0
    nanoseconds: float = math.nan
    """For one row's update."""
    skipped: str | None = None
    value_error: float | None = None
    """For quantiles, whose ``error`` is in rank: the same as a share of the value."""

    def to_dict(self) -> dict[str, Any]:
        if self.estimate is None:
            return {"algorithm": self.algorithm, "goal": self.goal, "skipped": self.skipped}
        fields = {
            name: x for name, x in vars(self).items() if name not in _OPTIONAL or x is not None
        }
        return fields | {"estimate": self.estimate.to_dict()}


@dataclass(frozen=True)
class Comparison:
    question: Question
    rows: int
    exact: float
    standings: list[Standing]

    def to_dict(self) -> dict[str, Any]:
        return {
            "question": self.question.title,
            "rows": self.rows,
            "exact": self.exact,
            "algorithms": [standing.to_dict() for standing in self.standings],
        }


@dataclass(frozen=True)
class Contest:
    stream: Stream
    question: Question
    seeds: Sequence[int]
    confidence: float = 0.95
    seconds: float = math.inf
    """About the longest to spend on one algorithm at one goal. A slow one gets fewer seeds."""
    unit: float | None = None

    def run(self, goals: Sequence[float]) -> Comparison:
        standings = [self._standing(*entry) for entry in self._entries(goals)]
        exact = self._in_units(self.question.truths[0])
        return Comparison(self.question, len(self.stream.keys), exact, standings)

    def _entries(self, goals: Sequence[float]) -> Iterator[tuple[Contender, float | None]]:
        for contender in self.question.contenders:
            for goal in goals if contender.takes_error else [None]:
                yield contender, goal

    def _in_units(self, steps: float) -> float:
        return in_units(steps, self.unit, self.question.power)

    def _fed(
        self, contender: Contender, goal: float | None, seed: int, stream: Stream
    ) -> tuple[Any, float]:
        goals = {"confidence": self.confidence, "seed": seed}
        sketch = contender.build(**goals) if goal is None else contender.build(**goals, error=goal)
        start = time.perf_counter()
        sketch.update(stream.keys, stream.weights)
        return sketch, time.perf_counter() - start

    def _too_slow(self, contender: Contender, goal: float | None) -> bool:
        """Tries ever longer heads of the stream, while each leaves time for the next."""
        rows, whole = 256, len(self.stream.keys)
        while rows < whole and self.seconds < math.inf:
            head = self.stream.head(rows)
            took = self._fed(contender, goal, self.seeds[0], head)[1]
            if took * whole / rows <= self.seconds:
                break
            if took > self.seconds / 50:
                # A slow algorithm combines repeated keys, so its time goes with their number.
                return took * len(self.stream.totals[0]) > self.seconds * max(
                    len(head.totals[0]), 1
                )
            rows *= 8
        return False

    def _standing(self, contender: Contender, goal: float | None) -> Standing:
        runs, start = [], time.perf_counter()
        try:
            if self._too_slow(contender, goal):
                cause = f"it would take over {self.seconds:g} s; --seconds allows more"
                return Standing(contender.name, goal, skipped=cause)
            for seed in self.seeds:
                sketch, took = self._fed(contender, goal, seed, self.stream)
                runs.append((contender.ask(sketch), len(sketch.to_bytes()), took))
                if time.perf_counter() - start > self.seconds:
                    break
        except TallymarkError as error:
            return Standing(contender.name, goal, skipped=str(error).partition(". ")[0])
        truths, scale = self.question.truths, self.question.scale
        pairs = [pair for answers, *_ in runs for pair in zip(answers, truths, strict=True)]
        if measure := self.question.errors:
            both = (measure(at % len(truths), x.value) for at, (x, _) in enumerate(pairs))
            off, value_error = map(_root_mean_square, zip(*both, strict=True))
        else:
            off = _root_mean_square([(x.value - truth) / scale for x, truth in pairs])
            value_error = None
        return Standing(
            contender.name,
            goal,
            mapped(pairs[0][0], self._in_units),
            off,
            sum(x.low <= truth <= x.high or math.isclose(x.value, truth) for x, truth in pairs),
            len(pairs),
            round(sum(size for _, size, _ in runs) / len(runs)),
            min(took for *_, took in runs) / len(self.stream.keys) * 1e9,
            value_error=value_error,
        )
