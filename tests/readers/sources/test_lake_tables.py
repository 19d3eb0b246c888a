"""Real tables. Their libraries write no deletes here, so those are added as the specs say."""

import base64
import json
import shutil
import zlib
from pathlib import Path

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq
from deltalake import DeltaTable, write_deltalake
from pyiceberg.catalog.sql import SqlCatalog
from pyroaring import BitMap64

import tallymark as tm

ROWS = pa.table({"id": range(6), "p": ["a b", None] * 3})


def check(command, name, expected, tmp_path):
    pq.write_table(expected, copy := tmp_path / "copy.parquet")
    ran = command("diff", name, copy, "--key", "id")
    assert ran.status == 0, ran


def test_delta_versions_partitions_and_a_vanished_file(command, tmp_path, s3):
    write_deltalake(t := tmp_path / "t", ROWS, partition_by=["p"])
    DeltaTable(t).delete("id = 5")
    DeltaTable(t).create_checkpoint()
    for name in t, s3.upload(t, "t"):
        check(command, f"{name}#0", ROWS, tmp_path)
        check(command, name, ROWS[:5], tmp_path)
    assert [tm.profile(DeltaTable(t, version=x)).rows for x in (0, 1)] == [6, 5]
    DeltaTable(t).vacuum(0, dry_run=False, enforce_retention_duration=False)
    ran = command("profile", f"{t}#0")
    assert ran.status == 2 and "VACUUM" in ran.err


def test_a_deletion_vector(command, tmp_path):
    write_deltalake(
        t := tmp_path / "t", ROWS, configuration={"delta.enableDeletionVectors": "true"}
    )
    lines = (t / "_delta_log" / f"{0:020}.json").read_text().splitlines()
    add = next(x["add"] for x in map(json.loads, lines) if "add" in x)
    data = base64.b16decode("D1D33964") + BitMap64([0, 5]).serialize()
    framed = b"\1" + len(data).to_bytes(4) + data + zlib.crc32(data).to_bytes(4)
    (t / "deletion_vector_00000000-0000-0000-0000-000000000000.bin").write_bytes(framed)
    vector = {"storageType": "u", "pathOrInlineDv": "0" * 20, "offset": 1, "cardinality": 2}
    vector["sizeInBytes"] = len(data)
    actions = [{"remove": add}, {"add": add | {"deletionVector": vector}}]
    (t / "_delta_log" / f"{1:020}.json").write_text("\n".join(map(json.dumps, actions)))
    assert pa.table(DeltaTable(t).scan())["id"].to_pylist() == [1, 2, 3, 4]
    check(command, t, ROWS[1:5], tmp_path)


def test_iceberg_deletes_in_a_moved_table(command, tmp_path, s3):
    catalog = SqlCatalog("c", uri="sqlite:///:memory:", warehouse=f"file://{tmp_path}")
    catalog.create_namespace("n")
    table = catalog.create_table("n.t", ROWS.schema)
    table.append(ROWS)
    table.append(later := pa.table({"id": [9], "p": [None]}, ROWS.schema))
    assert tm.profile(table).rows == 7
    home, listed = Path(table.location()[7:]), table.current_snapshot().manifest_list[7:]
    with open(listed, "rb") as file:
        manifests = list(outer := fastavro.reader(file))
    first = min(manifests, key=lambda x: x["sequence_number"])
    with open(first["manifest_path"][7:], "rb") as file:
        (entry,) = inner = fastavro.reader(file)
    entries, data = [], entry["data_file"]
    positions = [("file_path", 2147483546, [data["file_path"]]), ("pos", 2147483545, [0])]
    for content, columns in (1, positions), (2, [("p", 2, pa.array([None], pa.string()))]):
        fields = [
            pa.field(x, pa.array(v).type, True, {"PARQUET:field_id": str(n)}) for x, n, v in columns
        ]
        path = home / "data" / f"{content}.parquet"
        pq.write_table(pa.table([x[2] for x in columns], schema=pa.schema(fields)), path)
        own = {"content": content, "file_path": str(path), "record_count": 1, "equality_ids": [2]}
        entries.append(entry | {"sequence_number": 2, "data_file": data | own})
    with open(path := home / "metadata" / "deletes.avro", "wb") as file:
        fastavro.writer(file, inner.writer_schema, entries)
    added = {"manifest_path": str(path), "manifest_length": path.stat().st_size, "content": 1}
    with open(listed, "wb") as file:
        fastavro.writer(file, outer.writer_schema, [*manifests, first | added])
    shutil.move(home, t := tmp_path / "moved")
    for name in t, s3.upload(t, "t"):
        check(command, f"{name}#1", ROWS, tmp_path)
        check(command, name, pa.concat_tables([ROWS.take([2, 4]), later]), tmp_path)
    newest = max(t.glob("metadata/*.json"))
    shutil.copy(newest, newest.with_name(f"00002-{'0' * 36}.metadata.json"))
    ran = command("profile", t)
    assert ran.status == 2 and "unclear" in ran.err
