"""A shop's orders, as the whole jobs read them."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

FOLDER = Path(__file__).resolve().parent.parent / "build" / "bench"
_AT_A_TIME = 1_000_000


def orders(rows: int, first: int = 0) -> pa.Table:
    """An id, a Zipf-distributed email, an amount, a timestamp and one of 200 countries."""
    random = np.random.default_rng(first)
    ids = np.arange(first, first + rows)
    users = pa.array(random.zipf(1.1, rows) % 50_000_000).cast(pa.string())
    countries = pa.array([f"{chr(65 + x // 26)}{chr(65 + x % 26)}" for x in range(200)])
    times = 1_700_000_000_000_000 + ids * 1_000_000 + random.integers(0, 1_000_000, rows)
    return pa.table(
        {
            "id": ids,
            "email": pc.binary_join_element_wise("user", users, "@example.com", ""),
            "amount": random.lognormal(3, 1, rows).round(2),
            "at": pa.array(times, pa.timestamp("us")),
            "country": countries.take(random.integers(0, 200, rows)),
        }
    )


def orders_file(rows: int, suffix: str = "parquet") -> Path:
    """Is written once, and kept in build/bench."""
    path = FOLDER / f"orders-{rows}.{suffix}"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        draft, kind = path.with_suffix(".tmp"), pq.ParquetWriter
        with (kind if suffix == "parquet" else pa.csv.CSVWriter)(draft, orders(1).schema) as writer:
            for first in range(0, rows, _AT_A_TIME):
                writer.write_table(orders(min(_AT_A_TIME, rows - first), first))
        draft.rename(path)
    return path
