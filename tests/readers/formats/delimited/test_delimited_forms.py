"""However people save a table, it reads as the clean file does."""

import codecs
import csv
import io

import pytest

from support.reading import read
from tallymark import InputError

HEADER = ["name", "city", "bytes"]
ROWS = [
    ["José Muñoz", "São Paulo", "1200"],
    ["Smith, Ann", "Köln", "35"],
    ['Al "Weird" Y', "a;b|c", "007"],
    ["two\nlines", "Besançon", "7"],
    ["NA", "Köln", ""],
    ["Zoë", "", ""],
]


def saved(delimiter=",", ending="\n", rows=(HEADER, *ROWS), **more):
    def line(row):
        out = io.StringIO()
        csv.writer(out, delimiter=delimiter, **more).writerow(row)
        return out.getvalue().removesuffix("\r\n") + ending

    return "".join(map(line, rows))


CLEAN = saved()
BODY = saved(rows=ROWS)
MIXED = "".join(
    saved(ending=("\n", "\r", "\r\n")[at % 3], rows=[row]) for at, row in enumerate([HEADER, *ROWS])
)

# Each form, and a part of the one note that it earns.
FORMS = {
    "clean": (CLEAN, None),
    "no last newline": (CLEAN[:-1], None),
    "all quoted": (saved(quoting=csv.QUOTE_ALL), None),
    "utf-8 mark": (CLEAN.encode("utf-8-sig"), None),
    "utf-16": (CLEAN.encode("utf-16"), None),
    "utf-16-be": (codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"), None),
    "utf-16 unmarked": (CLEAN.encode("utf-16-le"), "utf-16-le, a guess"),
    "utf-32": (CLEAN.encode("utf-32"), None),
    "cp1252": (CLEAN.encode("cp1252"), "cp1252, a guess"),
    "half cp1252": (CLEAN[:45].encode() + CLEAN[45:].encode("cp1252"), "cp1252"),
    "semicolons": (saved(";"), "semicolons"),
    "tabs": (saved("\t"), "tabs"),
    "bars": (saved("|"), "bars"),
    "crlf": (saved(ending="\r\n"), None),
    "cr": (saved(ending="\r"), None),
    "mixed endings": (MIXED, None),
    "doubled cr": (saved(ending="\r\r\n"), "empty rows"),
    "ctrl-z": (CLEAN + "\x1a", "Ctrl-Z"),
    "sep": ("sep=,\n" + CLEAN, "1 line above"),
    "sep with cr": ("sep=,\r" + saved(ending="\r"), "1 line above"),
    "title": ("Sales report\n" + CLEAN, "1 line above"),
    "padded title": ("Sales,,\nRun on,2024-01-31,\n,,\n" + CLEAN, "3 lines above"),
    "title with a quote": ('"Sales report\n\n' + CLEAN, "2 lines above"),
    "comments": ("# one, two, three\n# four\n" + CLEAN, "2 lines above"),
    "many comments": (f"## {'x' * 200}\n" * 2000 + CLEAN, "2,000 lines above"),
    "many empty lines": ("\n" * 500 + CLEAN, "500 lines above"),
    "fenced": (f"```csv\n{CLEAN}```\n", "1 line above"),
    "empty rows": (f"name,city,bytes\n\n{BODY},,\n  \n", "3 empty rows"),
    "short rows": (CLEAN.replace(",,\n", "\n").replace(",\n", "\n"), "2 short rows"),
    "spare delimiters": ("name,city,bytes\n" + saved(ending=",\n", rows=ROWS), None),
    "spaced names": (" name ,city , bytes\n" + BODY, None),
    "space after a quote": (CLEAN.replace('Ann"', 'Ann"  '), None),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_reads_as_the_clean_file(form):
    data, note = FORMS[form]
    got = read(data)
    assert (got.names, got.rows, got.bad) == (HEADER, ROWS, 0)
    assert [note in said for said in got.notes] == ([True] if note else [])


@pytest.mark.parametrize(
    ("data", "names", "rows"),
    [
        ('a, b\n1, "x, y"\n2,\n', ["a", "b"], [["1", "x, y"], ["2", ""]]),
        ('a, b\n1,"x, y"\n2, z\n', ["a", "b"], [["1", "x, y"], ["2", "z"]]),
        ('a,b\r1,"x\ry"\r2,"x\ny"\r', ["a", "b"], [["1", "x\ry"], ["2", "x\ny"]]),
        ("a,,a,a_2,\n1,2,3,4,5\n", ["a", "column_2", "a_3", "a_2", "column_5"], [[*"12345"]]),
        ("#id,name\nx,Ann\ny,Bob\n", ["#id", "name"], [["x", "Ann"], ["y", "Bob"]]),
        ('"a\nb",c\n1,2\n', ["a\nb", "c"], [["1", "2"]]),
        ('"a;b;c",d\n"x;y;z",2\n', ["a;b;c", "d"], [["x;y;z", "2"]]),
        ("a,b\n\ufeff1,2\n3,\x004\n", ["a", "b"], [["\ufeff1", "2"], ["3", "\x004"]]),
        ("Birth rates,,\nplace,2019,2020\nX,1,2\n", ["place", "2019", "2020"], [["X", "1", "2"]]),
        ("Staff list,,\na,b,c\nx,y,z\n", [*"abc"], [[*"xyz"]]),
        ("id,,\n1,x,y\n2,x,z\n", ["id", "column_2", "column_3"], [[*"1xy"], [*"2xz"]]),
        ("a,b\n", ["a", "b"], []),
        ("a;b", ["a", "b"], []),
        ("", [], []),
        ("\ufeff\r\n\r\n", [], []),
        ('city\nOslo\n""\n"a,b"\n', ["city"], [["Oslo"], [""], ["a,b"]]),
        ("price\n1,5\n2\n", ["price"], [["1,5"], ["2"]]),
        ("# of items\n3\n4\n", ["# of items"], [["3"], ["4"]]),
        ("tag list\na;b\nc\nd;e;f\ng;h\n", ["tag list"], [["a;b"], ["c"], ["d;e;f"], ["g;h"]]),
        ('Sales report\n""\ncity\nOslo\n', ["city"], [["Oslo"]]),
        ("Full name\nAnn Lee\n\nBo Ek\nAl\n", ["Full name"], [["Ann Lee"], ["Bo Ek"], ["Al"]]),
    ],
)
def test_awkward_table(data, names, rows):
    got = read(data)
    assert (got.names, got.rows, got.bad) == (names, rows, 0)


def test_cell_of_any_length_leaves_the_header_in_sight():
    long = "x" * 300_000
    got = read(f'{long};b\n"{long}";2\n')
    assert (got.names, got.rows) == ([long, "b"], [[long, "2"]])


@pytest.mark.parametrize(
    ("data", "rows", "note"),
    [
        ("a,b\n1,2\n\ufeffa,b\n3,4\n", 3, "1 repeat of the header"),
        ("a,b\nx,2\nTotal,2\n", 2, "looks like a total"),
        ("x,1\ny,2\n", 1, "--no-header"),
        ("a,b\n,kg\nx,1\ny,2\nz,3\n", 4, "units or names"),
        ("a,a\n1,2\n", 1, 'called "a_2"'),
        ('a,b\n"Weird" Al,2\n', 1, "mid-cell as text, in 1 row"),
        ('a,b\n1,"x\n2,y\n3,5"\n4,z\n', 2, "quotes join 2 lines"),
    ],
)
def test_doubt_is_said_aloud(data, rows, note):
    got = read(data)
    assert len(got.rows) == rows
    assert [note in said for said in got.notes] == [True]


def test_header_out_of_sight_is_an_error():
    data = "# note\n" * 20_500 + "a,b\n1,2\n"
    with pytest.raises(InputError, match="no header is in sight"):
        read(data)
    assert read(data, skip=20_500).rows == [["1", "2"]]


def test_options_override_each_guess():
    data = 'junk;x\n"a:b\n1:2\n'
    got = read(data, skip=1, delimiter=":", no_quotes=True)
    assert (got.names, got.rows, got.notes) == (['"a', "b"], [["1", "2"]], [])
    got = read("junk\rx,1\ry,2\r", skip=1, no_header=True)
    assert (got.names, got.rows) == (["column_1", "column_2"], [["x", "1"], ["y", "2"]])
    with pytest.raises(InputError, match="line 2: a quote opens in the header"):
        read(data, skip=1)


@pytest.mark.parametrize("ending", ["\r\n", "\r", "\r\r\n"])
def test_lines_end_in_any_way(command, ending):
    ran = command("top", stdin=ending.join("abab c ").encode("utf-16"))
    assert ran == command("top", stdin="\n".join("abab c ").encode())
    assert len(ran.out.splitlines()) == 4


def test_mixed_line_endings_are_noted(command):
    ran = command("distinct", stdin=b"a\rb\r\na\nb")
    assert ran.out == "2\n"
    assert "line endings are mixed" in ran.err


def test_names_match_in_any_case_and_spacing(command, tmp_path):
    (tmp_path / "a.csv").write_text('"Home\nTown",n\nOslo,1\n')
    (tmp_path / "b.csv").write_text("N; home town \n2;Lima\n3;Oslo\n")
    assert command("distinct", tmp_path, "-c", " HOME TOWN").out == "2\n"
    assert list(command("profile", tmp_path, "--json").json["columns"]) == ["Home\nTown", "n"]


def test_name_that_fits_no_column_or_two_is_refused(command):
    data = b"Name,NAME,city\nx,y,Oslo\nx,z,Oslo\n"
    assert command("distinct", "-c", "NAME", stdin=data).out == "2\n"
    for name, advice in ("name", '"Name" or "NAME"'), ("citty", 'Did you mean "city"?'):
        ran = command("distinct", "-c", name, stdin=data)
        assert ran.status == 2
        assert advice in ran.err
