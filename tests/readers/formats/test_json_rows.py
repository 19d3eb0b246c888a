"""JSON Lines and JSON arrays."""

import json
import random
from collections import Counter

import pytest

from support.formats import json_lines, refusal, top
from tallymark.readers.formats import json_rows

EVEN = b'{"a": 0.5, "s": "x"}\n' * 70
"""More rows than are sampled, so that Arrow is the first to meet whatever follows."""


def test_nested_fields_have_dotted_paths(command):
    rows = [{"user": {"id": 1, "geo": {"city": "Oslo"}}}, {"user": None}, {"user": {"id": 1}}]
    for more in [], [{"user": {"id": None}, "tags": []}]:
        found = command("profile", "--json", stdin=json_lines(rows + more)).json["columns"]
        assert [*found] == ["user.id", "user.geo.city", *["tags"] * len(more)]
        assert found["user.geo.city"]["missing"] == 2 + len(more)
    assert top(command, "-c", "USER.id", stdin=json_lines(rows)) == {1: 2}


def test_types_may_vary_between_rows(command):
    values = [1, 1.0, "1", 2.5, None, "", [1, "x"], [{"b": 1, "a": 2}], [{"a": 2, "b": 1}]]
    data = json_lines({"a": value} for value in values)
    pairs = '[[["a", 2], ["b", 1]]]'
    assert top(command, "-c", "a", stdin=data) == {
        1: 2,
        "1": 1,
        2.5: 1,
        "": 1,
        '[1, "x"]': 1,
        pairs: 2,
    }
    assert top(command, "-c", "a", "--as-text", stdin=data)["1"] == 3


@pytest.mark.parametrize("start", [b"", EVEN, b'{"a": 0}\n' * 70], ids=["none", "floats", "ints"])
@pytest.mark.parametrize("large", [2**53, 2**63, 2**64, -(10**40)])
def test_large_integers_are_exact(command, start, large):
    found = top(command, "-c", "a", stdin=start + json_lines([{"a": large}, {"a": large + 1}]))
    assert (found[large], found[large + 1]) == (1, 1)


def test_text_that_looks_like_a_time_stays_text(command):
    texts = ["2020-01-01", "2020-01-01 00:00:00"]
    data = json_lines({"a": text} for text in texts)
    assert top(command, "-c", "a", stdin=data) == dict.fromkeys(texts, 1)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b'{"a": 1, "a": 2}', 'the field "a" twice'),
        (b'{"a": null, "a": 2}', 'the field "a" twice'),
        (b'{"b": {"c": 1}, "b.c": 2}', 'two fields have the path "b.c"'),
        (b'{"a": 1e400}', "too large"),
        (b'{"a": 1', "not valid JSON"),
        (b'{"a": 1}{"a": 2}', "not valid JSON"),
        (b"{'a': 1}", "not valid JSON"),
        (b'{"a":' * 65 + b"1" + b"}" * 65, "nested more than 64 deep"),
        (b'{"a":' + b"[" * 100_000 + b"]" * 100_000 + b"}", "nested more than 64 deep"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_row_stops_the_run_or_is_counted(command, line, cause):
    data = EVEN + line + b"\n" + EVEN
    error = refusal(command, "-c", "a", stdin=data)
    assert "stdin, line 71" in error
    assert cause in error
    ran = command("top", "-c", "a", "--skip-bad-rows", stdin=data)
    assert ran.out.split() == ["140", "0.5"]
    assert "skipped 1 bad row" in ran.err


def test_nesting_up_to_the_limit_is_read(command):
    assert top(command, "-c", ".".join("a" * 64), stdin=b'{"a":' * 64 + b"7" + b"}" * 64) == {7: 1}
    data = b'{"a":' + b"[" * 63 + b"]" * 63 + b"}"
    assert top(command, "-c", "a", stdin=data) == {"[" * 63 + "]" * 63: 1}


def test_both_parsers_give_the_same_keys(monkeypatch):
    odd = (
        *("null", "true", "0", "-0", "-0.0", "1E2", "0.1", "5e-324", "1e-400", "NaN", "Infinity"),
        *("0.30000000000000004", "9007199254740993", '""', '"1"', '"\\u0000"', '"\\udc80"'),
        *('"\\ud83d\\ude00"', '"\u2028"', "[]", '{"b": 2}'),
        *("[null]", "[null, 1]", '["y", null]', "[true]", "[[1]]"),
    )

    def readings():
        for first in '"x"', "1", "1.5", "false", "[1]", '["x"]':
            for value in odd:
                data = f'{{"a": {first}}}\n' * 70 + f'{{"a": {value}}}\n'
                rows = json_rows._load("", data.encode(), int, whole=False)
                keys = {x: cells.raw_keys(0).fingerprints() for x, cells in rows.columns.items()}
                yield first, value, rows.size, {x: found.tolist() for x, found in keys.items()}

    assert json_rows._by_arrow(EVEN, 70) is not None
    with_arrow = list(readings())
    monkeypatch.setattr(json_rows, "_by_arrow", lambda *_: None)
    assert list(readings()) == with_arrow


@pytest.mark.parametrize("layout", ["lines", "one line", "indented", "objects"])
def test_many_pieces(command, monkeypatch, layout):
    monkeypatch.setattr(json_rows, "PIECE", 1 << 14)
    choose = random.Random(0).choice
    texts = ["a,b", 'q"],', "{[", "back\\", "two  spaces", "é\n"]
    rows = [{"a": choose(texts), "pad": "," * 90} for _ in range(4000)] + [{"late": 1}]
    data = {
        "lines": lambda: json_lines(rows).decode(),
        "one line": lambda: json.dumps(rows),
        "indented": lambda: json.dumps(rows, indent=2),
        "objects": lambda: "\n".join(json.dumps(row, indent=2) for row in rows),
    }[layout]().encode()
    assert top(command, "-c", "a", stdin=data) == Counter(row["a"] for row in rows[:-1])
    assert top(command, "-c", "late", stdin=data) == {1: 1}
    error = refusal(command, "-c", "a", stdin=data.replace(b'"late": 1', b'"late": x'))
    line = data.count(b"\n", 0, data.rindex(b"{")) + 1
    assert f"line {line:,}:" in error


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b'[{"a": 1},\n{"a": 2}', "text ends before"),
        (b'[{"a": 1}\n{"a": 2}]', "a comma is missing"),
        (b'[{"a": 1},\n{"a": 2},]', "a comma follows"),
        (b'[{"a": 1},\n// note\n]', "no comments"),
    ],
)
def test_a_broken_array_cannot_be_skipped(command, text, cause):
    error = refusal(command, "--format", "json", "--skip-bad-rows", stdin=text)
    assert "line 2" in error
    assert cause in error


def test_whole_rows_are_their_fields_in_any_order(command):
    rows = [{"a": 1, "b": 2}, {"b": 2, "a": 1, "c": None}, {"a": 1}, {"b": 1}]
    assert top(command, "--format", "json", stdin=json.dumps(rows).encode()) == {
        '[["a", 1], ["b", 2]]': 2,
        '[["a", 1]]': 1,
        '[["b", 1]]': 1,
    }
    assert top(command, "--format", "json", stdin=b"[1, 2, 1]") == {1: 2, 2: 1}
    assert top(command, "--format", "jsonl", stdin=b"[1, 2, 1]") == {"[1, 2, 1]": 1}


def test_readings_that_may_surprise_are_noted(command, tmp_path):
    (file := tmp_path / "reply.json").write_text('{"data": [{"a": 1}, {"a": 2}]}')
    assert "array of objects inside as one row" in command("profile", file).err
    assert "counted its lines" in command("distinct", file).err


def test_columns_have_a_limit(command):
    data = json_lines({str(number): 1} for number in range(20_001))
    assert "more than 20,000 columns" in refusal(command, "-c", "0", stdin=data)
