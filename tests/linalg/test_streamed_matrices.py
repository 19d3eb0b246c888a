"""What the three streaming classes share: any order, deletions, merging, saving and refusals."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy import sparse

import tallymark as tm
from fuzz.forgery import sealed
from support import decoder
from tallymark.core.shape import Shape
from tallymark.linalg import StreamingLowRank, StreamingProduct, StreamingRegression
from tallymark.linalg.streaming import sketch as streaming

WIDTH = 30
KINDS = {
    "product": partial(StreamingProduct, WIDTH, 1, error=0.5),
    "regression": partial(StreamingRegression, WIDTH, error=0.5),
    "low rank": partial(StreamingLowRank, WIDTH, 1, error=0.5),
    "whole rows": partial(StreamingLowRank, WIDTH, 5, error=0.5),
    "components": partial(StreamingLowRank, WIDTH, 1, error=0.5, keep_rows=False),
}
IDS = np.array([f"row {at}" for at in range(120)])
WHOLE = np.random.default_rng(0).integers(-9, 10, (120, WIDTH + 1))


@pytest.fixture(params=KINDS)
def new(request):
    return KINDS[request.param]


def parts(sketch, table):
    return [table[:, :-1]] + ([] if isinstance(sketch, StreamingLowRank) else [table[:, -1]])


def fed(sketch, rows=slice(None), table=WHOLE):
    sketch.update(IDS[rows], *parts(sketch, table[rows]))
    return sketch


def entries(sketch, *given):
    sketch.update_entries(*given, **({"of": "A"} if isinstance(sketch, StreamingProduct) else {}))


def answer(sketch):
    if not isinstance(sketch, StreamingLowRank):
        return sketch.solve() if isinstance(sketch, StreamingRegression) else sketch.product()
    s, Vt = sketch.components()
    U, s, Vt = sketch.factors(IDS) if sketch.keep_rows else (Vt.T, s, Vt)
    return U * s @ Vt


def test_entries_in_any_order_equal_rows(new):
    sketch = new()
    rows, columns = np.random.default_rng(1).permutation(np.indices((120, WIDTH)).reshape(2, -1), 1)
    for part in np.array_split(np.arange(len(rows)), 20):
        entries(sketch, IDS[rows[part]], columns[part], WHOLE[rows[part], columns[part]] + 3)
    sketch.remove(IDS, sparse.csr_array(np.full((120, WIDTH), 3, np.uint8)))
    if not isinstance(sketch, StreamingLowRank):
        sketch.update(IDS, None, WHOLE[:, -1])
    assert sketch == fed(new()) != new()


def test_a_repeated_id_is_one_row(new):
    assert fed(new(), [4, 5, 4, 5]) == fed(new(), [4, 5], 2 * WHOLE)


def test_merging_and_subtracting(new):
    first, second, whole = fed(new(), slice(50)), fed(new(), slice(50, None)), fed(new())
    assert first + second == sum([second, first]) == whole
    assert whole - second == first and whole - whole == new() == whole.empty_like()
    assert first.merge(second) is first and first == whole
    assert first.merge(first) == fed(new(), table=2 * WHOLE)
    assert not answer(new()).any()


def test_merge_orders_agree_to_rounding(new):
    pieces = [fed(new(), slice(start, None, 3), WHOLE / 7) for start in range(3)]
    expected = answer(fed(new(), table=WHOLE / 7))
    for merged in sum(pieces), sum(reversed(pieces)):
        assert np.allclose(answer(merged), expected, 1e-9, 1e-11)


def test_a_batch_built_apart_gives_the_same_bits(new, monkeypatch):
    rows = np.arange(1200) % 120
    expected = fed(fed(new()), rows, WHOLE / 7)
    monkeypatch.setattr(streaming, "_IN_PLACE", 0)
    assert fed(fed(new()), rows, WHOLE / 7) == expected


def test_updates_from_several_threads(new):
    sketch = new()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(partial(fed, sketch), np.arange(120).reshape(30, 4)))
    assert sketch == fed(new())


def test_copies_and_saved_forms_carry_on_alone(new):
    sketch = fed(new(seed=3), slice(60))
    for twin in sketch.copy(), pickle.loads(pickle.dumps(sketch)):
        assert twin == sketch and repr(twin) == repr(sketch)
        assert fed(twin, slice(60, None)) == fed(new(seed=3)) != sketch


def test_memory_grows_only_where_rows_are_kept(new):
    sketch = fed(new())
    assert (sketch.nbytes > new().nbytes) == getattr(sketch, "keep_rows", False)


def test_the_callers_array_is_not_kept(new):
    sketch = fed(new(), table=(table := WHOLE * 1.0))
    table[:] = 0
    assert sketch == fed(new())


def test_a_refused_call_changes_nothing(new):
    sketch, row = fed(new()), np.ones((1, WIDTH))
    refusals = {
        "A has nan at row 0, column 0": lambda: sketch.update([1], row * np.nan),
        "A is 1 by 30, and must be 2 by 30": lambda: sketch.update([1, 2], row),
        "A is 1 by 29": lambda: sketch.update([1], row[:, 1:]),
        "two dimensions": lambda: sketch.update([1], row[0]),
        "id at position 1 is missing": lambda: sketch.update([1, None], row),
        "For one row": lambda: sketch.update("ann", row),
        "a set has none": lambda: sketch.update({1}, row),
        "first argument is the rows' ids": lambda: sketch.update(row, row),
        "Scale the data down": lambda: sketch.update([1], row * 1e300),
        "position 1 is 30": lambda: entries(sketch, [1, 2], [0, 30], [1, 1]),
        "position 0 is -1": lambda: entries(sketch, [1], [-1], [1]),
        "must all be integers": lambda: entries(sketch, [1], [0.5], [1]),
        "changes has inf at position 0": lambda: entries(sketch, [1], [0], [np.inf]),
        "one of each": lambda: entries(sketch, [1], [0], [1, 2]),
        "seed 0 with one of seed 1": lambda: sketch.merge(new(seed=1)),
        "of size": lambda: sketch.merge(new(error=0.2)),
        "with a Distinct": lambda: sketch - tm.Distinct(),
    }
    if not isinstance(sketch, StreamingLowRank):
        refusals["has nan at position 0"] = lambda: sketch.update([1], row, [np.nan])
    for message, attempt in refusals.items():
        with pytest.raises(tm.TallymarkError, match=message):
            attempt()
    sketch.update([], [])
    entries(sketch, [], [], [])
    assert sketch == fed(new())


def test_factors_follow_the_ids_asked_for():
    sketch = fed(KINDS["low rank"]())
    U = sketch.factors(IDS)[0]
    assert np.allclose(sketch.factors([IDS[7], "never seen", IDS[2]])[0], [U[7], [0], U[2]])
    with pytest.raises(TypeError, match="keep_rows=False"):
        KINDS["components"]().factors(IDS)


def test_sizes_that_cannot_work_are_refused():
    with pytest.raises(tm.InputError, match="rank is 9, and there are only 4 columns"):
        StreamingLowRank(4, 9)
    for new in KINDS.values():
        with pytest.raises(tm.CapacityError, match="GiB"):
            new(error=1e-30)


def test_a_saved_low_rank_sketch_holds_what_the_format_page_says():
    found = decoder.decode(fed(KINDS["low rank"](seed=9)).to_bytes())
    ids, A, sizes = tm.fingerprint(IDS, 9).tolist(), WHOLE[:, :-1], found["sizes"]
    assert found["cells"] == decoder.cells_of(ids, A.tolist(), *sizes[:2])
    across = decoder.cells_of((~tm.fingerprint(range(WIDTH), 9)).tolist(), A.T.tolist(), *sizes[5:])
    assert found["rows"] == dict(zip(ids, np.transpose(across).tolist(), strict=True))


def test_malformed_files_are_refused(new):
    sketch = fed(new(), slice(2))
    data, sizes = sketch.to_bytes(), sketch._shape.sizes
    files = [sealed(data[:-13] + data[-5:-4])]
    for value in np.nan, np.inf, 1e200:
        spoiled = sketch.copy()
        spoiled._cells[0, 0] = value
        files.append(spoiled.to_bytes())
    changed = [(*sizes[:at], x, *sizes[at + 1 :]) for at in range(3) for x in (0, 2**40)]
    for wrong in sizes[:-1], *changed:
        sketch._shape = Shape(0.5, 0.5, wrong)
        files.append(sketch.to_bytes())
    for file in files:
        with pytest.raises(tm.FormatError):
            tm.from_bytes(file)
        with pytest.raises(decoder.Refused):
            decoder.decode(file)


def test_the_command_merges_and_shows(new, command, tmp_path):
    paths = [tmp_path / name for name in ("a", "b", "both")]
    fed(new(), slice(50)).save(paths[0])
    fed(new(), slice(50, None)).save(paths[1])
    assert command("merge", *paths[:2], "-o", paths[2]).status == 0
    assert tm.load(paths[2]) == fed(new())
    assert command("show", paths[2]).json["kind"] == type(new()).__name__
