"""The splitter gives the cells that Python's csv module gives."""

import csv
import io
import random

import pytest

from tallymark import _native


def split(text, width, wanted, quote='"'):
    if (found := _native.split_cells(text.encode(), ";", quote, width, wanted)) is None:
        return None
    size, columns = found
    return [
        [data[ends[row] : ends[row + 1]].tobytes().decode() for ends, data in columns]
        for row in range(size)
    ]


@pytest.mark.parametrize("seed", range(60))
def test_written_rows_come_back(seed):
    draw = random.Random(seed)
    width, size = draw.randint(1, 6), draw.choice([0, 1, 63, 64, 65, 900])

    def cell(row):  # later rows are longer or shorter than the first ones suggest
        longest = draw.choice([0, 3, 40]) * (1 + 5 * ((row > 64) == seed % 2))
        return "".join(draw.choices('abc\0é ;"\r\n', k=draw.randint(0, longest)))

    rows, out = [[cell(row) for _ in range(width)] for row in range(size)], io.StringIO()
    quoting = draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(out, delimiter=";", quoting=quoting).writerows(rows)
    text = out.getvalue().removesuffix("\r\n" * (seed % 3 == 0))
    wanted = draw.sample(range(width), draw.randint(0, width))
    assert split(text, width, wanted) == [[row[at] for at in wanted] for row in rows]


@pytest.mark.parametrize("text", ["a\n", "a;b;c\n", "a;b\nc", 'a;"b\n', 'a;"b""'])
def test_uneven_records_and_open_quotes_are_refused(text):
    assert split(text, 2, [0]) is None


def test_a_quote_is_plain_inside_a_cell_or_where_there_are_none():
    assert split('a"b;"c"d"\n\n;', 2, [0, 1]) == [['a"b', 'cd"'], ["", ""]]
    assert split('"a;\0b"\r', 2, [0, 1], quote="") == [['"a', '\0b"']]
