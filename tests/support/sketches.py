"""Finds every sketch class, and builds and questions one from its signatures alone."""

import inspect
import pkgutil
from importlib import import_module

import numpy as np

import tallymark as tm

MAX_KEYS = 1 << 20
"""Streams here hold whole numbers below this, which every sketch takes."""

FEW, MANY = 3, 4000
"""Numbers of keys that give a sketch's exact form, if it has one, and its general form."""

_COARSE = {"error": 0.1, "capacity": 20, "size": 4}
COARSER = {
    "DistinctTracker": 0.5,
    "NormTracker": 0.5,
    "HNOEntropy": 0.9,
    "KNPW": 0.6,
    "Tsallis": 0.9,
    "FlajoletMartin": 0.5,
    "L0": 0.3,
    "AMSSampling": 0.9,
    "GeometricMean": 0.6,
    "Indyk": 0.6,
    "CountSketch": 0.3,
    "Dyadic": 0.9,
    "HighMoment": 0.9,
}
"""By name, the error to test at for a class whose time grows with its accuracy."""

_QUICKEST = {"NormTracker": {"p": 2}}
_REQUIRED = {"p": (1.5, 1, 2, 3), "alpha": (1.5,), "max_keys": (MAX_KEYS,)}
_QUESTIONS = {"p": 1.5, "alpha": 1.5, "key": 0}


def sketch_classes():
    for module in pkgutil.walk_packages(tm.__path__, "tallymark."):
        if module.name.endswith("__main__"):
            continue
        try:
            import_module(module.name)
        except ModuleNotFoundError as error:  # an optional library
            if error.name.startswith("tallymark"):
                raise
    found, waiting = set(), [tm.Sketch]
    while waiting:
        children = waiting.pop().__subclasses__()
        found.update(children)
        waiting += children
    ours = (cls for cls in found if cls.__module__.startswith("tallymark."))
    return sorted((cls for cls in ours if hasattr(cls, "_laws")), key=lambda cls: cls.__name__)


def parameters(cls):
    return inspect.signature(cls).parameters


def _required(function):
    given = inspect.signature(function).parameters.values()
    return [parameter.name for parameter in given if parameter.default is parameter.empty]


def build(cls, **options):
    """A small, empty sketch. A required argument gets the first value that the class accepts."""
    coarse = _COARSE | {"error": COARSER.get(cls.__name__, _COARSE["error"])}
    options = {name: x for name, x in coarse.items() if name in parameters(cls)} | options
    options = _QUICKEST.get(cls.__name__, {}) | options
    required = [name for name in _required(cls) if name not in options]
    for attempt in range(max((len(_REQUIRED[name]) for name in required), default=1)):
        guesses = {name: _REQUIRED[name][attempt % len(_REQUIRED[name])] for name in required}
        try:
            return cls(**guesses, **options)
        except tm.InputError as error:
            if not any(name in str(error).split() for name in required):
                raise
            refusal = error
    raise refusal


def filled(cls, keys, weights=None, **options):
    sketch = build(cls, **options)
    sketch.update(keys, weights)
    return sketch


def stream(size, salt=0):
    """``size`` different keys, half of which come twice, and a weight for each row."""
    random = np.random.default_rng([size, salt])
    keys = random.choice(min(4 * size, MAX_KEYS), size, replace=False)
    keys = random.permutation(np.concatenate([keys, keys[: size // 2]]))
    return keys, random.integers(1, 9, len(keys))


def answers(sketch):
    """The ``Estimate`` of every public method that gives one about this sketch alone."""
    found = {}
    if hasattr(sketch, "quantile") and sketch.count:
        found = {"quantile": sketch.quantile(0.4), "rank": sketch.rank(MANY + 0.5)}
    for name, function in inspect.getmembers(type(sketch), inspect.isfunction):
        gives = inspect.signature(function).return_annotation
        needs = _required(function)[1:]
        if name[0] != "_" and gives in (tm.Estimate, "Estimate") and set(needs) <= set(_QUESTIONS):
            found[name] = function(sketch, *(_QUESTIONS[need] for need in needs))
    return found
