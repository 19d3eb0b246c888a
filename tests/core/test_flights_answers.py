"""The three default sketches on the real flights table, against exact counts."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from pyarrow import csv

import tallymark as tm
from support import shapes
from support.coverage import assert_covers, holds

KNOWN = {
    "tailnum": (4044, 11.2885, 63_032_928, "NA", 2512),
    "tailnum without NA": (4043, 11.3094, 56_722_784, "N725MQ", 575),
    "time_hour": (6936, 12.5495, 19_858_030, "2013-09-13T12:00:00Z", 94),
    "dest": (105, 5.6899, 2_970_896_868, "ORD", 17_283),
}


@pytest.fixture(scope="module")
def columns(flights_csv):
    with flights_csv.open() as file:
        names = file.readline().strip().split(",")
    as_text = csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()))
    table = csv.read_csv(flights_csv, convert_options=as_text)
    tails = table["tailnum"]
    return {name: table[name] for name in names} | {
        "tailnum without NA": pc.if_else(pc.equal(tails, "NA"), None, tails)
    }


def tallied(column):
    counts = pc.value_counts(column.drop_null())
    return counts.field("values"), np.array(counts.field("counts"))


def assert_covered(keys, counts, seeds, **goals):
    """Keys with their counts give the state that the rows give, in far less time."""
    found = []
    for seed in range(seeds):
        distinct, moments = tm.Distinct(seed=seed, **goals), tm.Moments(seed=seed, **goals)
        distinct.update(keys)
        moments.update(keys, counts)
        found.append((distinct.estimate(), moments.entropy(), moments.moment(2)))
    truths = len(keys), shapes.renyi(counts, 1), shapes.moment(counts, 2)
    for estimates, truth in zip(zip(*found, strict=True), truths, strict=True):
        assert_covers(estimates, truth)


@pytest.mark.parametrize("name", KNOWN)
def test_known_answers_at_the_default_goals(columns, name):
    distinct, entropy, f2, top_key, top_count = KNOWN[name]
    keys, counts = tallied(columns[name])
    assert (len(keys), round(shapes.renyi(counts, 1), 4), counts @ counts) == (
        distinct,
        entropy,
        f2,
    )
    for cls in tm.Distinct, tm.Moments:
        by_row, by_key = cls(), cls()
        by_row.update(columns[name])
        by_key.update(keys, counts)
        assert by_row.to_bytes() == by_key.to_bytes()
    assert_covered(keys, counts, 40)
    heavy = tm.HeavyHitters()
    heavy.update(columns[name])
    assert heavy.top(1)[0][1].value == heavy.count(top_key).value == top_count


def test_every_column_at_a_coarse_goal(columns):
    for column in columns.values():
        keys, counts = tallied(column)
        assert_covered(keys, counts, 20, error=0.12)
        heavy, truth = tm.HeavyHitters(error=0.01), dict(zip(keys.to_pylist(), counts, strict=True))
        heavy.update(column)
        assert all(holds(count, truth[key]) for key, count in heavy.top(200))
