"""Tables of many columns."""

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import tallymark as tm
from tallymark.readers.formats import columnar
from tallymark.tables.profile import room


def wide(keys, rows=30_000):
    random = np.random.default_rng(0)
    return pa.table({f"c{at}": random.integers(0, keys, rows) for at in range(40)})


@pytest.mark.parametrize("write", [pq.write_table, pa.csv.write_csv])
def test_one_too_wide_for_memory_is_refused_at_its_first_rows(tmp_path, monkeypatch, write):
    monkeypatch.setattr(room, "memory_limit", lambda: 50_000_000)
    monkeypatch.setattr(columnar, "_WHOLE_GROUP", 1000)
    monkeypatch.setattr(columnar, "PIECE_ROWS", 1000)
    write(wide(10**9), many := str(tmp_path / "many"))
    write(wide(3), few := str(tmp_path / "few"))
    with pytest.raises(tm.CapacityError, match=r"40 columns would need .* -c or --ignore"):
        tm.profile(many)
    assert tm.profile(few).rows == tm.profile(many, columns="c1").rows == 30_000


def test_one_whose_first_pieces_mislead_is_refused_once_it_shows(tmp_path, monkeypatch):
    monkeypatch.setattr(room, "memory_limit", lambda: 50_000_000)
    monkeypatch.setattr(columnar, "_WHOLE_GROUP", 1000)
    monkeypatch.setattr(columnar, "PIECE_ROWS", 1000)
    pq.write_table(pa.concat_tables([wide(3, 5000), wide(10**9)]), path := tmp_path / "t.parquet")
    with pytest.raises(tm.CapacityError, match="40 columns would need"):
        tm.profile(path)


def test_threads_that_share_its_sketches_lose_nothing(tmp_path):
    pq.write_table(wide(3000, 150_000), path := tmp_path / "t.parquet", 20_000)
    assert tm.profile(path, threads=1).to_bytes() == tm.profile(path, threads=4).to_bytes()
