"""Cells and line numbers agree with Python's csv module, wherever the pieces are cut."""

import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.reading import pieces_of, read
from tallymark.readers.formats.delimited import reader as delimited
from tallymark.readers.streams import text

# Enough rows that the header is settled before the generated ones begin.
START = "a,b,c\n" + "1,2,3\n" * 21

cells = st.text(',;"\r\n x\ufeffé\0', max_size=5)
endings = st.sampled_from(["\n", "\r\n", "\r"])
records = st.lists(st.tuples(st.lists(cells, max_size=4), st.booleans(), endings), max_size=25)


def written(cell, always):
    plain = not (always or cell.startswith('"') or set(cell) & set(",\r\n"))
    return cell if plain and (cell.strip() or not cell) else '"' + cell.replace('"', '""') + '"'


@settings(max_examples=250)
@given(records, st.integers(1, 12), st.sampled_from(["utf-8", "utf-16"]), st.booleans())
def test_agrees_with_the_csv_module(records, size, encoding, ended):
    body = "".join(",".join(written(x, quote) for x in row) + end for row, quote, end in records)
    data = START + (body if ended else body.rstrip("\r\n"))
    reader = csv.reader(io.StringIO(data, newline=""), strict=True)
    next(reader)
    rows, places, bad, line = [], [], [], 2
    for row in reader:
        if any(row[3:]):
            bad.append(f"line {line}")
        elif any(row):
            rows.append([*row, "", ""][:3])
            places.append(f"line {line}")
        line = reader.line_num + 1
    with pieces_of(size):
        got = read(data.encode(encoding), places=True, delimiter=",", skip=0)
    assert (got.rows, got.places, got.bad) == (rows, places, len(bad))
    assert (got.first_bad and got.first_bad[0]) == (bad[0] if bad else None)


@settings(max_examples=250)
@given(st.text('"",,\r\n x', max_size=60), st.integers(1, 6))
def test_any_text_reads_alike_in_pieces_and_whole(body, size):
    def outcome():
        got = read(START + body, places=True, delimiter=",", skip=0)
        return got.rows, got.places, got.bad, got.first_bad

    whole = outcome()
    with pieces_of(size):
        assert outcome() == whole


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("row", "cause"), [("1,2,3", "the row has 3 cells"), ('1,"open', "a quote opens here")]
)
def test_bad_row_is_named_or_skipped(command, tmp_path, ending, row, cause):
    rows = ['x,"two\nlines"'] * 600
    path = tmp_path / "t.csv"
    path.write_bytes(ending.join(["# note", "a,b", *rows, row, *rows, row]).encode())
    with pieces_of(500):
        stopped = command("profile", path)
        skipped = command("profile", path, "--skip-bad-rows", "--json")
    assert stopped.status == 2
    assert f"{path}, line 1,203: {cause}" in stopped.err
    assert skipped.json["rows"] == 1200
    assert f"skipped 2 bad rows, starting with {path}, line 1,203" in skipped.err


def test_quote_that_stays_open_past_the_limit_costs_one_row(monkeypatch):
    monkeypatch.setattr(delimited, "MAX_LINE", 100)
    with pieces_of(4):
        got = read(START + '1,"open\n' + "4,5,6\n" * 100 + '7,"x\ny",9\n' * 50)
    assert (got.bad, got.first_bad[0], len(got.rows)) == (1, "line 23", 171)


def test_short_rows_of_a_wide_table_are_loaded_in_parts(monkeypatch):
    monkeypatch.setattr(delimited, "_PIECE_CELLS", 1000)
    header = ",".join(f"c{x}" for x in range(50))
    got = read(header + "\n" + '"x\ny"\n\n' * 100, places=True, skip=0)
    assert got.rows == [["x\ny", *[""] * 49]] * 100
    assert got.places == [f"line {2 + 3 * x}" for x in range(100)]
    assert got.pieces >= 5


@pytest.mark.parametrize("ending", [b"\n", b"\r\n", b"\r"])
def test_line_is_read_up_to_the_limit(command, monkeypatch, ending):
    monkeypatch.setattr(text, "MAX_LINE", 1000)
    with pieces_of(64):
        fits, past = (
            command("distinct", stdin=ending.join([b"a", b"x" * size, *[b"b"] * 900]))
            for size in (1000, 1002)
        )
    assert fits.out == "3\n"
    assert past.status == 2
    assert "stdin, line 2: the line is longer than" in past.err


def test_too_many_columns_are_refused(command):
    assert len(read(",".join(map("c{}".format, range(20_000)))).names) == 20_000
    ran = command("profile", "--format", "csv", stdin=b"a," * 20_000 + b"a\n1\n")
    assert ran.status == 2
    assert "more than 20,000 columns" in ran.err
