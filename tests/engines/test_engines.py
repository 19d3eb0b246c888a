"""Spark with two executors, and Dask with two worker processes, both on loopback."""

import json
import os
import shutil
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from pyarrow import csv

import tallymark as tm

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.xdist_group("engines")]

PARTITIONS = 1, 7, 64
TEMPLATE = tm.Moments(error=0.1, seed=7)


@pytest.fixture(scope="module")
def flights(flights_csv):
    table = csv.read_csv(flights_csv)
    prices = pc.multiply(table["distance"].cast(pa.int32()), pa.scalar(Decimal("1.25")))
    columns = {
        "origin": table["origin"],
        "month": table["month"],
        "dep_time": table["dep_time"],  # integers with nulls
        "price": prices.cast(pa.decimal128(14, 2)),
        "time.hour": table["time_hour"].cast(pa.timestamp("us", "UTC")),
    }
    return pa.table(columns)


def local(template, table, column, weight=None):
    sketch = template.empty_like()
    sketch.update(table[column], table[weight] if weight else None)
    return sketch.to_bytes()


def fails_once(marker):
    try:
        os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
    except FileExistsError:
        return
    raise OSError("a task fails")


class Spark:
    def __init__(self, folder):
        from pyspark.sql import SparkSession

        from tallymark.engines import spark

        self.engine = spark
        settings = {
            "spark.driver.host": "127.0.0.1",
            "spark.driver.bindAddress": "127.0.0.1",
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.executor.memory": "1g",
            "spark.executor.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
            "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
            "spark.locality.wait": "0",
            "spark.sql.session.timeZone": "Asia/Kolkata",
            "spark.sql.shuffle.partitions": "4",
            "spark.sql.warehouse.dir": str(folder),
            "spark.executorEnv.PYTHONPATH": os.path.dirname(__file__),
        }
        builder = SparkSession.builder.master("local-cluster[2,1,1024]").config(map=settings)
        self.session, self.folder = builder.getOrCreate(), folder

    def frame(self, table, partitions):
        import pyarrow.parquet as pq

        pq.write_table(table, path := self.folder / f"{id(table)}-{partitions}.parquet")
        frame = self.session.read.parquet(str(path))
        return frame.repartition(partitions, "month")  # twelve months leave most of 64 empty

    def failing(self, frame, marker):
        def task(batches):
            for batch in batches:
                yield batch
                fails_once(marker)

        plain = frame.toDF(*"abcde")
        return plain.mapInArrow(task, plain.schema).toDF(*frame.columns)

    def rows(self, frame):
        return frame.toArrow().to_pylist()


class Dask:
    def __init__(self, client):
        from tallymark.engines import dask

        self.engine, self.client = dask, client

    def frame(self, table, partitions):
        import dask.dataframe as dd

        whole = table.to_pandas(types_mapper=pd.ArrowDtype)
        parts = [whole[whole.month.to_numpy(int) % partitions == at] for at in range(partitions)]
        return dd.from_map(pd.DataFrame, parts, meta=whole[:0])

    def failing(self, frame, marker):
        return frame.map_partitions(_after_failing_once, str(marker), meta=frame._meta)

    def rows(self, frame):
        return pa.Table.from_pandas(frame.compute(), preserve_index=False).to_pylist()


def _after_failing_once(partition, marker):
    fails_once(marker)
    return partition


@pytest.fixture(scope="module", params=["spark", "distributed", "threads"])
def cluster(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "spark":
            if not shutil.which("java"):
                pytest.skip("Spark needs Java, which is not installed")
            patch.setenv("PYSPARK_PYTHON", sys.executable)
            patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
            patch.setenv("SPARK_LOCAL_DIRS", str(folder))
            yield (spark := Spark(folder))
            spark.session.stop()
        elif request.param == "distributed":
            import dask
            from distributed import Client, LocalCluster

            options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": folder}
            patch.setenv("PYTHONPATH", os.path.dirname(__file__), prepend=os.pathsep)
            with (
                LocalCluster(n_workers=2, threads_per_worker=1, **options) as workers,
                Client(workers) as client,
                dask.annotate(retries=1),
                dask.config.set({"optimization.fuse.active": False}),
            ):
                yield Dask(client)
        else:
            yield Dask(None)


@pytest.mark.parametrize("partitions", PARTITIONS)
def test_the_bytes_are_those_of_one_machine(cluster, flights, partitions):
    names, options = ["dep_time", "price", "time.hour"], {"error": 0.1, "seed": 7, "top": 0}
    frame = cluster.frame(flights, partitions)
    # The bytes of Quantiles depend on the order of the rows, so whole profiles agree without them.
    plain = {"columns": names, "no_values": True, **options}
    assert (
        cluster.engine.profile(frame, **plain).to_bytes() == tm.profile(flights, **plain).to_bytes()
    )
    found = cluster.engine.profile(frame, columns=names, **options)
    for name in names:
        assert found[name].moments.to_bytes() == local(TEMPLATE, flights, name)
        assert found[name].distinct.to_bytes() == local(
            tm.Distinct(error=0.1, seed=7), flights, name
        )


def test_a_task_that_is_retried_counts_once(cluster, flights, tmp_path):
    frame = cluster.failing(cluster.frame(flights, 7), marker := tmp_path / "failed")
    if getattr(cluster, "client", True) is None:  # the threaded scheduler does not retry
        with pytest.raises(OSError, match="a task fails"):
            cluster.engine.sketch(frame, "time.hour", TEMPLATE, "month")
    found = cluster.engine.sketch(frame, "time.hour", TEMPLATE, "month")
    assert marker.exists() and found.to_bytes() == local(TEMPLATE, flights, "time.hour", "month")


def test_a_sketch_for_each_group(cluster, flights):
    late = pc.greater(flights["dep_time"], 1200)  # true, false and null
    table = flights.append_column("late", late)
    frame = cluster.engine.sketch_by(cluster.frame(table, 7), ["origin", "late"], "price", TEMPLATE)
    expected = tm.Grouped(TEMPLATE)
    expected.update(table.select(["origin", "late"]), table["price"])
    found = [((x["origin"], x["late"]), x["sketch"]) for x in cluster.rows(frame)]
    assert len(found) == 9 and dict(found) == {x: y.to_bytes() for x, y in expected.items()}


def test_quantiles_of_a_column_and_of_each_group(cluster, flights):
    frame, template = cluster.frame(flights, 7), tm.Quantiles(confidence=1 - 1e-9)
    for name in "dep_time", "price", "time.hour":
        found = cluster.engine.sketch(frame, name, template, "month")
        values = flights[name].take(np.arange(len(flights)).repeat(flights["month"])).drop_null()
        truth = values.sort()[(len(values) - 1) // 2].as_py()
        truth = truth.timestamp() if name == "time.hour" else float(truth)
        assert found.quantile(0.5).low <= truth <= found.quantile(0.5).high
        assert found.sum == tm.from_bytes(local(template, flights, name, "month")).sum
        assert (found.count, found.max) == (len(values), pc.max(values).as_py())
    expected = tm.Grouped(template)
    expected.update(flights["origin"], flights["price"])
    rows = cluster.rows(cluster.engine.sketch_by(frame, "origin", "price", template))
    assert {x["origin"]: tm.from_bytes(x["sketch"]) for x in rows} == dict(expected)


@pytest.mark.parametrize("cluster", ["spark"], indirect=True)
def test_quantiles_in_sql(cluster):
    rows = cluster.session.sql("select id % 4 g, if(id % 4 > 0, id, null) x from range(8)")
    cluster.engine.sketch_by(rows, "g", "x", tm.Quantiles()).createOrReplaceTempView("parts")
    cluster.engine.register(cluster.session)
    merged = "(select tallymark_merge(sketch) s from parts)"
    asked = f"select tallymark_quantile(s, 0.5), tallymark_rank(s, 2.5) from {merged}"
    assert [x.value for x in cluster.session.sql(asked).first()] == [3, 1 / 3]
    asked = "select tallymark_quantile(sketch, 1).value from parts order by g"
    assert [x[0] for x in cluster.session.sql(asked).collect()] == [None, 5, 6, 7]


def test_no_rows_and_mistakes(cluster, flights):
    frame = cluster.frame(flights[:0], 2)
    assert cluster.engine.sketch(frame, "origin+month", TEMPLATE) == TEMPLATE
    with pytest.raises(tm.InputError, match='Did you mean "origin"'):
        cluster.engine.profile(frame, columns="orign")
    with pytest.raises(TypeError, match=r"engines\.\w+\.profile"):
        tm.profile(frame)


@pytest.mark.parametrize("cluster", ["spark"], indirect=True)
def test_spark_writes_parquet_and_duckdb_rolls_it_up(cluster, tmp_path):
    import duckdb

    from tallymark.engines.duckdb import register

    rows = cluster.session.range(0, 30_000, 1, 5).selectExpr("id % 2 g", "id % 10 day", "id")
    # Each group has five sketches to merge, and so spans batches.
    cluster.session.conf.set(setting := "spark.sql.execution.arrow.maxRecordsPerBatch", 3)
    try:
        daily = cluster.engine.sketch_by(rows, ["g", "day"], "id", tm.Distinct())
        daily.write.parquet(str(folder := tmp_path / "daily"))
    finally:
        cluster.session.conf.unset(setting)
    register(connection := duckdb.connect())
    files = f"'{folder}/*.parquet'"
    asked = f"select count(*), tallymark_merge(sketch) from {files} group by g order by g"
    expected = [local(tm.Distinct(), {"id": range(g, 30_000, 2)}, "id") for g in (0, 1)]
    assert connection.sql(asked).fetchall() == [(5, saved) for saved in expected]
    cluster.engine.register(cluster.session)
    asked = f"select tallymark_merge(sketch) from parquet.`{folder}` group by g order by g"
    assert [bytes(row[0]) for row in cluster.session.sql(asked).collect()] == expected


@pytest.mark.parametrize("cluster", ["spark"], indirect=True)
def test_stored_sketches_roll_up_in_sql(cluster):
    rows = [
        (day, f"u{user}", tm.Distinct(), tm.HeavyHitters()) for day in range(3) for user in (day, 9)
    ]
    for _, user, *sketches in rows:
        for sketch in sketches:
            sketch.add(user)
    stored = [(a.to_bytes(), b.to_bytes()) for *_, a, b in rows] + [(None, None)]
    cluster.session.createDataFrame(stored, "d binary, h binary").createOrReplaceTempView("stored")
    cluster.engine.register(cluster.session)
    asked = "tallymark_estimate(tallymark_merge(d)), tallymark_top(tallymark_merge(h), 1)"
    users, top = cluster.session.sql(f"select {asked} from stored").first()
    assert (users.value, users.exact, json.loads(top)[0]["key"]) == (4, True, "u9")


@pytest.mark.parametrize(("engine", "library"), [("spark", "pyspark"), ("dask", "dask")])
def test_a_missing_engine_names_its_install_command(engine, library):
    script = f"import sys; sys.modules['{library}'] = None; import tallymark.engines.{engine}"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=False
    )
    assert f'pip install ".[{engine}]"' in done.stderr


def test_new_groups_are_found_where_they_appear():
    from tallymark.engines.partitions import first_rows

    assert first_rows(np.array([0, 2, 1, 2, 3, 0, 4]), 2).tolist() == [1, 4, 6]


@pytest.mark.parametrize("cluster", ["spark"], indirect=True)
def test_spark_shuffles_groups_by_their_keys(cluster):
    groups = "collate(if(id % 2 = 0, 'a', 'A'), 'UTF8_LCASE') g", "map(1, 2) m", "id"
    frame = cluster.session.range(0, 8, 1, 2).selectExpr(*groups)
    found = cluster.engine.sketch_by(frame, ["g", "m"], "id", TEMPLATE).collect()
    assert sorted((x.g, tm.from_bytes(x.sketch).total) for x in found) == [("A", 4), ("a", 4)]


@pytest.mark.parametrize("cluster", ["spark"], indirect=True)
def test_a_query_with_a_shuffle_runs_once(cluster):
    read = cluster.session.sparkContext.accumulator(0)

    def counting(batches):
        for batch in batches:
            read.add(batch.num_rows)
            yield batch

    frame = cluster.session.range(0, 9, 1, 1).mapInArrow(counting, "id long").distinct()
    assert (cluster.engine.sketch(frame, "id", TEMPLATE).total, read.value) == (9, 9)


@pytest.mark.parametrize("cluster", ["threads"], indirect=True)
def test_dask_shuffles_groups_by_their_keys(cluster, tmp_path):
    import dask
    import dask.dataframe as dd

    def totals(values):
        parts = [pd.DataFrame({"schema": pd.Series([x], dtype=object), 0: 1}) for x in values]
        with dask.config.set({"dataframe.convert-string": False}):
            frame = dd.from_map(pd.DataFrame, parts, meta=parts[0][:0])
            found = cluster.engine.sketch_by(frame, "schema", "0", TEMPLATE).compute()
        return sorted(tm.from_bytes(x).total for x in found["sketch"])

    assert totals([1, 1.0, True, Decimal("1.0"), Decimal("1.00"), [1], [1]]) == [2, 5]
    frame = dd.from_pandas(pd.DataFrame({"g": ["a", "a"], "k": [1, 2]}), 2)
    cluster.engine.sketch_by(frame, "g", "k", TEMPLATE).to_parquet(tmp_path)
    assert [tm.from_bytes(x).total for x in dd.read_parquet(tmp_path).compute()["sketch"]] == [2]


@pytest.mark.parametrize("cluster", ["threads"], indirect=True)
def test_the_keywords_of_a_profile(cluster, tmp_path):
    import dask.dataframe as dd

    frame = dd.from_pandas(pd.DataFrame({"g": ["a", "b"], "k": [1, 2]}), 2)
    found = cluster.engine.profile(frame, by=iter(["g"]), html=tmp_path / "page.html", error=0.3)
    assert set(found.groups) == {"a", "b"} and (tmp_path / "page.html").exists()
    with pytest.raises(tm.InputError, match="one column"):
        cluster.engine.sketch(frame, "g", TEMPLATE, "k+g")
