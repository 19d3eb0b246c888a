"""What each pinned pickle was made from. A pickle names the modules that its classes lived in."""

import datetime as dt
from importlib import import_module

import numpy as np

import tallymark as tm
from promises.surface import MODULES

OLD = {"id": [1, 2, 3], "city": ["Oslo", "Lima", None], "gone": [0, 0, 0]}
NEW = {"id": [2, 3, 4], "city": ["Pune", None, "Rome"]}
ROWS = np.arange(120.0).reshape(3, 40) % 7


def public_names():
    modules = map(import_module, MODULES)
    return {f"{x.__name__}.{name}": getattr(x, name) for x in modules for name in x.__all__}


def _transformer():
    from tallymark.sklearn import SparseJLProjection

    return SparseJLProjection(n_components=8, random_state=3).fit(ROWS)


def _window():
    windows = tm.Windows(tm.Distinct(), every="1m")
    windows.update(["a", "b"], [dt.datetime(2024, 3, 1)] * 2)
    return windows.flush()[0]


def _errors():
    """These cross from a worker process to its parent as pickles."""
    calls = [
        lambda: tm.Distinct().update([{1}]),
        lambda: tm.Moments().update([1], [0.5]),
        lambda: tm.Moments().update([1], [2**70]),
        lambda: tm.Distinct() - tm.Distinct(),
        lambda: tm.Distinct() + tm.Distinct(seed=1),
    ]
    errors = []
    for call in calls:
        try:
            call()
        except tm.TallymarkError as error:
            errors.append(error)
    return errors


MAKERS = {
    "Estimate": lambda: tm.Estimate(3.5, 1, 7.25, 0.9),
    "Diff": lambda: tm.diff(OLD, NEW, key="id", list=True),
    "SparseJL": lambda: tm.linalg.SparseJL(dimension=8, sparsity=2, seed=3),
    "SparseJLProjection": _transformer,
    "Profile": lambda: tm.profile(OLD, error=0.5, capacity=2),
    "Profile-column": lambda: tm.profile(OLD, error=0.5)["city"],
    "Window": _window,
    "errors": _errors,
    "names": public_names,
}
