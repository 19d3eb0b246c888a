"""Holds every sketch class to the contract, and to each law that it declares."""

import copy
import itertools
import pickle
import re
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tallymark as tm
from support.sketches import (
    FEW,
    MANY,
    MAX_KEYS,
    answers,
    build,
    filled,
    parameters,
    sketch_classes,
    stream,
)
from tallymark.core.keys import SLICE
from tallymark.core.state import Law

CLASSES = sketch_classes()


def every(laws=None, without=None, taking=None):
    chosen = [
        cls
        for cls in CLASSES
        if (laws is None or laws in cls._laws)
        and (without is None or without not in cls._laws)
        and (taking is None or taking in parameters(cls))
    ]
    if not chosen:  # An empty list would be reported as a skip.
        return lambda test: None
    return pytest.mark.parametrize("cls", chosen, ids=lambda cls: cls.__name__)


both_forms = pytest.mark.parametrize("size", [FEW, MANY])
sizes = st.sampled_from([0, 1, FEW, 15, 16, 17, 20, 21, 127, 128, 129, 600, MANY])
salts = st.integers(0, 1000)


def test_the_search_finds_the_default_sketches():
    assert {tm.Distinct, tm.Moments, tm.HeavyHitters} <= set(CLASSES)


@every()
def test_these_tests_reach_both_forms(cls):
    few, many = (answers(filled(cls, *stream(size))).values() for size in (FEW, MANY))
    assert not many or not all(answer.exact for answer in many)
    if cls in (tm.Distinct, tm.Moments, tm.HeavyHitters, tm.Quantiles):
        assert few and all(answer.exact for answer in few)


@every()
@pytest.mark.parametrize("size", [0, FEW, MANY])
def test_answers_are_well_formed_and_change_nothing(cls, size):
    sketch = filled(cls, *stream(size))
    before = sketch.to_bytes()
    for answer in answers(sketch).values():
        assert answer.low <= answer.value <= answer.high
        assert not answer.exact or answer.low == answer.high
    assert sketch.to_bytes() == before


@every()
def test_answers_follow_updates(cls):
    sketch = filled(cls, *stream(MANY))
    answers(sketch)
    sketch.update(*stream(MANY, 1))
    assert answers(sketch) == answers(tm.from_bytes(sketch.to_bytes()))


# Constructors


@every()
def test_goals_are_keyword_only(cls):
    given = parameters(cls)
    positional = [name for name, x in given.items() if x.kind is not x.KEYWORD_ONLY]
    assert positional in ([], ["p"], ["alpha"], ["capacity"], ["size"])
    assert given["seed"].default == 0
    assert "confidence" not in given or given["confidence"].default == 0.95


@every()
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("error", [0, 1, -0.1, float("nan"), "0.1", None]),
        ("confidence", [0, 1, 95]),
        ("seed", [-1, 2**64, 0.5, "7"]),
        ("unit", [0, -1, float("inf"), float("nan"), "0.01"]),
    ],
)
def test_bad_goals_are_refused_by_name(cls, name, values):
    for value in values if name in parameters(cls) else []:
        with pytest.raises(tm.InputError, match=name):
            build(cls, **{name: value})


@every(taking="confidence")
def test_a_confidence_near_zero_still_loads_and_answers(cls):
    sketch = tm.from_bytes(filled(cls, *stream(MANY), confidence=1e-300).to_bytes())
    assert all(x.low <= x.value <= x.high for x in answers(sketch).values())


@every(taking="error")
@pytest.mark.parametrize("error", [1e-9, 1e-300])
def test_a_goal_past_two_gibibytes_is_refused_with_its_size(cls, error):
    # A lone register grows as the logarithm of 1 / error, and runs out of digits first.
    size = "bits" if filled(cls, *stream(MANY)).nbytes <= 16 else "GiB"
    with pytest.raises(tm.CapacityError, match=rf"would need \S+ {size}"):
        build(cls, error=error)


@every()
@both_forms
def test_empty_like_and_repr_give_the_same_shape(cls, size):
    sketch = filled(cls, *stream(size), seed=2**64 - 1)
    empty = build(cls, seed=2**64 - 1).to_bytes()
    assert sketch.empty_like().to_bytes() == empty
    assert eval(repr(sketch), {cls.__name__: cls}).to_bytes() == empty


# Updates


@every()
@given(size=sizes, salt=salts, weighted=st.booleans())
def test_add_equals_update(cls, size, salt, weighted):
    keys, weights = stream(size, salt)
    one_by_one = build(cls)
    for key, weight in zip(keys.tolist(), weights.tolist(), strict=True):
        one_by_one.add(key, weight) if weighted else one_by_one.add(key)
    assert one_by_one.to_bytes() == filled(cls, keys, weights if weighted else None).to_bytes()


CONTAINERS = {
    "list": np.ndarray.tolist,
    "generator": lambda x: (item for item in x.tolist()),
    "NumPy scalars": list,
    "int32": lambda x: x.astype(np.int32),
    "big-endian": lambda x: x.astype(">i8"),
    "whole floats": lambda x: x.astype(float),
    "strided": lambda x: np.repeat(x[::-1], 2)[::-2],
    "objects": lambda x: x.astype(object),
    "pandas": lambda x: pd.Series(x, index=x[::-1]),
    "pandas nullable": lambda x: pd.array(x, "Int64"),
    "pandas categorical": pd.Categorical,
    "Polars": pl.Series,
    "Arrow sliced": lambda x: pa.array(np.append(7, x))[1:],
    "Arrow chunked": lambda x: pa.chunked_array([x[:2], x[:0], x[2:]]),
    "Arrow dictionary": lambda x: pa.array(x).dictionary_encode(),
}


@every()
@both_forms
@pytest.mark.parametrize("container", CONTAINERS)
def test_any_container_gives_the_same_state(cls, size, container):
    keys, weights = stream(size)
    wrap = CONTAINERS[container]
    expected = filled(cls, keys, weights)
    assert filled(cls, keys, wrap(weights)).to_bytes() == expected.to_bytes()
    assert filled(cls, wrap(keys), weights) == expected
    # A sketch that reports keys keeps their types, so floats differ from integers in its bytes.
    if container != "whole floats" or Law.ORDER_FREE in cls._laws:
        assert filled(cls, wrap(keys), weights).to_bytes() == expected.to_bytes()


@every(Law.ORDER_FREE)
@given(size=sizes, salt=salts, pieces=st.integers(1, 6))
def test_any_order_and_split_gives_the_same_bytes(cls, size, salt, pieces):
    keys, weights = stream(size, salt)
    random = np.random.default_rng(salt)
    cuts = np.sort(random.integers(0, len(keys) + 1, pieces - 1))
    parts = np.split(random.permutation(len(keys)), cuts)
    expected = filled(cls, keys, weights).to_bytes()
    sketch = build(cls)
    for rows in parts:
        sketch.update(keys[rows], weights[rows])
    assert sketch.to_bytes() == expected
    if Law.MERGE in cls._laws:
        assert sum(filled(cls, keys[rows], weights[rows]) for rows in parts).to_bytes() == expected


@every()
@both_forms
def test_any_thread_count_gives_the_same_bytes(cls, size):
    keys = np.resize(stream(size)[0], 2 * SLICE + 5)
    results = set()
    try:
        for threads in 1, 3:
            tm.set_threads(threads)
            results.add(filled(cls, keys).to_bytes())
    finally:
        tm.set_threads(None)
    if Law.ORDER_FREE in cls._laws:
        in_small_batches = build(cls)
        for part in np.array_split(keys, 20):
            in_small_batches.update(part)
        results.add(in_small_batches.to_bytes())
    assert len(results) == 1


@every()
@both_forms
def test_missing_keys_and_zero_weights_add_nothing(cls, size):
    sketch = filled(cls, *stream(size))
    before = sketch.to_bytes()
    sketch.update([])
    sketch.update([None, float("nan"), pd.NA, pd.NaT], [1, 2, 3, 4])
    sketch.update(pa.nulls(5))
    sketch.update(np.arange(MANY), np.zeros(MANY))
    sketch.add(None)
    sketch.add(MAX_KEYS - 1, 0)
    assert sketch.to_bytes() == before


@every()
def test_a_missing_key_takes_its_weight_with_it(cls):
    assert filled(cls, [1, None, 2], [3, 4, 5]).to_bytes() == filled(cls, [1, 2], [3, 5]).to_bytes()


@every(taking="unit")
@both_forms
def test_a_unit_rounds_weights_to_its_step(cls, size):
    keys, cents = stream(size)
    expected = filled(cls, keys, cents / 100, unit=0.01).to_bytes()
    assert filled(cls, keys, cents / 100 + 0.004, unit=0.01).to_bytes() == expected
    one_by_one = build(cls, unit=0.01)
    for key, weight in zip(keys.tolist(), (cents / 100 - 0.004).tolist(), strict=True):
        one_by_one.add(key, weight)
    assert one_by_one.to_bytes() == expected
    unweighted = filled(cls, keys, unit=0.01)
    assert unweighted.to_bytes() == filled(cls, keys, np.ones(len(keys)), unit=0.01).to_bytes()


# Failures


def failing_after(count, error):
    yield from range(count)
    raise error


REFUSALS = {
    "bare str": (lambda x: x.update("abc"), TypeError, r"add\(\)"),
    "bare bytes": (lambda x: x.update(b"abc"), TypeError, r"add\(\)"),
    "bare number": (lambda x: x.update(5), TypeError, r"add\(\)"),
    "bad key": (lambda x: x.update([1, 2, {3}]), TypeError, "set at position 2"),
    "bad single key": (lambda x: x.add(object()), TypeError, "object"),
    "late bad key": (lambda x: x.update([*range(140_000), 1j]), TypeError, "position 140000"),
    "fraction": (lambda x: x.update([1, 2], [1, 0.5]), ValueError, "position 1.*unit"),
    "single fraction": (lambda x: x.add(1, 0.5), ValueError, "unit"),
    "no weight": (lambda x: x.update([1, 2], [1, None]), ValueError, "position 1 is missing"),
    "null weight": (lambda x: x.update([1, 2], pa.array([1, None])), ValueError, "position 1"),
    "NaN weight": (lambda x: x.update([1, 2], np.array([1, np.nan])), ValueError, "position 1"),
    "infinite": (lambda x: x.update([1, 2], [1, np.inf]), ValueError, "position 1 is infinite"),
    "text weight": (lambda x: x.update([1], ["1"]), TypeError, "position 0"),
    "few weights": (lambda x: x.update([1, 2], [1]), ValueError, "position 1"),
    "many weights": (lambda x: x.update([1], [1, 2]), ValueError, "position 1"),
    "only weights": (lambda x: x.update([], [1]), ValueError, "position 0"),
    "wide weight": (lambda x: x.update([1, 2], [1, 2**63]), OverflowError, "position 1"),
    "wide single weight": (lambda x: x.add(1, 2.0**63), OverflowError, "64 bits"),
}


@every()
@both_forms
@pytest.mark.parametrize("case", REFUSALS)
def test_a_refused_call_leaves_the_sketch_as_it_was(cls, size, case):
    call, built_in, message = REFUSALS[case]
    sketch, expected = filled(cls, *stream(size)), filled(cls, *stream(size))
    sketch.add(5)
    expected.add(5)
    with pytest.raises(built_in, match=message) as caught:
        call(sketch)
    assert isinstance(caught.value, tm.TallymarkError)
    assert sketch.to_bytes() == expected.to_bytes()


@every()
@both_forms
@pytest.mark.parametrize("count", [10, 200_000])
def test_an_interrupted_stream_leaves_the_sketch_as_it_was(cls, size, count):
    sketch = filled(cls, *stream(size))
    before = sketch.to_bytes()
    with pytest.raises(KeyboardInterrupt):
        sketch.update(failing_after(count, KeyboardInterrupt))
    assert sketch.to_bytes() == before


def finishes(call, arguments, calls_allowed):
    """Interrupt on entry to a Python function, which is where a signal would be handled."""
    entered = itertools.count()

    def interrupt(frame, event, argument):
        ours = frame.f_globals.get("__name__", "").startswith("tallymark")
        if event == "call" and ours and next(entered) == calls_allowed:
            raise KeyboardInterrupt

    previous = sys.getprofile()
    try:
        sys.setprofile(interrupt)
        call(*arguments)
    except KeyboardInterrupt:
        return False
    finally:
        sys.setprofile(previous)
    return True


@every()
@both_forms
def test_an_interrupt_at_any_call_applies_all_or_nothing(cls, size):
    def start():
        sketch = filled(cls, *stream(size))
        sketch.add(5)
        return sketch

    batch, whole = stream(300), start()
    whole.update(*batch)
    allowed = start().to_bytes(), whole.to_bytes()
    # Each of the first hundred calls, and then ever fewer of the thousands that a tracker makes.
    for calls in itertools.accumulate(itertools.count(), lambda at, _: at + 1 + at // 100 * 9):
        sketch = start()
        done = finishes(sketch.update, batch, calls)
        assert sketch.to_bytes() in allowed
        if done:
            break
    assert calls > 0


@every(without=Law.LINEAR)
def test_deletions_are_refused_with_the_sketch_to_use(cls):
    sketch = filled(cls, [1, 2])
    before = sketch.to_bytes()
    linear = "|".join(other.__name__ for other in CLASSES if Law.LINEAR in other._laws)
    for call in (
        lambda: sketch - sketch,
        lambda: sketch.add(1, -1),
        lambda: sketch.update([1, 2], [1, -1]),
    ):
        with pytest.raises(tm.TallymarkError, match=f"Use .*({linear})"):
            call()
    assert sketch.to_bytes() == before


@every()
@both_forms
@pytest.mark.parametrize("weights", [[2**62] * 2, [2**62] * 4, [2**63 - 1] * 3])
def test_counters_never_wrap(cls, size, weights):
    """A sketch that sums weights must refuse these. One that ignores them has nothing to wrap."""
    sketch = filled(cls, *stream(size))
    keys = [MAX_KEYS - 1] * len(weights)
    if filled(cls, keys[:1], [1]) == filled(cls, keys[:1], [2**40]):
        sketch.update(keys, weights)
        return
    before = sketch.to_bytes()
    with pytest.raises(OverflowError):
        sketch.update(keys, weights)
    assert sketch.to_bytes() == before
    with pytest.raises(OverflowError):
        for key, weight in zip(keys, weights, strict=True):
            before = sketch.to_bytes()
            sketch.add(key, weight)
    assert sketch.to_bytes() == before
    if Law.MERGE in cls._laws:
        sketch = filled(cls, *stream(size))
        sketch.add(keys[0], 2**62 + 2**61)
        before = sketch.to_bytes()
        with pytest.raises(OverflowError):
            sketch.merge(sketch)
        assert sketch.to_bytes() == before


@every(Law.LINEAR)
@both_forms
def test_overflow_is_seen_where_signed_weights_sum_to_little(cls, size):
    sketch = filled(cls, *stream(size))
    before = sketch.to_bytes()
    with pytest.raises(OverflowError):
        sketch.update([1, 2] * 4, [2**62, -(2**62)] * 4)
    assert sketch.to_bytes() == before


# Merging


@every(Law.MERGE)
@given(first=sizes, second=sizes)
def test_merge_plus_and_sum_agree_and_share_nothing(cls, first, second):
    a, b = filled(cls, *stream(first)), filled(cls, *stream(second, 1))
    before = a.to_bytes(), b.to_bytes()
    results = [a + b, sum([a, b]), a.copy().merge(b)]
    assert len({result.to_bytes() for result in results}) == 1
    assert tm.from_bytes(results[0].to_bytes()) == results[0]
    for result in *results, sum([a]):
        result.update(*stream(MANY, 2))
    assert (a.to_bytes(), b.to_bytes()) == before


@every(Law.MERGE)
@both_forms
def test_merging_with_nothing_and_with_itself(cls, size):
    sketch = filled(cls, *stream(size))
    assert (sketch + sketch.empty_like()).to_bytes() == sketch.to_bytes()
    assert (sketch.empty_like() + sketch).to_bytes() == sketch.to_bytes()
    expected = (sketch + sketch.copy()).to_bytes()
    assert sketch.merge(sketch).to_bytes() == expected


@every(without=Law.MERGE)
def test_a_sketch_that_cannot_merge_says_so(cls):
    with pytest.raises(tm.TallymarkError):
        build(cls) + build(cls)


@every(Law.MERGE | Law.ORDER_FREE)
def test_ten_overlapping_sketches_merge_in_any_order_also_after_pickling(cls):
    parts = [np.arange(start, start + 2**start) for start in range(2, 12)]
    sketches = [filled(cls, part) for part in parts]
    expected = filled(cls, np.concatenate(parts)).to_bytes()
    for seed in range(5):
        order = np.random.default_rng(seed).permutation(10)
        assert sum(sketches[at] for at in order).to_bytes() == expected
        assert sum(pickle.loads(pickle.dumps(sketches[at])) for at in order).to_bytes() == expected


@every(Law.LINEAR)
@given(first=sizes, second=sizes)
def test_subtraction_undoes_addition(cls, first, second):
    keys, weights = stream(second, 1)
    a, b = filled(cls, *stream(first)), filled(cls, keys, weights)
    deleted = a + b
    deleted.update(keys, -weights)
    # Bytes also record the form. Adding a zero in the general form brings each side to that one.
    large = filled(cls, *stream(MANY, 2)) + a + b
    zero = large - large
    assert zero == a.empty_like()
    for result in (a + b) - b, (a - b) + b, deleted:
        assert result == a
        assert (result + zero).to_bytes() == (a + zero).to_bytes()
        assert tm.from_bytes(result.to_bytes()) == a


@every(Law.FOLD)
@given(first=sizes, second=sizes)
def test_different_sizes_fold_to_the_coarser(cls, first, second):
    fine, coarse = filled(cls, *stream(first), error=0.04), filled(cls, *stream(second, 1))
    direct = filled(cls, *stream(first)) + coarse
    for folded in fine + coarse, coarse + fine:
        assert folded.empty_like().to_bytes() == coarse.empty_like().to_bytes()
        assert (folded.error, folded.confidence) == (coarse.error, coarse.confidence)
        assert tm.from_bytes(folded.to_bytes()) == folded
        if Law.ORDER_FREE in cls._laws:
            assert folded.to_bytes() == direct.to_bytes()


@every(Law.FOLD, taking="confidence")
def test_a_fold_reports_goals_that_its_size_meets(cls):
    folded = build(cls, error=0.1, confidence=0.999) + build(cls, error=0.04, confidence=0.9)
    rebuilt = build(cls, error=folded.error * 1.01, confidence=folded.confidence)
    for sketch in folded, rebuilt:
        sketch.update(*stream(MANY))
    assert folded.nbytes >= rebuilt.nbytes


@every(Law.MERGE)
def test_mismatches_are_refused_with_both_values(cls):
    other_kind = next(other for other in CLASSES if not issubclass(other, cls))
    cases = [
        (build(cls, seed=7), build(cls, seed=8), "7.*8"),
        (build(cls), build(other_kind), f"{cls.__name__}.*{other_kind.__name__}"),
    ]
    if "unit" in parameters(cls):
        cases.append((build(cls, unit=0.5), build(cls, unit=0.25), r"0\.5.*0\.25"))
    if Law.FOLD not in cls._laws and "error" in parameters(cls):
        cases.append((build(cls), build(cls, error=0.04), r"\d.*\d"))
    for a, b, message in cases:
        a.update([1, 2])
        b.update([2, 3])
        before = a.to_bytes(), b.to_bytes()
        for combine in cls.merge, cls.__add__:
            with pytest.raises(tm.IncompatibleError, match=message):
                combine(a, b)
        assert a != b
        assert (a.to_bytes(), b.to_bytes()) == before


@every(Law.MERGE)
def test_saved_sketches_merge_without_their_seed_being_restated(cls, tmp_path):
    a, b = filled(cls, *stream(MANY), seed=7), filled(cls, *stream(FEW), seed=7)
    a.save(tmp_path / "a.tally")
    b.save(tmp_path / "b.tally")
    merged = tm.load(tmp_path / "a.tally") + tm.load(tmp_path / "b.tally")
    assert merged.seed == 7
    assert merged.to_bytes() == (a + b).to_bytes()


# Copies, equality, size and saved bytes


@every()
@given(size=sizes)
def test_every_kind_of_copy_is_equal_and_carries_on_apart(cls, size):
    sketch = filled(cls, *stream(size), seed=3)
    sketch.add(5)
    twins = [
        sketch.copy(),
        copy.copy(sketch),
        copy.deepcopy(sketch),
        pickle.loads(pickle.dumps(sketch)),
        tm.from_bytes(sketch.to_bytes()),
    ]
    before, carried_on = sketch.to_bytes(), set()
    assert before in pickle.dumps(sketch)
    for twin in twins:
        assert type(twin) is cls and twin == sketch and twin.to_bytes() == before
        twin.update(*stream(2 * MANY, 1))
        assert twin != sketch
        carried_on.add(twin.to_bytes())
    assert sketch.to_bytes() == before
    sketch.update(*stream(2 * MANY, 1))
    assert carried_on == {sketch.to_bytes()}


@every()
def test_a_sketch_is_not_hashable_or_equal_to_other_things(cls):
    assert build(cls) != 0
    with pytest.raises(TypeError):
        hash(build(cls))


@every()
def test_nbytes_is_real_and_stops_growing(cls):
    few, many, more = (filled(cls, np.arange(size)) for size in (FEW, 10 * MANY, 50 * MANY))
    assert 0 < few.nbytes <= 2 * many.nbytes
    assert more.nbytes <= 2 * many.nbytes
    assert len(more.to_bytes()) <= 2 * more.nbytes + 100


@every()
@both_forms
def test_cut_or_flipped_bytes_are_refused(cls, size):
    data = filled(cls, *stream(size)).to_bytes()
    places = {*range(min(len(data), 40)), *range(0, len(data), len(data) // 50 + 1), len(data) - 1}
    for at in places:
        flipped = data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :]
        for damaged in data[:at], flipped, data + b"\0":
            with pytest.raises(tm.FormatError):
                tm.from_bytes(damaged)


@every()
@both_forms
def test_damage_under_a_right_checksum_is_refused_or_gives_a_working_sketch(cls, size):
    data = filled(cls, *stream(size)).to_bytes()[:-4]
    for at, bit in itertools.product(range(4, min(len(data), 60)), (1, 8, 128)):
        body = data[:at] + bytes([data[at] ^ bit]) + data[at + 1 :]
        try:
            sketch = tm.from_bytes(body + zlib.crc32(body).to_bytes(4, "little"))
        except tm.FormatError:
            continue
        assert tm.from_bytes(sketch.to_bytes()) == sketch


@every()
def test_load_names_a_damaged_file(cls, tmp_path):
    path = tmp_path / "cut.tally"
    path.write_bytes(build(cls).to_bytes()[:-1])
    with pytest.raises(tm.FormatError, match=re.escape(str(path))):
        tm.load(path)


# Threads


@every()
def test_calls_from_several_threads_lose_nothing(cls):
    sketch, other = build(cls), build(cls)
    streams = [stream(MANY, salt)[0] for salt in range(4)]

    def work(number):
        for part in np.array_split(streams[number], 10):
            if number < 2:
                for key in part.tolist():
                    sketch.add(key)
            elif number == 2 and Law.MERGE in cls._laws:
                sketch.merge(filled(cls, part))
            else:
                sketch.update(part)
            tm.from_bytes(sketch.to_bytes())
            assert (sketch != other) if number % 2 else (other != sketch)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(work, range(4)))
    finally:
        sys.setswitchinterval(interval)
    expected = filled(cls, np.concatenate(streams))
    assert getattr(sketch, "total", None) == getattr(expected, "total", None)
    if Law.ORDER_FREE in cls._laws:
        assert sketch.to_bytes() == expected.to_bytes()
