"""Parquet columns that are decoded from their pages, against Arrow's own reader."""

import contextlib
from functools import partial

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tallymark as tm
from tallymark import _native
from tallymark.core.names import key_at
from tallymark.readers.formats import columnar, parquet_pages
from tallymark.readers.notes import Notes
from tallymark.readers.streams.stream import Stream

SIZE = 6000


@pytest.fixture(autouse=True)
def small_files_too(monkeypatch):
    monkeypatch.setattr(columnar, "_LEAST_OWN_ROWS", 1)
    monkeypatch.setattr(columnar, "PIECE_ROWS", 700)
    monkeypatch.setattr(parquet_pages, "_LEAST_PAGE_ROWS", 1)


def mixed(missing, size=SIZE):
    random = np.random.default_rng(0)
    many = random.integers(0, 2**31, size)
    columns = {
        "int32": pa.array(many - 2**30, pa.int32()),
        "uint64": pa.array(many.astype(np.uint64) << np.uint64(33)),
        "runs": pa.array(np.arange(size) // 1000),
        "float": pa.array(random.random(size), pa.float32()),
        "double": pa.array(random.integers(50, size=size) / 7),
        "date": pa.array(many % 30_000, pa.int32()).cast(pa.date32()),
        "ms": pa.array(many, pa.timestamp("ms", "UTC")),
        "ns": pa.array(many, pa.timestamp("ns")),
        "few": pa.array([["", "é", "twelve bytes", "thirteen byte"][x % 4] for x in many]),
        "many": pa.array([str(x) * (x % 4) for x in many]),
    }
    return pa.table(
        {
            name: x.take(pa.array(np.arange(size), mask=random.random(size) < missing))
            for name, x in columns.items()
        }
    )


def cells(path, wanted=None, needed=None):
    """Each column's cells by their row's number."""
    with open(path, "rb") as file:
        table, found = columnar.read_parquet(Stream("t", file, str(path)), Notes(), needed), {}
        for piece in table.pieces(wanted):
            rows = piece()
            for name, column in rows.columns.items():
                keys = column.raw_keys(0)
                values = (key_at(keys, row) for row in range(len(keys)))
                found.setdefault(name, {}).update(enumerate(values, rows.first))
    return found


first_pages = partial(pq.write_table, data_page_version="1.0")
WRITERS = {
    "default": lambda t, p: pq.write_table(t, p),
    "small pages": lambda t, p: first_pages(
        t, p, 2500, data_page_size=900, write_batch_size=77, dictionary_pagesize_limit=3000
    ),
    "version 2": lambda t, p: pq.write_table(
        t, p, data_page_version="2.0", data_page_size=4000, write_page_checksum=True
    ),
    "plain zstd": lambda t, p: first_pages(t, p, use_dictionary=False, compression="zstd"),
    "version 1": lambda t, p: first_pages(
        t.drop_columns("ns"), p, version="1.0", compression="gzip"
    ),
    "unpacked": lambda t, p: pq.write_table(t, p, compression="none"),
    "duckdb": lambda t, p: duckdb.from_arrow(t).write_parquet(str(p)),
    "polars": lambda t, p: pl.from_arrow(t).write_parquet(p, compression="snappy"),
}


@pytest.mark.parametrize("missing", [0, 0.3, 1])
@pytest.mark.parametrize("writer", WRITERS)
def test_every_cell_is_what_arrow_reads(tmp_path, monkeypatch, writer, missing):
    WRITERS[writer](mixed(missing), path := tmp_path / "t.parquet")
    decoded, read = set(), parquet_pages.Pages.read
    monkeypatch.setattr(parquet_pages.Pages, "read", lambda *x: decoded.add(x[0]) or read(*x))
    ours = cells(path)
    assert len(decoded) >= len(ours)
    monkeypatch.setattr(columnar, "_LEAST_OWN_ROWS", 10**9)
    assert ours == cells(path)


@pytest.mark.parametrize("whole_group", [100, 1 << 30])
def test_other_columns_stay_in_step(tmp_path, monkeypatch, whole_group):
    monkeypatch.setattr(columnar, "_WHOLE_GROUP", whole_group)
    table = mixed(0.1).select(["many", "int32"])
    table = table.add_column(1, "list", pa.array([[x] for x in range(SIZE)]))
    table = table.cast(
        pa.schema([table.field(0), table.field(1).with_nullable(False), table.field(2)])
    )
    WRITERS["small pages"](table, path := tmp_path / "t.parquet")
    assert tm.diff(path, table).same
    assert list(cells(path)) == table.column_names


def test_just_the_pages_of_needed_rows_are_read(tmp_path):
    WRITERS["small pages"](mixed(0.1), path := tmp_path / "t.parquet")
    needed, whole = [1, 2500, 2501, SIZE], cells(path, ["many"])["many"]
    some = cells(path, ["many"], needed)["many"]
    assert set(needed) <= some.keys() and len(some) < SIZE / 5
    assert some.items() <= whole.items()


def test_a_page_that_fails_its_checksum_is_refused(tmp_path):
    WRITERS["version 2"](mixed(0).select(["many"]), path := tmp_path / "t.parquet")
    data = bytearray(path.read_bytes())
    data[2000] ^= 1
    path.write_bytes(data)
    with pytest.raises(tm.InputError, match="damaged"):
        tm.profile(path)


@pytest.mark.parametrize("writer", ["small pages", "unpacked", "duckdb"])
def test_damage_is_refused_or_gives_whole_rows(tmp_path, writer):
    WRITERS[writer](mixed(0.2, 300).select(["few", "many", "runs"]), path := tmp_path / "t.parquet")
    sound, random, refused = path.read_bytes(), np.random.default_rng(0), 0
    body = len(sound) - 8 - int.from_bytes(sound[-8:-4], "little")
    for _ in range(200):
        data = bytearray(sound)
        for at in random.integers(4, body, 3).tolist():
            data[at] = random.integers(256)
        path.write_bytes(data)
        try:
            assert all(len(column) == 300 for column in cells(path).values())
        except tm.InputError:
            refused += 1
    assert refused > 20


@pytest.mark.parametrize("wanted", [None, ["runs"]])
@pytest.mark.parametrize("whole_group", [100, 1 << 30])
@pytest.mark.parametrize("least_own", [1, 10**9])
def test_a_page_of_unknown_kind_loses_no_rows(
    tmp_path, monkeypatch, least_own, whole_group, wanted
):
    monkeypatch.setattr(columnar, "_LEAST_OWN_ROWS", least_own)
    monkeypatch.setattr(columnar, "_WHOLE_GROUP", whole_group)
    WRITERS["small pages"](mixed(0).select(["runs", "int32"]), path := tmp_path / "t.parquet")
    data = bytearray(path.read_bytes())
    start = pq.read_metadata(path).row_group(1).column(0).data_page_offset
    assert data[start : start + 2] == b"\x15\x00"  # the header's first field says "data"
    data[start + 1] = 40
    path.write_bytes(data)
    with pytest.raises(tm.InputError, match="damaged"):
        cells(path, wanted)


def unsnapped(packed, size):
    _native.unsnap(packed, out := bytearray(size + _native.SNAPPY_SLACK))
    return out[:size]


@pytest.mark.parametrize("seed", range(20))
def test_snappy_against_arrows(seed):
    random = np.random.default_rng(seed)
    sizes = random.integers(1, [3, 20, 200][seed % 3], 300)
    parts = [random.bytes(size) * random.integers(1, 9) for size in sizes.tolist()]
    raw = b"".join(parts[at] for at in random.integers(300, size=seed**2).tolist())
    packed = pa.compress(raw, "snappy", asbytes=True)
    assert unsnapped(packed, len(raw)) == raw
    for wrong in (packed[:-1], len(raw)), (packed, len(raw) + 1), (packed + b"\0\0", len(raw)):
        with pytest.raises(tm.FormatError):
            unsnapped(*wrong)
    for _ in range(100):
        damaged = bytearray(packed)
        damaged[random.integers(len(packed))] = random.integers(256)
        with contextlib.suppress(tm.FormatError):
            ours = unsnapped(damaged, len(raw))
            assert ours == pa.decompress(damaged, len(raw), "snappy", asbytes=True)
