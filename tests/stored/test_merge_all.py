"""``merge_all`` and ``Grouped.from_sketches`` give what one merge after another gives."""

import datetime as dt
import operator
from functools import reduce
from unittest.mock import patch

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tallymark as tm
from fuzz.forgery import sealed
from saved.samples import FOLDERS
from support.sketches import FEW, MANY, filled, sketch_classes
from tallymark.core.driver import traits
from tallymark.core.state import Law
from tallymark.stored import column, unions
from tallymark.stored.column import SavedColumn
from tallymark.stored.merging import saved_runs
from tallymark.stored.runs import Runs

MERGING = [kind for kind in sketch_classes() if Law.MERGE in traits(kind).laws]


def fed(sketch, keys):
    sketch.update(keys)
    return sketch


def saved(keys, **options):
    return fed(tm.Distinct(**{"error": 0.05} | options), keys).to_bytes()


def in_turn(datas):
    return reduce(operator.add, map(tm.from_bytes, filter(None, datas)))


def assorted(random, count):
    """Exact and general sketches of several sizes, with nulls after the first."""
    most, errors = random.choice([3, 30, 300, 30_000]), random.choice([0.01, 0.05, 0.1, 0.5], 2)
    datas = [
        saved(random.integers(0, 3 * most, random.integers(most)), error=random.choice(errors))
        for _ in range(count)
    ]
    return [None if at and random.random() < 0.1 else x for at, x in enumerate(datas)]


@pytest.fixture
def small_tasks(monkeypatch):
    monkeypatch.setattr(unions, "_TASK_ROWS", 3)
    tm.set_threads(3)
    yield
    tm.set_threads(None)


@pytest.mark.parametrize("seed", range(40))
def test_distinct_sketches_of_any_form_and_size(seed, small_tasks):
    random = np.random.default_rng(seed)
    datas = assorted(random, count := random.integers(1, 20))
    whole = in_turn(datas)
    assert tm.merge_all(pa.array(datas)).to_bytes() == whole.to_bytes()

    labels, expected = random.integers(0, 6, count), {}
    for label, data in zip(labels.tolist(), datas, strict=True):
        if data:
            expected.setdefault(label, []).append(data)
    grouped = tm.Grouped.from_sketches(labels, datas)
    assert {group: (x.to_bytes(), grouped.rows(group)) for group, x in grouped.items()} == {
        group: ((whole.empty_like() + in_turn(x)).to_bytes(), len(x))
        for group, x in expected.items()
    }
    assert tm.from_bytes(grouped.to_bytes()) == grouped

    held = SavedColumn.of(datas)
    found = saved_runs(held, Runs.by(labels, held.present)[0]).to_pylist()
    assert found == [in_turn(expected[label]).to_bytes() for label in sorted(expected)]


@pytest.mark.parametrize("keys", [127, 128, 129])
def test_a_union_is_exact_just_while_one_pass_would_be(keys):
    datas = [saved(range(100)), saved(range(50, keys))]
    assert tm.merge_all(datas).to_bytes() == saved(range(keys))
    assert tm.merge_all(datas).estimate().exact == (keys <= 64)
    halves = [saved(range(30)), saved(range(20, keys - 64))]
    assert tm.merge_all(halves).estimate().exact == (keys <= 128)


def test_both_versions_merge_with_no_python_for_each_sketch():
    paths = [
        x / f"Distinct-{form}.tally" for x in FOLDERS.values() for form in ("exact", "general")
    ]
    datas = [path.read_bytes() for path in paths]
    with patch.object(column, "from_bytes", wraps=tm.from_bytes) as load:
        found = tm.merge_all(pa.array(datas * 300))
        grouped = tm.Grouped.from_sketches(np.arange(1200) % 4, pa.array(datas * 300))
    assert load.call_count < 10
    assert found.to_bytes() == in_turn(datas).to_bytes()
    assert [grouped[at] for at in range(4)] == list(map(tm.from_bytes, datas))


BATCHES = {
    "iterator": iter,
    "buffers": lambda x: [y and memoryview(y) for y in x],
    "objects": lambda x: [y and tm.from_bytes(y) for y in x],
    "some objects": lambda x: (tm.from_bytes(y) if at == 2 else y for at, y in enumerate(x)),
    "scalars": lambda x: list(pa.array(x)),
    "numpy": lambda x: np.array(x, object),
    "large": lambda x: pa.array(x, pa.large_binary()),
    "view": lambda x: pa.array(x, pa.binary_view()),
    "dictionary": lambda x: pa.array(x).dictionary_encode(),
    "slice": lambda x: pa.array([b"no", *x, b"no"])[1:-1],
    "large slice": lambda x: pa.array([b"no", *x, b"no"], pa.large_binary())[1:-1],
    "chunks": lambda x: pa.chunked_array([x[:1], [], x[1:2], x[2:]], pa.binary()),
    "pandas": lambda x: pd.Series(x).fillna(np.nan),
    "pandas over Arrow": lambda x: pd.Series(x, dtype=pd.ArrowDtype(pa.binary())),
    "polars": pl.Series,
}


@pytest.mark.parametrize("kind", BATCHES)
def test_any_batch(kind):
    datas = [saved([1, 2]), None, saved(range(900)), saved([-1])]
    assert tm.merge_all(BATCHES[kind](datas)).to_bytes() == saved(range(-1, 900))
    grouped = tm.Grouped.from_sketches(["a", "b", None, "a"], BATCHES[kind](datas))
    assert {x: y.to_bytes() for x, y in grouped.items()} == {"a": saved([1, 2, -1]), None: datas[2]}
    datas[3] = saved([], seed=1)
    with pytest.raises(tm.IncompatibleError, match=r"^row 3 .* seed 1"):
        tm.merge_all(BATCHES[kind](datas))


@pytest.mark.parametrize("kind", MERGING, ids=lambda kind: kind.__name__)
def test_every_kind_that_merges(kind):
    parts = [filled(kind, np.arange(size) + 1) for size in (FEW, MANY, FEW + 1)]
    before = [part.copy() for part in parts]
    datas = [part.to_bytes() for part in parts]
    assert tm.merge_all(pa.array(datas)) == tm.merge_all(parts) == in_turn(datas)
    assert parts == before and tm.merge_all(parts[:1]) is not parts[0]
    grouped = tm.Grouped.from_sketches([7, 8, 7], datas)
    assert dict(grouped) == {7: in_turn(datas[::2]), 8: parts[1]}
    assert tm.from_bytes(grouped.to_bytes()) == grouped


def test_profiles_merge_too():
    parts = [tm.profile({"x": keys}) for keys in ([1, 2], [2, 3])]
    for batch in parts, [part.to_bytes() for part in parts]:
        assert tm.merge_all(batch)["x"].distinct.estimate().value == 3
    assert parts[0].rows == 2
    with pytest.raises(tm.TallymarkError, match=r"^row 0 "):
        tm.Grouped.from_sketches([1, 2], parts)


@pytest.mark.parametrize("kind", [tm.Distinct, tm.Moments, tm.HeavyHitters, tm.Quantiles])
@pytest.mark.parametrize("parts", [1, 2])
def test_a_grouped_comes_back_from_parquet(kind, parts, tmp_path):
    keys = np.arange(4000)
    groups = {"a": [None, "x", *["y"] * 3998], "b": keys // 3990}
    grouped = tm.Grouped(kind(error=0.1))
    grouped.update(dict(list(groups.items())[:parts]), keys)
    pq.write_table(grouped.to_arrow(sketches=True), tmp_path / "t.parquet")
    table = pq.read_table(tmp_path / "t.parquet")
    found = tm.Grouped.from_sketches(table["group"], table["sketch"], rows=table["rows"])
    assert found == grouped and list(found) == list(grouped)
    for each in found, grouped:
        each.update(dict(list(groups.items())[:parts]), keys + 1)
    assert [found.rows(x) for x in found] == [grouped.rows(x) for x in grouped]


def test_groups_of_times_stay_apart_from_numbers():
    times, numbers = (fed(tm.Quantiles(), [x]) for x in (dt.datetime(2020, 1, 1), 5))
    with pytest.raises(tm.TallymarkError, match=r"^row 1 "):
        tm.Grouped.from_sketches([1, 2], [times, numbers])
    with pytest.raises(TypeError, match="times"):
        tm.Grouped.from_sketches([1], [times]).add(2, 5)


GOOD = saved(range(5000))
BAD = {
    "empty": (b"", tm.FormatError, "not a saved sketch"),
    "cut": (GOOD[:-9], tm.FormatError, "cut short"),
    "flipped": (GOOD[:99] + bytes([GOOD[99] ^ 1]) + GOOD[100:], tm.FormatError, "damaged"),
    "flipped seed": (GOOD[:8] + b"\1" + GOOD[9:], tm.FormatError, "damaged"),
    "forged": (sealed(GOOD[:-12] + bytes(8)), tm.FormatError, "ends early"),
    "later": (sealed(GOOD[:4] + b"\x63" + GOOD[5:-4]), tm.FormatError, "Upgrade"),
    "seed": (saved([1], seed=5), tm.IncompatibleError, "seed 5"),
    "unit": (saved([1], unit=0.5), tm.IncompatibleError, "unit 0.5"),
    "kind": (tm.Moments().to_bytes(), tm.IncompatibleError, "Moments"),
    "text": ("abc", TypeError, "is a str"),
}


@pytest.mark.parametrize("case", BAD)
def test_a_bad_sketch_is_an_error_with_its_row(case, small_tasks, monkeypatch):
    monkeypatch.setattr(column, "_BATCH_BYTES", 2000)
    data, error, cause = BAD[case]
    datas = [GOOD, None, *[GOOD] * 9, data, GOOD]
    for call in (
        lambda: tm.merge_all(datas),
        lambda: tm.merge_all(iter(datas)),
        lambda: tm.Grouped.from_sketches(np.arange(13) % 3, datas),
        lambda: tm.Grouped.from_sketches(np.arange(13), datas),
    ):
        with pytest.raises(error, match=rf"^row 11 of the sketches.*{cause}"):
            call()


def test_what_is_no_batch_of_sketches_is_refused():
    for nothing in [], [None], pa.nulls(2), pa.chunked_array([], pa.binary()):
        with pytest.raises(tm.InputError, match="no sketches"):
            tm.merge_all(nothing)
    for other in GOOD, tm.Distinct(), 5, pa.array(["a"]), pa.table({"sketch": [GOOD]}):
        with pytest.raises(TypeError, match="Pass a list or a column"):
            tm.merge_all(other)
    with pytest.raises(tm.InputError, match="2 groups and 1 sketches"):
        tm.Grouped.from_sketches([1, 2], [GOOD])
    for rows in [], [1, 2], [-1], [0.5]:
        with pytest.raises(tm.InputError, match="rows must"):
            tm.Grouped.from_sketches([1], [GOOD], rows=rows)
