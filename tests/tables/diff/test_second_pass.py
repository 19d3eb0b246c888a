"""The second pass reads no more than it needs, and finds every row however many differ."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import tallymark as tm
from tallymark.readers.formats import columnar
from tallymark.readers.sources.databases.sqlite import SQLite
from tallymark.tables.diff.second_pass import candidates


def sides(size, changed):
    left = pd.DataFrame({"id": np.arange(size), "x": np.arange(size) * 2})
    right = left.copy()
    right.loc[changed, "x"] += 1
    return left, right[::-1]


@pytest.mark.parametrize("whole_group", [1 << 30, 100])
@pytest.mark.parametrize("changed", [[0], [999, 1000], [1500, 1501, 7777, 9999]])
def test_row_groups_without_a_changed_key_are_skipped(tmp_path, monkeypatch, whole_group, changed):
    monkeypatch.setattr(candidates, "_ROWS_TO_SKIP", 1000)
    monkeypatch.setattr(columnar, "_WHOLE_GROUP", whole_group)
    paths = tmp_path / "a.parquet", tmp_path / "b.parquet"
    for path, frame in zip(paths, sides(10_000, changed), strict=True):
        frame.to_parquet(path, row_group_size=1000, index=False)
    read, arrow_rows = [], columnar.arrow_rows

    def counting(table, *rest):
        read.append(table.num_rows * (table.num_columns == 2))
        return arrow_rows(table, *rest)

    monkeypatch.setattr(columnar, "arrow_rows", counting)
    found = tm.diff(*paths, key="id", list=True)
    assert [x["key"] for x in found.listed.changed] == changed
    glance = 10_000 if whole_group > 100 else 1000
    assert sum(read) == glance + 20_000 + 2 * 1000 * len({x // 1000 for x in changed})


@pytest.mark.parametrize("count", [1, 11_000, 30_000])
def test_any_number_of_changed_keys_is_found_in_a_database(tmp_path, count):
    changed = np.random.default_rng(0).choice(40_000, count, replace=False)
    with closing(sqlite3.connect(tmp_path / "t.db")) as connection:
        for name, frame in zip("ab", sides(40_000, changed), strict=True):
            frame.to_sql(name, connection, index=False)
    found = tm.diff(*(f"{tmp_path}/t.db#{x}" for x in "ab"), key="id", list=True)
    assert [x["key"] for x in found.listed.changed] == sorted(changed)


@pytest.mark.parametrize(
    ("ids", "options", "is_dense"),
    [
        (range(-500, 500), {}, True),
        (range(2**63 - 3001, 2**63 - 1, 3), {}, True),
        (range(2**63 - 1000, 2**63), {}, False),
        (range(0, 10**9, 10**6), {}, False),
        ([None, *range(999)], {}, False),
        (range(1000), {"weight": "x"}, False),
        (range(1000), {"columns": ["x"]}, False),
    ],
)
def test_dense_integer_keys_need_no_pass_of_their_own(
    tmp_path, monkeypatch, ids, options, is_dense
):
    """The first, a middle and the last row change, and the first has the weight 0."""
    ids, changed = list(ids), (0, 400, 999)
    with closing(sqlite3.connect(tmp_path / "t.db")) as connection, connection:
        for name in "ab":
            connection.execute(f"CREATE TABLE {name} (id INTEGER, x INTEGER)")
            rows = [(x, at + (name == "b" and at in changed)) for at, x in enumerate(ids)]
            connection.executemany(f"INSERT INTO {name} VALUES (?, ?)", rows)
    queries, fetch = [], SQLite.fetch
    monkeypatch.setattr(SQLite, "fetch", lambda *given: queries.append(given[1]) or fetch(*given))
    found = tm.diff(*(f"{tmp_path}/t.db#{x}" for x in "ab"), key="id", list=True, **options)
    assert {x["key"] for x in found.listed.changed} == {ids[at] for at in changed}
    assert any(x.startswith("SELECT `id` FROM") for x in queries) != is_dense
