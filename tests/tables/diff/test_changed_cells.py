"""Which keys and cells changed, against an exact join."""

import csv
import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import tallymark as tm
from tallymark.tables.diff.second_pass import findings, partitions

COLUMNS = "plan", "seats", "note"


def edited(seed, size, edits):
    """Two tables, as dicts from a key to its cells."""
    random = np.random.default_rng(seed)

    def cell(name):
        if random.random() < 0.1:
            return None
        return int(random.integers(99)) if name == "seats" else f"{name} {random.integers(99)}"

    left = {key: {name: cell(name) for name in COLUMNS} for key in range(size)}
    right = {key: dict(row) for key, row in left.items()}
    for key in random.choice(size, edits, replace=False).tolist():
        if (kind := random.integers(6)) == 0:
            del right[key]
        elif kind == 1:
            right[size + key] = {name: cell(name) for name in COLUMNS}
        else:
            for name in random.choice(COLUMNS, random.integers(1, 3), p=[0.7, 0.3, 0]).tolist():
                right[key][name] = cell(name)
    return left, dict(reversed(right.items()))


def as_table(rows):
    return {"id": list(rows)} | {name: [row[name] for row in rows.values()] for name in COLUMNS}


def joined(left, right):
    changes = {
        key: {x: [row[x], right[key][x]] for x in COLUMNS if row[x] != right[key][x]}
        for key, row in left.items()
        if key in right and row != right[key]
    }
    return changes, Counter(name for cells in changes.values() for name in cells)


def test_two_ids_that_exchange_their_plan(tmp_path, command):
    (tmp_path / "a.csv").write_text("id,seats,plan\n1,5,free\n2,5,pro\n3,7,pro\n")
    (tmp_path / "b.csv").write_text("id,seats,plan\n1,5,pro\n2,5,free\n3,7,pro\n")
    sides = tmp_path / "a.csv", tmp_path / "b.csv"
    columns = command("diff", *sides, "--key", "id", "--json").json["columns"]
    assert [(x, c["changed"]["value"]) for x, c in columns.items()] == [
        ("plan", 2),
        ("id", 0),
        ("seats", 0),
    ]
    shown = command("diff", *sides, "--key", "id", "--list", "--html", tmp_path / "d.html").out
    assert shown.endswith("\n~ 1\tplan: free -> pro\n~ 2\tplan: pro -> free\n")
    assert "\n- " not in shown
    assert "free -&gt; pro" in (tmp_path / "d.html").read_text()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("way", ["data", "profiles", "merged profiles", "list", "spilled"])
def test_counts_match_an_exact_join(seed, way, monkeypatch):
    left, right = edited(seed, 3000, 200)
    changes, by_column = joined(left, right)
    sides = as_table(left), as_table(right)
    if way == "profiles":
        sides = [tm.from_bytes(tm.profile(x, key="id").to_bytes()) for x in sides]
    if way == "merged profiles":
        halves = [[dict(list(x.items())[at::2]) for at in (0, 1)] for x in (left, right)]
        sides = [sum(tm.profile(as_table(x), key="id") for x in side) for side in halves]
    if way == "spilled":
        monkeypatch.setattr(partitions, "MOST_HELD", 3000)
    found = tm.diff(*sides, key="id", list=way in ("list", "spilled"))
    assert {x: (c.changed.value, c.changed.exact) for x, c in found.columns.items()} == {
        x: (by_column[x], True) for x in ("id", *COLUMNS)
    }
    assert list(found.columns)[:2] == ["plan", "seats"]
    keys = found.keys.added.value, found.keys.removed.value, found.keys.changed.value
    assert keys == (len(right.keys() - left), len(left.keys() - right), len(changes))
    if found.listed:
        assert found.listed.changed == [{"key": x, "columns": c} for x, c in changes.items()]
        assert found.listed.added == [{"id": x, **c} for x, c in right.items() if left.get(x) != c]
        assert len(found.listed.removed) == found.rows.removed.value


def test_from_profiles_the_interval_holds_and_scales_with_the_difference():
    left, right = edited(0, 20_000, 3000)
    truth, tables = (
        joined(left, right)[1]["plan"],
        [pd.DataFrame(as_table(x)) for x in (left, right)],
    )
    seeds, held = 40, 0
    for seed in range(seeds):
        sides = (tm.profile(x, key="id", columns="plan", seed=seed, no_values=True) for x in tables)
        changed = tm.diff(*sides).columns["plan"].changed
        assert not changed.exact
        assert changed.high - changed.low <= 2 * 0.03 * 2 * 3000
        held += changed.low <= truth <= changed.high
    assert held >= binom.ppf(1e-4, seeds, 0.95)


def test_a_column_that_some_files_lack_is_missing_there(tmp_path):
    for side, texts in {
        "a": ['{"id":1}\n{"id":2}\n', '{"id":3,"x":5}\n', '{"id":4}\n'],
        "b": ['{"id":3,"x":5}\n{"id":1,"x":6}\n', '{"id":2}\n{"id":4,"x":null}\n'],
    }.items():
        (tmp_path / side).mkdir()
        for at, text in enumerate(texts):
            (tmp_path / side / f"{at}.jsonl").write_text(text)
    parts = [sum(tm.profile(x, key="id") for x in sorted((tmp_path / y).iterdir())) for y in "ab"]
    for sides in parts, (tmp_path / "a", tmp_path / "b"):
        assert tm.diff(*sides, key="id").columns["x"].changed.value == 1
    assert tm.profile(tmp_path / "a", key="id")._contents.pairs == parts[0]._contents.pairs


@pytest.mark.parametrize("most_held", [2000, 1 << 20])
@pytest.mark.parametrize("key", [None, "k"])
def test_repeated_rows_and_keys_are_counted_as_multisets(monkeypatch, most_held, key):
    monkeypatch.setattr(partitions, "MOST_HELD", most_held)
    random = np.random.default_rng(0)
    sides = [
        {"k": random.zipf(2, n).tolist(), "v": random.integers(60, size=n).tolist()}
        for n in (900, 700)
    ]
    left, right = (Counter(zip(x["k"], x["v"], strict=True)) for x in sides)
    found = tm.diff(*sides, key=key, list=True)
    assert Counter((x["k"], x["v"]) for x in found.listed.added) == right - left
    assert Counter((x["k"], x["v"]) for x in found.listed.removed) == left - right
    assert found.rows.added.value == (right - left).total()
    if key:
        assert found.keys.removed.value == (Counter(sides[0]["k"]) - Counter(sides[1]["k"])).total()
        assert found.keys.changed is found.columns["v"].changed is None


def read_back(path):
    if path.suffix == ".parquet":
        return (
            pd.read_parquet(path, dtype_backend="pyarrow")
            .astype(object)
            .replace({pd.NA: None})
            .to_dict("records")
        )
    if path.suffix == ".jsonl":
        return list(map(json.loads, path.read_text().splitlines()))
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    return [{x: (int(c) if c.isdigit() else c or None) for x, c in row.items()} for row in rows]


@pytest.mark.parametrize("suffix", ["parquet", "jsonl", "csv"])
@pytest.mark.parametrize("key", [None, "id"])
def test_output_has_every_row_past_the_limit_of_the_list(tmp_path, monkeypatch, suffix, key):
    monkeypatch.setattr(findings, "MOST_LISTED", 50)
    monkeypatch.setattr(partitions, "MOST_HELD", 20_000)
    left, right = edited(1, 1000, 600)
    sides = as_table(left), as_table(right)
    found = tm.diff(*sides, key=key, list=True, output=(path := tmp_path / f"out.{suffix}"))
    assert (found.listed.complete, len(found.listed.added + found.listed.removed)) == (False, 50)
    rows = read_back(path)
    assert list(rows[0]) == ["change", "id", *COLUMNS]
    expected = [
        {"change": names[bool(key) and at in other], "id": at, **cells}
        for side, other, names in (
            (left, right, ("removed", "before")),
            (right, left, ("added", "after")),
        )
        for at, cells in side.items()
        if other.get(at) != cells
    ]
    assert sorted(rows, key=repr) == sorted(expected, key=repr)
    for at, row in enumerate(rows):
        assert row["change"] != "before" or (rows[at + 1]["change"], rows[at + 1]["id"]) == (
            "after",
            row["id"],
        )
