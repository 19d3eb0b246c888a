"""The p-stable projection: its distribution, its exactness and its bits."""

import hashlib
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import tallymark as tm
from support.coverage import FALSE_ALARM
from tallymark.core.batch import Batch
from tallymark.core.keys import whole_column
from tallymark.core.polynomials import evaluate
from tallymark.core.shape import Shape
from tallymark.moments.stable import distribution as stable
from tallymark.moments.stable.projection import ProjectionState

ORDERS = [0.01, 0.1, 0.5, 1, 1.5, 2]


class Grid(ProjectionState):
    size_count = 2

    @classmethod
    def dimensions(cls, shape):
        return shape.sizes

    @classmethod
    def orders(cls, shape):
        return shape.parameters


def projected(orders, keys, weights=None, buckets=1, rows=9, onto=None):
    state = onto or Grid.empty(Shape(0.1, 0.95, (buckets, rows), tuple(orders)), 0)
    weights = None if weights is None else np.array(weights, np.int64)
    return state.absorbed(Batch.of(whole_column(list(keys), 0), weights))


def integers(state):
    cells = state.arrays["cells"]
    limbs = cells.reshape(-1, cells.shape[-1])
    return np.array([int.from_bytes(x.tobytes(), "little", signed=True) for x in limbs], object)


@pytest.mark.parametrize("p", ORDERS)
@pytest.mark.parametrize("weights", [[1], [1, 1], [3, -50, 700] * 7], ids=len)
def test_a_row_is_a_stable_variate_times_the_norm(p, weights):
    rows, moment = 20_000, sum(abs(x) ** p for x in weights)
    logs = p * projected([p], range(len(weights)), weights, rows=rows).logs().ravel()
    logs -= math.log(moment)
    for share in 0.01, 0.25, 0.5, 0.75, 0.99:
        low, high = stats.binom.interval(1 - FALSE_ALARM, rows, share)
        assert low <= (logs < stable.log_quantile(p, share)).sum() <= high
    mean, variance, *_ = stable.log_cumulants(p)
    assert abs(logs.mean() - mean) <= stats.norm.isf(FALSE_ALARM / 2) * math.sqrt(variance / rows)


@pytest.mark.parametrize("p", [0.5, 1, 1.3, 2])
def test_entries_have_the_characteristic_function(p):
    values = projected([p], ["key"], rows=50_000).values().ravel()
    allowed = math.sqrt(2 * math.log(4 / FALSE_ALARM) / len(values))  # Hoeffding
    for t in 0.3, 1, 2:
        gap = np.exp(1j * t * values).mean() - math.exp(-(t**p))
        assert max(abs(gap.real), abs(gap.imag)) <= allowed


def test_quantiles_match_the_closed_forms():
    for share in 0.05, 0.3, 0.5, 0.9:
        cauchy, normal = math.tan(share * math.pi / 2), stats.norm.ppf(0.5 + share / 2)
        assert stable.log_quantile(1, share) == pytest.approx(math.log(cauchy), abs=5e-4)
        assert stable.log_quantile(2, share) == pytest.approx(math.log(2 * normal**2), abs=5e-4)


@pytest.mark.parametrize("p", ORDERS)
@pytest.mark.parametrize("buckets", [1, 3])
def test_sums_are_exact_at_the_largest_weights(p, buckets):
    weights = [2**63 - 1, -(2**63 - 1), 2**62 + 1, -(2**62), -1, 12345]
    options = {"buckets": buckets, "rows": 200}
    entries = [integers(projected([p], [key], **options)) for key in range(len(weights))]
    state = projected([p], range(len(weights)), weights, **options)
    expected = sum(weight * entry for weight, entry in zip(weights, entries, strict=True))
    assert (integers(state) == expected).all()
    one = projected([p], [0], **options)
    assert (integers(state.merged(one, -1)) == expected - entries[0]).all()
    sizes = [math.log(max(abs(x), 0.5)) - stable.fraction_bits(p) * stable.LN2 for x in expected]
    assert state.logs().ravel() == pytest.approx(sizes, abs=1e-9)
    assert projected([p], range(len(weights)), [-x for x in weights], onto=state).blank


def test_endless_doubling_is_refused_before_it_wraps():
    state = projected([1], [1, 2], [2**62, -(2**62)])
    expected = integers(state)
    with pytest.raises(OverflowError):
        for _ in range(200):
            state, expected = state.merged(state), 2 * expected
            assert (integers(state) == expected).all()


def test_orders_share_their_uniform_numbers():
    orders = 0.998, 0.999, 1
    together = projected(orders, range(50), rows=1001).values()
    for order, values in zip(orders, together, strict=True):
        assert (values == projected([order], range(50), rows=1001).values()[0]).all()
    first, second = np.diff(together, axis=0)
    assert np.median(np.abs(first / together[2])) < 0.01
    assert np.median(np.abs(second / first - 1)) < 0.01


def test_a_key_reaches_the_rows_of_its_bucket():
    state = projected([1.5], ["key"], buckets=7)
    bucket = int(evaluate(state.hashes, tm.fingerprint(["key"]))[2, 0]) * 7 >> 61
    expected = np.zeros((1, 7, 9))
    expected[0, bucket] = projected([1.5], ["key"]).values()
    assert (state.values() == expected).all()


def test_sizes_and_orders_out_of_range_do_not_fit():
    shape = Shape(0.1, 0.95, (1, 9), (1,))
    assert Grid.fits(shape)
    assert not Grid.fits(replace(shape, sizes=(9,)))
    assert not any(Grid.fits(replace(shape, parameters=(p,))) for p in (0, 0.009, 2.1, math.nan))


def test_the_bits_never_change():
    """Saved sketches merge with new ones only while this holds, on every platform."""
    digest = hashlib.sha256(stable.tables(tuple(ORDERS)).tobytes())
    digest.update(projected(ORDERS, range(600)).arrays["cells"].tobytes())
    assert digest.hexdigest()[:16] == "e5c15c1d419917e7"
