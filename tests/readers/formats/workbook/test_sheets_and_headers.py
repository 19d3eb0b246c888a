"""Which sheet is read, what the others give, and the header that is found in it."""

import io

import pytest

from support.formats import refusal, top, workbook
from tallymark.readers.formats.opener import Opener
from tallymark.readers.notes import Notes
from tallymark.readers.options import ReadOptions
from tallymark.readers.streams.stream import Stream


def opened(data, **options):
    """The workbook's table, its notes, and what keeps the workbook open."""
    notes = Notes(lambda note: None)
    tables = Opener(ReadOptions(**options), notes, False).tables(Stream("b", io.BytesIO(data)))
    return next(tables), notes, tables


def cells(table):
    found = {name: [] for name in table.columns}
    for rows in (piece() for piece in table.pieces(None)):
        assert not rows.bad
        for name, column in rows.columns.items():
            found[name] += column.values
    return found


def test_the_first_sheet_with_data_is_read(command):
    data = workbook(Blank=[], Space=[[" "]], hidden=[["a"], [0]], Data=[["a"], [1]])
    assert top(command, stdin=data) == {1: 1}
    assert 'read "Data", sheet 4 of 4' in command("top", stdin=data).err
    assert top(command, stdin=workbook(Blank=[], hidden=[["a"], [0]])) == {0: 1}


@pytest.mark.parametrize("others_first", [True, False])
def test_other_sheets_give_every_cell_and_no_note(others_first):
    untidy = [["A title"], [], ["a", "=1+1"], *[[1]] * 300, [None, None, None, "stray"]]
    data = workbook(Blank=[], Data=[["a"], [1]], Untidy=untidy, hidden=[[7]])
    table, notes, _open = opened(data)
    said = list(notes.said)
    assert others_first or cells(table) == {"a": [1]}
    assert {other.sheet: cells(other) for other in table.other_sheets()} == {
        "Untidy": {
            "column_1": ["A title", "a", *[1] * 300, None],
            "column_2": [None, "=1+1", *[None] * 301],
            "column_4": [*[None] * 302, "stray"],
        },
        "hidden": {"column_1": [7]},
    }
    assert not others_first or cells(table) == {"a": [1]}
    assert (table.sheet, notes.said, notes.left_out) == ("Data", said, [])
    table, notes, _open = opened(data, sheet="data")
    assert (table.sheet, list(table.other_sheets())) == ("Data", [])


def test_rows_above_the_header_are_recorded():
    rows = [["Sales by city"], ["In the year 2024"], [], ["city", "n"], ["Oslo", 1], ["Lima", 2]]
    assert opened(workbook(data=rows))[1].left_out == ["2 rows above the header in b"]
    assert opened(workbook(data=rows[2:]))[1].left_out == []
    assert opened(workbook(data=rows), skip=3)[1].left_out == ["3 rows above the header in b"]


BODY = [["Oslo", 1], ["Lima", 2], ["Rome", 3], ["Bern", 4]]


@pytest.mark.parametrize("margin", [[], [None]])
@pytest.mark.parametrize(
    ("rows", "note"),
    [
        (BODY, "the header looks like a row of data"),
        ([["city", "rain"], [None, "mm"], *BODY], "looks like units"),
        ([["city", "rain"], *BODY * 60, [], ["Total", 600]], "looks like a total"),
        ([["city", "city"], *BODY], 'are called "city_2"'),
        ([["city", "rain"], *BODY], ""),
    ],
)
def test_a_sheet_gets_the_notes_of_a_csv(command, rows, note, margin):
    said = command("profile", stdin=workbook(data=[margin + row for row in rows])).err
    assert note in said
    assert said.count("looks like") + said.count("are called") == bool(note)


@pytest.mark.parametrize("margin", [[], [None]])
def test_a_wide_row_does_not_become_the_header(command, margin):
    rows = [
        ["name", "team"],
        ["Ann", "red"],
        ["Bob", "blue"],
        ["Cy", "red", "late", "sick", "call", "back"],
        ["Di", "red", None, None, None, 7],
    ]
    data = workbook(data=[margin + row for row in rows])
    assert top(command, "-c", "name", stdin=data) == {"Ann": 1, "Bob": 1, "Cy": 1, "Di": 1}


def test_names_that_start_with_a_hash_are_no_comments(command):
    data = workbook(data=[["#", "name", "total"], ["#1001", "Ann", 5], ["#1002", "Bob", 6]])
    assert top(command, "-c", "name", stdin=data) == {"Ann": 1, "Bob": 1}


@pytest.mark.parametrize("first", [[["city", "rain"], *BODY], [["city"], ["Oslo"], ["Lima"]]])
@pytest.mark.parametrize("margin", [[], [None]])
def test_the_first_of_two_stacked_tables_is_not_lost(command, first, margin):
    second = [["item", "size", "cost", "tax", "due"], *[["pen", 1, 2, 3, 4]] * 9]
    data = workbook(data=[*first, [], *(margin + row for row in second)])
    assert "may be data, such as another table" in refusal(command, stdin=data)
    assert top(command, "--skip", len(first), "-c", "item", stdin=data) == {"pen": 9}
