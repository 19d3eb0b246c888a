"""``tm.diff`` and ``tallymark diff``."""

import csv
import datetime as dt
import io
import uuid
from collections import Counter
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import csv as arrow_csv

import tallymark as tm
from support.coverage import assert_covers, half_width, holds
from tallymark.tables.profile import repeated_keys as repeats

PAIRS = {
    "sp500": ("Symbol", [34, 34, 32], [66, 66]),
    "world-cities": ("geonameid", [4653, 104, 1054], [5707, 1158]),
}


def counts(changes):
    assert all(x.exact for x in vars(changes).values() if isinstance(x, tm.Estimate))
    return [x.value for x in vars(changes).values() if isinstance(x, tm.Estimate)]


def written(path, text):
    path.write_text(text)
    return path


def records(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def multiset(rows):
    return Counter(frozenset((k, v) for k, v in row.items() if v not in ("", None)) for row in rows)


@pytest.mark.parametrize("name", PAIRS)
def test_real_versions_are_listed_exactly(command, shared_data, name):
    key, keys, rows = PAIRS[name]
    paths = [shared_data / "versions" / f"{name}_{age}.csv" for age in ("old", "new")]
    ran = command("diff", *paths, "--key", key, "--list", "--json")
    found, (old, new) = ran.json, (multiset(records(path)) for path in paths)
    assert ran.status == 1 and not found["same"] and found["listed"]["complete"]
    assert [found["keys"][x]["value"] for x in ("added", "removed", "changed")] == keys
    assert [found["rows"][x]["value"] for x in ("added", "removed")] == rows
    assert multiset(found["listed"]["added"]) == new - old
    assert multiset(found["listed"]["removed"]) == old - new


@pytest.mark.parametrize("name", PAIRS)
def test_real_versions_from_profiles_over_many_seeds(shared_data, name):
    key, keys, rows = PAIRS[name]
    tables = [records(shared_data / "versions" / f"{name}_{age}.csv") for age in ("old", "new")]
    old, new = (Counter(row[key] for row in table) for table in tables)
    tables = [pa.Table.from_pylist(table) for table in tables]
    options = {"key": key, "capacity": 5, "top": 0, "error": 0.25 if name == "sp500" else 0.12}
    found = [
        tm.diff(*(tm.profile(x, seed=seed, **options).copy() for x in tables), columns=key)
        for seed in range(40)
    ]
    shift = sum(abs(old[x] / len(tables[0]) - new[x] / len(tables[1])) for x in old | new) / 2
    answers = [
        (
            x.rows.added,
            x.rows.removed,
            *vars(x.keys).values(),
            *list(vars(x.columns[key]).values())[:3],
        )
        for x in found
    ]
    truths = [*rows, *keys, keys[0] + keys[1], shift, len(old & new)]
    for estimates, truth in zip(zip(*answers, strict=True), truths, strict=True):
        assert not estimates[0].exact
        assert_covers(estimates, truth)


def test_ten_million_rows_from_two_saved_profiles(tmp_path):
    def table(ids, edited=()):
        return pa.table({"id": ids, "amount": ids % 1009 + np.isin(ids, edited)})

    ids = np.arange(10**7)
    shuffled = ids * 7_654_321 % 10**7
    deleted, edited = shuffled[:7].tolist(), shuffled[7:10].tolist()
    source, replica = table(ids), table(shuffled[7:], edited)
    saved = [tmp_path / "source.tally", tmp_path / "replica.tally"]
    for side, path in zip((source, replica), saved, strict=True):
        tm.profile(side, key="id", top=0, save=path)
    found = tm.diff(*saved)
    assert (counts(found.rows), counts(found.keys)) == ([3, 10], [0, 7, 3])
    listed = tm.diff(source, saved[1], list=True).listed
    assert sorted(row["id"] for row in listed.removed) == sorted(deleted + edited)
    assert not listed.added and not listed.complete

    pq.write_table(table(shuffled).select([1, 0]), tmp_path / "copy.parquet")
    assert tm.diff(saved[0], tmp_path / "copy.parquet").same
    parts = tm.load(saved[0])._contents.row_sections().values()
    assert sum(len(x.moments.to_bytes()) + len(x.recovery.to_bytes()) for x in parts) < 300_000


cells = st.sampled_from([None, "", "x", "y"])
tables = st.lists(st.fixed_dictionaries({"a": cells, "b": cells}), max_size=12)


@given(tables, tables, st.sampled_from([1, 1000]))
def test_rows_are_a_multiset_by_column_name(left, right, capacity):
    found = tm.diff(
        {name: [row[name] for row in left] for name in "ab"},
        {name.upper(): [row[name] for row in right] for name in "ba"},
        list=True,
        capacity=capacity,
    )
    old, new = multiset(left), multiset(right)
    assert found.same == (old == new) and found.listed.complete
    assert counts(found.rows) == [(new - old).total(), (old - new).total()]
    assert multiset(found.listed.removed) == old - new
    assert multiset({k.lower(): v for k, v in x.items()} for x in found.listed.added) == new - old


@pytest.mark.parametrize("others", [0, 50_000])
def test_the_keys_that_rose_and_fell(others):
    rest = [f"k{i}" for i in range(others)]
    left, right = (
        {"x": ["a"] * 1000 + [name] * 1000 + rest, "y": [0] * (2000 + others)} for name in "bc"
    )
    found = tm.diff(left, right)
    assert list(found.columns) == ["x", "y"]
    top = dict(found.columns["x"].top)
    assert top.keys() == {"b", "c"} and holds(top["b"], -1000) and holds(top["c"], 1000)
    assert others or (top["b"].exact and found.columns["x"].moved.value == 2000)


def test_past_capacity_the_error_is_a_share_of_the_difference():
    rows = tm.diff({"x": np.arange(10**6)}, {"x": np.arange(3000, 10**6 + 2000)}).rows
    assert not rows.added.exact and half_width(rows.added) <= 0.03 * 5000 / 2 + 1


@pytest.mark.parametrize("most", [1 << 22, 64])
def test_a_repeated_key_leaves_changed_out(monkeypatch, most):
    monkeypatch.setattr(repeats, "MOST_KEYS", most)
    ids = np.arange(30_000)
    assert tm.diff({"id": ids}, {"id": ids + 1}, "id").keys.changed.value == 0
    twice = np.append(ids, ids[: 1 if most > 64 else 6000])
    assert tm.profile({"id": twice}, key="id")._contents.key.repeats
    found = tm.diff({"id": twice}, {"id": np.append(twice, -1)}, "id")
    assert counts(found.keys) == [1, 0] and "changed" not in found.to_dict()["keys"]
    assert "repeats" in found.notes[0]


def test_merged_profiles_compare_as_the_whole():
    whole = {"id": np.arange(5000), "x": np.arange(5000) % 7}
    halves = [{k: v[at::2] for k, v in whole.items()} for at in (0, 1)]
    assert tm.diff(sum(tm.profile(half, key="id") for half in halves), whole).same


def test_columns_on_one_side():
    narrow, wide = {"a": [1, 2], "b": [3, 4]}, {"b": [4, 3], "a": [2, 1], "c": [5, 6]}
    for left, right in (narrow, wide), (tm.profile(narrow), wide), (wide, narrow):
        found = tm.diff(left, right)
        assert not found.same and counts(found.rows) == [0, 0]
        assert found.only_left + found.only_right == ["c"] and set(found.columns) == {"a", "b"}
    found = tm.diff(narrow, tm.profile(wide))
    assert counts(found.rows) == [2, 2] and found.columns["a"].moved.value == 0 and found.notes


TYPED = pa.table(
    {
        "int": [7, None, -(2**63)],
        "unsigned": pa.array([2**64 - 1, 0, None], pa.uint64()),
        "float": [0.1, 1e300, None],
        "single": pa.array([0.1, 3, None], pa.float32()),
        "decimal": [Decimal("1.50"), Decimal("-0.01"), None],
        "bool": [True, False, None],
        "date": [dt.date(9999, 12, 31), dt.date(1969, 1, 2), None],
        "instant": pa.array([1, 10**18, None], pa.timestamp("ns", "Asia/Tokyo")),
        "clock": [dt.time(1, 2, 3, 4), dt.time(), None],
        "text": ["007", "", None],
    }
)


@pytest.mark.parametrize("side", ["left", "right", "saved", "stdin"])
def test_text_is_read_as_the_other_sides_types(command, tmp_path, side):
    text, typed = tmp_path / "t.csv", tmp_path / "t.parquet"
    arrow_csv.write_csv(TYPED.slice(0, 2), text)
    pq.write_table(TYPED.slice(0, 2), typed)
    if side == "saved":
        command("profile", typed, "--save", typed := tmp_path / "t.tally")
    sides = {"left": (text, typed), "stdin": ("-", typed)}.get(side, (typed, text))
    assert command("diff", *sides, stdin=text.read_bytes()).status == 0


def test_other_spellings_and_cells_that_do_not_fit(tmp_path):
    typed = {
        "n": [7, 2, 16],
        "flag": [True, False, True],
        "span": [dt.timedelta(days=1, seconds=1), dt.timedelta(seconds=-1.5), None],
        "id": [uuid.UUID(int=1), None, None],
        "list": [(1, "a"), (), None],
        "note": ["", "", "x"],
    }
    text = f'n,flag,span,id,list,note\n007,t,1 days 00:00:01,{typed["id"][0]},"[1,""a""]",\n'
    text += "2.0,False,-PT1.5S,,[],\n0x10,1,,,,x\n"
    found = tm.diff(typed, written(tmp_path / "t.csv", text), list=True)
    assert [row["n"] for row in found.listed.added] == ["0x10"]
    assert [name for name, x in found.columns.items() if x.moved.value] == ["n"]
    assert 'kept 1 cell of column "n" as text' in found.notes[0]


def test_local_numbers_and_dates(tmp_path):
    typed = {"paid": [1200.0, 3.25], "day": [dt.date(2020, 3, 4), dt.date(2020, 3, 15)]}
    text = "paid;day\n1.200;04/03/2020\n3,25;15/03/2020\n"
    assert tm.diff(typed, written(tmp_path / "t.csv", text)).same


def test_a_saved_text_profile_needs_as_text(tmp_path):
    saved = tm.profile(written(tmp_path / "t.csv", "x\n1\n"))
    with pytest.raises(tm.IncompatibleError, match="--as-text"):
        tm.diff(saved, {"x": [1]})
    assert tm.diff(saved, {"x": [1]}, as_text=True).same


@pytest.mark.parametrize(
    ("name", "first", "second"), [("seed", 7, 8), ("weight", "v", "w"), ("key", "v", "w")]
)
def test_mismatches_name_both_values(name, first, second):
    table = {"v": [1], "w": [2]}
    a, b = (tm.profile(table, **{name: value}) for value in (first, second))
    for call in lambda: tm.diff(a, b), lambda: a + b, lambda: tm.diff(a, table, **{name: second}):
        with pytest.raises(tm.IncompatibleError, match=f"{name} {first!r}.*{name} {second!r}"):
            call()
    assert tm.diff(a, table).same


def test_weights_and_negative_weights():
    left, right = ({"k": ["a", "b"], "w": [1.5, paid]} for paid in (2.5, -1))
    column = tm.diff(left, right, weight="w", unit=0.5).columns["k"]
    assert (column.moved.value, column.top[0][0], column.top[0][1].value) == (3.5, "b", -3.5)


def test_exit_status_gate_and_output(command, tmp_path):
    a = written(tmp_path / "a.csv", "x\n" + "p\n" * 90 + "q\n" * 10)
    b = written(tmp_path / "b.csv", "x\n" + "p\n" * 80 + "q\n" * 19 + "\x1b[2J\n")
    empty = written(tmp_path / "empty.csv", "")
    runs = [(a, a), (a, b), (a, b, "--max-shift", 0.11), (a, b, "--max-shift", 0.09), (a, "absent")]
    runs += [(a, empty), (empty, a), (empty, empty), ("-", "-"), (a, b, "--key", "y")]
    assert [command("diff", *run).status for run in runs] == [0, 1, 0, 1, 2, 1, 1, 0, 2, 2]
    out = command("diff", a, b, "--list").out
    assert out.count("\n- p") == 10 and "\x1b" not in out and max(map(len, out.split("\n"))) <= 100
    result = tm.diff(a, io.BytesIO(b.read_bytes()), format="csv")
    assert command("diff", a, b, "--json").json == result.to_dict()
    assert tm.diff(a, b, list=True)._repr_html_().count("</table>") == 3


def test_the_gate_does_not_pass_what_it_cannot_measure(command, tmp_path):
    a = written(tmp_path / "a.csv", "x,y\n1,2\n")
    for text, status, said in [
        ("", 2, "no column in common"),
        ("p,q\n1,2\n", 2, "no column in common"),
        ("x\n1\n", 0, "--max-shift: y"),
    ]:
        ran = command("diff", a, written(tmp_path / "b.csv", text), "--max-shift", 0.05)
        assert ran.status == status and said in ran.err and "profile" not in ran.err


def test_a_note_says_that_a_profiles_rows_are_compared_whole():
    found = tm.diff(tm.profile({"a": [1], "b": [2]}), {"a": [1], "b": [3]}, columns="a")
    assert not found.same and "compared whole" in found.notes[0]


@pytest.mark.parametrize("top", [0, 10])
def test_an_empty_string_is_missing_beside_text(tmp_path, top):
    text = written(tmp_path / "a.csv", "id,s\n1,\n3,a\n")
    assert tm.diff({"id": [1, 2], "s": ["", "a"]}, text, top=top).columns["s"].moved.value == 0


def test_a_saved_profile_brings_its_nulls_and_its_text(tmp_path):
    (text := tmp_path / "a.csv").write_text("id,city\n1,NA\n2,Oslo\n")
    saved = tm.from_bytes(tm.profile(text, null="NA", as_text=True).to_bytes())
    assert tm.diff(saved, text).same
    assert tm.diff(saved, {"id": [1, 2], "city": [None, "Oslo"]}).same
    other = tm.diff(saved, tm.profile(text))
    assert not other.same and any("--null" in note for note in other.notes)
