"""Escapes, single quotes and R's row names are found on evidence, and only then."""

import pytest

from support.reading import pieces_of, read
from tallymark import InputError

HEADER = "id,title,year\n"
PLAIN = "7,plain,1999\n" * 100
ESCAPE, SINGLE = {"escape": "backslash"}, {"quote": "single"}
EVIDENCE = [
    (r'2,"a \"b\", c",2000', ["2", 'a "b", c', "2000"], ESCAPE),
    (r'2,"a \"b\" in C:\new\dir",2000', ["2", r'a "b" in C:\new\dir', "2000"], ESCAPE),
    (r'2,"5\"",2000', ["2", '5"', "2000"], ESCAPE),
    (r"1,Hello\, again,1964", ["1", "Hello, again", "1964"], ESCAPE),
    (r"1,Hello\, again,", ["1", "Hello, again", ""], ESCAPE),
    (r"1,a\tb\nC:\\dir,\N", ["1", "a\tb\nC:\\dir", ""], ESCAPE),
    ("'1','Lee, Ann','it''s'", ["1", "Lee, Ann", "it's"], SINGLE),
    (r"""1,'O\'Brien, "Al"',3""", ["1", 'O\'Brien, "Al"', "3"], SINGLE | ESCAPE),
]


@pytest.mark.parametrize(("line", "row", "options"), EVIDENCE)
def test_early_evidence_is_followed(line, row, options):
    got = read(f"{HEADER}{line}\n{PLAIN}")
    assert (got.rows[0], len(got.rows), got.bad) == (row, 101, 0)
    assert all(f"--{flag}" in note for flag, note in zip(options, got.notes, strict=True))


@pytest.mark.parametrize(("line", "row", "options"), EVIDENCE)
def test_late_evidence_names_the_flag(line, row, options):
    data = f"{HEADER}{PLAIN}{line}\n"
    flags = " ".join(f"--{flag} {value}" for flag, value in options.items())
    with pieces_of(64):
        with pytest.raises(InputError, match=f"line 102: .* Pass {flags} "):
            read(data)
        got = read(data, **options)
    assert (got.rows[-1], got.notes) == (row, [])


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_escaped_line_break_in_any_piece(size):
    with pieces_of(size):
        got = read("a\tb\n" + "x\\\ny\t\\N\n" * 30, places=True)
    assert got.rows == [["x\ny", ""]] * 30
    assert got.places[-1] == "line 60"


@pytest.mark.parametrize(
    ("body", "rows"),
    [
        ('"C:\\dir\\",1\n"D:\\",2', [["C:\\dir\\", "1"], ["D:\\", "2"]]),
        ("C:\\temp\\,1,\nC:\\new\\,2,", [["C:\\temp\\", "1"], ["C:\\new\\", "2"]]),
        ("1,\\\\host\\new\\\n2,a\\tb", [["1", "\\\\host\\new\\"], ["2", "a\\tb"]]),
        ("O'Brien,'90s\n'80s,rockin'", [["O'Brien", "'90s"], ["'80s", "rockin'"]]),
        ('"Weird" Al,\'x\'\n"Ann",y', [['"Weird" Al', "'x'"], ["Ann", "y"]]),
    ],
)
def test_paths_and_apostrophes_are_text(body, rows):
    assert read(f"a,b\n{body}\n").rows == rows


def test_single_quotes_need_no_comma_inside():
    got = read("'id','name'\n'1','Lee'\n")
    assert (got.names, got.rows) == (["id", "name"], [["1", "Lee"]])
    assert read("id,name\n1,'Lee'\n2,'Ek'\n").rows == [["1", "Lee"], ["2", "Ek"]]


def test_flags_override_the_evidence():
    assert read("a,b\n1,\\N\n", escape="none").rows == [["1", "\\N"]]
    assert read("a,b\n1,\\N\n", null="\\N").rows == [["1", "\\N"]]
    assert read("'a','b'\n'1','2'\n", no_quotes=True).rows == [["'1'", "'2'"]]
    assert read('a,b\n"1,x^,y\n', quote="none", escape="^").rows == [['"1', "x,y"]]
    assert read("a,b\n|1,2|,3\n", quote="|").rows == [["1,2", "3"]]


@pytest.mark.parametrize(
    "options",
    [
        {"quote": "ab"},
        {"escape": "n"},
        {"quote": "'", "escape": "'"},
        {"quote": ";", "delimiter": ";"},
        {"quote": ","},
        {"quote": "'", "no_quotes": True},
    ],
)
def test_marks_that_cannot_work_are_refused(options):
    with pytest.raises(InputError, match=r"--quote|--escape"):
        read("a,b\n1,2\n", **options)


@pytest.mark.parametrize("delimiter", ", \t;")
def test_write_table(delimiter):
    data = '"name"|"age"\n"1"|"Lee, Ann"|30\n"2"|"Al \\"B\\" C"|NA\n'.replace("|", delimiter)
    got = read(data)
    assert got.names == ["column_1", "name", "age"]
    assert got.rows == [["1", "Lee, Ann", "30"], ["2", 'Al "B" C', "NA"]]


def test_other_forms_of_write_table(command):
    assert read('"x"\n"1" 5\n"2" 6\n').names == ["column_1", "x"]
    assert read("s1\ts2\ngeneA\t1\t2\ngeneB\t3\t4\n").names == ["column_1", "s1", "s2"]
    ran = command("profile", "--json", stdin=b'"name" "age"\n"1" "Ann" 30\n')
    assert list(ran.json["columns"]) == ["column_1", "name", "age"]


def test_comma_too_many_is_no_row_name():
    assert read("id,price\n1,1,5\n2,2,5\n").bad == 2
