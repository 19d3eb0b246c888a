"""The second pass reads no more than it needs, and finds every row however many differ."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import tallymark as tm
from tallymark.readers.formats import columnar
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
