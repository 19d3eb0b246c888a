"""What the calibration needs to know of an estimator."""

from collections.abc import Callable
from dataclasses import dataclass, field

from support.sketches import parameters
from tallymark.core.state import Law


@dataclass(frozen=True)
class Question:
    ask: Callable
    """Takes what the estimator makes, which is usually one sketch or two. Gives an Estimate."""
    truth: Callable
    """Takes the case's ``facts``: usually the keys' totals, or those of two streams."""
    scale: Callable = None
    """What ``error`` is a share of, from the facts."""
    own_scale: Callable = None
    """Or that, from the estimate and what was made. With neither, no width is promised."""
    tightness: float = None
    """On a flat stream, the most that the half-width may be over the errors' own quantile."""


def fed(estimator, case, confidence, seed):
    """A sketch of each of the case's streams."""
    sketches = [estimator.build(confidence, seed, len(case.totals)) for _ in case.facts]
    for sketch, weights in zip(sketches, (case.weights, case.other), strict=False):
        sketch.update(case.keys, weights)
    return sketches


@dataclass(frozen=True)
class Estimator:
    kind: Callable
    questions: dict
    cases: Callable
    """Gives a function that makes each case, by name."""
    arguments: dict = field(default_factory=dict)
    make: Callable = fed
    default: bool = False
    """A default sketch gets all of its seeds, however long they take."""
    seeds: int = None
    """A number of seeds of its own, all of which it gets."""
    levels: tuple = (0.95, 0.99)

    def build(self, confidence, seed, keys=2):
        given = {"confidence": confidence, "seed": seed, "max_keys": max(keys, 2)}
        taken = {name: x for name, x in given.items() if name in parameters(self.kind)}
        return self.kind(**self.arguments, **taken)

    def takes(self, case):
        return not getattr(case, "signed", False) or Law.LINEAR in self.kind._laws
