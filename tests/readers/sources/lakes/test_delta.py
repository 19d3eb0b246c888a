"""Tables that deltalake wrote, against what it reads back.

Where it cannot write something, the commit is written here, and deltalake still gives the answer.
"""

# ruff: noqa: F811

import json
import sys
import uuid

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake

import tallymark as tm
from support.lakes import FLAT, NESTED, framed, loopback, refused, rows, same, vector  # noqa: F401

VECTORS = {"delta.enableDeletionVectors": "true"}


@pytest.fixture
def t(tmp_path):
    return tmp_path / "t"


def read(t, version=None):
    """With the table's own types, since Arrow can do little with the scan's views of text."""
    table = DeltaTable(t, version=version)
    return pa.Table.from_pylist(
        pa.table(table.scan()).to_pylist(), pa.schema(table.schema().to_arrow())
    )


def logged(t, kind):
    lines = [x for p in sorted(t.glob("_delta_log/*.json")) for x in p.read_text().splitlines()]
    return [x[kind] for x in map(json.loads, lines) if kind in x]


def commit(t, *actions):
    number = len(list(t.glob("_delta_log/*.json")))
    (t / "_delta_log" / f"{number:020}.json").write_text("\n".join(map(json.dumps, actions)))


def protocol(*features):
    versions = {"minReaderVersion": 3, "minWriterVersion": 7}
    return {"protocol": versions | {"readerFeatures": features, "writerFeatures": features}}


def altered(t, change):
    metadata = logged(t, "metaData")[-1]
    schema = json.loads(metadata["schemaString"])
    change({x["name"]: x for x in schema["fields"]}, schema["fields"])
    return {"metaData": metadata | {"schemaString": json.dumps(schema)}}


def z85(data):
    letters = (
        "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"
    )
    words = np.frombuffer(data + bytes(-len(data) % 4), ">u4").tolist()
    return "".join(letters[x // 85**power % 85] for x in words for power in range(4, -1, -1))


def delete(t, positions, kind="u"):
    add, data, name = logged(t, "add")[-1], vector(positions), uuid.UUID(int=7**45 + len(positions))
    (path := t / "ab" / f"deletion_vector_{name}.bin").parent.mkdir(exist_ok=True)
    path.write_bytes(b"\1" + (other := framed(vector([1]))) + framed(data))
    where = {"u": "ab" + z85(name.bytes), "p": path.as_uri(), "i": z85(data)}[kind]
    about = {"storageType": kind, "pathOrInlineDv": where, "sizeInBytes": len(data)}
    about |= {"cardinality": len(positions)} | ({} if kind == "i" else {"offset": 1 + len(other)})
    commit(t, {"add": add | {"deletionVector": about}}, {"remove": add})
    return path


def test_every_version_of_a_history(t, same, s3):
    write_deltalake(
        t, rows(0, 9), partition_by=["p"], configuration={"delta.enableChangeDataFeed": "true"}
    )
    write_deltalake(t, rows(9, 15), mode="append")
    DeltaTable(t).delete("id % 4 = 0")
    DeltaTable(t).update({"v": "v + 100"}, predicate="id < 4")
    merge = DeltaTable(t).merge(rows(2, 20), "a.id = b.id", "a", "b")
    merge.when_matched_update_all().when_not_matched_insert_all().execute()
    DeltaTable(t).optimize.compact()
    DeltaTable(t).create_checkpoint()
    write_deltalake(t, rows(50, 53), mode="overwrite")
    DeltaTable(t).restore(2)
    added = rows(60, 62).append_column("new", pa.array(["x", None]))
    write_deltalake(t, added, mode="append", schema_mode="merge")
    write_deltalake(
        t, added.drop_columns("v"), mode="overwrite", schema_mode="overwrite", partition_by=["p"]
    )
    DeltaTable(t).delete()
    DeltaTable(t).compact_logs(1, 4)
    assert DeltaTable(t).version() == 9
    for version in range(10):
        same(f"{t}#{version}", read(t, version))
    same(s3.upload(t, "t") + "#8", read(t, 8))


def test_the_check_itself_can_fail(t, same):
    write_deltalake(t, table := rows(0, 3))
    for wrong in table[1:], table.drop_columns("v"), table.set_column(2, "v", [[0, 1, None]]):
        with pytest.raises(AssertionError):
            same(t, wrong)


def test_every_type_and_an_empty_table(t, same):
    table = pa.table({"id": range(3)} | FLAT | NESTED)
    DeltaTable.create(t, table.schema)
    same(t, table[:0])
    write_deltalake(t, table, mode="append")
    same(t, table)


@pytest.mark.parametrize("column", FLAT)
def test_partitions_of_each_type(t, same, s3, column):
    write_deltalake(t, table := pa.table({"id": range(3), "p": FLAT[column]}), partition_by=["p"])
    same(t, table)
    DeltaTable(t).create_checkpoint()
    same(s3.upload(t, "t") if column == "text" else t, table)


def test_fields_added_within_nested_columns(t, same):
    write_deltalake(t, pa.table({"id": range(3)} | NESTED))
    more = {"a": 1, "b": "x", "c": 2.5}
    later = pa.table({"id": [3], "struct": [more], "list": [[more]]})
    write_deltalake(t, later, mode="append", schema_mode="merge")
    same(t, read(t))


@pytest.mark.parametrize("mode", ["name", "id"])
def test_column_mapping_with_swapped_names_and_a_column_made_again(t, same, mode):
    table = rows(0, 3).append_column("w", [[7, 8, 9]]).append_column("gone", [[4, 5, 6]])
    for name, column in NESTED.items():
        table = table.append_column(name, column)
    write_deltalake(t, table, partition_by=["p"], configuration={"delta.columnMapping.mode": mode})
    same(t, table)

    def change(named, _):
        named["v"]["name"], named["w"]["name"], named["p"]["name"] = "w", "v", "q"
        named["gone"]["metadata"] = {
            "delta.columnMapping.id": 99,
            "delta.columnMapping.physicalName": "col-99",
        }
        named["struct"]["type"]["fields"][0]["name"] = "renamed"
        named["list"]["type"]["elementType"]["fields"].pop()
        named["map"]["type"]["valueType"]["fields"].reverse()

    action = altered(t, change)
    action["metaData"]["partitionColumns"] = ["q"]
    action["metaData"]["configuration"]["delta.columnMapping.maxColumnId"] = "99"
    commit(t, action)
    expected = read(t).sort_by("id")
    assert expected["v"].to_pylist() == [7, 8, 9]
    assert expected["gone"].null_count == 3
    same(t, expected)


def test_widened_columns(t, same):
    widened = {
        "int": "double",
        "float": "double",
        "decimal": "decimal(20,4)",
        "id": "decimal(21,1)",
    }
    widened |= {"date": "timestamp_ntz"}
    write_deltalake(t, pa.table({"id": range(3)} | FLAT))

    def change(named, _):
        for name, kind in widened.items():
            changes = [{"fromType": named[name]["type"], "toType": kind}]
            named[name] |= {"type": kind, "metadata": {"delta.typeChanges": changes}}

    commit(t, altered(t, change))
    expected = read(t)  # deltalake widens the values, but refuses a table that names the feature
    commit(t, protocol("typeWidening", "timestampNtz"))
    assert expected["date"].type == pa.timestamp("us")
    same(t, expected)


@pytest.mark.parametrize("kind", "upi")
def test_deletion_vectors(t, same, kind):
    nested = {name: x.take([0, 1, 2, 0] * 5) for name, x in NESTED.items()}
    write_deltalake(t, pa.table({"id": range(20)} | nested), configuration=VECTORS)
    delete(t, [0, 19], kind)
    delete(t, [0, 3, 4, 19], kind)
    DeltaTable(t).create_checkpoint()
    for version, left in (1, 18), (2, 16):
        expected = read(t, version)
        assert len(expected) == left
        same(f"{t}#{version}", expected)


def test_a_deletion_vector_across_row_groups_and_fetched_blocks(t, same, s3, refused):
    from deltalake import WriterProperties

    noise = np.random.default_rng(0).integers(1 << 62, size=(2, size := 200_000))
    table = pa.table({"id": np.arange(size), "a": noise[0], "b": noise[1]})
    groups = WriterProperties(max_row_group_size=70_000)
    write_deltalake(t, table, configuration=VECTORS, writer_properties=groups)
    path = delete(t, [*range(0, 60_000, 7), *range(65_000, 141_000), size - 1])
    expected = pa.table(DeltaTable(t).scan())
    same(t, expected)
    same(url := s3.upload(t, "t"), expected)
    s3.server.requests.clear()
    assert tm.profile(url, columns=["a"]).rows == len(expected) == 115_427
    assert sum(x.sent for x in s3.server.requests) < logged(t, "add")[0]["size"] * 0.6
    path.write_bytes(path.read_bytes()[:-1] + b"?")
    refused(t, "checksum")
    path.unlink()
    refused(t, "is gone")


@pytest.mark.parametrize("form", ["classic", "parts", "v2 json", "v2 parquet"])
def test_a_checkpoint_after_early_commits_were_cleaned_up(t, same, refused, form):
    write_deltalake(t, rows(0, 9), partition_by=["p"])
    DeltaTable(t).delete("id = 4")
    commit(t, protocol("v2Checkpoint") if "v2" in form else {"commitInfo": {}})
    metadata, log = logged(t, "metaData")[0], t / "_delta_log"
    DeltaTable(t).create_checkpoint()
    write_deltalake(t, rows(9, 11), mode="append")
    (whole,) = log.glob("*.checkpoint*")
    actions, stem = pq.read_table(whole), f"{2:020}.checkpoint"
    if form != "classic":
        whole.unlink()
        (log / "_last_checkpoint").unlink()
    if form == "parts":
        for part, own in (1, actions[:2]), (2, actions[2:]):
            pq.write_table(own, log / f"{stem}.{part:010}.{2:010}.parquet")
        pq.write_table(actions[:1], log / f"{3:020}.checkpoint.{1:010}.{2:010}.parquet")
    elif "v2" in form:
        (side := log / "_sidecars" / "a.parquet").parent.mkdir()
        pq.write_table(actions.filter(actions["add"].is_valid()).select(["add", "remove"]), side)
        sidecar = {"path": side.name, "sizeInBytes": side.stat().st_size, "modificationTime": 0}
        name = f"{stem}.{uuid.UUID(int=1)}.{form[3:]}"
        if form == "v2 json":
            top = [{"checkpointMetadata": {"version": 2}}, {"sidecar": sidecar}]
            top += [protocol("v2Checkpoint"), {"metaData": metadata}]
            (log / name).write_text("\n".join(map(json.dumps, top)))
        else:
            kept = [x for x in actions.to_pylist() if not x["add"] and not x["remove"]]
            top = pa.Table.from_pylist([*kept, {"sidecar": sidecar}], actions.schema)
            pq.write_table(top, log / name)
    for version in 0, 1:
        (log / f"{version:020}.json").unlink()
    expected = read(t)
    assert len(expected) == 10
    same(t, expected)
    refused(f"{t}#1", "Choose from #2 to #3")


def test_what_is_unknown_is_refused_by_name(t, refused):
    write_deltalake(t, rows(0, 3))
    metadata, add = logged(t, "metaData")[0], logged(t, "add")[0]

    def mapped(mode):
        return {"metaData": metadata | {"configuration": {"delta.columnMapping.mode": mode}}}

    def with_vector(kind):
        about = {"storageType": kind, "pathOrInlineDv": "x", "sizeInBytes": 1, "cardinality": 1}
        return {"add": add | {"deletionVector": about}}

    faults = {
        "catalogManaged": [protocol("catalogManaged")],
        "deletionVectors-preview": [protocol("deletionVectors-preview")],
        "version 4": [{"protocol": {"minReaderVersion": 4}}],
        "mode hash": [mapped("hash")],
        "protocol does not allow": [mapped("name")],
        "orc files": [{"metaData": metadata | {"format": {"provider": "orc"}}}],
        "type variant": [altered(t, lambda named, _: named["v"].update(type="variant"))],
        "of the kind z": [{"remove": add}, with_vector("z")],
        "twice": [with_vector("i")],
        "the log says 5": [{"add": add | {"size": 5}}],
        "partitioned by x": [{"add": add | {"partitionValues": {"x": "1"}}}],
        "cut short": [],
    }
    for cause, actions in faults.items():
        commit(t, *actions)
        refused(t, cause)
        (t / "_delta_log" / f"{1:020}.json").unlink()
    refused(f"{t}#1", "no version")


def test_a_shallow_clone_with_a_void_column(t, same, tmp_path):
    write_deltalake(source := tmp_path / "a b", rows(0, 3))
    DeltaTable.create(t, rows(0, 0).schema)
    (add,) = logged(source, "add")
    commit(t, {"add": add | {"path": (source / add["path"]).as_uri()}})
    same(t, expected := read(t))
    void = {"name": "x", "type": "void", "nullable": True, "metadata": {}}
    commit(t, altered(t, lambda _, fields: fields.append(void)))
    assert len(expected) == 3
    same(t, read(t))


def test_a_vacuumed_version(t, refused, s3):
    write_deltalake(t, rows(0, 3))
    write_deltalake(t, rows(3, 6), mode="overwrite")
    DeltaTable(t).vacuum(0, dry_run=False, enforce_retention_duration=False)
    for name in t, s3.upload(t, "t"):
        refused(f"{name}#0", "VACUUM")


def test_several_tables_and_files_are_read_together(t, s3, command):
    write_deltalake(t, rows(0, 9))
    DeltaTable(t).delete("id < 2")
    pq.write_table(rows(50, 51), file := t.with_name("a.parquet"))
    stored, plain = s3.upload(t, "t"), s3.put(file.name, file.read_bytes())
    for names, count in [
        ([stored, f"{stored}#0"], 16),
        ([plain, stored], 8),
        ([t, f"{stored}#0", plain], 17),
    ]:
        assert command("profile", *names, "--json").json["rows"] == count
        assert tm.profile(names).rows == tm.diff(names, names, list=True).rows.left == count


def test_data_files_that_are_named_get_a_note(t, s3, command):
    write_deltalake(t, rows(0, 9), partition_by=["p"])
    DeltaTable(t).delete("id < 2")
    stored, one = s3.upload(t, "t"), next(t.glob("*/*.parquet"))
    for name in f"{t}/*/*.parquet", f"{stored}/*/*.parquet", one:
        ran = command("profile", name)
        assert ran.status == 0 and "a Delta table without its log" in ran.err
    assert not command("profile", t).err


def test_commands_answer_as_for_parquet_copies(t, command, tmp_path):
    write_deltalake(t, rows(0, 30), partition_by=["p"])
    merge = DeltaTable(t).merge(rows(25, 33), "a.id = b.id", "a", "b")
    merge.when_matched_update({"v": "0"}).when_not_matched_insert_all().execute()
    DeltaTable(t).delete("id < 2")
    copies = [tmp_path / f"{version}.parquet" for version in (0, 2)]
    for copy in copies:
        pq.write_table(read(t, int(copy.stem)).select(["id", "p", "v"]), copy)

    def answers(old, new, output):
        runs = [
            command("diff", old, new, "--key", "id", "--list", "--output", output, "--json"),
            command("join", old, new, "--on", "id", "--json"),
            command("distinct", new, "-c", "p", "--json"),
            command("top", new, "-c", "v", "--json"),
        ]
        assert [x.status for x in runs] == [1, 0, 0, 0], runs
        texts = [x.out.replace(str(old), "a").replace(str(new), "b") for x in runs]
        found = [json.loads(x.replace(str(output), "")) for x in texts]
        found[0]["listed"] = {
            k: sorted(map(repr, x)) for k, x in found[0]["listed"].items() if isinstance(x, list)
        }
        return found, sorted(output.read_text().splitlines())

    found = answers(f"{t}#0", f"{t}#2", tmp_path / "ours.csv")
    assert found == answers(*copies, tmp_path / "theirs.csv")
    assert len(found[1]) > 2 + 3 + 5


def test_objects_keep_their_version_and_their_storage_options(tmp_path, s3, monkeypatch):
    write_deltalake(t := tmp_path / "a b é", rows(0, 3))
    write_deltalake(t, rows(3, 5), mode="append")
    assert [tm.profile(DeltaTable(t, version=x)).rows for x in (0, 1)] == [3, 5]
    options = {k: x for k, x in s3.server.environment().items() if "FILE" not in k and "AWS" in k}
    options["allow_http"] = "true"
    table = DeltaTable(url := s3.upload(t, "a b"), 0, options)
    other = DeltaTable(url, 0, options | {"aws_request_payer": "true"})
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"{s3.server.endpoint}/elsewhere")
    assert tm.profile(table).rows == 3
    with pytest.raises(tm.InputError, match="aws_request_payer"):
        tm.profile(other)
    s3.server.before = lambda _: 403
    with pytest.raises(OSError, match=r"denied.*own settings"):
        tm.profile(table)


def test_the_extra_is_needed_for_deletion_vectors_alone(t, same, refused, monkeypatch):
    write_deltalake(t, rows(0, 3), configuration=VECTORS)
    delete(t, [1])
    monkeypatch.setitem(sys.modules, "pyroaring", None)
    same(f"{t}#0", rows(0, 3))
    refused(t, '".[delta]"')


def test_progress_knows_the_size(t):
    from tallymark.readers.notes import Notes
    from tallymark.tables.profile.run import run_profile
    from tallymark.tables.profile.spec import ProfileOptions

    write_deltalake(t, rows(0, 30), partition_by=["p"])
    seen, size = [], sum(x["size"] for x in logged(t, "add"))
    run_profile(str(t), ProfileOptions(), Notes(lambda _: None, lambda *state: seen.append(state)))
    assert {total for _, _, total in seen} == {size}
    assert seen == sorted(seen) and seen[-1][:2] == (30, size)


def test_small_files_in_a_store_are_fetched_side_by_side(t, s3):
    import threading

    write_deltalake(t, rows(0, 30), partition_by=["p"])
    url, together = s3.upload(t, "t"), threading.Barrier(3, timeout=20)

    def meet(request):
        if request.method == "GET" and request.key.endswith(".parquet"):
            together.wait()

    s3.server.before = meet
    assert tm.profile(url).rows == 30 and not together.broken
