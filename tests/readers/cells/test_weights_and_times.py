"""The two columns that are parsed: weights and times."""

import datetime as dt
import io
from decimal import Decimal

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tallymark as tm
from tallymark.readers.notes import Notes
from tallymark.readers.options import ReadOptions
from tallymark.tables.scan.one_pass import Scan
from tallymark.tables.scan.request import Request

EPOCH = dt.datetime(1970, 1, 1)


def table(cells):
    if not isinstance(cells, list):
        return pa.table({"k": ["a"] * len(cells), "x": cells})
    return io.BytesIO(("k\tx\n" + "".join(f"a\t{cell}\n" for cell in cells)).encode())


def parsed(role, cells, unit=None, notes=None, **options):
    options = ReadOptions(format="tsv" if isinstance(cells, list) else None, **options)
    request = Request(**{role: "x"}, unit=unit, options=options, notes=notes or Notes(len))
    scan = Scan(table(cells), request, lambda part: getattr(part, role + "s").tolist())
    return [value for _, values in scan for value in values]


def times(cells, **options):
    return [EPOCH + dt.timedelta(microseconds=x) for x in parsed("time", cells, **options)]


@pytest.mark.parametrize(
    ("cells", "options", "cents"),
    [
        (["1", "+2", "-3", "−4", "1e2", " 5 "], {}, [100, 200, -300, -400, 10000, 500]),
        (["1,234", "1,234.50"], {}, [123400, 123450]),
        (["1,234", "1,234,567"], {}, [123400, 123456700]),
        (["1.234", "1.234,5"], {}, [123400, 123450]),
        (["1,234", "0,5"], {}, [123, 50]),
        (["1 234,5", "1\u202f234", "1'234"], {}, [123450, 123400, 123400]),
        (["12,34,567.8"], {}, [123456780]),
        (["1,234"], {"decimal": ","}, [123]),
        (["1,234"], {"decimal": "."}, [123400]),
        (["90071992547409.93"], {}, [9007199254740993]),
        (["", "-", "NA", "1"], {"null": "NA"}, [0, 0, 0, 100]),
        (pa.array([Decimal("1.234"), None]), {}, [123, 0]),
        (pa.array([1.234, float("nan")]), {}, [123, 0]),
    ],
)
def test_weights(cells, options, cents):
    assert parsed("weight", cells, 0.01, **options) == cents


@pytest.mark.parametrize(
    ("role", "cells", "message"),
    [
        ("weight", ["5", "1,234"], 'line 3: "1,234".*--decimal'),
        ("weight", ["5", "12.5"], 'line 3: "12.5".*--unit 0.01'),
        ("weight", ["1.0", "2.0", "1,5"], 'line 4: "1,5".*--decimal'),
        ("weight", ["5", "five"], 'line 3: "five".*not a number'),
        ("weight", ["5", "1" + "0" * 19], "line 3.*64 bits"),
        ("time", ["03/03/2020", "03/04/2020"], 'line 3: "03/04/2020".*--time-format dmy'),
        ("time", ["13/04/2020", "14/04/2020", "04/13/2020"], "line 4.*day first"),
        ("time", ["1583323200", "1583323201", "1583323200000"], "line 4.*epoch seconds"),
        *(
            ("time", ["2020-03-04", cell], "line 3.*not a date")
            for cell in (
                *("2021-02-29", "2020-13-01", "2020-03-04 24:01", "2020-03-04 12:61", "12:30:00"),
                *("2020-03", "2020-03-04 12:00 EST", "2020-03-04 13:00 PM", "4 Jui 2020", "soon"),
                *("2020-03-04 12:00+25:00", "2020-03-04 12", "2020-03-04 12:00 13:00"),
            )
        ),
    ],
)
def test_what_cannot_be_read_stops_with_its_line_and_the_way_out(role, cells, message):
    with pytest.raises(tm.InputError, match=message):
        parsed(role, cells)


@pytest.mark.parametrize(
    "cell",
    [
        *("2020-03-04T13:05:00Z", "2020-03-04 13:05", "2020/3/4 1:05:00 pm", "20200304T130500Z"),
        *("2020-03-04T14:35:00.000+01:30", "2020-03-04 08:05:00-05", "2020-03-04 13:05:00,000"),
        *("04/Mar/2020:09:05:00 -0400", "[04/Mar/2020:13:05:00 +0000]", "04.03.2020 13:05"),
        *("Wed, 04 Mar 2020 13:05:00 GMT", "Wed Mar  4 13:05:00 2020", "4-MAR-20 13:05"),
        *("March 4th, 2020 at 1:05 PM", "4. März 2020 13:05", "4 de marzo de 2020 13:05"),
        *("2020年3月4日 13:05", "2020-03-04 14:05:00 +0100 CET", "2020:03:04 13:05:00"),
        *("1583327100", "1583327100.0", "1583327100000", "1583327100000000"),
        *("1583327100000000000", "202003041305", "20200304130500"),
    ],
)
def test_spellings_of_one_time(cell):
    assert times([cell]) == [dt.datetime(2020, 3, 4, 13, 5)]


@settings(max_examples=100)
@given(
    st.datetimes(dt.datetime(1000, 1, 1)),
    st.sampled_from(
        [
            ("%Y-%m-%dT%H:%M:%S.%f", None),
            ("%d/%m/%Y %H:%M:%S.%f", "dmy"),
            ("%m/%d/%Y %I:%M:%S.%f %p", "mdy"),
            ("%A %d %B %Y %H:%M:%S.%f", None),
        ]
    ),
)
def test_any_time_comes_back(moment, spelling):
    assert times([moment.strftime(spelling[0])], time_format=spelling[1]) == [moment]
    seconds = Decimal((moment - EPOCH) // dt.timedelta(microseconds=1)).scaleb(-6)
    assert times([f"{seconds:f}"], time_format="s") == [moment]


@pytest.mark.parametrize(("witness", "month"), [("13/04/2020", 4), ("04/13/2020", 3)])
def test_a_row_in_a_later_piece_settles_the_order(witness, month):
    notes = Notes(len)
    found = parsed("time", ["03/04/2020"] * 30_000 + [witness], notes=notes)
    assert set(found[:-1]) == set(parsed("time", [f"2020-{month}-{7 - month}"]))
    assert "--time-format" in notes.said[0]


@pytest.mark.parametrize(
    "kind", [pa.timestamp("s"), pa.timestamp("ns", "Asia/Tokyo"), pa.date32(), pa.int64()]
)
def test_typed_times(kind):
    value = 1583280000 if kind == pa.int64() else dt.datetime(2020, 3, 4, tzinfo=dt.UTC)
    for cells in [value], [None, value]:
        assert times(pa.array(cells, kind)) == [dt.datetime(2020, 3, 4)]


def test_a_time_with_no_year_is_in_the_last_twelve_months():
    notes, now = Notes(len), dt.datetime.now(dt.UTC).replace(tzinfo=None, microsecond=0)
    moments = [now - dt.timedelta(days=days) for days in (0, 100, 360)]
    assert times([x.strftime("%b %d %H:%M:%S") for x in moments], notes=notes) == moments
    assert "3 times with no year" in notes.said[0]


def test_empty_and_skipped_rows_are_reported():
    notes = Notes(len)
    assert parsed("weight", ["1", "", "x", "2"], notes=notes, skip_bad_rows=True) == [1, 0, 2]
    assert parsed("time", ["1", "", "x", "2"], notes=notes, skip_bad_rows=True) == [
        10**6,
        2 * 10**6,
    ]
    said = "\n".join(notes.said)
    for note in "1 row with an empty weight", "1 row with an empty time", "1 bad row":
        assert note in said
