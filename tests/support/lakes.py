"""What the tests of Delta and Iceberg share."""

import datetime as dt
import os
import zlib
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyroaring import BitMap64

_TIMES = [dt.datetime(1969, 12, 31, 23, 59, 59, 999999), dt.datetime(2024, 2, 29, 1, 2, 3)]
FLAT = {
    "flag": pa.array([True, False, None]),
    "int": pa.array([-(2**31), 0, None], pa.int32()),
    "long": pa.array([2**63 - 1, -1, None]),
    "float": pa.array([0.1, -2.5, None], pa.float32()),
    "double": pa.array([0.1, 1e20, None]),
    "decimal": pa.array([Decimal("12.30"), Decimal("0.05"), None], pa.decimal128(9, 2)),
    "text": pa.array(["a b/c=d%20+é#?:", "null", None]),
    "bytes": pa.array([b"ab", b"\x01/", None]),
    "date": pa.array([x.date() for x in _TIMES] + [None]),
    "instant": pa.array([*_TIMES, None], pa.timestamp("us", "UTC")),
    "clock": pa.array([*_TIMES, None], pa.timestamp("us")),
}
NESTED = {
    "struct": pa.array([{"a": 1, "b": "x"}, {"a": None, "b": "y"}, None]),
    "list": pa.array([[{"a": 1, "b": "x"}, None], [], None]),
    "map": pa.array(
        [[("k", {"a": 2, "b": "z"})], [], None],
        pa.map_(pa.string(), pa.struct({"a": pa.int64(), "b": pa.string()})),
    ),
}


def rows(start: int, stop: int) -> pa.Table:
    ids = range(start, stop)
    parts = pa.array([["a b", None, "c"][x % 3] for x in ids], pa.string())
    return pa.table({"id": pa.array(ids, pa.int64()), "p": parts, "v": pa.array(ids, pa.int32())})


def vector(positions) -> bytes:
    bitmap = BitMap64(positions)
    bitmap.run_optimize()
    return (1681511377).to_bytes(4, "little") + bitmap.serialize()


def framed(data: bytes) -> bytes:
    return len(data).to_bytes(4) + data + zlib.crc32(data).to_bytes(4)


@pytest.fixture(autouse=True)
def loopback(s3):
    """Whatever a library tries to reach is the test's own server."""
    assert os.environ["AWS_ENDPOINT_URL"].startswith("http://127.0.0.1:")


@pytest.fixture
def same(command, tmp_path):
    """Asserts that a table has just these columns and rows."""

    def check(name, expected):
        pq.write_table(expected, copy := tmp_path / "copy.parquet")
        ran = command("diff", name, copy, "--key", "id", "--list")
        assert ran.status == 0, f"{name}\n{ran.out}{ran.err}"

    return check


@pytest.fixture
def refused(command):
    def check(name, cause):
        ran = command("profile", name)
        assert (ran.status, ran.out) == (2, "") and cause in ran.err, ran.err

    return check
