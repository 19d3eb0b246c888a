"""DuckDB's SQL functions answer as the sketches themselves do."""

import datetime as dt
import gc
import json

import duckdb
import numpy as np
import pyarrow as pa
import pytest

import tallymark as tm
from tallymark.engines.duckdb import register


def fed(sketch, keys):
    sketch.update(keys)
    return sketch


def connected(sketches, groups=None):
    connection = duckdb.connect()
    register(connection)
    saved = [x.to_bytes() if isinstance(x, tm.Sketch) else x for x in sketches]
    columns = {"i": range(len(saved)), "g": groups or [0] * len(saved)}
    connection.from_arrow(pa.table(columns | {"s": pa.array(saved, pa.binary())})).create("t")
    return connection


def column(connection, query):
    return [row[0] for row in connection.sql(query).fetchall()]


def fields(estimate):
    names = "value", "low", "high", "confidence", "exact"
    return pytest.approx({name: getattr(estimate, name) for name in names}, rel=1e-12)


def test_each_group_merges_at_its_own_size_and_kind():
    groups = [
        [fed(tm.Distinct(), range(9000)), None, fed(tm.Distinct(), range(5, 20_000))],
        [fed(tm.Distinct(), range(900)), fed(tm.Distinct(error=0.1, confidence=0.9), [-1])],
        [fed(tm.Distinct(seed=3), ["a"]), fed(tm.Distinct(seed=3), ["b"])],
        [tm.Distinct()],
        [fed(tm.distinct.KMV(), [1, 2]), fed(tm.distinct.KMV(), [2, 3])],
        [None],
    ]
    labels = [at for at, group in enumerate(groups) for _ in group]
    connection = connected([x for group in groups for x in group], labels)
    merged = [sum(x for x in group if x is not None) for group in groups[:-1]]
    found = column(connection, "select tallymark_merge(s) from t group by g order by g")
    assert found == [*(x.to_bytes() for x in merged), None]
    asked = "select tallymark_estimate(tallymark_merge(s)) from t group by g order by g"
    assert column(connection, asked) == [*(fields(x.estimate()) for x in merged), None]
    assert column(connection, "select tallymark_merge(s) from t where g > 9") == [None]
    assert column(connection, "select tallymark_estimate(null)") == [None]


def test_more_groups_than_one_batch_holds_and_a_window():
    connection = connected([fed(tm.Distinct(), [x, x + 1]) for x in range(2500)])
    window = "tallymark_merge(s) over (order by i rows 2 preceding)"
    found = column(connection, f"select tallymark_estimate({window}).value from t order by i")
    assert found == [2, 3, *[4] * 2498]


def test_the_other_questions():
    keys = np.arange(3000) ** 2 % 1009
    moments, heavy, values = (fed(x(), keys) for x in (tm.Moments, tm.HeavyHitters, tm.Quantiles))
    times = fed(tm.Quantiles(), [dt.datetime(2020, 1, day, tzinfo=dt.UTC) for day in (1, 2, 3, 4)])
    spans = fed(tm.Quantiles(), [dt.timedelta(hours=x) for x in (1, 30)])
    connection = connected([moments, heavy, values, times, tm.Quantiles(), None, spans])

    def asked(call, row):
        return column(connection, f"select tallymark_{call} from t where i = {row}")[0]

    assert asked("entropy(s)", 0) == fields(moments.entropy())
    assert asked("moment(s, 1.5)", 0) == fields(moments.moment(1.5))
    assert asked("quantile(s, 0.9)", 2) == fields(values.quantile(0.9))
    assert asked("rank(s, 250.5)", 2) == fields(values.rank(250.5))
    assert asked("rank(s, timestamptz '2020-01-02 01:00+02')", 3)["value"] == 0.25
    assert asked("rank(s, interval 1 day)", 6)["value"] == 0.5
    assert len(json.loads(asked("top(s)", 1))) == 10
    assert [x["key"] for x in json.loads(asked("top(s, 2)", 1))] == [x for x, _ in heavy.top(2)]
    for call, row in ("quantile(s, 0.5)", 4), ("rank(s, null)", 2), ("moment(s, null)", 0):
        assert asked(call, row) is None
    for call in "entropy(s)", "top(s)", "rank(s, 1)", "moment(s, 2)":
        assert asked(call, 5) is None
    with pytest.raises(duckdb.Error, match="tallymark_entropy cannot be asked of a Quantiles"):
        asked("entropy(s)", 2)
    with pytest.raises(duckdb.Error, match="in days"):
        asked("rank(s, interval 1 month)", 6)


def test_a_bad_sketch_is_an_error_with_its_row():
    good = fed(tm.Distinct(), range(5000)).to_bytes()
    connection = connected([good, good, good[:-1] + bytes([good[-1] ^ 1]), tm.Distinct(seed=1)])
    with pytest.raises(duckdb.Error, match=r"row 2 of a group.*damaged"):
        column(connection, "select tallymark_merge(s) from t where i < 3")
    with pytest.raises(duckdb.Error, match=r"row 2 of a group.*seed 1"):
        column(connection, "select tallymark_merge(s) from t where i != 2")
    with pytest.raises(duckdb.Error, match=r"row 2 of a batch.*damaged"):
        column(connection, "select tallymark_estimate(s) from t")


def test_connections_share_a_database_that_is_left_unchanged(tmp_path):
    with duckdb.connect(path := tmp_path / "t.db") as writer:
        writer.execute("create table t as select ? s", [fed(tm.Distinct(), [1, 2]).to_bytes()])
    first, second = (duckdb.connect(path, read_only=True) for _ in range(2))
    for connection in first, first, second:
        register(connection)
    first.close()
    del first
    gc.collect()
    assert column(second, "select tallymark_estimate(tallymark_merge(s)).value from t") == [2]
