"""JSON and text against typed tables and their profiles."""

import datetime as dt
import json
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tallymark as tm

NOON = dt.datetime(2024, 3, 1, 12, 0, 0, 500_000, dt.UTC)
TYPED = [
    {"t": NOON, "user": {"name": name, "id": at}, "items": [{"sku": name, "n": 2}]}
    for at, name in enumerate(["Ann", "Bob", "Cy"])
]


def as_json(path, last="Cy"):
    rows = [
        {"t": "2024-03-01T12:00:00.500Z", "user": {"id": at, "name": name}}
        | {"items": [{"n": 2, "sku": name}]}
        for at, name in enumerate(["Ann", "Bob", last])
    ]
    return written(path, "".join(json.dumps(row) + "\n" for row in rows))


def written(path, text):
    path.write_text(text)
    return path


@pytest.fixture
def typed(tmp_path):
    pq.write_table(pa.Table.from_pylist(TYPED), tmp_path / "t.parquet")
    return tmp_path / "t.parquet"


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"as_text": True},
        {"key": "user"},
        {"key": "user.id"},
        {"columns": ["user", "items"]},
        {"columns": ["user.name", "t+user.id"]},
    ],
    ids=str,
)
def test_json_against_parquet(options, typed, tmp_path):
    copy, edited = as_json(tmp_path / "a.jsonl"), as_json(tmp_path / "b.jsonl", "Di")
    assert tm.diff(copy, typed, **options).same and tm.diff(typed, copy, **options).same
    for sides in (typed, edited), (edited, typed):
        found = tm.diff(*sides, list=True, **options)
        assert len(found.listed.added) == len(found.listed.removed) == 1
        if options.get("key") == "user.id":
            assert found.keys.changed.value == 1


def test_a_pipe_on_either_side(command, typed, tmp_path):
    copy = as_json(tmp_path / "a.jsonl")
    assert command("diff", "-", typed, stdin=copy.read_bytes()).status == 0
    assert command("diff", copy, "-", stdin=typed.read_bytes()).status == 0


@pytest.mark.parametrize(("on", "rows"), [("t", 9), ("user", 2), ("user.id", 3), ("items", 2)])
def test_join(on, rows, command, typed, tmp_path):
    edited = as_json(tmp_path / "b.jsonl", "Di")
    for sides in (typed, edited), (edited, typed):
        assert command("join", *sides, "--on", on, "--json").json["rows"]["value"] == rows


def test_against_a_profile(typed, tmp_path):
    copy, saved = as_json(tmp_path / "a.jsonl"), tm.profile(typed)
    assert tm.diff(saved, copy).same and tm.diff(tm.profile(copy), copy).same
    assert tm.diff(as_json(tmp_path / "b.jsonl", "Di"), saved).rows.added.value == 1
    nested = {"columns": ["user.name", "user.id", "items"]}
    assert tm.diff(tm.profile(copy, **nested), typed).same
    for options in {"top": 0}, {"as_text": True}, {"as_text": True, "columns": "t"}:
        with pytest.raises(tm.IncompatibleError, match="does not hold the whole type"):
            tm.diff(tm.profile(typed, **options), copy)


def test_a_profile_cannot_place_fields_of_one_type(tmp_path):
    saved = tm.profile(pa.table({"at": [{"x": 1, "y": 2}]}))
    with pytest.raises(tm.IncompatibleError, match='type of column "at"'):
        tm.diff(saved, written(tmp_path / "a.jsonl", '{"at":{"y":2,"x":1}}'))


@pytest.mark.parametrize(
    ("text", "value", "same"),
    [
        ("1234567890123456789.25", Decimal("1234567890123456789.25"), True),
        ("1234567890123456789.26", Decimal("1234567890123456789.25"), False),
        ('{"a":1,"b":null}', {"a": 1}, True),
        ('{"a":1,"b":2}', {"a": 1}, False),
        ('{"b":1}', {"a": 1}, False),
        ('{"a":"1"}', {"a": 1}, False),
        ('{"b":1,"a":2}', {"a": 1, "b": 2}, False),
    ],
)
def test_one_json_value(text, value, same, tmp_path):
    path = written(tmp_path / "a.jsonl", f'{{"v":{text}}}')
    assert tm.diff(path, pa.table({"v": [value]})).same == same


def test_a_json_string_is_not_an_integer(tmp_path):
    with pytest.raises(tm.IncompatibleError, match="text in"):
        tm.diff(written(tmp_path / "a.jsonl", '{"v":"1"}'), pa.table({"v": [1]}))


def test_structs_meet_by_the_names_of_their_fields():
    first = pa.table({"v": [[{"a": 1, "b": 2}]]})
    assert tm.diff(first, pa.table({"v": [[{"b": 2, "a": 1}]]})).same
    assert not tm.diff(first, pa.table({"v": [[{"b": 1, "a": 2}]]})).same


@pytest.mark.parametrize(
    ("left", "right", "alone"),
    [
        ({"x": 1, "y": 2}, {"y": 1, "z": 2}, (["v.x"], ["v.z"])),
        ([{"a": {"net": 1}}], [{"a": {"gross": 1}}], (["v.a.net"], ["v.a.gross"])),
        ({"x": 1, "y": 2}, {"X": 1, "Y": 2}, ([], [])),
        ({"x": 1, "y": 2}, {"y": 2, "x": 1}, ([], [])),
    ],
)
def test_a_field_with_another_name_is_a_difference(left, right, alone):
    found = tm.diff(pa.table({"v": [left]}), pa.table({"v": [right]}))
    assert (found.only_left, found.only_right) == alone
    assert found.same == (alone == ([], []))


@pytest.mark.parametrize(
    ("text", "time", "is_serial"),
    [
        ("45352", dt.date(2024, 3, 1), True),
        ("45352.5208333333", dt.datetime(2024, 3, 1, 12, 30), True),
        ("59", dt.date(1900, 2, 28), True),
        ("45352", dt.datetime(1970, 1, 1, 12, 35, 52), False),
        ("1709251200", dt.date(2024, 3, 1), False),
        ("86400000", dt.date(1970, 1, 2), False),
        ("20240301", dt.date(2024, 3, 1), False),
    ],
)
def test_numbers_against_times(text, time, is_serial, tmp_path):
    path = written(tmp_path / "a.csv", f"day\n{text}\n")
    found = tm.diff(path, pa.table({"day": [time]}))
    assert found.same and any("spreadsheet" in note for note in found.notes) == is_serial
    assert not tm.diff(path, pa.table({"day": [time + dt.timedelta(1)]})).same
