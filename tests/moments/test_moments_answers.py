"""What Moments answers exactly, and what it refuses."""

import math
from functools import partial

import numpy as np
import pytest

import tallymark as tm
from support import shapes
from support.coverage import holds


def sketch_of(weights, **options):
    sketch = tm.Moments(**options)
    sketch.update(range(len(weights)), weights)
    return sketch


@pytest.mark.parametrize("n", [1, 2, 700, 1024])
def test_small_streams_are_exact(n):
    x = shapes.totals("Zipf 1", n) * (-1) ** np.arange(n)
    sketch = sketch_of(x)
    assert sketch.total == x.sum()
    for order in 0, 0.5, 1, 1.5, 2:
        pairs = [(sketch.moment, shapes.moment), (sketch.renyi, shapes.renyi)]
        for ask, exact in pairs + [(sketch.tsallis, shapes.tsallis)] * (order != 1):
            assert ask(order).exact and ask(order).value == pytest.approx(exact(x, order))
    assert type(sketch.moment(2).value) is int
    assert sketch.entropy(math.e).value == pytest.approx(shapes.renyi(x, 1) * math.log(2))
    assert sketch.inner(sketch).value == x @ x
    assert sketch.distance(sketch.empty_like(), 2).value == pytest.approx(math.sqrt(x @ x))


@pytest.mark.parametrize("n", [0, 5000])
def test_nothing_is_zero(n):
    sketch = sketch_of(np.ones(n))
    nothing = sketch - sketch
    for answer in nothing.moment(0), nothing.norm(0.5), nothing.entropy(), nothing.inner(sketch):
        assert answer.low == answer.value == answer.high == 0


def test_f1_of_insertions_is_exact_at_any_size():
    assert sketch_of(np.full(5000, 3)).moment(1) == tm.Estimate(15000, 15000, 15000, 0.95, True)


@pytest.mark.parametrize("others", [0, 5000])
def test_counts_pass_32_bits(others):
    sketch = sketch_of(np.ones(others))
    for _ in range(3):
        sketch.add("big", 2**31)
    assert sketch.total == 3 * 2**31 + others
    assert holds(sketch.moment(2), 9 * 2**62 + others)


def test_totals_near_64_bits_can_be_questioned():
    x = np.append(np.ones(5000, np.int64), [2**62, -(2**62), 2**61])
    sketch = tm.from_bytes(sketch_of(x, error=0.12).to_bytes())
    for p in 0, 0.5, 2:
        assert sketch.moment(p).value == pytest.approx(shapes.moment(x, p), rel=0.24)


@pytest.mark.parametrize("n", [3, 5000])
def test_a_unit_reports_in_the_original_scale(n):
    cents = shapes.totals("Zipf 1", n)
    money, plain = sketch_of(cents / 100, unit=0.01), sketch_of(cents)
    assert money.total == cents.sum() / 100
    for p in 0, 0.5, 1, 2:
        assert money.moment(p).value == pytest.approx(plain.moment(p).value / 100**p)
    assert money.inner(money).value == pytest.approx(plain.inner(plain).value / 100**2)
    assert money.entropy() == plain.entropy()


@pytest.mark.parametrize(
    "call",
    [
        lambda x: x.moment(2.1),
        lambda x: x.moment(-1),
        lambda x: x.moment(math.nan),
        lambda x: x.norm(0),
        lambda x: x.renyi(3),
        lambda x: x.entropy(base=1),
        lambda x: x.distance(x, p=0),
        lambda x: x.distance(x.empty_like(), normalize=True),
    ],
)
def test_questions_without_an_answer_are_refused(call):
    with pytest.raises(tm.InputError):
        call(sketch_of([1, 2]))


def test_a_norm_past_the_largest_float_has_a_finite_low_end():
    for size in 1000, 5000:
        sketch = tm.Moments()
        sketch.update(range(size))
        norm = sketch.norm(0.005)
        assert (1e308 < norm.low < norm.high, norm.exact) == (True, False)
        assert "inf to inf" not in str(norm)


@pytest.mark.parametrize(
    "kind",
    [
        tm.Moments,
        tm.heavy.CountMin,
        tm.heavy.CountSketch,
        partial(tm.heavy.Dyadic, 1, error=0.5),
    ],
)
def test_a_difference_said_to_be_nonnegative_is_as_a_fresh_sketch(kind):
    whole, part, rest = kind(), kind(), kind()
    for sketch, keys in (whole, range(9000)), (part, range(4000)), (rest, range(4000, 9000)):
        sketch.update(keys)
    assert (whole - part).assume_nonnegative().to_bytes() == rest.to_bytes()
    assert (whole - whole).assume_nonnegative().to_bytes() == kind().to_bytes()
    rest.add(1, -4999)
    for wrong in part - whole, rest:
        with pytest.raises(tm.InputError, match="negative"):
            wrong.assume_nonnegative()
