"""Both forms of AMS have the stated variance, and intervals that survive heavy keys."""

import math

import numpy as np
import pytest

import tallymark as tm
from support.coverage import assert_covers, assert_standard_normal, half_width
from support.shapes import SIGNS, TOTALS, moment, summed, totals
from tallymark.core.polynomials import evaluate, polynomials
from tallymark.moments import AMS

N, ERROR = 400, 0.25
both_forms = pytest.mark.parametrize("bucketed", [True, False], ids=["bucketed", "classic"])

STREAMS = {name: (np.arange(N), totals(name, N)) for name in TOTALS}
STREAMS |= {name: make(N) for name, make in SIGNS.items()}


def filled(keys, weights=None, **options):
    sketch = AMS(**{"error": ERROR} | options)
    sketch.update(keys, weights)
    return sketch


@both_forms
@pytest.mark.parametrize("shape", STREAMS)
def test_intervals_hold_and_keep_within_the_error(bucketed, shape):
    found = [filled(*STREAMS[shape], bucketed=bucketed, seed=x).estimate() for x in range(40)]
    assert_covers(found, moment(summed(*STREAMS[shape]), 2), shape)
    assert all(half_width(x) <= ERROR * x.value for x in found)


def test_intervals_hold_where_one_collision_is_a_miss():
    """One collision among nine equal keys moves F2 by 2/9, just past what the interval allows."""
    assert_covers([filled(np.arange(9), seed=seed).estimate() for seed in range(600)], 9)


@both_forms
def test_a_group_is_unbiased_with_the_stated_variance(bucketed):
    keys, x = STREAMS["1,500 or 41"]
    one_group = {"bucketed": bucketed, "confidence": 0.5, "error": 0.1}
    sketches = [filled(keys, x, **one_group, seed=seed) for seed in range(400)]
    groups, width = sketches[0]._state.shape.sizes
    assert groups == 1
    errors = np.array([sketch.estimate().value for sketch in sketches]) - moment(x, 2)
    assert_standard_normal(errors / math.sqrt(2 * (moment(x, 2) ** 2 - moment(x, 4)) / width))


@pytest.mark.parametrize(("tracking", "independence"), [(False, 4), (True, 8)])
def test_signs_come_from_polynomials_of_the_stated_independence(tracking, independence):
    keys, x = STREAMS["mixed"]
    cells = filled(keys, x, bucketed=False, tracking=tracking)._state.cells.ravel()
    coefficients = polynomials(0, "AMS signs", len(cells) // 60, independence)
    values = evaluate(coefficients, tm.fingerprint(keys)).astype(np.int64)
    signs = 1 - 2 * (values[:, None] >> np.arange(60)[:, None] & 1)
    assert np.array_equal(cells, (signs @ x).ravel())

    rows = filled(keys, x, tracking=tracking)._state.cells
    values = evaluate(polynomials(0, "AMS signs", len(rows), independence), tm.fingerprint(keys))
    assert np.array_equal(rows.sum(1), (1 - 2 * (values & 1).astype(np.int64)) @ x)


@both_forms
def test_a_key_goes_to_one_counter_a_group_or_to_all(bucketed):
    sketch = filled(["a"], [-7], bucketed=bucketed)
    cells = sketch._state.cells
    assert np.count_nonzero(cells) == (len(cells) if bucketed else cells.size)
    assert sketch.estimate().value == pytest.approx(49)


@both_forms
@pytest.mark.parametrize("overlap", [0, N // 2, N])
def test_inner_products_hold(bucketed, overlap):
    x, y = totals("30 heavy", N), -totals("200 heavy", N)
    shift, found = N - overlap, []
    for seed in range(40):
        left = filled(np.arange(N), x, bucketed=bucketed, seed=seed)
        right = filled(np.arange(N) + shift, y, bucketed=bucketed, seed=seed)
        found.append(left.inner(right))
        norms = math.sqrt(left.estimate().value * right.estimate().value)
        assert half_width(found[-1]) <= ERROR * norms
    assert_covers(found, x[shift:] @ y[:overlap])


def test_the_classic_form_saves_merges_and_subtracts():
    a, b = (filled(*STREAMS[x], bucketed=False, tracking=True) for x in ("Zipf 1", "mixed"))
    assert tm.from_bytes((a + b).to_bytes()) - b == a != b


def test_answers_are_in_the_weights_scale():
    sketch = filled(["a"], [1.5], unit=0.01)
    assert sketch.estimate().value == sketch.inner(sketch).value == pytest.approx(2.25)


@pytest.mark.parametrize("switch", ["bucketed", "tracking"])
def test_switches_are_checked_and_must_match(switch):
    with pytest.raises(tm.InputError, match=switch):
        AMS(**{switch: "no"})
    with pytest.raises(tm.IncompatibleError, match=f"{switch} True.*False"):
        AMS(**{switch: True}).inner(AMS(**{switch: False}))
