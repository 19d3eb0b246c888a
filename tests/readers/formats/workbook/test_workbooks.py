"""xlsx workbooks, as openpyxl writes them and as other programs spell their XML."""

import datetime as dt

import pytest

from support.formats import refusal, top, workbook, zipped

HEADER = '<row><c t="inlineStr"><is><t>a</t></is></c></row>'


def spelt(rows, strings="", formats=(), settings="", prefix=""):
    """A workbook with these rows of XML under the header ``a``. Style ``n`` has format ``n``."""
    own = "".join(
        f"<numFmt numFmtId='{200 + at}' formatCode='{x}'/>" for at, x in enumerate(formats)
    )
    styles = "".join(f'<xf numFmtId="{200 + at}"/>' for at in range(len(formats)))
    links = "".join(
        f'<Relationship Id="{kind}" Type="x/{kind}" Target="{kind}.xml"/>'
        for kind in ("worksheet", "sharedStrings", "styles")
    )
    sheet = f"<worksheet><sheetData>{HEADER}{rows}</sheetData></worksheet>"
    parts = {
        "workbook": f'<workbook>{settings}<sheet name="s" r:id="worksheet"/></workbook>',
        "worksheet": sheet.replace("<", f"<{prefix}").replace(f"<{prefix}/", f"</{prefix}"),
        "sharedStrings": f"<sst>{strings}</sst>",
        "styles": f"<s><numFmts>{own}</numFmts><cellXfs>{styles}</cellXfs></s>",
    }
    members = {f"xl/{name}.xml": text for name, text in parts.items()}
    return zipped({**members, "xl/_rels/workbook.xml.rels": f"<r>{links}</r>"})


def test_cells_keep_their_types(command):
    cells = {
        "007": "007",
        7: 7,
        0.1: 0.1,
        False: False,
        "#N/A": "#N/A",
        dt.date(2024, 2, 29): "2024-02-29",
        dt.date(1900, 1, 1): "1900-01-01",
        dt.datetime(2024, 3, 1, 13, 5, 7, 250_000): "2024-03-01T13:05:07.25Z",
        dt.time(9, 30): "09:30:00",
        dt.timedelta(hours=30): "PT108000S",
    }
    data = workbook(data=[["a"], *([cell] for cell in cells)])
    assert top(command, "-c", "a", stdin=data) == dict.fromkeys(cells.values(), 1)


@pytest.mark.parametrize(
    ("code", "key"),
    [
        ("dd/mm/yyyy", "2024-01-01"),
        ("[$-409]mmm\\-yy;@", "2024-01-01"),
        ("m/d/yy h:mm AM/PM", "2024-01-01T00:00:00Z"),
        ('0 "days"', 45292),
        ("[Red]0.00E+00", 45292),
        ("#,##0\\ [$USD]", 45292),
        ("General", 45292),
    ],
)
def test_a_number_format_says_what_is_a_date(command, code, key):
    data = spelt("<row><c><v>45292</v></c></row>", formats=[code])
    assert top(command, "-c", "a", stdin=data) == {key: 1}


def test_dates_from_1904_and_dates_that_do_not_exist(command):
    rows = "<row><c><v>60</v></c></row><row><c><v>1e9</v></c></row>"
    assert top(command, stdin=spelt(rows, formats=["d"])) == {60: 1, 10**9: 1}
    data = spelt(rows, formats=["d"], settings='<workbookPr date1904="1"/>')
    assert top(command, stdin=data) == {"1904-03-01": 1, 10**9: 1}


@pytest.mark.parametrize("prefix", ["", "x:"])
def test_spellings_of_text(command, prefix):
    strings = (
        "<si><r><rPr><b/></rPr><t>ri</t></r>\n<r><t>ch </t></r><rPh><t>guide</t></rPh></si>"
        "<si><t>a_x000D_b_x005F_x0041_&amp;</t></si><si><t/></si>"
    )
    rows = "".join(f'<row><c t="s"><v>{at}</v></c></row>' for at in (0, 2, 1))
    rows += '<row r="9"><c r="A9" t="d"><v>2024-01-01</v></c><c r="Z9" s="0"/></row>'
    found = top(command, stdin=spelt(rows, strings, prefix=prefix))
    assert found == {"rich ": 1, "a\rb_x0041_&": 1, "2024-01-01": 1}


def test_a_formula_is_its_saved_result(command):
    rows = (
        "<row><c><f>1-1</f><v>0</v></c></row>"
        '<row><c t="str"><f>""</f><v></v></c></row>'
        '<row><c t="e"><f t="shared" si="0"/><v>#DIV/0!</v></c></row>'
    )
    assert top(command, stdin=spelt(rows)) == {0: 1, "#DIV/0!": 1}
    placeholder = spelt(rows, settings='<calcPr fullCalcOnLoad="1"/>')
    assert "row 2: the formula in column A has no saved" in refusal(command, stdin=placeholder)


def test_a_formula_with_no_result_is_a_bad_row_where_it_is_needed(command):
    data = workbook(data=[["a", "b"], [1, 5], [2, "=A3*2"]])
    assert "row 3: the formula in column B has no saved" in refusal(command, "-c", "b", stdin=data)
    assert top(command, "-c", "a", stdin=data) == {1: 1, 2: 1}
    assert top(command, "-c", "b", "--skip-bad-rows", stdin=data) == {5: 1}
    assert "row 1: the formula" in refusal(command, stdin=workbook(data=[["=1"], [1]]))


@pytest.mark.parametrize("gap", [1, 300])
def test_titles_and_empty_rows(command, gap):
    table = [[None, "city", "n"], [None, "Oslo", 1], [], [None, "Lima"], [None, "Oslo", 3]]
    data = workbook(data=[*[[]] * gap, ["Sales by city"], [], *table])
    ran = command("profile", "--json", stdin=data)
    assert (ran.json["rows"], [*ran.json["columns"]]) == (3, ["city", "n"])
    assert f"the header is row {gap + 3}" in ran.err
    assert "skipped 1 empty row" in ran.err
    found = top(command, "--skip", gap + 3, "--no-header", "-c", "column_2", stdin=data)
    assert found == {"Oslo": 2, "Lima": 1}


def test_a_late_value_outside_the_table_is_a_bad_row(command):
    data = workbook(data=[["a"], *[[1]] * 300, [1, None, "note"]])
    assert "row 302: column C has a value and no name" in refusal(command, stdin=data)


def test_sheets(command):
    data = workbook(hidden=[["a"], [0]], First=[["a"], [1]], Second=[["a"], [2]], Empty=[])
    assert top(command, stdin=data) == {1: 1}
    assert 'read "First", sheet 2 of 4' in command("top", stdin=data).err
    assert top(command, "--sheet", "second", stdin=data) == {2: 1}
    assert top(command, "--sheet", 1, stdin=data) == {0: 1}
    assert top(command, "--sheet", "empty", stdin=data) == {}
    assert '"First", "Second"' in refusal(command, "--sheet", "third", stdin=data)


@pytest.mark.parametrize(
    "rows",
    [
        '<row r="5"><c><v>1</v></c></row><row r="3"><c><v>1</v></c></row>',
        '<row r="99999999999"><c><v>1</v></c></row>',
        '<row><c r="B2"><v>1</v></c><c r="A2"><v>1</v></c></row>',
        '<row><c t="s"><v>4</v></c></row>',
        "<row><c><v>1</v>",
    ],
)
def test_a_damaged_sheet_is_refused(command, rows):
    assert "damaged" in refusal(command, stdin=spelt(rows))
