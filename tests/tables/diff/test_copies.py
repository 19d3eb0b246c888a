"""A table equals its own copy, whatever wrote it and in any format. An edited one differs."""

import datetime as dt
import random
import uuid
from decimal import Decimal

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tallymark as tm

ROWS = 6
WORDS = ["Ann", "a b", "x,y", 'say "hi"', "it's", "né", "1", "[z]", "a\\b", "k=v"]
ITEM = pa.struct({"sku": pa.string(), "n": pa.int64()})


def moment(rng, step):
    return rng.randrange(10**9 * step, 2 * 10**9 * step)


def clock(rng):
    return dt.datetime(2024, 3, 1) + dt.timedelta(milliseconds=rng.randrange(10**10))


def money(rng):
    return Decimal(rng.randrange(-(10**8), 10**8)).scaleb(-2)


def item(rng):
    return {"sku": rng.choice(WORDS), "n": rng.randrange(1000)}


def several(make):
    return lambda rng: [make(rng) for _ in range(rng.randrange(4))]


TYPES = {
    "whole": (pa.int64(), lambda rng: rng.randrange(-(10**12), 10**12)),
    "nullable": (pa.int32(), lambda rng: rng.randrange(-999, 999)),
    "float": (pa.float64(), lambda rng: round(rng.uniform(-99, 99), 6)),
    "float32": (pa.float32(), lambda rng: rng.uniform(1, 99)),
    "decimal": (pa.decimal128(12, 2), money),
    "whole_decimal": (pa.decimal128(12, 0), lambda rng: Decimal(rng.randrange(10**9))),
    "boolean": (pa.bool_(), lambda rng: rng.random() < 0.5),
    "text": (pa.string(), lambda rng: rng.choice(WORDS)),
    "category": (pa.dictionary(pa.int32(), pa.string()), lambda rng: rng.choice(WORDS)),
    "date": (pa.date32(), lambda rng: rng.randrange(-2000, 3000)),
    "seconds": (pa.timestamp("s"), lambda rng: moment(rng, 1)),
    "millis": (pa.timestamp("ms"), lambda rng: moment(rng, 10**3)),
    "micros": (pa.timestamp("us"), lambda rng: moment(rng, 10**6)),
    "nanos": (pa.timestamp("ns"), lambda rng: moment(rng, 10**9)),
    "utc": (pa.timestamp("us", "UTC"), lambda rng: moment(rng, 10**3) * 1000),
    "zoned": (pa.timestamp("ms", "Europe/Oslo"), lambda rng: moment(rng, 10**3)),
    "time": (pa.time64("us"), lambda rng: rng.randrange(86_400_000) * 1000),
    "duration": (pa.duration("us"), lambda rng: rng.randrange(-(10**9), 10**9) * 1000),
    "uuid": (pa.uuid(), lambda rng: uuid.UUID(int=rng.getrandbits(128)).bytes),
    "binary": (pa.binary(), lambda rng: b"\xff" + rng.randbytes(4)),
    "numbers": (pa.list_(pa.int64()), several(lambda rng: rng.choice([None, *range(9)]))),
    "words": (pa.list_(pa.string()), several(lambda rng: rng.choice([None, *WORDS]))),
    "struct": (
        pa.struct({"who": ITEM, "at": pa.timestamp("ms"), "paid": pa.decimal128(12, 2)}),
        lambda rng: {"who": rng.choice([None, item(rng)]), "at": clock(rng), "paid": money(rng)},
    ),
    "items": (pa.list_(ITEM), several(item)),
    "map": (
        pa.map_(pa.string(), pa.int64()),
        lambda rng: [(x, rng.randrange(99)) for x in rng.sample(WORDS, rng.randrange(4))],
    ),
}
NESTED = {"numbers", "words", "struct", "items", "map"}


def columns_of(seed):
    rng = random.Random(seed)
    columns = {name: [make(rng) for _ in range(ROWS)] for name, (_, make) in TYPES.items()}
    for name in list(columns)[1:]:
        columns[name][rng.randrange(1, ROWS)] = None
    return columns


def table_of(columns, without=()):
    return pa.table({x: pa.array(columns[x], TYPES[x][0]) for x in columns if x not in without})


def by_pandas(method, **options):
    return lambda table, path: getattr(table.to_pandas(), method)(path, **options)


def by_polars(method, **options):
    return lambda table, path: getattr(pl.from_arrow(table), method)(path, **options)


def by_duckdb(options):
    return lambda table, path: (
        duckdb.connect().from_arrow(table).query("t", f"copy t to '{path}' ({options})")
    )


# Each writer comes with the columns that it refuses to write, or writes with a loss.
BYTES = {"uuid", "binary"}  # pandas and Polars refuse to write these as JSON
FINE = {"micros", "nanos"}  # cut to milliseconds
ZONES = {"utc", "zoned"}  # workbooks have no zones
ISO = {"date_format": "iso", "date_unit": "ns"}
WRITERS = {
    "pandas.csv": (by_pandas("to_csv", index=False), ()),
    "pandas.tsv": (by_pandas("to_csv", index=False, sep="\t"), ()),
    "pandas.json": (by_pandas("to_json"), BYTES | FINE),
    "pandas-split.json": (by_pandas("to_json", orient="split", **ISO), BYTES),
    "pandas-index.json": (by_pandas("to_json", orient="index", **ISO), BYTES),
    "pandas-table.json": (by_pandas("to_json", orient="table", **ISO), BYTES),
    "pandas.jsonl": (by_pandas("to_json", orient="records", lines=True, **ISO), BYTES),
    # pandas holds a map as a list of pairs, which it cannot write to these two formats.
    "pandas.parquet": (by_pandas("to_parquet"), {"map"}),
    "pandas.arrow": (by_pandas("to_feather"), {"map"}),
    "pandas.xlsx": (by_pandas("to_excel", index=False), FINE | ZONES),
    "polars.csv": (by_polars("write_csv"), BYTES | NESTED | {"duration"}),
    "polars.tsv": (by_polars("write_csv", separator="\t"), BYTES | NESTED | {"duration"}),
    "polars.json": (by_polars("write_json"), BYTES),
    "polars.jsonl": (by_polars("write_ndjson"), BYTES),
    "polars.parquet": (by_polars("write_parquet"), ()),
    "polars.arrow": (by_polars("write_ipc"), ()),
    "duckdb.csv": (by_duckdb("format csv"), ()),
    "duckdb.tsv": (by_duckdb("format csv, delimiter '\t'"), ()),
    "duckdb.json": (by_duckdb("format json, array true"), ()),
    "duckdb.jsonl": (by_duckdb("format json"), ()),
    # Parquet's interval has no sign, so DuckDB refuses a negative one.
    "duckdb.parquet": (by_duckdb("format parquet"), {"duration"}),
}

pytestmark = pytest.mark.filterwarnings("ignore:.*(epoch|date format)")


def changed(left, right, **options):
    """The columns that differ. There are none just where the verdict is "the same"."""
    found = tm.diff(left, right, **options)
    names = {name for name, column in found.columns.items() if column.moved.value}
    assert found.same == (not names), found
    return names


@pytest.mark.parametrize("name", WRITERS)
def test_a_copy_is_the_same_and_an_edited_one_is_not(name, tmp_path):
    (write, lost), rng = WRITERS[name], random.Random(name)
    columns, copy, original = columns_of(name), tmp_path / name, tmp_path / "original.parquet"
    table = table_of(columns, lost)
    write(table, copy)
    pq.write_table(table, original)
    assert changed(original, copy) == set()
    assert changed(copy, original, key="whole") == set()
    assert changed(copy, table.to_pandas()) == set()
    assert changed(pl.from_arrow(table), copy) == set()

    edited = {}
    for column in table.column_names:
        values, row = list(columns[column]), rng.randrange(ROWS)
        while values[row] == columns[column][row]:
            values[row] = TYPES[column][1](rng)
        edited[column] = values
    write(table_of(edited), copy)
    assert changed(original, copy) == set(edited)
    one = rng.choice(sorted(edited))
    write(table_of({**columns, one: edited[one]}, lost), copy)
    assert changed(copy, table) == {one}


def test_frames_in_memory_are_the_same():
    table = table_of(columns_of(0))
    assert changed(table.to_pandas(), pl.from_arrow(table)) == set()
    assert changed(table.to_pandas(types_mapper=pd.ArrowDtype), table.to_pandas()) == set()
