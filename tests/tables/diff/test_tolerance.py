"""``--tolerance``, which is exact at its boundary."""

import datetime as dt
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pytest

import tallymark as tm

NOW = 1_700_000_000_000_000_000


def compared(left, right, tolerance, **options):
    sides = ({"id": list(range(len(x))), "x": x} for x in (left, right))
    return tm.diff(*sides, key="id", tolerance=tolerance, **options)


def times(ticks, unit="ns"):
    return pa.array([ticks], pa.timestamp(unit))


@pytest.mark.parametrize(
    ("left", "right", "tolerance", "same"),
    [
        ([0.3], [0.30000000000000004], 1e-9, True),
        ([0.3], [0.305], 0.005, True),
        ([0.3], [0.3050000000000001], 0.005, False),
        ([0.00499], [0.00501], 0.005, True),
        ([-0.002], [0.003], "0.005", True),
        (pa.array([0.1], pa.float32()), [0.1], "0.0001%", True),
        ([1000], [999], "0.1%", True),
        ([1000], [998.999], "0.1%", False),
        ([0], [1e-300], "1%", False),
        ([2**60], [2**60 + 1], 1, True),
        ([2**60], [2**60 + 2], 1, False),
        ([Decimal("1.000000000000000000001")], [Decimal(1)], "1e-21", True),
        ([Decimal("1.000000000000000000002")], [Decimal(1)], "1e-21", False),
        ([Decimal("0.10")], [0.1], 0, True),
        ([float("inf")], [1e308], "100%", False),
        ([None, 1], [0, 1], 5, False),
        (times(NOW), times(NOW + 10**9), "x=1s", True),
        (times(NOW), times(NOW + 10**9 + 1), "x=1s", False),
        (times(NOW // 10**3 + 999, "us"), times(NOW // 10**6, "ms"), "1ms", True),
        (times(NOW), times(NOW + 1), 5, False),
        ([1], [2], "5s", False),
        ([dt.timedelta(seconds=1)], [dt.timedelta(seconds=3)], dt.timedelta(seconds=2), True),
        ([1], [3], [5, "x=1"], False),
        ([1000], [1003], {"x": [1, "1%"]}, True),
        (["1"], ["2"], 5, False),
    ],
)
def test_the_boundary(left, right, tolerance, same):
    for sides in (left, right), (right, left):
        found = compared(*sides, tolerance)
        assert found.same == same
        assert found.keys.changed.value == found.columns["x"].changed.value == (not same)


@pytest.mark.parametrize("written", ["typed", "text", "mixed"])
def test_every_row_has_noise(tmp_path, written):
    random, size = np.random.default_rng(0), 40_000
    cents = random.integers(0, 10**7, size)
    moved = cents + random.choice(
        [-6, -5, -1, 1, 5, 6], size, p=[0.001, 0.2, 0.299, 0.299, 0.2, 0.001]
    )
    sides = [{"id": np.arange(size), "x": x / 1000} for x in (cents, moved)]
    for at in range({"typed": 0, "mixed": 1, "text": 2}[written]):
        lines = (f"{key},{x!r}\n" for key, x in enumerate(sides[at]["x"].tolist()))
        sides[at] = tmp_path / f"{at}.csv"
        sides[at].write_text("id,x\n" + "".join(lines))
    found = tm.diff(*sides, key="id", tolerance=Fraction(1, 200) + 0.0, list=True)
    beyond = np.flatnonzero(abs(cents - moved) > 5).tolist()
    assert [int(x["key"]) for x in found.listed.changed] == beyond
    assert (found.rows.added.value, found.tolerated) == (len(beyond), size - len(beyond))


def test_just_the_cells_beyond_it_are_listed():
    left, right = {"id": [1], "a": [1.0], "b": [1.0]}, {"id": [1], "a": [1.001], "b": [2.0]}
    found = tm.diff(left, right, key="id", tolerance=0.01, list=True)
    assert found.listed.changed == [{"key": 1, "columns": {"b": [1.0, 2.0]}}]
    assert found.columns["a"].moved.value == 0


def test_tiny_changes_suggest_it():
    def hints(right):
        return any("--tolerance" in x for x in compared([0.3, 1.0], right, None, list=True).notes)

    assert (hints([0.30000000000000004, 1.0]), hints([0.30000000000000004, 1.1])) == (True, False)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--tolerance", "1"], "--key"),
        (["--key", "id", "--tolerance", "-1"], "such as 0.005"),
        (["--key", "id", "--tolerance", "1 fortnight"], "such as 0.005"),
        (["--key", "id", "--tolerance", "prise=1"], '"price"'),
        (["--key", "id", "--tolerance", "at=1"], "1s"),
        (["--key", "id", "--tolerance", "name=1"], "neither"),
        (["--key", "id", "--tolerance", "1"], "--decimal"),
    ],
)
def test_what_cannot_be_measured_is_refused(tmp_path, command, arguments, cause):
    (path := tmp_path / "a.csv").write_text("id,price,at,name,size\n1,2.5,2024-01-01,Ann,1.234\n")
    done = command("diff", path, path, *arguments)
    assert (done.status, cause in done.err) == (2, True)


def test_a_side_that_cannot_be_read_again_is_refused():
    table = {"id": [1], "x": [1.0]}
    for side in tm.profile(table, key="id"), pa.table(table).to_reader():
        with pytest.raises(tm.InputError, match="reads both sides again"):
            tm.diff(side, table, key="id", tolerance=1)


def test_a_tolerance_that_does_not_apply_is_told_of():
    left, right = {"id": [1, 2], "v": [0.3, 0.3]}, {"id": [1, 3], "v": [0.1 + 0.2] * 2}
    assert any("suits no column" in x for x in tm.diff(left, right, "id", tolerance="1s").notes)
    gated = tm.diff(left, right, "id", tolerance=1e-9, max_drift=0.6)
    assert not gated.passes and any("as they are" in note for note in gated.notes)
    assert "Changed counts the keys" in str(gated) and "Changed counts" in gated._repr_html_()


def written(path, cells):
    path.write_text("id;x\n" + "".join(f"{at};{cell}\n" for at, cell in enumerate(cells)))
    return path


@pytest.mark.parametrize("places", [0, 2, 20])
@pytest.mark.parametrize("marks", [",.", ".,"])
def test_text_counts_with_every_digit(tmp_path, places, marks):
    rng = np.random.default_rng(places)
    before = [int(x) * 997 for x in rng.integers(-(2**62), 2**62, 200)]
    gaps = rng.integers(-7, 8, 200).tolist()
    after = [x + gap for x, gap in zip(before, gaps, strict=True)]
    respell = str.maketrans(",.", marks)
    sides = (
        written(
            tmp_path / name, [f"{Decimal(x).scaleb(-places):,f}".translate(respell) for x in xs]
        )
        for name, xs in (("a.csv", before), ("b.csv", after))
    )
    found = tm.diff(*sides, key="id", tolerance=f"5e-{places}", list=True)
    beyond = [at for at, gap in enumerate(gaps) if abs(gap) > 5]
    assert sorted(int(x["key"]) for x in found.listed.changed) == beyond


def test_fractions_in_text_are_numbers_beside_integers(tmp_path):
    old = {"id": [0, 1, 2, 3], "x": [1, 2, 3, 4]}
    new = written(tmp_path / "new.csv", ["0.99", "1.9899", "3", "3.9999999999999996"])
    found = tm.diff(old, new, key="id", tolerance=0.01, list=True)
    assert [x["key"] for x in found.listed.changed] == [1]
    column = found.to_dict()["columns"]["x"]
    assert (column["drift"]["value"], column["values"]["right"]["count"]) == (0.25, 4)


@pytest.mark.parametrize("order", [1, -1])
def test_clocks_beside_durations_are_durations(tmp_path, order):
    short = written(tmp_path / "a.csv", ["23:59:59", "10:00:00"])
    long = written(tmp_path / "b.csv", ["24:00:00", "10:00:01"])
    assert tm.diff(*(short, long)[::order], key="id", tolerance="1s").same


def test_a_column_with_too_few_numbers_for_a_tolerance_is_named(tmp_path):
    paths = tmp_path / "a.csv", tmp_path / "b.csv"
    paths[0].write_text("id,x,y,s\n1,0.3,1.5,a\n2,NA,2.5,b\n")
    paths[1].write_text("id,x,y,s\n1,0.301,1.5,c\n2,NA,2.5,b\n")
    found = tm.diff(*paths, key="id", tolerance=0.005)
    assert found.columns["x"].changed.value == 1
    assert ['"x"' in note for note in found.notes if "passed over" in note] == [True]
    for options in {"tolerance": "x=0.005"}, {"tolerance": 0.005, "null": "NA"}:
        found = tm.diff(*paths, key="id", **options)
        assert found.columns["x"].changed.value == 0
        assert not any("passed over" in note for note in found.notes)
