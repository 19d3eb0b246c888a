"""Only what is plainly not data is skipped above a header, and it is recorded."""

import random

import pytest

import tallymark as tm
from support.reading import read

TABLE = "a,b,c|x,1,2|y,3,4|z,5,6"


def lines(text, **options):
    return read(text.replace("|", "\n") + "\n", **options)


@pytest.mark.parametrize(
    ("text", "first", "rows"),
    [
        (
            "name,team,,,,|Ann,red,,,,|Bob,blue,,,,|Cy,red,late,sick,call,back|Di,red,,,,7",
            "name",
            4,
        ),
        ("name,team,,,,|Cy,red,late,sick,call,back|Di,red,,,,7", "name", 2),
        ("#,name,total|#1001,Ann,5|#1002,Bob,6", "#", 2),
        ("# Orders|#,name,total|#1001,Ann,5|1002,Bob,6", "#", 2),
        ("#id,name,,,,|#1,Ann,,,,|2,Bob,,,,", "#id", 2),
        ("#tag|#red|#blue", "#tag", 2),
        ("No.;;1;2;3|State;Name;Area;People;Share|01;Kiel;5;6;7|02;Ulm;8;9;1", "State", 2),
        (f"Land use,,|(1),(2),(3)|{TABLE}", "a", 3),
        ("name,1,2,3|Ann,a,b,c|Bob,4,5,6", "name", 2),
        ("0,1,2|Ann,Oslo,x|Bob,Lima,y", "0", 2),
        (f"Acme, Inc. sales|{TABLE}", "a", 3),
        (f"Author:,Ann|Date:,today||{TABLE}", "a", 3),
        (f"Source,Census||Updated,2024-01-31||{TABLE}", "a", 3),
        (f"#version,1,x|#made,today,y|{TABLE}", "a", 3),
    ],
)
def test_header_is_found(text, first, rows):
    got = lines(text)
    assert (got.names[0], len(got.rows), got.bad) == (first, rows, 0)


@pytest.mark.parametrize(
    "above", ["name,age|Ann,30", "name,team,|Ann,red,", "name|Ann", "#,name|#1,Ann", "Ann,1|Bo,2"]
)
def test_stacked_tables_stop_with_the_flag(above):
    with pytest.raises(tm.InputError, match=r"t\.csv, line 4: .* line 1 may be data.* --skip"):
        lines(f"{above}||{TABLE}")
    got = lines(f"{above}||{TABLE}", skip=3)
    assert (got.names, got.left_out) == ([*"abc"], ["3 lines above the header in t.csv"])


def test_all_but_blank_lines_are_recorded():
    assert lines(f"|,,|{TABLE}").left_out == []
    assert lines(f"Sales report||{TABLE}").left_out == ["2 lines above the header in t.csv"]
    assert lines(f"```|{TABLE}|```").left_out == [
        "1 line above the header in t.csv",
        "the closing fence in t.csv",
    ]


def generated(rng):
    """A file's rows, and the indexes of those that are data."""
    above = [["Sales report"], ["# made by hand"], ["Run on:", "2024-01-31"], []]
    rows, data = [list(x) for x in rng.sample(above, rng.randint(0, 3))], []
    for table in range(rng.choice([1, 1, 2])):
        width, hashed = rng.randint(2, 6), rng.choice([0, 0, 0.5, 1])
        figures = [rng.random() < 0.4 for _ in range(width)]
        rows += [[]] * rng.randint(0, 2 * table)
        rows.append([f"name{x}" for x in range(width)])
        if hashed and rng.random() < 0.7:
            rows[-1][0] = rng.choice(["#", "#id"])
        for _ in range(rng.randint(1, 5)):
            row = [
                str(rng.randrange(99)) if x else rng.choice(["Ann", "red", "Bo Ek"])
                for x in figures
            ]
            if rng.random() < hashed:
                row[0] = f"#{rng.randrange(1000, 2000)}"
            if rng.random() < 0.15:
                row = row[: rng.randint(1, width)]
            elif rng.random() < 0.15:
                row += ["late", "sick", "call", rng.choice(["back", "7"])]
            data.append(len(rows))
            rows.append(row)
    if rng.random() < 0.6:
        width = max(map(len, rows))
        rows = [row + [""] * (width - len(row)) for row in rows]
    return rows, data


def test_no_edit_of_a_data_row_goes_unseen(tmp_path):
    rng, compared = random.Random(1), 0
    old, new = tmp_path / "old.csv", tmp_path / "new.csv"
    for _ in range(80):
        rows, data = generated(rng)
        delimiter = rng.choice(",;\t")
        old.write_text("".join(delimiter.join(row) + "\n" for row in rows))
        for at in data:
            edited = [list(row) for row in rows]
            edited[at][rng.choice([x for x, cell in enumerate(rows[at]) if cell])] += "1"
            new.write_text("".join(delimiter.join(row) + "\n" for row in edited))
            try:
                same = tm.diff(old, new).same
            except tm.InputError:
                continue
            assert not same, new.read_text()
            compared += 1
    assert compared > 150
