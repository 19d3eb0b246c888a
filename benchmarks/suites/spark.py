"""Entropy of a column of many keys on Spark, with two executors, beside Spark's exact answer."""

import json
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from pyspark.sql import SparkSession, functions

import tallymark as tm
from benchmarks.measure import Result, seconds
from tallymark.engines import spark as engine

ROWS = 40_000_000


def shuffled_bytes(log: Path) -> dict[str, float]:
    """By job group, from Spark's event log."""
    groups, totals = {}, {}
    for event in map(json.loads, log.read_text().splitlines()):
        if event["Event"] == "SparkListenerJobStart":
            groups |= dict.fromkeys(
                event["Stage IDs"], event["Properties"].get("spark.jobGroup.id")
            )
        elif event["Event"] == "SparkListenerTaskEnd":
            written = event["Task Metrics"]["Shuffle Write Metrics"]["Shuffle Bytes Written"]
            totals[groups[event["Stage ID"]]] = totals.get(groups[event["Stage ID"]], 0) + written
    return totals


def run() -> Iterator[Result]:
    os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    with tempfile.TemporaryDirectory() as folder:
        settings = {
            "enabled": "true",
            "dir": folder,
            "compress": "false",
            "rolling.enabled": "false",
        }
        settings = {f"spark.eventLog.{name}": value for name, value in settings.items()}
        settings |= {"spark.ui.enabled": "false", "spark.ui.showConsoleProgress": "false"}
        session = (
            SparkSession.builder.master("local-cluster[2,1,2048]")
            .config(map=settings)
            .getOrCreate()
        )
        session.sparkContext.setLogLevel("ERROR")
        frame = session.range(0, ROWS, numPartitions=8).selectExpr(
            f"xxhash64(pmod(xxhash64(id), {ROWS})) as k"
        )

        def exact() -> object:
            share = functions.col("count") / ROWS
            return (
                frame.groupBy("k")
                .count()
                .agg(functions.sum(-share * functions.log2(share)))
                .first()
            )

        took = {}
        for name, work in (
            ("ours", lambda: engine.sketch(frame, "k", tm.Moments()).entropy()),
            ("exact", exact),
        ):
            session.sparkContext.setJobGroup(name, name)
            took[name] = seconds(work, 2)
        session.stop()
        moved = shuffled_bytes(
            next(x for x in Path(folder).iterdir() if not x.name.startswith("."))
        )
    peer = "Spark's exact group-by"
    yield Result("Entropy of 40 million keys", took["ours"], peer, took["exact"], "s")
    yield Result("Bytes shuffled", moved["ours"] / 2e6, "The same", moved["exact"] / 2e6, "MB")
