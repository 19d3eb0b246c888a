"""Tables that pyiceberg wrote, against what it reads back.

It writes no delete files, so those are added here. pyiceberg then gives the answer, or for
equality deletes the Rust implementation of Iceberg does.
"""

# ruff: noqa: F811

import gzip
import json
import shutil
import sys
import uuid
from pathlib import Path

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyiceberg import transforms, types
from pyiceberg.catalog.sql import SqlCatalog
from pyiceberg.table import StaticTable

import tallymark as tm
from support.lakes import FLAT, NESTED, framed, loopback, refused, rows, same, vector  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore:Delete operation did not match any records")

TYPES = FLAT | {
    "time": pa.array([1, 86_399_999_999, None], pa.time64("us")),
    "fixed": pa.array([b"ab", b"\0\xff", None], pa.binary(2)),
    "uuid": pa.array([uuid.UUID(int=5).bytes, b"\xff" * 16, None], pa.uuid()),
}
WRITABLE = NESTED | {x: NESTED[x].take([0, 1, 1]) for x in ("list", "map")}
"""pyiceberg turns a null list or map of structs into an empty one, as it writes and as it reads."""


@pytest.fixture
def create(tmp_path):
    catalog = SqlCatalog("c", uri="sqlite:///:memory:", warehouse=f"file://{tmp_path}")
    catalog.create_namespace("n")
    yield lambda schema, **settings: catalog.create_table("n.t", schema, **settings)
    catalog.close()


def local(url):
    return Path(url.removeprefix("file://"))


def home(table):
    return local(table.location())


def read(table, snapshot=None):
    return table.scan(snapshot_id=snapshot).to_arrow()


def read_in_rust(table):
    from datafusion import SessionContext

    (context := SessionContext()).register_table("t", table)
    return context.table("t").to_arrow_table()


def rewrite(table, **changes):
    path = local(table.metadata_location)
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def avro(url):
    with open(local(url), "rb") as file:
        reader = fastavro.reader(file)
        own = {k: x for k, x in reader.metadata.items() if not k.startswith("avro.")}
        return list(reader), json.loads(reader.metadata["avro.schema"]), own


def data_files(table):
    """Each with its manifest, the oldest first."""
    manifests = avro(table.current_snapshot().manifest_list)[0]
    manifests = sorted(
        (x for x in manifests if not x["content"]), key=lambda x: x["sequence_number"]
    )
    return [(y["data_file"], x) for x in manifests for y in avro(x["manifest_path"])[0]]


def add_deletes(table, beside, sequence, path, **about):
    """Adds a delete file to the current snapshot, in the partition of the data file ``beside``."""
    data, manifest = beside
    (entry, *_), schema, notes = avro(manifest["manifest_path"])
    fields = next(x for x in schema["fields"] if x["name"] == "data_file")["type"]["fields"]
    added = {"referenced_data_file": 143, "content_offset": 144, "content_size_in_bytes": 145}
    for name in added.keys() & about.keys():
        kind = ["null", "string" if added[name] == 143 else "long"]
        fields.append({"name": name, "type": kind, "field-id": added[name], "default": None})
    file = {"partition": data["partition"], "file_format": "PARQUET", "file_path": path.as_uri()}
    file |= {"file_size_in_bytes": path.stat().st_size} | about
    entry |= {"sequence_number": sequence, "file_sequence_number": sequence, "data_file": file}
    with open(own := path.with_suffix(f".{uuid.uuid4()}.avro"), "wb") as out:
        fastavro.writer(out, schema, [entry], metadata=notes | {"content": "deletes"})
    manifests, schema, notes = avro(listed := table.current_snapshot().manifest_list)
    new = {"manifest_path": own.as_uri(), "manifest_length": own.stat().st_size, "content": 1}
    new |= {"sequence_number": sequence, "min_sequence_number": sequence}
    with open(local(listed), "wb") as out:
        fastavro.writer(out, schema, [*manifests, manifest | new], metadata=notes)


def delete(table, beside, sequence, content, columns, **more):
    """``columns`` are by name and id."""
    fields = [
        pa.field(name, x.type, content == 2, {"PARQUET:field_id": str(number)})
        for (name, number), x in columns.items()
    ]
    path = home(table) / "data" / f"{uuid.uuid4()}.parquet"
    pq.write_table(deleted := pa.table([*columns.values()], schema=pa.schema(fields)), path)
    ids = [number for _, number in columns] if content == 2 else None
    about = {"content": content, "record_count": len(deleted), "equality_ids": ids}
    add_deletes(table, beside, sequence, path, **about, **more)
    return path


def change_files(table, change):
    ((_, manifest), *_) = data_files(table)
    entries, schema, notes = avro(manifest["manifest_path"])
    for file in (x["data_file"] for x in entries):
        pq.write_table(change(pq.ParquetFile(path := local(file["file_path"])).read()), path)
        file["file_size_in_bytes"] = path.stat().st_size
    with open(local(manifest["manifest_path"]), "wb") as out:
        fastavro.writer(out, schema, entries, metadata=notes)


def partitioned(create, data, *by):
    table = create(data.schema)
    with table.update_spec() as spec:
        for name in by:
            spec.add_identity(name)
    table.append(data)
    return table


@pytest.mark.parametrize("version", "12")
def test_every_snapshot_of_a_history(create, same, refused, version):
    table = create(rows(0, 0).schema, properties={"format-version": version})
    same(home(table), rows(0, 0))
    table.append(rows(0, 9))
    table.manage_snapshots().create_tag(
        first := table.current_snapshot().snapshot_id, "old"
    ).commit()
    table.update_spec().add_identity("p").commit()
    table.append(rows(9, 15))
    table.delete("id in (1, 10)")
    table.upsert(rows(13, 17).set_column(2, "v", pa.array([0] * 4, pa.int32())), ["id"])
    table.overwrite(rows(20, 24), "p = 'c'")
    table.overwrite(read(table).cast(rows(0, 0).schema))
    for snapshot in table.snapshots():
        same(f"{home(table)}#{snapshot.snapshot_id}", read(table, snapshot.snapshot_id))
    same(f"{home(table)}#old", rows(0, 9))
    table.manage_snapshots().rollback_to_snapshot(
        second := table.snapshots()[1].snapshot_id
    ).commit()
    same(home(table), rows(0, 15))
    if version == "2":
        table.manage_snapshots().create_branch(first, "work").commit()
        table.append(rows(9, 11), branch="work")
        same(f"{home(table)}#work", rows(0, 11))
        same(f"{home(table)}#main", rows(0, 15))
        same(f"{home(table)}#2", read(table, second))
    table.maintenance.expire_snapshots().by_id(third := table.snapshots()[2].snapshot_id).commit()
    refused(f"{home(table)}#{third}", "expired")


def test_every_type(create, same):
    table = create((data := pa.table({"id": range(3)} | TYPES | WRITABLE)).schema)
    same(home(table), data[:0])
    table.append(data)
    same(home(table), data)


@pytest.mark.parametrize("column", TYPES)
def test_partitions_of_each_type_even_if_files_lack_the_column(create, same, column):
    table = create((data := pa.table({"id": range(3), "p": TYPES[column]})).schema)
    table.update_spec().add_identity("p").commit()
    table.append(data.set_column(1, "p", getattr(TYPES[column], "storage", TYPES[column])))
    same(home(table), data)
    change_files(table, lambda held: held.select(["id"]))
    same(home(table), data)


def test_partition_transforms(create, same, s3):
    table = create((data := pa.table({"id": range(3)} | FLAT)).schema)
    with table.update_spec() as spec:
        spec.add_field("id", transforms.BucketTransform(4))
        spec.add_field("text", transforms.TruncateTransform(8))
        spec.add_field("date", transforms.MonthTransform())
        spec.add_field("instant", transforms.DayTransform())
        spec.add_field("clock", transforms.HourTransform())
    table.append(data)
    same(home(table), data)
    same(s3.upload(home(table), "t"), data)


def test_renamed_added_dropped_and_widened_columns(create, same):
    table = create((data := pa.table({"id": range(3)} | FLAT | WRITABLE)).schema)
    table.append(data)
    with table.update_schema() as schema:
        schema.rename_column("long", "spare").delete_column("text").move_first("date")
        schema.update_column("int", types.LongType()).update_column("float", types.DoubleType())
        schema.update_column("decimal", types.DecimalType(20, 2))
        schema.rename_column("struct.a", "z").delete_column("list.element.b")
        schema.add_column(("map", "value", "c"), types.StringType())
    with table.update_schema() as schema:
        schema.rename_column("double", "long").add_column("text", types.StringType())
        schema.add_column(("struct", "a"), types.LongType())
    same(home(table), read(table))
    same(f"{home(table)}#1", data)
    table.append(read(table).set_column(1, "id", [[3, 4, 5]]))
    same(home(table), read(table))


def test_files_without_ids_need_a_name_mapping(create, same, refused, tmp_path):
    table = create((data := pa.table({"id": range(3), "v": FLAT["text"]} | NESTED)).schema)
    pq.write_table(data, path := tmp_path / "added.parquet")
    table.add_files([path.as_uri()])
    table.update_schema().rename_column("v", "w").rename_column("struct.a", "z").rename_column(
        "list.element.a", "z"
    ).commit()
    lists = pa.array([[{"z": 1, "b": "x"}, None], [], None])
    same(home(table), read(table).set_column(3, "list", lists).set_column(4, "map", data["map"]))
    rewrite(table, properties={})
    refused(home(table), "by id")


def test_defaults_fill_older_files(create, same):
    table = partitioned(create, rows(0, 3))
    kinds = {"flag": "boolean", "decimal": "decimal(9, 2)", "text": "string", "bytes": "binary"}
    kinds |= {"instant": "timestamptz", "clock": "timestamp", "fixed": "fixed[2]"}
    with table.update_schema() as schema:
        for name, values in TYPES.items():
            kind = types.NestedField(1, name, kinds.get(name, name)).field_type
            schema.add_column(name, kind, default_value=values[0].as_py())
    filled = {name: x.take([0] * 3) for name, x in TYPES.items()}
    same(home(table), pa.table(rows(0, 3).to_pydict() | filled))
    same(home(table), read(table))


def test_the_types_of_version_3(create, same, tmp_path):
    table = create(pa.schema({"id": pa.int64(), "t": pa.int64(), "z": pa.int64()}))
    table.append(pa.table({"id": [1], "t": [0], "z": [0]}))
    times = [pa.array([1_000_000_001], pa.timestamp("ns", x)) for x in (None, "UTC")]
    data = pa.table([[1], *times], ["id", "t", "z"])

    def change(held):
        return data.cast(pa.schema(x.with_type(data[x.name].type) for x in held.schema))

    change_files(table, change)
    kinds = {"id": "long", "t": "timestamp_ns", "z": "timestamptz_ns", "u": "unknown"}
    fields = [
        {"id": at, "name": name, "type": kinds[name], "required": False}
        for at, name in enumerate(kinds, 1)
    ]
    schemas = [{"schema-id": 0, "type": "struct", "fields": fields}]
    rewrite(table, schemas=schemas, **{"format-version": 3, "next-row-id": 1})
    expected = read(StaticTable.from_metadata(table.metadata_location))
    assert expected.drop_columns("u").equals(data)
    same(home(table), expected)


def test_a_name_mapping_heeds_case(create, same, tmp_path):
    table = create((data := rows(0, 3)).schema)
    pq.write_table(data, path := tmp_path / "added.parquet")
    table.add_files([path.as_uri()])
    table.update_schema().add_column("V", types.LongType()).commit()
    assert read(table)["V"].null_count == 3
    same(home(table), read(table))


def test_one_position_delete_file_for_several_data_files(create, same):
    table = partitioned(create, rows(0, 4))
    table.append(rows(4, 8))
    files = sorted(data_files(table), key=lambda x: x[0]["file_path"])
    paths, path_id = [x["file_path"] for x, _ in files], 2147483546
    delete(
        table,
        files[0],
        2,
        1,
        {("file_path", path_id): pa.array(paths), ("pos", path_id - 1): pa.array([0, 3])},
    )
    bound = [{"key": path_id, "value": paths[1].encode()}]
    bounds = {"lower_bounds": bound, "upper_bounds": bound}
    delete(
        table,
        files[0],
        2,
        1,
        {("file_path", path_id): pa.array(paths[1:]), ("pos", path_id - 1): pa.array([1])},
        **bounds,
    )
    assert len(read(table)) == 5
    same(home(table), read(table))


@pytest.mark.parametrize("column", ["flag", "decimal", "bytes", "date", "instant"])
def test_equality_deletes_of_other_types(create, same, column):
    table = partitioned(create, data := pa.table({"id": range(2), "x": TYPES[column][:2]}))
    table.append(data[:0])  # so that there is a second sequence number
    delete(table, data_files(table)[0], 2, 2, {("x", 2): TYPES[column][:1]})
    assert read_in_rust(table)["id"].to_pylist() == [1]
    same(home(table), data[1:])


def test_position_deletes_in_a_moved_table(create, same, refused, s3, tmp_path):
    table = partitioned(create, rows(0, 12), "p")
    table.append(rows(12, 18))
    files = data_files(table)
    for (file, manifest), sequence in (files[0], 1), (files[1], 2), (files[4], 2):
        columns = {("file_path", 2147483546): pa.array([file["file_path"]] * 2)}
        columns["pos", 2147483545] = pa.array([0, 1])
        path = delete(table, (file, manifest), sequence, 1, columns)
    expected = read(table)
    assert len(expected) == 12
    shutil.move(folder := home(table), moved := tmp_path / "moved")
    same(moved, expected)
    same(s3.upload(moved, "t"), expected)
    (moved / path.relative_to(folder)).unlink()
    refused(moved, "is gone")


@pytest.mark.parametrize("by", [(), ("p",)])
def test_equality_deletes_by_several_columns(create, same, by):
    data = rows(0, 18).set_column(2, "v", pa.array([0, 1, 2, 3, 4, 5] * 3, pa.int32()))
    table = partitioned(create, data[:12], *by)
    table.append(data[12:])
    first = next(x for x in data_files(table) if x[0]["partition"].get("p", "c") == "c")
    pairs = {("p", 2): pa.array(["c", "a b"]), ("v", 3): pa.array([2, 3], pa.int32())}
    delete(table, first, 2, 2, pairs)
    delete(table, first, 2, 2, {("id", 1): pa.array([4, 5, 17])})
    gone = {2, 5, 8} if by else {2, 3, 4, 5, 8, 9}
    expected = data.take([x for x in range(18) if x not in gone])
    same(home(table), expected)
    theirs = set(read_in_rust(table)["id"].to_pylist())
    assert theirs == set(range(18)) - gone
    table.update_schema().delete_column("v").commit()
    same(home(table), expected.drop_columns("v"))


def test_equality_deletes_match_nulls_and_reach_every_partition(create, same):
    table = partitioned(create, rows(0, 3))
    table.update_spec().add_field("id", transforms.BucketTransform(2)).commit()
    table.append(rows(3, 9))
    table.append(rows(9, 12))
    delete(table, data_files(table)[0], 3, 2, {("p", 2): pa.array([None], pa.string())})
    expected = read_in_rust(table)
    assert len(expected) == 9
    same(home(table), expected)


def test_deletion_vectors(create, same, refused):
    table = partitioned(create, rows(0, 12), "p")
    body, blobs, files = b"PFA1", [], data_files(table)[:2]
    for (file, _), positions in zip(files, ([0, 3], [1]), strict=True):
        about = {"referenced-data-file": file["file_path"], "cardinality": str(len(positions))}
        blob = {"type": "deletion-vector-v1", "fields": [], "snapshot-id": -1, "properties": about}
        data = framed(vector(positions))
        blobs.append(blob | {"sequence-number": -1, "offset": len(body), "length": len(data)})
        body += data
    footer = json.dumps({"blobs": blobs}).encode()
    whole = body + b"PFA1" + footer + len(footer).to_bytes(4, "little") + bytes(4) + b"PFA1"
    (path := home(table) / "data" / "a.puffin").write_bytes(whole)
    for beside, blob in zip(files, blobs, strict=True):
        about = {"content": 1, "file_format": "PUFFIN", "content_offset": blob["offset"]}
        about |= {"content_size_in_bytes": blob["length"]}
        about |= {"referenced_data_file": beside[0]["file_path"]}
        about |= {"record_count": int(blob["properties"]["cardinality"])}
        add_deletes(table, beside, 1, path, **about)
    rewrite(table, **{"format-version": 3, "next-row-id": 12})
    expected = read(StaticTable.from_metadata(table.metadata_location))
    assert len(expected) == 9
    same(home(table), expected)
    path.write_bytes(whole[:20] + b"?" + whole[21:])
    refused(home(table), "checksum")


def test_what_is_unknown_is_refused_by_name(create, refused):
    columns = {"id": range(3), "f": FLAT["double"], "u": TYPES["uuid"], "s": NESTED["struct"]}
    table = partitioned(create, pa.table(columns))
    (file,), folder = data_files(table), home(table)
    listed = (path := local(table.current_snapshot().manifest_list)).read_bytes()
    faults = {
        "ORC files": {"file_format": "ORC"},
        "encrypted": {"key_metadata": b"1"},
        "unknown kind": {"content": 3},
        "double column f": {"equality_ids": [2]},
        "uuid column u": {"equality_ids": [3]},
        "struct column s": {"equality_ids": [4]},
        "nested or unknown field 5": {"equality_ids": [5]},
    }
    for cause, about in faults.items():
        about = {"content": 2, "record_count": 3} | about
        add_deletes(table, file, 2, local(file[0]["file_path"]), **about)
        refused(folder, cause)
        path.write_bytes(listed)
    for kind in "variant", "geometry(srid:4326)":
        fields = [{"id": 1, "name": "id", "type": kind}]
        rewrite(table, schemas=[{"schema-id": 0, "type": "struct", "fields": fields}])
        refused(folder, f"type {kind}")
    rewrite(table, **{"format-version": 4})
    refused(folder, "version 4")


def test_which_metadata_file_is_current(create, same, refused, command):
    table = partitioned(create, rows(0, 3))
    older = local(table.metadata_location)
    table.append(rows(3, 5))
    newer, folder = local(table.metadata_location), home(table)
    assert f"no catalog was asked; read {newer.name}" in command("profile", folder).err
    leftover = newer.with_name(f"{newer.name[:5]}-{uuid.UUID(int=0)}.metadata.json")
    shutil.copy(older, leftover)
    refused(folder, "failed commit")
    same(f"{folder}#{newer.name}", rows(0, 5))
    same(f"{folder}#{newer.name}#1", rows(0, 3))
    (hint := newer.with_name("version-hint.text")).write_text(newer.name)
    same(folder, rows(0, 5))
    hint.write_text(older.name)
    refused(folder, "version-hint.text says")
    # Without a catalog, a commit takes the next name and then updates the hint.
    older.rename(older.with_name("v1.metadata.json"))
    newer.with_name("v2.gz.metadata.json").write_bytes(gzip.compress(newer.read_bytes()))
    for path in folder.glob("metadata/0*.json"):
        path.unlink()
    for text in "1", "2\n":
        hint.write_text(text)
        same(folder, rows(0, 5))
    hint.write_text("3")
    refused(folder, "version-hint.text says")


def test_a_diff_of_two_snapshots(create, command, tmp_path):
    table = partitioned(create, rows(0, 9), "p")
    table.append(rows(9, 11))
    sides, output = [f"{home(table)}#{x}" for x in (1, 2)], tmp_path / "out.parquet"
    assert command("diff", *sides, "--key", "id", "--list", "--output", output).status == 1
    assert sorted(pq.read_table(output)["id"].to_pylist()) == [9, 10]


def test_objects_keep_their_version_wherever_their_metadata_is(create, tmp_path):
    table = create(rows(0, 0).schema, properties={"write.metadata.path": f"file://{tmp_path}/m"})
    table.append(rows(0, 3))
    older = StaticTable.from_metadata(table.metadata_location)
    table.append(rows(3, 5))
    assert [tm.profile(x).rows for x in (older, table)] == [3, 5]


def test_an_object_with_its_own_store(s3, monkeypatch):
    own = {"s3.endpoint": s3.server.endpoint, "s3.region": "us-east-1"}
    own |= {"s3.access-key-id": "dummy", "s3.secret-access-key": "dummy"}
    with SqlCatalog("c", uri="sqlite:///:memory:", warehouse=s3.url, **own) as catalog:
        catalog.create_namespace("n")
        (table := catalog.create_table("n.t", rows(0, 0).schema)).append(rows(0, 3))
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"{s3.server.endpoint}/elsewhere")
    assert tm.profile(table).rows == 3
    table.io.properties["s3.role-arn"] = "x"
    with pytest.raises(tm.InputError, match=r"s3\.role-arn"):
        tm.profile(table)


def test_a_missing_extra(create, refused, monkeypatch):
    table = create(rows(0, 0).schema)
    monkeypatch.setitem(sys.modules, "fastavro", None)
    refused(home(table), '".[iceberg]"')
