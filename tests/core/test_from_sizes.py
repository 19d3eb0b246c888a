"""Holds ``from_sizes`` to its promises, in every named algorithm that the search finds."""

import inspect
import math
import pickle
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import tallymark as tm
from support.coverage import assert_covers, half_width
from support.sketches import MANY, answers, build, sketch_classes, stream
from tallymark.core.errors import UnsupportedError
from tallymark.core.state import Law

CLASSES = [cls for cls in sketch_classes() if hasattr(cls, "from_sizes")]
FORMS = [
    *((cls, ()) for cls in CLASSES),
    (tm.moments.AMS, (("bucketed", False),)),
    (tm.moments.HNOEntropy, (("multiplicative", True),)),
]
KEYS, WEIGHTS = stream(MANY)
SEEDS = 100


def keywords(cls):
    return inspect.signature(cls.from_sizes).parameters


def every(taking="seed", but=None):
    forms = [(cls, form) for cls, form in FORMS if taking in keywords(cls) and cls is not but]
    names = ["-".join([cls.__name__, *dict(form)]) for cls, form in forms]
    return pytest.mark.parametrize(("cls", "form"), forms, ids=names)


def sizes_of(sketch):
    return sketch._named_sizes(sketch._state.shape)


def arguments_of(sketch):
    given = sketch._named_parameters() | sizes_of(sketch)
    return {name: x for name, x in given.items() if name in keywords(type(sketch))}


@cache
def unusual(cls, form):
    """Sizes that no goal leads to: each is raised to the next even one that the class takes."""
    usual = build(cls, **dict(form))
    given = arguments_of(usual)
    for name, size in sizes_of(usual).items():
        for larger in range(size + 2 - size % 2, size + 66, 2):
            with suppress(tm.InputError):
                cls.from_sizes(**given | {name: larger})
                given[name] = larger
                break
    assert given != arguments_of(usual)
    return given


def chosen(cls, form, rows=slice(None), **options):
    sketch = cls.from_sizes(**unusual(cls, form) | options)
    sketch.update(KEYS[rows], WEIGHTS[rows])
    return sketch


def test_every_named_algorithm_has_it_and_the_manual_lists_its_sizes():
    families = {cls: cls.__module__.split(".")[1:3] for cls in sketch_classes()}
    named = {
        cls
        for cls, (family, module) in families.items()
        if family in ("distinct", "moments", "heavy", "quantiles") and module != "default"
    }
    assert tm.heavy.CountMin in named and named <= set(CLASSES)
    page = (Path(__file__).parents[2] / "docs/papers.md").read_text()
    theorems, sizes = page.split("## Choosing the sizes")
    for cls in CLASSES:
        (row,) = (x for x in sizes.splitlines() if x[:1] == "|" and f"`{cls.__name__}`" in x)
        assert f"{cls.__name__}`" in theorems
        assert all(f"`{name}`" in row for name in sizes_of(build(cls)))
        state = cls._state_type
        degrees = f"{state.independence}, {state.least_independence}" * bool(state.independence)
        assert row.split("|")[-2].strip() == degrees


@every()
def test_the_sizes_of_a_goal_meet_it_and_give_the_same_sketch(cls, form):
    usual = build(cls, **dict(form))
    same = cls.from_sizes(**arguments_of(usual))
    assert same.error <= usual.error and same.confidence == usual.confidence
    for sketch in usual, same:
        sketch.update(KEYS, WEIGHTS)
    # HighMoment's goals narrow its deeper levels, and its from_sizes keeps the paper's equal ones.
    assert (same == usual) == (cls is not tm.moments.HighMoment)


@every()
def test_the_sizes_are_kept_by_files_copies_and_repr(cls, form):
    sketch = chosen(cls, form, seed=5, unit=0.5)
    assert arguments_of(sketch) == unusual(cls, form)
    rebuilt = eval(repr(sketch), {cls.__name__: cls})
    assert rebuilt.to_bytes() == sketch.empty_like().to_bytes()
    for twin in tm.from_bytes(sketch.to_bytes()), pickle.loads(pickle.dumps(sketch)), sketch.copy():
        assert twin == sketch and answers(twin) == answers(sketch)
        assert (repr(twin), twin.error) == (repr(sketch), sketch.error)


@every()
def test_halves_merge_to_the_whole(cls, form):
    first, second = chosen(cls, form, slice(1000)), chosen(cls, form, slice(1000, None))
    if Law.MERGE not in cls._laws:
        with pytest.raises(UnsupportedError):
            first + second
    elif Law.ORDER_FREE in cls._laws:
        assert (first + second).to_bytes() == chosen(cls, form).to_bytes()
    else:
        assert repr(first + second) == repr(first)


@every("independence")
def test_the_independence_is_used(cls, form):
    usual, other = chosen(cls, form), chosen(cls, form, independence=21)
    assert not usual._state.same(other._state)
    assert not other._state.same(chosen(cls, form, independence=22)._state)
    loaded = tm.from_bytes(other.to_bytes())
    assert loaded == other != usual and "independence=21" in repr(loaded)
    with pytest.raises(tm.IncompatibleError, match="independence"):
        usual + other
    for bad in 1, 2.5, 1025:
        with pytest.raises(tm.InputError, match="independence must be a whole number"):
            chosen(cls, form, independence=bad)


@every()
def test_bad_sizes_are_refused_by_name(cls, form):
    given = unusual(cls, form)
    for name in sizes_of(cls.from_sizes(**given)):
        for bad in (
            0,
            -1,
            2.5,
            "3",
            True,
            10**30,
            *[None] * (keywords(cls)[name].default is not None),
        ):
            with pytest.raises(tm.InputError, match=f"{name} must be"):
                cls.from_sizes(**given | {name: bad})


@every("confidence")
def test_any_sizes_give_a_sketch_that_loads_or_a_clear_error(cls, form):
    given, random = unusual(cls, form), np.random.default_rng(0)
    names = list(sizes_of(cls.from_sizes(**given)))
    for confidence in (1e-9, 0.3, 0.95, 1 - 1e-15) * 10:
        choices = [1, 2, 3, 10, 16, 64, 2**36, 2**40]
        sizes = {x: int(random.choice([*choices, *[given[x]] * 4])) for x in names}
        try:
            sketch = cls.from_sizes(**given | sizes, confidence=confidence)
        except (tm.InputError, tm.CapacityError) as error:
            assert any(name in str(error) for name in names)
        else:
            sketch.update(range(200))
            assert answers(tm.from_bytes(sketch.to_bytes())) == answers(sketch)


def test_sizes_that_meet_no_goal_say_so():
    with pytest.raises(tm.InputError, match="rows=1 and buckets=10 meets no error below 1"):
        tm.heavy.CountMin.from_sizes(rows=1, buckets=10)
    with pytest.raises(tm.InputError, match=r"copies=1 cannot reach .*0\.999, and copies=5 can"):
        tm.distinct.KNW.from_sizes(counters=1024, confidence=0.999)
    with pytest.raises(tm.CapacityError, match=r"buckets=1000000000 would need 37\.3 GiB"):
        tm.heavy.CountMin.from_sizes(rows=5, buckets=10**9)


def asked(sketch, totals):
    """An answer, the truth, and what the error is a share of."""
    if hasattr(sketch, "quantile"):
        median = np.searchsorted(totals.cumsum(), totals.sum() / 2)
        return (
            sketch.quantile(0.5),
            median,
            totals.sum() if isinstance(sketch, tm.quantiles.KLL) else median,
        )
    shares, p = totals / totals.sum(), getattr(sketch, "p", None)
    if hasattr(sketch, "count"):
        norm = np.linalg.norm(totals, p or (1 if type(sketch) is tm.heavy.CountMin else 2))
        return sketch.count(5), totals[5], norm
    if type(sketch) is tm.moments.HNOEntropy:
        return sketch.estimate(), -shares @ np.log2(shares), math.inf
    if alpha := getattr(sketch, "alpha", None):
        truth = (1 - (shares**alpha).sum()) / (alpha - 1)
    else:
        truth = (totals ** (p or {"AMS": 2, "Morris": 1}.get(type(sketch).__name__, 0))).sum()
    estimate = sketch.estimate()
    return estimate, truth, max(estimate.value, truth)


@every("confidence", but=tm.distinct.L0Sampler)  # It has no interval.
@pytest.mark.parametrize("many_copies", [False, True], ids=["even", "many"])
def test_intervals_hold_at_those_sizes(cls, form, many_copies):
    """At the least independence, and with an even number of copies or a large one."""
    given = dict(unusual(cls, form))
    names = list(sizes_of(cls.from_sizes(**given)))
    if many_copies and len(names) > 1 and names[0] != "bits":
        given[names[0]] = 21
    elif many_copies:
        given["confidence"] = 0.8
    if "independence" in keywords(cls):
        given["independence"] = cls._state_type.least_independence
    keys = 5000 if hasattr(cls, "quantile") else 600  # either is past the exact form
    totals, estimates, shares = 1 + 300 // np.arange(1, keys + 1), [], []
    for seed in range(SEEDS):
        sketch = cls.from_sizes(**given, seed=seed)
        sketch.update(np.arange(len(totals)), totals)
        estimate, truth, scale = asked(sketch, totals.astype(float))
        estimates.append(estimate)
        shares.append((half_width(estimate) - 1) / scale)  # Counts are rounded.
    assert_covers(estimates, truth, repr(sketch))
    assert not sketch.error or np.median(shares) <= sketch.error
